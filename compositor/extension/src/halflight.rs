//! The one object that a compositor holds, and all that it is told outside a frame.

use std::{collections::BTreeMap, ffi::OsString, path::PathBuf, time::Duration};

use halflight_host::{
    hosting::{Host, Monitor},
    night_light::Ramps,
    now, profile,
};
use halflight_protocols::{
    compositor_socket, hints::server::halflight_hints_manager_v1::HalflightHintsManagerV1, runtime_dir,
};
use smithay::{
    backend::{drm::DrmSurface, renderer::gles::GlesRenderer},
    output::Output,
    reexports::{
        calloop::LoopHandle,
        wayland_server::{DisplayHandle, GlobalDispatch, protocol::wl_surface::WlSurface},
    },
};

use crate::{Error, kms::Kms, lane::Lane, surfaces};

/// The compositor's state implements this, and names itself in [`crate::delegate_halflight`].
pub trait HalflightHandler: GlobalDispatch<HalflightHintsManagerV1, ()> + Sized + 'static {
    /// Its Halflight.
    fn halflight(&mut self) -> &mut Halflight;
}

/// How to start.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Options {
    /// The compositor's `WAYLAND_DISPLAY`, by which `halflightctl` finds it.
    pub display_name: OsString,
    /// A settings file in place of the user's.
    pub config: Option<PathBuf>,
    /// Whether to follow backlights, the lid and sleep. A nested compositor has no need to.
    pub hardware: bool,
}

impl Options {
    /// The options of a compositor on the console.
    pub fn new(display_name: impl Into<OsString>) -> Self {
        Self { display_name: display_name.into(), config: None, hardware: true }
    }
}

/// Saves display power on every output that is added. Dropping it restores the user's brightness,
/// so drop it before the session.
pub struct Halflight {
    /// For `halflight`'s own use. It is no part of this crate's interface.
    #[doc(hidden)]
    pub host: Host,
    pub(crate) lanes: BTreeMap<String, Lane>,
}

impl std::fmt::Debug for Halflight {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Halflight").field("outputs", &self.lanes.keys()).finish_non_exhaustive()
    }
}

fn host_of<D: HalflightHandler>(state: &mut D) -> &mut Host {
    &mut state.halflight().host
}

impl Halflight {
    /// Reads the settings, opens the control socket and offers `halflight_hints_v1`. To have
    /// `wp_content_type_v1` obeyed too, offer Smithay's `ContentTypeState`.
    pub fn new<D: HalflightHandler>(
        display: &DisplayHandle,
        event_loop: &LoopHandle<'static, D>,
        options: &Options,
    ) -> Result<Self, Error> {
        let folder = runtime_dir().map_err(|error| Error::Start(error.to_string()))?;
        let host = Host::start(
            event_loop,
            host_of,
            &compositor_socket(&folder, &options.display_name),
            options.config.as_deref(),
        );
        let mut host = host.map_err(|error| Error::Start(format!("{error:#}")))?;
        if options.hardware {
            host.watch_hardware(event_loop, host_of);
            host.read_lid();
        }
        display.create_global::<D, HalflightHintsManagerV1, ()>(1, ());
        Ok(Self { host, lanes: BTreeMap::new() })
    }

    /// Takes on an output, which must have a mode and be named as its connector is, such as
    /// `eDP-1`. With no `surface` the panel is simulated.
    pub fn add_output(
        &mut self,
        renderer: &mut GlesRenderer,
        output: &Output,
        surface: Option<&DrmSurface>,
    ) -> Result<(), Error> {
        let (name, mode) = (output.name(), output.current_mode().ok_or(Error::UnknownOutput)?);
        let lane = Lane::new(renderer, surface.map(Kms::new))?;
        let connector = surface.map(|_| profile::connector_named(&self.host.places, &name).unwrap_or_default());
        let (size, home_hz) = ((mode.size.w as u32, mode.size.h as u32), mode.refresh as f32 / 1000.0);
        self.host.add(Monitor { name: name.clone(), size, home_hz, connector });
        if let Some((screen, surface)) = self.host.screen(&name).zip(surface) {
            screen.driver_property = Box::new(crate::kms::driver_dimming(surface));
        }
        self.lanes.insert(name, lane);
        self.host.choices_changed();
        Ok(())
    }

    /// Has a simulated panel show the light that a real one would give, as a nested window should.
    pub fn show_light(&mut self, output: &Output) {
        self.lanes.get_mut(&output.name()).into_iter().for_each(|lane| lane.shows_light = true);
    }

