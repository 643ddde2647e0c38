//! Takes ext-idle-notify's word as a sign of the user's input.

use std::time::Duration;

use halflight_controller::Controller;
use halflight_engine::Level;
use halflight_host::{hosting::Host, now};
use wayland_client::{
    Connection, Dispatch, Proxy, QueueHandle, delegate_noop, globals::GlobalList, protocol::wl_seat::WlSeat,
};
use wayland_protocols::ext::idle_notify::v1::client::{
    ext_idle_notification_v1::{Event, ExtIdleNotificationV1},
    ext_idle_notifier_v1::{ExtIdleNotifierV1, REQ_GET_INPUT_IDLE_NOTIFICATION_SINCE},
};

use super::Desktop;

/// The user counts as idle after this long. Until then the controller hears of input this often.
const TIMEOUT: Duration = Duration::from_millis(350);

pub struct Idle {
    notifier: Option<(ExtIdleNotifierV1, WlSeat)>,
    notification: Option<ExtIdleNotificationV1>,
    input_due: Option<Duration>,
}

impl Idle {
    pub(super) fn new(list: &GlobalList, queue: &QueueHandle<Desktop>) -> Self {
        let bind = || Some((list.bind(queue, 1..=2, ()).ok()?, list.bind(queue, 1..=1, ()).ok()?));
        Self { notifier: bind(), notification: None, input_due: None }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.input_due
    }

    /// At level `off` nothing is asked for, so that input wakes nothing.
    pub(super) fn run(&mut self, host: &mut Host, queue: &QueueHandle<Desktop>) {
        let Some((notifier, seat)) = &self.notifier else { return };
        let is_wanted = host.outputs().iter().any(|output| output.controller().engine().level() != Level::Off);
        // In the first version a film's idle inhibitor looks like input that never ends.
        let ignores_inhibitors = notifier.version() >= REQ_GET_INPUT_IDLE_NOTIFICATION_SINCE;
        if !is_wanted {
            self.input_due = None;
            if let Some(notification) = self.notification.take() {
                notification.destroy();
            }
        } else if self.notification.is_none() {
            let timeout = TIMEOUT.as_millis() as u32;
            self.notification = Some(match ignores_inhibitors {
                true => notifier.get_input_idle_notification(timeout, seat, queue, ()),
                false => notifier.get_idle_notification(timeout, seat, queue, ()),
            });
        }
        if self.input_due.take_if(|due| *due <= now()).is_some() {
            host.drive_all(Controller::handle_input);
            self.input_due = ignores_inhibitors.then(|| now() + TIMEOUT);
        }
    }
}

impl Dispatch<ExtIdleNotificationV1, ()> for Desktop {
    fn event(
        desktop: &mut Self,
        _: &ExtIdleNotificationV1,
        event: Event,
        (): &(),
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        desktop.idle.input_due = matches!(event, Event::Resumed).then(now);
    }
}

delegate_noop!(Desktop: ExtIdleNotifierV1);
delegate_noop!(Desktop: ignore WlSeat);
