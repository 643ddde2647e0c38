//! All that this compositor adds for Halflight. The rest only calls what is here.

use std::{ffi::OsStr, time::Duration};

use halflight_extension::{Halflight, HalflightHandler, Options, Visible};
use smithay::{
    backend::renderer::Color32F,
    reexports::{
        calloop::LoopHandle,
        wayland_server::{DisplayHandle, protocol::wl_surface::WlSurface},
    },
    utils::Rectangle,
    wayland::content_type::ContentTypeState,
};

use crate::{Outcome, State, panel::Panel};

impl HalflightHandler for State {
    fn halflight(&mut self) -> &mut Halflight {
        &mut self.halflight
    }
}

halflight_extension::delegate_halflight!(State);
smithay::delegate_content_type!(State);

pub fn start(
    display: &DisplayHandle,
    event_loop: &LoopHandle<'static, State>,
    socket: &OsStr,
    panel: &mut Panel,
) -> Outcome<Halflight> {
    ContentTypeState::new::<State>(display);
    let mut halflight = Halflight::new(display, event_loop, &Options::new(socket))?;
    halflight.add_output(&mut panel.renderer, &panel.output, Some(panel.compositor.surface()))?;
    Ok(halflight)
}

impl State {
    pub fn committed(&mut self, surface: &WlSurface, window: &WlSurface) {
        self.halflight.commit(surface, window);
    }

    pub fn window_closed(&mut self) {
        self.halflight.redraw(None);
    }

    pub fn flipped(&mut self) {
        self.halflight.presented(&mut self.panel.renderer, &self.panel.output);
    }

    /// Draws a frame if one is wanted, and gives how long the event loop may sleep.
    pub fn draw(&mut self) -> Outcome<Option<Duration>> {
        if self.halflight.wants_frame(&self.panel.output) {
            let whole = Rectangle::from_size(self.panel.size());
            let elements = self.elements();
            let windows = Vec::from_iter(self.top_window().map(|surface| Visible::new(surface, whole, "app")));
            let Panel { renderer, output, compositor, .. } = &mut self.panel;
            let surface = Some(compositor.surface());
            if let Some(frame) =
                self.halflight.begin_frame(renderer, output, surface, &windows, elements, Color32F::BLACK)?
            {
                let queued = self.panel.present(&frame.elements, frame.forced)?;
                self.halflight.end_frame(&mut self.panel.renderer, &self.panel.output, queued);
                self.release_clients();
            }
        }
        Ok(self.halflight.idle(&mut self.panel.renderer))
    }
}
