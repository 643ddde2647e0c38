//! The console: KMS for the picture, libinput for input, and libseat for the right to both.

mod card;
mod feedback;
mod joint_commit;
mod pipe;

use anyhow::{Context, Result, anyhow};
use calloop::LoopHandle;
pub use card::has_card;
use halflight_host::{now, sources::insert};
pub use pipe::Pipe;
use smithay::{
    backend::{
        allocator::gbm::GbmDevice,
        drm::{DrmDevice, DrmDeviceFd, DrmEvent, DrmEventMetadata, DrmEventTime, DrmNode},
        input::InputEvent,
        libinput::{LibinputInputBackend, LibinputSessionInterface},
        renderer::gles::GlesRenderer,
        session::{Event as SessionEvent, Session, libseat::LibSeatSession},
        udev::{UdevBackend, UdevEvent},
    },
    output::Output,
    reexports::{
        drm::control::{connector, crtc},
        input::Libinput,
        wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
    },
};

use smithay_drm_extras::drm_scanner::ConnectorScanner;

use super::{BackendEvent, BackendHandler, gles_renderer, render_node};

pub struct Drm {
    pub pipes: Vec<Pipe>,
    pub renderer: GlesRenderer,
    /// The render node, or the card's own where the renderer is software.
    pub gpu: Option<DrmNode>,
    gbm: GbmDevice<DrmDeviceFd>,
    device: DrmDevice,
    scanner: ConnectorScanner,
    connected: Vec<(connector::Info, Output)>,
    libinput: Libinput,
    session: LibSeatSession,
}

impl Drm {
    pub fn open<D: BackendHandler>(event_loop: &LoopHandle<'static, D>) -> Result<Self> {
        let (mut session, seat_events) = LibSeatSession::new()
            .map_err(|error| anyhow!("cannot get a seat ({error}); log in on a console, or use --backend headless"))?;
        let udev = UdevBackend::new(session.seat()).context("cannot list the graphics cards through udev")?;
        let fd = card::choose(&mut session, &udev)?;
        let (device, flips) = DrmDevice::new(fd.clone(), true).context("cannot take over the graphics card")?;
        let gbm = GbmDevice::new(fd).context("cannot start GBM")?;
        let renderer = gles_renderer(gbm.clone())?;
        let gpu = render_node(&renderer).or(DrmNode::from_file(&gbm).ok());

        let mut libinput = Libinput::new_with_udev(LibinputSessionInterface::from(session.clone()));
        libinput.udev_assign_seat(&session.seat()).map_err(|()| anyhow!("libinput cannot use {}", session.seat()))?;
        insert(event_loop, LibinputInputBackend::new(libinput.clone()), |event, (), handler| match event {
            InputEvent::DeviceAdded { device } => handler.handle_backend_event(BackendEvent::DeviceAdded(device)),
            InputEvent::DeviceRemoved { device } => handler.handle_backend_event(BackendEvent::DeviceRemoved(device)),
            event => handler.handle_input_event(event),
        })?;
        insert(event_loop, seat_events, |event, (), handler| follow_seat(handler, event))?;
        insert(event_loop, flips, |event, metadata, handler| {
            let event = match event {
                DrmEvent::VBlank(crtc) => {
                    handler.backend().drm().and_then(|drm| drm.finish_flip(crtc, metadata.take()))
                }
                DrmEvent::Error(error) => Some(BackendEvent::Failed(anyhow!("the graphics card has failed: {error}"))),
            };
            if let Some(event) = event {
                handler.handle_backend_event(event);
            }
        })?;
        let card_id = device.device_id();
        insert(event_loop, udev, move |event, (), handler| {
            if matches!(event, UdevEvent::Changed { device_id } if device_id == card_id) {
                handler.handle_backend_event(BackendEvent::Hotplug);
            }
        })?;
        let scanner = ConnectorScanner::new();
        Ok(Self { pipes: Vec::new(), renderer, gpu, gbm, device, scanner, connected: Vec::new(), libinput, session })
    }

