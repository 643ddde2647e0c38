//! A simulated panel in a window of another desktop.

use anyhow::{Result, anyhow};
use smithay::{
    backend::{
        renderer::{damage::OutputDamageTracker, gles::GlesRenderer},
        winit::{self, WinitEvent, WinitGraphicsBackend},
    },
    reexports::winit::{dpi::PhysicalSize, window::Window},
    utils::{Physical, Size, Transform},
};

use super::{Backend, Beat, Presented};
use crate::{
    frame::{BACKGROUND, Element},
    state::{Loop, insert},
};

pub struct Nested {
    window: WinitGraphicsBackend<GlesRenderer>,
    tracker: OutputDamageTracker,
    beat: Beat,
}

/// A window's rows run from the bottom up.
fn tracker(size: Size<i32, Physical>) -> OutputDamageTracker {
    OutputDamageTracker::new(size, 1.0, Transform::Flipped180)
}

fn sides(size: Size<i32, Physical>) -> (u32, u32) {
    (size.w.max(1) as u32, size.h.max(1) as u32)
}

impl Nested {
    /// Also gives the size that the window really got.
    pub fn open((width, height): (u32, u32), event_loop: &Loop) -> Result<(Self, (u32, u32))> {
        let attributes =
            Window::default_attributes().with_title("Halflight").with_inner_size(PhysicalSize::new(width, height));
        let (window, events) = winit::init_from_attributes::<GlesRenderer>(attributes).map_err(|error| {
            anyhow!("cannot open a window on the desktop that WAYLAND_DISPLAY or DISPLAY names: {error}")
        })?;
        window.window().set_cursor_visible(false);
        insert(event_loop, events, |event, (), state| match event {
            WinitEvent::Input(event) => state.handle_input(event),
            WinitEvent::CloseRequested => state.ending = Some(Ok(0)),
            WinitEvent::Resized { .. } | WinitEvent::Redraw => {
                let Backend::Nested(nested) = &mut state.backend else { return };
                let size = nested.window.window_size();
                nested.tracker = tracker(size);
                if size != state.screen.size() {
                    state.screen.resize(sides(size));
                }
                state.layout_changed();
            }
            WinitEvent::Focus(_) => {}
        })?;
        let size = window.window_size();
        Ok((Self { window, tracker: tracker(size), beat: Beat::default() }, sides(size)))
    }

    pub fn renderer(&mut self) -> &mut GlesRenderer {
        self.window.renderer()
    }

    pub fn present(&mut self, elements: &[Element], hz: f32) -> Result<Presented> {
        if self.tracker.damage_output(1, elements)?.0.is_none() {
            return Ok(Presented::Unchanged);
        }
        // A buffer's age can be asked only of the current surface, which drawing offscreen has
        // just unset; so the window is always drawn whole.
        let (renderer, mut framebuffer) = self.window.bind()?;
        self.tracker.render_output(renderer, &mut framebuffer, 0, elements, BACKGROUND)?;
        drop(framebuffer);
        self.window.submit(None)?;
        Ok(self.beat.queue(hz))
    }
}
