//! A simulated panel in a window of another desktop.

use anyhow::{Result, anyhow};
use calloop::LoopHandle;
use halflight_host::sources::insert;
use smithay::{
    backend::{
        renderer::{damage::OutputDamageTracker, gles::GlesRenderer},
        winit::{self, WinitEvent, WinitGraphicsBackend},
    },
    output::Output,
    reexports::winit::{dpi::PhysicalSize, window::Window},
    utils::Transform,
};

use super::{Backend, BackendEvent, BackendHandler, Beat, Frame, Presented, simulated_output};
use crate::element::BACKGROUND;

pub struct Nested {
    pub output: Output,
    window: WinitGraphicsBackend<GlesRenderer>,
    /// What has changed since the last frame.
    changes: OutputDamageTracker,
    beat: Beat,
}

/// A window's rows run from the bottom up, so it is drawn mirrored on top of the output's own transform.
fn upside_down(transform: Transform) -> Transform {
    match transform {
        Transform::Normal => Transform::Flipped180,
        Transform::_90 => Transform::Flipped90,
        Transform::_180 => Transform::Flipped,
        Transform::_270 => Transform::Flipped270,
        Transform::Flipped => Transform::_180,
        Transform::Flipped90 => Transform::_90,
        Transform::Flipped180 => Transform::Normal,
        Transform::Flipped270 => Transform::_270,
    }
}

impl Nested {
    pub fn open<D: BackendHandler>((width, height): (u32, u32), event_loop: &LoopHandle<'static, D>) -> Result<Self> {
        let attributes =
            Window::default_attributes().with_title("Halflight").with_inner_size(PhysicalSize::new(width, height));
        let (window, events) = winit::init_from_attributes::<GlesRenderer>(attributes).map_err(|error| {
            anyhow!("cannot open a window on the desktop that WAYLAND_DISPLAY or DISPLAY names: {error}")
        })?;
        window.window().set_cursor_visible(false);
        insert(event_loop, events, |event, (), handler| match event {
            WinitEvent::Input(event) => handler.handle_input_event(event),
            WinitEvent::CloseRequested => handler.handle_backend_event(BackendEvent::WindowClosed),
            WinitEvent::Resized { .. } | WinitEvent::Redraw => follow_window(handler),
            WinitEvent::Focus(_) => {}
        })?;
        let size = window.window_size();
        let output = simulated_output("nested".into(), (size.w.max(1) as u32, size.h.max(1) as u32));
        Ok(Self { changes: OutputDamageTracker::from_output(&output), output, window, beat: Beat::default() })
    }

    pub fn renderer(&mut self) -> &mut GlesRenderer {
        self.window.renderer()
    }

    pub fn present(&mut self, frame: &Frame) -> Result<Presented> {
        if self.changes.damage_output(1, &frame.elements)?.0.is_none() {
            return Ok(Presented::Unchanged);
        }
        // A buffer's age can be asked only of the current surface, which drawing offscreen has
        // just unset; so the window is always drawn whole.
        let scale = self.output.current_scale().fractional_scale();
        let transform = self.output.current_transform();
        let mut tracker = OutputDamageTracker::new(self.window.window_size(), scale, upside_down(transform));
        let (renderer, mut framebuffer) = self.window.bind()?;
        tracker.render_output(renderer, &mut framebuffer, 0, &frame.elements, BACKGROUND)?;
        drop(framebuffer);
        self.window.submit(None)?;
        Ok(self.beat.queue(frame.refresh_hz))
    }
}

fn follow_window(handler: &mut impl BackendHandler) {
    let Backend::Nested(nested) = handler.backend() else { return };
    let size = nested.window.window_size();
    nested.changes = OutputDamageTracker::from_output(&nested.output);
    handler.handle_backend_event(BackendEvent::WindowResized(size));
}