    /// Restores an output's brightness, and forgets it.
    pub fn remove_output(&mut self, output: &Output) {
        self.lanes.remove(&output.name());
        self.host.remove(&output.name());
    }

    /// Call in `commit`, after Smithay's `on_commit_buffer_handler`. `window` is the root of the
    /// window or layer that `surface` is a part of, as it is named in [`crate::Visible`].
    pub fn commit(&mut self, surface: &WlSurface, window: &WlSurface) {
        let (id, pixels) = (surfaces::id_of(window), surfaces::damaged_pixels(surface));
        let is_known = self.lanes.values().any(|lane| lane.shows.contains(&id));
        for screen in &mut self.host.screens {
            let Some(lane) = self.lanes.get(&screen.name) else { continue };
            screen.dirty |= !is_known || lane.shows.contains(&id);
            screen.dimmer.engine.handle_damage(now(), id, (pixels * lane.scale * lane.scale).ceil() as u64);
        }
    }

    /// The user pressed, moved or touched something.
    pub fn input(&mut self) {
        self.host.screens.iter_mut().for_each(|screen| screen.dimmer.engine.handle_input(now()));
    }

    /// Something that no commit announces may look different, on one output or on any.
    pub fn redraw(&mut self, output: Option<&Output>) {
        let name = output.map(Output::name);
        let screens =
            self.host.screens.iter_mut().filter(|screen| name.as_ref().is_none_or(|name| screen.name == *name));
        screens.for_each(|screen| screen.dirty = true);
    }

    /// Says whether the session has the screen. Call it before a console switch that you begin:
    /// once another session is active, logind refuses to restore the brightness.
    pub fn set_active(&mut self, active: bool) {
        if !active {
            self.lanes.values_mut().for_each(Lane::leave);
        }
        self.host.change_presence(|presence| (presence.other_console, presence.leaving) = (!active, false));
        if active {
            // The lid may have moved while its events went to another session.
            self.host.read_lid();
        }
    }

    /// As `set_active(false)`, but frames go on.
    #[doc(hidden)]
    pub fn set_leaving(&mut self, leaving: bool) {
        self.lanes.values_mut().filter(|_| leaving).for_each(Lane::leave);
        self.host.change_presence(|presence| presence.leaving = leaving);
    }

    /// Says whether the lid is shut. Behind it nothing is drawn or written.
    pub fn set_lid_shut(&mut self, shut: bool) {
        self.host.change_presence(|presence| presence.lid_shut = shut);
    }

    /// Says whether an output is on. While it is off nothing is drawn or written.
    pub fn set_powered(&mut self, output: &Output, powered: bool) {
        if let Some(screen) = self.host.screen(&output.name()).filter(|screen| screen.powered != powered) {
            screen.powered = powered;
            self.host.change_presence(|_| {});
        }
    }

    /// Tints an output after the curve, as a gamma control client asks: for red, green and blue,
    /// what each code becomes, from 0 to 65,535. Halflight owns the CRTC's gamma table.
    pub fn set_ramps(&mut self, output: &Output, ramps: Option<[[u16; 256]; 3]>) {
        if let Some(lane) = self.lanes.get_mut(&output.name()) {
            lane.ramps = ramps.map(Ramps);
        }
        self.redraw(Some(output));
    }

    /// Whether to call [`Self::begin_frame`] now.
    pub fn wants_frame(&self, output: &Output) -> bool {
        let (name, time) = (output.name(), now());
        let screen = self.host.screens.iter().find(|screen| screen.name == name);
        screen
            .zip(self.lanes.get(&name))
            .and_then(|(screen, lane)| lane.frame_due(screen, time))
            .is_some_and(|due| due <= time)
    }

    /// Call before the event loop sleeps. Gives how long it may: for ever, once a still picture
    /// has settled.
    pub fn idle(&mut self, renderer: &mut GlesRenderer) -> Option<Duration> {
        for (name, lane) in &mut self.lanes {
            lane.pass_audit_on(renderer, name, &self.host);
        }
        self.host.answer_clients();
        let time = now();
        let of_screens =
            self.host.screens.iter().filter_map(|screen| self.lanes.get(&screen.name)?.deadline(screen, time));
        of_screens.chain(self.host.deadline()).min().map(|deadline| deadline.saturating_sub(time))
    }
}