    /// A connector that has the same modes as before keeps its output.
    pub fn outputs(&mut self) -> Vec<Output> {
        let before = std::mem::take(&mut self.connected);
        for info in card::connected(&mut self.scanner, self.device.device_fd()) {
            let known = before.iter().find(|(old, _)| old.handle() == info.handle() && old.modes() == info.modes());
            let output =
                known.map_or_else(|| card::output_for(self.device.device_fd(), &info), |(_, output)| output.clone());
            self.connected.push((info, output));
        }
        self.connected.iter().map(|(_, output)| output.clone()).collect()
    }

    pub fn pipe(&mut self, output: &Output) -> Option<&mut Pipe> {
        self.pipes.iter_mut().find(|pipe| pipe.output == *output)
    }

    pub fn enable(&mut self, output: &Output) -> Result<()> {
        let (connector, _) = self.connected.iter().find(|(_, each)| each == output).context("it is not connected")?;
        let mode = connector.modes().iter().find(|mode| Some(card::output_mode(mode)) == output.current_mode());
        let mut crtcs = card::crtcs_for(self.device.device_fd(), connector)?.into_iter();
        let crtc = crtcs.find(|&crtc| self.pipes.iter().all(|pipe| pipe.compositor.crtc() != crtc));
        let crtc = crtc.context("the graphics card can drive no more displays")?;
        let surface = self.device.create_surface(crtc, *mode.context("it has no such mode")?, &[connector.handle()])?;
        let mut pipe = Pipe::new(output, surface, &self.device, &self.gbm, &self.renderer, self.gpu)?;
        if let Err(error) = pipe.warm_up(&mut self.renderer) {
            tracing::debug!("cannot draw on {} yet: {error:#}", output.name());
        }
        self.pipes.push(pipe);
        Ok(())
    }

    pub fn device_fd(&self) -> &DrmDeviceFd {
        self.device.device_fd()
    }

    pub fn switch_console(&mut self, number: i32) {
        if let Err(error) = self.session.change_vt(number) {
            tracing::warn!("cannot switch to console {number}: {error}");
        }
    }

    fn finish_flip(&mut self, crtc: crtc::Handle, metadata: Option<DrmEventMetadata>) -> Option<BackendEvent> {
        let pipe = self.pipes.iter_mut().find(|pipe| pipe.compositor.crtc() == crtc)?;
        pipe.finish_flip();
        let output = pipe.output.clone();
        Some(match metadata {
            Some(DrmEventMetadata { time: DrmEventTime::Monotonic(time), sequence }) if !time.is_zero() => {
                let flags = Kind::Vsync | Kind::HwClock | Kind::HwCompletion;
                BackendEvent::Presented { output, time, sequence: sequence.into(), flags }
            }
            _ => BackendEvent::Presented { output, time: now(), sequence: 0, flags: Kind::Vsync },
        })
    }

    fn pause(&mut self) {
        self.libinput.suspend();
        self.device.pause();
    }

    fn resume(&mut self) {
        if self.libinput.resume().is_err() {
            tracing::warn!("libinput did not come back after a console switch");
        }
        if let Err(error) = self.device.activate(false) {
            tracing::warn!("the graphics card did not come back after a console switch: {error}");
        }
        // A flip that was under way when we left will never be announced.
        for pipe in &mut self.pipes {
            pipe.finish_flip();
        }
    }
}

fn follow_seat(handler: &mut impl BackendHandler, event: SessionEvent) {
    match event {
        SessionEvent::PauseSession => {
            handler.handle_backend_event(BackendEvent::SeatPaused);
            if let Some(drm) = handler.backend().drm() {
                drm.pause();
            }
        }
        SessionEvent::ActivateSession => {
            if let Some(drm) = handler.backend().drm() {
                drm.resume();
            }
            handler.handle_backend_event(BackendEvent::SeatResumed);
        }
    }
}
