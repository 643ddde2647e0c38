//! The first connected display of the first graphics card.

use rustix::fs::OFlags;
use smithay::{
    backend::{
        allocator::{
            Fourcc,
            gbm::{GbmAllocator, GbmBufferFlags, GbmDevice},
        },
        drm::{
            DrmDevice, DrmDeviceFd, DrmDeviceNotifier,
            compositor::{DrmCompositor, FrameFlags, PrimaryPlaneElement},
            exporter::gbm::GbmFramebufferExporter,
        },
        egl::{EGLContext, EGLDisplay},
        renderer::{Color32F, damage::OutputDamageTracker, element::RenderElement, gles::GlesRenderer},
        session::{Session, libseat::LibSeatSession},
    },
    output::{Output, PhysicalProperties, Subpixel},
    reexports::drm::control::{Device, connector},
    utils::{DeviceFd, Logical, Size},
};

use crate::Outcome;

pub struct Panel {
    pub compositor: DrmCompositor<GbmAllocator<DrmDeviceFd>, GbmFramebufferExporter<DrmDeviceFd>, (), DrmDeviceFd>,
    pub renderer: GlesRenderer,
    pub output: Output,
    changes: OutputDamageTracker,
    _device: DrmDevice,
}

impl Panel {
    pub fn open(session: &mut LibSeatSession) -> Outcome<(Self, DrmDeviceNotifier)> {
        let fd =
            DrmDeviceFd::new(DeviceFd::from(session.open("/dev/dri/card0".as_ref(), OFlags::RDWR | OFlags::CLOEXEC)?));
        let (mut device, flips) = DrmDevice::new(fd.clone(), true)?;
        let resources = fd.resource_handles()?;
        let mut connectors = resources.connectors().iter().filter_map(|&handle| fd.get_connector(handle, true).ok());
        let connector =
            connectors.find(|info| info.state() == connector::State::Connected).ok_or("no display is connected")?;
        let mode = *connector.modes().first().ok_or("the display has no mode")?;
        let encoder = fd.get_encoder(*connector.encoders().first().ok_or("the display has no encoder")?)?;
        let crtc = *resources.filter_crtcs(encoder.possible_crtcs()).first().ok_or("no CRTC can drive the display")?;

        let properties = PhysicalProperties {
            size: (0, 0).into(),
            subpixel: Subpixel::Unknown,
            make: String::new(),
            model: String::new(),
        };
        let output =
            Output::new(format!("{}-{}", connector.interface().as_str(), connector.interface_id()), properties);
        output.change_current_state(Some(mode.into()), None, None, None);
        let gbm = GbmDevice::new(fd)?;
        // SAFETY: this is the process's only EGL display, and its context is current on no other thread.
        let renderer = unsafe { GlesRenderer::new(EGLContext::new(&EGLDisplay::new(gbm.clone())?)?)? };
        let compositor = DrmCompositor::new(
            &output,
            device.create_surface(crtc, mode, &[connector.handle()])?,
            None,
            GbmAllocator::new(gbm.clone(), GbmBufferFlags::RENDERING | GbmBufferFlags::SCANOUT),
            GbmFramebufferExporter::new(gbm, None),
            [Fourcc::Xrgb8888],
            renderer.egl_context().dmabuf_render_formats().iter().copied(),
            device.cursor_size(),
            None,
        )?;
        Ok((
            Self { compositor, renderer, changes: OutputDamageTracker::from_output(&output), output, _device: device },
            flips,
        ))
    }

    pub fn size(&self) -> Size<i32, Logical> {
        self.output.current_mode().map(|mode| mode.size.to_logical(1)).unwrap_or_default()
    }

    /// Queues a frame if it has something new, or is `forced`. Returns whether it did.
    pub fn present(&mut self, elements: &[impl RenderElement<GlesRenderer>], forced: bool) -> Outcome<bool> {
        match (self.changes.damage_output(1, elements)?.0.is_some(), forced) {
            (false, false) => return Ok(false),
            (false, true) => self.compositor.reset_buffer_ages(),
            (true, _) => {}
        }
        let frame = self.compositor.render_frame(&mut self.renderer, elements, Color32F::BLACK, FrameFlags::empty())?;
        if let PrimaryPlaneElement::Swapchain(primary) = &frame.primary_element {
            primary.sync.wait()?;
        }
        if frame.is_empty {
            return Ok(false);
        }
        self.compositor.queue_frame(())?;
        Ok(true)
    }
}
