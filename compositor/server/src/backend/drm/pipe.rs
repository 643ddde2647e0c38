//! One CRTC at work.

use anyhow::Result;
use smithay::{
    backend::{
        allocator::{
            Fourcc,
            gbm::{GbmAllocator, GbmBufferFlags, GbmDevice},
        },
        drm::{
            DrmDevice, DrmDeviceFd, DrmSurface,
            compositor::{DrmCompositor, FrameFlags, PrimaryPlaneElement},
            exporter::gbm::GbmFramebufferExporter,
        },
        renderer::{damage::OutputDamageTracker, gles::GlesRenderer},
    },
    output::{Mode, Output},
};

use crate::{
    backend::{Frame, Presented, render_node},
    scene::BACKGROUND,
};

type Compositor = DrmCompositor<GbmAllocator<DrmDeviceFd>, GbmFramebufferExporter<DrmDeviceFd>, (), DrmDeviceFd>;

pub struct Pipe {
    pub compositor: Compositor,
    pub output: Output,
    /// The mode that the user chose, whatever rate is in use.
    pub home: Option<Mode>,
    /// What has changed since the last frame.
    changes: OutputDamageTracker,
    /// A frame must go out, whether or not anything has changed.
    owes_frame: bool,
}

impl Pipe {
    pub fn new(
        output: &Output,
        surface: DrmSurface,
        device: &DrmDevice,
        gbm: &GbmDevice<DrmDeviceFd>,
        renderer: &GlesRenderer,
    ) -> Result<Self> {
        let compositor = Compositor::new(
            output,
            surface,
            None,
            GbmAllocator::new(gbm.clone(), GbmBufferFlags::RENDERING | GbmBufferFlags::SCANOUT),
            GbmFramebufferExporter::new(gbm.clone(), render_node(renderer)),
            [Fourcc::Xrgb8888, Fourcc::Argb8888],
            renderer.egl_context().dmabuf_render_formats().iter().copied(),
            device.cursor_size(),
            Some(gbm.clone()),
        )?;
        let changes = OutputDamageTracker::from_output(output);
        Ok(Self { compositor, output: output.clone(), home: output.current_mode(), changes, owes_frame: true })
    }

    pub fn present(&mut self, renderer: &mut GlesRenderer, frame: &Frame) -> Result<Presented> {
        // Smithay would flip just to bring an older buffer up to date.
        let damaged = self.changes.damage_output(1, &frame.elements)?.0.is_some();
        if !damaged && !self.owes_frame && !frame.forced {
            return Ok(Presented::Unchanged);
        }
        if !damaged && !self.compositor.surface().commit_pending() {
            // Adaptive sync rides on a page flip, which Smithay makes only for damage.
            self.compositor.reset_buffer_ages();
        }
        self.owes_frame = true;
        // While the shader is in use the frame is one element, which no plane can take. A rate
        // needs a flip of our own buffer.
        let planes = FrameFlags::ALLOW_PRIMARY_PLANE_SCANOUT_ANY | FrameFlags::ALLOW_CURSOR_PLANE_SCANOUT;
        let flags = if damaged { planes } else { FrameFlags::empty() };
        let drawn = self.compositor.render_frame(renderer, &frame.elements, BACKGROUND, flags)?;
        let is_empty = drawn.is_empty;
        if let (true, PrimaryPlaneElement::Swapchain(primary)) = (drawn.needs_sync(), &drawn.primary_element) {
            primary.sync.wait()?;
        }
        if !is_empty {
            self.compositor.queue_frame(())?;
        }
        self.owes_frame = false;
        Ok(if is_empty { Presented::Unchanged } else { Presented::Queued { arrives: None } })
    }

    /// The next frame lights the panel again.
    pub fn set_lit(&mut self, lit: bool) {
        self.owes_frame = true;
        let done = if lit { self.compositor.reset_state() } else { self.compositor.clear() };
        if let Err(error) = done {
            tracing::warn!("cannot turn {} {}: {error}", self.output.name(), if lit { "on" } else { "off" });
        }
    }
}
