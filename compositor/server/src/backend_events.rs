//! What the compositor does when its backend has news.

use smithay::{
    backend::input::{InputBackend, InputEvent},
    output::Mode,
    utils::{Physical, Size},
};

use crate::{
    backend::{Backend, BackendEvent, BackendHandler},
    state::State,
};

impl BackendHandler for State {
    fn backend(&mut self) -> &mut Backend {
        &mut self.backend
    }

    fn handle_input_event<B: InputBackend>(&mut self, event: InputEvent<B>) {
        self.handle_input(event);
    }

    fn handle_backend_event(&mut self, event: BackendEvent) {
        match event {
            BackendEvent::DeviceAdded(device) => self.add_device(device),
            BackendEvent::DeviceRemoved(device) => self.input.devices.retain(|each| *each != device),
            BackendEvent::Presented { output, time, sequence, flags } => {
                self.frame_shown(&output, time, sequence, flags)
            }
            BackendEvent::Hotplug => self.hotplug(),
            BackendEvent::SeatPaused => {
                tracing::debug!("another session has the screen");
                self.switching_until = None;
                self.halflight.set_active(false);
            }
            BackendEvent::SeatResumed => {
                tracing::debug!("the screen is ours again");
                self.switching_until = None;
                self.halflight.set_active(true);
                self.hotplug();
            }
            BackendEvent::WindowResized(size) => self.follow_window(size),
            BackendEvent::WindowClosed => self.ending = Some(Ok(0)),
            BackendEvent::Failed(error) => self.ending = Some(Err(error)),
        }
    }
}

impl State {
    fn hotplug(&mut self) {
        if self.halflight.is_active()
            && let Err(error) = self.find_outputs()
        {
            tracing::warn!("{error:#}");
        }
    }

    fn follow_window(&mut self, size: Size<i32, Physical>) {
        let Some(head) = self.heads.first_mut() else { return };
        if size != head.wish.mode.size && !size.is_empty() {
            head.output.delete_mode(head.wish.mode);
            head.wish.mode = Mode { size, ..head.wish.mode };
            head.output.set_preferred(head.wish.mode);
        }
        self.refresh_outputs();
    }
}
