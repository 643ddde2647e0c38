//! Simulated panels with no display behind them.

use std::collections::BTreeMap;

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
    output::Output,
};

use super::{Beat, Frame, Presented, gles_renderer, simulated_output};
use crate::element::BACKGROUND;

pub struct Headless {
    pub outputs: Vec<Output>,
    pub panels: BTreeMap<String, (GlesTexture, OutputDamageTracker, Beat)>,
    pub renderer: GlesRenderer,
}

impl Headless {
    pub fn open(sizes: &[(u32, u32)]) -> Result<Self> {
        let name = |number| if number == 1 { "headless".into() } else { format!("headless-{number}") };
        let outputs = sizes.iter().zip(1..).map(|(&size, number)| simulated_output(name(number), size)).collect();
        Ok(Self { outputs, panels: BTreeMap::new(), renderer: gles_renderer(EGLSurfacelessDisplay)? })
    }

    pub fn enable(&mut self, output: &Output) -> Result<()> {
        let size = output.current_mode().context("the output has no mode")?.size;
        let panel = self
            .renderer
            .create_buffer(Fourcc::Abgr8888, (size.w, size.h).into())
            .context("cannot make the simulated panel")?;
        self.panels.insert(output.name(), (panel, OutputDamageTracker::from_output(output), Beat::default()));
        Ok(())
    }

    pub fn present(&mut self, output: &Output, frame: &Frame) -> Result<Presented> {
        let (panel, tracker, beat) = self.panels.get_mut(&output.name()).context("the output is off")?;
        let mut framebuffer = self.renderer.bind(panel)?;
        let drawn = tracker.render_output(&mut self.renderer, &mut framebuffer, 1, &frame.elements, BACKGROUND)?;
        Ok(if drawn.damage.is_some() { beat.queue(frame.refresh_hz) } else { Presented::Unchanged })
    }
}
