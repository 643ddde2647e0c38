//! One CRTC at work.

use anyhow::{Result, bail};
use halflight_extension::{CrtcChanges, controller::TableCommits};
use smithay::{
    backend::{
        allocator::{
            Fourcc,
            gbm::{GbmAllocator, GbmBufferFlags, GbmDevice},
        },
        drm::{
            DrmDevice, DrmDeviceFd, DrmNode, DrmSurface,
            compositor::{DrmCompositor, FrameFlags, PrimaryPlaneElement},
            exporter::gbm::GbmFramebufferExporter,
        },
        renderer::{
            Renderer, TextureFilter,
            damage::OutputDamageTracker,
            element::{
                Kind, RenderElementStates,
                memory::{MemoryRenderBuffer, MemoryRenderBufferRenderElement},
            },
            gles::GlesRenderer,
        },
    },
    output::{Mode, Output},
    utils::Transform,
    wayland::dmabuf::DmabufFeedback,
};

use super::{
    feedback,
    joint_commit::{self, Committed, Planes},
};
use crate::{
    backend::{Frame, Presented},
    element::BACKGROUND,
};

type Compositor = DrmCompositor<GbmAllocator<DrmDeviceFd>, GbmFramebufferExporter<DrmDeviceFd>, (), DrmDeviceFd>;

/// What Smithay's last frame had on planes, besides its own buffer.
#[derive(Debug, Clone, Copy, PartialEq)]
enum OnPlanes {
    Nothing,
    Cursor,
    Clients,
}

/// A new buffer for the primary plane that waits for its vblank.
enum Queued {
    BySmithay,
    ByUs(Box<Committed>),
}

pub struct Pipe {
    pub compositor: Compositor,
    pub output: Output,
    /// The mode that the user chose, whatever rate is in use.
    pub home: Option<Mode>,
    /// The formats to suggest to a client whose buffers could be scanned out.
    pub scanout_feedback: Option<DmabufFeedback>,
    /// How each element of the last frame reached the screen.
    pub states: RenderElementStates,
    /// What has changed since the last frame.
    changes: OutputDamageTracker,
    /// A frame must go out, whether or not anything has changed.
    owes_frame: bool,
    /// `None` where the driver takes no commit of ours.
    planes: Option<Planes>,
    on_planes: OnPlanes,
    queued: Option<Queued>,
    /// The frame on screen, if it is not the one that Smithay knows of.
    shown: Option<Box<Committed>>,
}

impl Pipe {
    /// `gpu` is the one whose buffers can be scanned out.
    pub fn new(
        output: &Output,
        surface: DrmSurface,
        device: &DrmDevice,
        gbm: &GbmDevice<DrmDeviceFd>,
        renderer: &GlesRenderer,
        gpu: Option<DrmNode>,
    ) -> Result<Self> {
        let planes = if surface.is_legacy() { None } else { Planes::of(&surface).ok() };
        let scanout_feedback = gpu.and_then(|gpu| feedback::for_scanout(renderer, gpu, &surface));
        let compositor = Compositor::new(
            output,
            surface,
            None,
            GbmAllocator::new(gbm.clone(), GbmBufferFlags::RENDERING | GbmBufferFlags::SCANOUT),
            GbmFramebufferExporter::new(gbm.clone(), gpu),
            [Fourcc::Xrgb8888, Fourcc::Argb8888],
            renderer.egl_context().dmabuf_render_formats().iter().copied(),
            device.cursor_size(),
            Some(gbm.clone()),
        )?;
        Ok(Self {
            compositor,
            output: output.clone(),
            home: output.current_mode(),
            scanout_feedback,
            states: RenderElementStates::default(),
            changes: OutputDamageTracker::from_output(output),
            owes_frame: true,
            planes,
            on_planes: OnPlanes::Nothing,
            queued: None,
            shown: None,
        })
    }

    /// Draws something translucent once, unseen. A driver that compiles its shaders on first use, for each
    /// kind of buffer, would otherwise do so at the cursor's first motion.
    pub fn warm_up(&mut self, renderer: &mut GlesRenderer) -> Result<()> {
        let buffer = MemoryRenderBuffer::new(Fourcc::Argb8888, (3, 3), 1, Transform::Normal, None);
        let element = MemoryRenderBufferRenderElement::from_buffer(
            renderer,
            (0.0, 0.0),
            &buffer,
            None,
            None,
            None,
            Kind::Cursor,
        )?;
        renderer.upscale_filter(TextureFilter::Nearest)?;
        renderer.downscale_filter(TextureFilter::Nearest)?;
        self.compositor.render_frame(renderer, &[element], BACKGROUND, FrameFlags::empty())?;
        self.compositor.reset_buffer_ages();
        Ok(())
    }

