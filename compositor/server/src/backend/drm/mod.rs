//! The console: KMS for the picture, libinput for input, and libseat for the right to both.

mod card;
mod pipe;

use anyhow::{Context, Result, anyhow};
pub use card::has_card;
use halflight_host::{now, uevent};
use pipe::Pipe;
use smithay::{
    backend::{
        allocator::gbm::GbmDevice,
        drm::{DrmDevice, DrmDeviceFd, DrmEvent, DrmEventMetadata, DrmEventTime},
        input::InputEvent,
        libinput::{LibinputInputBackend, LibinputSessionInterface},
        renderer::gles::GlesRenderer,
        session::{Event as SessionEvent, Session, libseat::LibSeatSession},
    },
    output::Output,
    reexports::{
        drm::control::{connector, crtc},
        input::Libinput,
        wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
    },
};

use super::gles_renderer;
use crate::state::{Loop, State, insert};

pub struct Drm {
    pub pipes: Vec<Pipe>,
    pub renderer: GlesRenderer,
    gbm: GbmDevice<DrmDeviceFd>,
    device: DrmDevice,
    connected: Vec<(connector::Info, Output)>,
    libinput: Libinput,
    session: LibSeatSession,
}

impl Drm {
    pub fn open(event_loop: &Loop) -> Result<Self> {
        let (mut session, seat_events) = LibSeatSession::new()
            .map_err(|error| anyhow!("cannot get a seat ({error}); log in on a console, or use --backend headless"))?;
        let fd = card::choose(&mut session)?;
        let (device, flips) = DrmDevice::new(fd.clone(), true).context("cannot take over the graphics card")?;
        let gbm = GbmDevice::new(fd).context("cannot start GBM")?;
        let renderer = gles_renderer(gbm.clone())?;

        let mut libinput = Libinput::new_with_udev(LibinputSessionInterface::from(session.clone()));
        libinput.udev_assign_seat(&session.seat()).map_err(|()| anyhow!("libinput cannot use {}", session.seat()))?;
        insert(event_loop, LibinputInputBackend::new(libinput.clone()), |event, (), state| match event {
            InputEvent::DeviceAdded { device } => state.add_device(device),
            InputEvent::DeviceRemoved { device } => state.input.devices.retain(|each| *each != device),
            event => state.handle_input(event),
        })?;
        insert(event_loop, seat_events, |event, (), state| state.seat_changed(event))?;
        insert(event_loop, flips, |event, metadata, state| match event {
            DrmEvent::VBlank(crtc) => state.flipped(crtc, metadata.take()),
            DrmEvent::Error(error) => state.ending = Some(Err(anyhow!("the graphics card has failed: {error}"))),
        })?;
        if let Err(error) = uevent::watch(event_loop, "drm", State::hot_plug) {
            tracing::warn!("{error:#}; monitors that are plugged in later will not be seen");
        }
        Ok(Self { pipes: Vec::new(), renderer, gbm, device, connected: Vec::new(), libinput, session })
    }

    /// A connector that has the same modes as before keeps its output.
    pub fn outputs(&mut self) -> Vec<Output> {
        let before = std::mem::take(&mut self.connected);
        for info in card::connected(self.device.device_fd()) {
            let known = before.iter().find(|(old, _)| old.handle() == info.handle() && old.modes() == info.modes());
            let output = known.map_or_else(|| card::output_for(&info), |(_, output)| output.clone());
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
        self.pipes.push(Pipe::new(output, surface, &self.device, &self.gbm, &self.renderer)?);
        Ok(())
    }

    pub fn switch_console(&mut self, number: i32) {
        if let Err(error) = self.session.change_vt(number) {
            tracing::warn!("cannot switch to console {number}: {error}");
        }
    }
}

impl State {
    fn hot_plug(&mut self) {
        if !self.halflight.host.presence().other_console
            && let Err(error) = self.find_outputs()
        {
            tracing::warn!("{error:#}");
        }
    }

    fn flipped(&mut self, crtc: crtc::Handle, metadata: Option<DrmEventMetadata>) {
        let Some(drm) = self.backend.drm() else { return };
        let Some(pipe) = drm.pipes.iter_mut().find(|pipe| pipe.compositor.crtc() == crtc) else { return };
        if let Err(error) = pipe.compositor.frame_submitted() {
            tracing::warn!("cannot finish a frame: {error}");
        }
        let output = pipe.output.clone();
        match metadata {
            Some(DrmEventMetadata { time: DrmEventTime::Monotonic(time), sequence }) if !time.is_zero() => {
                self.frame_shown(&output, time, sequence.into(), Kind::Vsync | Kind::HwClock | Kind::HwCompletion);
            }
            _ => self.frame_shown(&output, now(), 0, Kind::Vsync),
        }
    }

    fn seat_changed(&mut self, event: SessionEvent) {
        let Some(drm) = self.backend.drm() else { return };
        self.switching_until = None;
        if matches!(event, SessionEvent::PauseSession) {
            self.halflight.set_active(false);
            drm.libinput.suspend();
            return drm.device.pause();
        }
        if drm.libinput.resume().is_err() {
            tracing::warn!("libinput did not come back after a console switch");
        }
        if let Err(error) = drm.device.activate(false) {
            tracing::warn!("the graphics card did not come back after a console switch: {error}");
        }
        // A flip that was under way when we left will never be announced.
        drm.pipes.iter_mut().for_each(|pipe| drop(pipe.compositor.frame_submitted()));
        self.halflight.set_active(true);
        self.hot_plug();
    }
}
