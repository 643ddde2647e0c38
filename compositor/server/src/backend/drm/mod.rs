//! The console: KMS for the picture, libinput for input, and libseat for the right to both.

mod card;

use anyhow::{Context, Result, anyhow};
pub use card::has_card;
use halflight_engine::Panel;
use halflight_extension::{RateSwitch, mode_hz};
use halflight_host::{now, places::Places, settings::Settings};
use smithay::{
    backend::{
        allocator::{
            Fourcc,
            gbm::{GbmAllocator, GbmBufferFlags, GbmDevice},
        },
        drm::{
            DrmDevice, DrmDeviceFd, DrmEvent, DrmEventMetadata, DrmEventTime,
            compositor::{DrmCompositor, FrameFlags, PrimaryPlaneElement},
            exporter::gbm::GbmFramebufferExporter,
        },
        input::InputEvent,
        libinput::{LibinputInputBackend, LibinputSessionInterface},
        renderer::{damage::OutputDamageTracker, gles::GlesRenderer},
        session::{Event as SessionEvent, Session, libseat::LibSeatSession},
    },
    output::OutputModeSource,
    reexports::{
        drm::control::{Device, connector},
        input::Libinput,
        wayland_protocols::wp::presentation_time::server::wp_presentation_feedback::Kind,
    },
    utils::Transform,
};

use super::{Monitor, Presented, gles_renderer};
use crate::{
    frame::{BACKGROUND, Element},
    state::{Loop, State, insert},
};

type Compositor = DrmCompositor<GbmAllocator<DrmDeviceFd>, GbmFramebufferExporter<DrmDeviceFd>, (), DrmDeviceFd>;

pub struct Drm {
    compositor: Compositor,
    pub renderer: GlesRenderer,
    device: DrmDevice,
    /// What has changed since the last frame.
    changes: OutputDamageTracker,
    /// A frame must go out, whether or not anything has changed.
    owes_frame: bool,
    name: String,
    connector: connector::Info,
    /// `None` until the panel is lit, since only then can the driver be asked.
    rate_switch: Option<RateSwitch>,
    libinput: Libinput,
    session: LibSeatSession,
}

impl Drm {
    pub fn open(event_loop: &Loop) -> Result<(Self, Monitor)> {
        let (mut session, seat_events) = LibSeatSession::new()
            .map_err(|error| anyhow!("cannot get a seat ({error}); log in on a console, or use --backend headless"))?;
        let head = card::choose(&mut session, &Places::from_environment().sysfs)?;
        let (mut device, flips) =
            DrmDevice::new(head.fd.clone(), true).context("cannot take over the graphics card")?;
        let gbm = GbmDevice::new(head.fd).context("cannot start GBM")?;
        let renderer = gles_renderer(gbm.clone())?;

        let (width, height) = head.mode.size();
        let size = (i32::from(width), i32::from(height)).into();
        let compositor = Compositor::new(
            OutputModeSource::Static { size, scale: 1.0.into(), transform: Transform::Normal },
            device.create_surface(head.crtc, head.mode, &[head.connector.handle()])?,
            None,
            GbmAllocator::new(gbm.clone(), GbmBufferFlags::RENDERING | GbmBufferFlags::SCANOUT),
            GbmFramebufferExporter::new(gbm.clone(), None),
            [Fourcc::Xrgb8888, Fourcc::Argb8888],
            renderer.egl_context().dmabuf_render_formats().iter().copied(),
            device.cursor_size(),
            Some(gbm),
        )
        .with_context(|| format!("cannot drive {}", head.name))?;

        let mut libinput = Libinput::new_with_udev(LibinputSessionInterface::from(session.clone()));
        libinput.udev_assign_seat(&session.seat()).map_err(|()| anyhow!("libinput cannot use {}", session.seat()))?;
        insert(event_loop, LibinputInputBackend::new(libinput.clone()), |mut event, (), state| {
            if let InputEvent::DeviceAdded { device } = &mut event {
                // Only touchpads take this.
                let _ = device.config_tap_set_enabled(true);
            }
            state.handle_input(event);
        })?;
        insert(event_loop, seat_events, |event, (), state| state.seat_changed(event))?;
        insert(event_loop, flips, |event, metadata, state| match event {
            DrmEvent::VBlank(_) => state.flipped(metadata.take()),
            DrmEvent::Error(error) => state.ending = Some(Err(anyhow!("the graphics card has failed: {error}"))),
        })?;

        let monitor = Monitor {
            name: head.name.clone(),
            panel: Panel::new(width.into(), height.into(), mode_hz(&head.mode)),
            millimetres: head.connector.size().map_or((0, 0), |(width, height)| (width as i32, height as i32)),
            connector: Some(head.sysfs),
        };
        let drm = Self {
            compositor,
            renderer,
            device,
            name: head.name,
            changes: OutputDamageTracker::new(size, 1.0, Transform::Normal),
            owes_frame: true,
            connector: head.connector,
            rate_switch: None,
            libinput,
            session,
        };
        Ok((drm, monitor))
    }

