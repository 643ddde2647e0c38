//! Asks the running Wayland compositor what it offers.

use std::{sync::mpsc, thread, time::Duration};

use halflight_host::desktop::wlroots::{self, OWN_GLOBAL};
use wayland_client::{
    Connection, Dispatch, QueueHandle,
    globals::{Global, GlobalListContents, registry_queue_init},
    protocol::wl_registry::{Event, WlRegistry},
};

/// A compositor that takes longer than this to answer is taken to hang.
const PATIENCE: Duration = Duration::from_millis(700);

struct Listener;

impl Dispatch<WlRegistry, GlobalListContents> for Listener {
    fn event(_: &mut Self, _: &WlRegistry, _: Event, _: &GlobalListContents, _: &Connection, _: &QueueHandle<Self>) {}
}

fn globals() -> Option<Vec<Global>> {
    let (answer, answered) = mpsc::channel();
    thread::spawn(move || {
        let connection = Connection::connect_to_env().ok()?;
        let (list, _) = registry_queue_init::<Listener>(&connection).ok()?;
        answer.send(list.contents().clone_list()).ok()
    });
    answered.recv_timeout(PATIENCE).ok()
}

/// The protocols that it lacks for Halflight to work on it. `None` if it does not answer.
pub fn missing_protocols() -> Option<Vec<String>> {
    let globals = globals()?;
    let version_of = |name: &str| globals.iter().find(|global| global.interface == name).map(|global| global.version);
    Some(if version_of(OWN_GLOBAL).is_some() { Vec::new() } else { wlroots::missing_protocols(version_of) })
}
