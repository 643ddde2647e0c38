//! A simulated panel with no display behind it.

use anyhow::{Context, Result};
use smithay::{
    backend::{
        allocator::Fourcc,
        egl::native::EGLSurfacelessDisplay,
        renderer::{
            Bind, Offscreen,
            damage::OutputDamageTracker,
            gles::{GlesRenderer, GlesTexture},
        },
    },
    utils::Transform,
};

use super::{Beat, Presented, gles_renderer};
use crate::frame::{BACKGROUND, Element};

pub struct Headless {
    panel: GlesTexture,
    tracker: OutputDamageTracker,
    beat: Beat,
    pub renderer: GlesRenderer,
}

impl Headless {
    pub fn open((width, height): (u32, u32)) -> Result<Self> {
        let size = (width as i32, height as i32);
        let mut renderer = gles_renderer(EGLSurfacelessDisplay)?;
        let panel = renderer.create_buffer(Fourcc::Abgr8888, size.into()).context("cannot make the simulated panel")?;
        Ok(Self {
            panel,
            tracker: OutputDamageTracker::new(size, 1.0, Transform::Normal),
            beat: Beat::default(),
            renderer,
        })
    }

    pub fn present(&mut self, elements: &[Element], hz: f32) -> Result<Presented> {
        let mut framebuffer = self.renderer.bind(&mut self.panel)?;
        let drawn = self.tracker.render_output(&mut self.renderer, &mut framebuffer, 1, elements, BACKGROUND)?;
        Ok(if drawn.damage.is_some() { self.beat.queue(hz) } else { Presented::Unchanged })
    }
}