    pub fn present(&mut self, elements: &[Element], hz: f32) -> Result<Presented> {
        let surface = self.compositor.surface();
        let staged = self.rate_switch.as_mut().map_or(Ok(false), |switch| switch.stage(surface, hz));
        self.owes_frame |= staged.context("cannot change the refresh rate")?;
        // Smithay would flip just to bring an older buffer up to date.
        let damaged = self.changes.damage_output(1, elements)?.0.is_some();
        if !damaged && !self.owes_frame {
            return Ok(Presented::Unchanged);
        }
        if std::mem::replace(&mut self.owes_frame, true) && !damaged && !surface.commit_pending() {
            // Adaptive sync rides on a page flip, which Smithay makes only for damage.
            self.compositor.reset_buffer_ages();
        }
        // Nothing goes to a plane of its own, where it would bypass the shader.
        let frame = self.compositor.render_frame(&mut self.renderer, elements, BACKGROUND, FrameFlags::empty())?;
        if frame.is_empty {
            self.owes_frame = false;
            return Ok(Presented::Unchanged);
        }
        if let (true, PrimaryPlaneElement::Swapchain(primary)) = (frame.needs_sync(), &frame.primary_element) {
            primary.sync.wait()?;
        }
        self.compositor.queue_frame(())?;
        self.owes_frame = false;
        Ok(Presented::Queued { arrives: None })
    }

    pub fn rate_switch(&mut self, settings: &Settings) -> Option<&RateSwitch> {
        let surface = self.compositor.surface();
        if self.rate_switch.is_none() && !surface.commit_pending() {
            self.rate_switch = Some(RateSwitch::probe(surface, &self.connector));
        }
        let switch = self.rate_switch.as_mut()?;
        switch.allow_adaptive_sync(settings.output.get(&self.name).and_then(|rule| rule.adaptive_sync).unwrap_or(true));
        Some(switch)
    }

    pub fn is_adaptive(&self) -> bool {
        self.compositor.vrr_enabled()
    }

    pub fn driver_dimming(&self) -> Option<&'static str> {
        self.device.get_properties(self.connector.handle()).ok()?.into_iter().find_map(|(handle, value)| {
            let info = self.device.get_property(handle).ok()?;
            let name = ["adaptive backlight modulation", "abm level"]
                .into_iter()
                .find(|name| info.name().to_bytes() == name.as_bytes())?;
            // The enum's `sysfs` defers to the file, which is read on its own.
            let on = match info.value_type().convert_value(value).as_enum() {
                Some(choice) => !matches!(choice.name().to_bytes(), b"off" | b"sysfs"),
                None => value != 0,
            };
            on.then_some(name)
        })
    }

    /// The next frame lights the panel again.
    pub fn set_lit(&mut self, lit: bool) {
        self.owes_frame = true;
        let done = if lit { self.compositor.reset_state() } else { self.compositor.clear() };
        if let Err(error) = done {
            tracing::warn!("cannot turn {} {}: {error}", self.name, if lit { "on" } else { "off" });
        }
    }

    pub fn switch_console(&mut self, number: i32) {
        if let Err(error) = self.session.change_vt(number) {
            tracing::warn!("cannot switch to console {number}: {error}");
        }
    }
}

impl State {
    fn flipped(&mut self, metadata: Option<DrmEventMetadata>) {
        if let Some(Err(error)) = self.backend.drm().map(|drm| drm.compositor.frame_submitted()) {
            tracing::warn!("cannot finish a frame: {error}");
        }
        match metadata {
            Some(DrmEventMetadata { time: DrmEventTime::Monotonic(time), sequence }) if !time.is_zero() => {
                self.frame_shown(time, sequence.into(), Kind::Vsync | Kind::HwClock | Kind::HwCompletion);
            }
            _ => self.frame_shown(now(), 0, Kind::Vsync),
        }
    }

    fn seat_changed(&mut self, event: SessionEvent) {
        let Some(drm) = self.backend.drm() else { return };
        let away = matches!(event, SessionEvent::PauseSession);
        if away {
            drm.libinput.suspend();
            drm.device.pause();
        } else {
            if drm.libinput.resume().is_err() {
                tracing::warn!("libinput did not come back after a console switch");
            }
            if let Err(error) = drm.device.activate(false) {
                tracing::warn!("the graphics card did not come back after a console switch: {error}");
            }
            // A flip that was under way when we left will never be announced.
            let _ = drm.compositor.frame_submitted();
        }
        // The lid may have moved while its events went to another session.
        let lid_shut = if away { self.presence.lid_shut } else { halflight_host::lid::is_shut(&self.places) };
        self.change_presence(|presence| {
            (presence.other_console, presence.switching_until, presence.lid_shut) = (away, None, lid_shut)
        });
    }
}
