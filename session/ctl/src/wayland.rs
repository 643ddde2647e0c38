//! Asks the running Wayland compositor what it offers.

use std::{sync::mpsc, thread, time::Duration};

use halflight_host::desktop::{
    Desktop,
    wlroots::{self, OWN_GLOBAL},
};
use wayland_client::{
    Connection, Dispatch, QueueHandle,
    globals::{GlobalList, GlobalListContents, registry_queue_init},
    protocol::wl_registry::{Event, WlRegistry},
};

/// A compositor that takes longer than this to answer is taken to hang.
const PATIENCE: Duration = Duration::from_millis(700);

/// The state of a queue on which only the registry's first list matters.
struct Listener;

impl Dispatch<WlRegistry, GlobalListContents> for Listener {
    fn event(_: &mut Self, _: &WlRegistry, _: Event, _: &GlobalListContents, _: &Connection, _: &QueueHandle<Self>) {}
}

/// Gives `ask` the compositor and its globals. `None` if there is none, or if it takes too long.
pub fn with_compositor<T: Send + 'static>(ask: fn(&Connection, &GlobalList) -> T) -> Option<T> {
    let (answer, answered) = mpsc::channel();
    thread::spawn(move || {
        let connection = Connection::connect_to_env().ok()?;
        let (list, _events) = registry_queue_init::<Listener>(&connection).ok()?;
        answer.send(ask(&connection, &list)).ok()
    });
    answered.recv_timeout(PATIENCE).ok()
}

/// The protocols that it lacks for Halflight to work on it. `None` if it does not answer.
pub fn missing_protocols() -> Option<Vec<String>> {
    let globals = with_compositor(|_, list| list.contents().clone_list())?;
    let version_of = |name: &str| globals.iter().find(|global| global.interface == name).map(|global| global.version);
    Some(if version_of(OWN_GLOBAL).is_some() { Vec::new() } else { wlroots::missing_protocols(version_of) })
}

/// The desktop that runs. A session may borrow the name of GNOME or KDE, but neither offers the wlroots protocols.
pub fn desktop() -> Desktop {
    match Desktop::from_environment() {
        Desktop::Gnome | Desktop::Plasma if missing_protocols().is_some_and(|missing| missing.is_empty()) => {
            Desktop::Wlroots
        }
        named => named,
    }
}