    pub fn table_commits(&self) -> TableCommits {
        if self.planes.is_none() {
            TableCommits::Separate
        } else if self.on_planes == OnPlanes::Clients {
            TableCommits::JointWithoutPlanes
        } else {
            TableCommits::Joint
        }
    }

    pub fn present(&mut self, renderer: &mut GlesRenderer, frame: &Frame, uses_overlays: bool) -> Result<Presented> {
        // Smithay would flip just to bring an older buffer up to date.
        let is_damaged = self.changes.damage_output(1, &frame.elements)?.0.is_some();
        let draws = is_damaged || self.owes_frame || frame.forced;
        if draws && !is_damaged {
            // Smithay makes a page flip only for damage.
            self.compositor.reset_buffer_ages();
        }
        self.owes_frame = draws;
        let presented = match &frame.crtc_changes {
            Some(changes) => self.commit_jointly(renderer, draws.then_some(frame), changes)?,
            None if draws => self.flip(renderer, frame, self.plane_flags(is_damaged, uses_overlays))?,
            None => Presented::Unchanged,
        };
        self.owes_frame = false;
        Ok(presented)
    }

    /// The planes that Smithay may use.
    fn plane_flags(&self, is_damaged: bool, uses_overlays: bool) -> FrameFlags {
        let is_out_of_step = self.shown.is_some() && self.on_planes != OnPlanes::Nothing;
        // With no damage, only our own buffer makes a flip.
        if is_out_of_step || !is_damaged {
            return FrameFlags::empty();
        }
        let mut flags = FrameFlags::ALLOW_PRIMARY_PLANE_SCANOUT_ANY | FrameFlags::ALLOW_CURSOR_PLANE_SCANOUT;
        flags.set(FrameFlags::ALLOW_OVERLAY_PLANE_SCANOUT, uses_overlays);
        flags
    }

    fn flip(&mut self, renderer: &mut GlesRenderer, frame: &Frame, flags: FrameFlags) -> Result<Presented> {
        let drawn = self.compositor.render_frame(renderer, &frame.elements, BACKGROUND, flags)?;
        if let (true, PrimaryPlaneElement::Swapchain(primary)) = (drawn.needs_sync(), &drawn.primary_element) {
            primary.sync.wait()?;
        }
        if drawn.is_empty {
            return Ok(Presented::Unchanged);
        }
        let is_scanned_out = matches!(drawn.primary_element, PrimaryPlaneElement::Element(_));
        let on_planes = if is_scanned_out || !drawn.overlay_elements.is_empty() {
            OnPlanes::Clients
        } else if drawn.cursor_element.is_some() {
            OnPlanes::Cursor
        } else {
            OnPlanes::Nothing
        };
        self.states = drawn.states;
        self.compositor.queue_frame(())?;
        self.on_planes = on_planes;
        self.queued = Some(Queued::BySmithay);
        Ok(Presented::Queued { arrives: None })
    }

    fn commit_jointly(
        &mut self,
        renderer: &mut GlesRenderer,
        frame: Option<&Frame>,
        changes: &CrtcChanges,
    ) -> Result<Presented> {
        let outcome = match frame {
            Some(frame) => self.draw_and_commit(renderer, frame, changes),
            None => joint_commit::commit_alone(self.compositor.surface(), changes),
        };
        if outcome.as_ref().is_err_and(joint_commit::is_refusal) {
            tracing::warn!("on {} a gamma table takes a refresh of its own from now on", self.output.name());
            self.planes = None;
            self.set_lit(true);
        }
        outcome.map(|()| Presented::Queued { arrives: None })
    }

    fn draw_and_commit(&mut self, renderer: &mut GlesRenderer, frame: &Frame, changes: &CrtcChanges) -> Result<()> {
        let drawn = self.compositor.render_frame(renderer, &frame.elements, BACKGROUND, FrameFlags::empty())?;
        // Smithay counts a buffer's age in the frames that it has committed.
        self.compositor.reset_buffer_ages();
        let needs_sync = drawn.needs_sync();
        let (PrimaryPlaneElement::Swapchain(primary), Some(planes)) = (drawn.primary_element, &self.planes) else {
            bail!("the frame cannot go out with its gamma table");
        };
        let fence = if needs_sync { None } else { primary.sync.export() };
        if fence.is_none() {
            primary.sync.wait()?;
        }
        let committed = planes.commit_frame(self.compositor.surface(), primary, fence, changes)?;
        self.queued = Some(Queued::ByUs(Box::new(committed)));
        Ok(())
    }

    /// The last commit is on screen, or never will be announced.
    pub fn finish_flip(&mut self) {
        match self.queued.take() {
            Some(Queued::BySmithay) => self.shown = None,
            Some(Queued::ByUs(committed)) => self.shown = Some(committed),
            None => {}
        }
        if let Err(error) = self.compositor.frame_submitted() {
            tracing::warn!("cannot finish a frame: {error}");
        }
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
