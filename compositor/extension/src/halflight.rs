//! The one object that a compositor holds: a thin layer over a controller and a renderer for each output.

use std::{collections::BTreeMap, ffi::OsString, path::PathBuf, rc::Rc, time::Duration};

use halflight_controller::{Controller, Ramps, Seat, TableCommits};
use halflight_engine::{Level, LightPolicy, RefreshPolicy, Usage};
use halflight_host::{
    hosting::{Host, Monitor, Overrides},
    settings::Settings,
    usage::timed,
};
use halflight_protocols::{
    BrightnessChange, compositor_socket, hints::server::halflight_hints_manager_v1::HalflightHintsManagerV1,
    runtime_dir,
};
use smithay::{
    backend::{
        drm::DrmSurface,
        renderer::{Color32F, element::RenderElement, gles::GlesRenderer},
    },
    output::Output,
    reexports::{
        calloop::LoopHandle,
        wayland_server::{DisplayHandle, GlobalDispatch, protocol::wl_surface::WlSurface},
    },
};

use crate::{
    Error, Frame, LendGles, OutputRenderer, Visible, driver_dimming::AbmProperty, now, scene::Scene,
    snapshot::Snapshot, surfaces,
};

/// The compositor's state implements this, and names itself in [`crate::delegate_halflight`].
pub trait HalflightHandler: GlobalDispatch<HalflightHintsManagerV1, ()> + Sized + 'static {
    /// Its Halflight. It is never asked for once that has been dropped.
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
    /// A level that is pinned for this run.
    pub level: Option<Level>,
    /// A light policy that comes before the settings' own.
    pub policy: Option<LightPolicy>,
    /// A refresh policy that comes before the settings' own.
    pub refresh_policy: Option<RefreshPolicy>,
}

impl Options {
    /// The options of a compositor on the console.
    pub fn new(display_name: impl Into<OsString>) -> Self {
        let display_name = display_name.into();
        Self { display_name, config: None, hardware: true, level: None, policy: None, refresh_policy: None }
    }
}

struct OutputState {
    renderer: OutputRenderer,
    scale: f64,
}

/// Saves display power on every output that is added. Dropping it restores the user's brightness,
/// so drop it before the session. Its event sources, its socket and its global go with it.
pub struct Halflight {
    host: Host,
    outputs: BTreeMap<String, OutputState>,
    withdraw_global: Box<dyn Fn()>,
}

impl std::fmt::Debug for Halflight {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Halflight").field("outputs", &self.outputs.keys()).finish_non_exhaustive()
    }
}

impl Drop for Halflight {
    fn drop(&mut self) {
        (self.withdraw_global)();
    }
}

fn host_of<D: HalflightHandler>(state: &mut D) -> Option<&mut Host> {
    Some(&mut state.halflight().host)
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
        let socket = compositor_socket(&folder, &options.display_name);
        let overrides = Overrides { policy: options.policy, refresh_policy: options.refresh_policy };
        let mut host = Host::start(event_loop, host_of, &socket, options.config.as_deref(), overrides)
            .map_err(|error| Error::Start(format!("{error:#}")))?;
        if let Some(level) = options.level {
            host.pin(level);
        }
        if options.hardware {
            host.watch_hardware(event_loop, host_of);
            host.read_lid();
        }
        let global = display.create_global::<D, HalflightHintsManagerV1, ()>(1, ());
        let display = display.clone();
        // It is not removed, since a client may be about to bind it.
        let withdraw_global = Box::new(move || display.disable_global::<D>(global.clone()));
        Ok(Self { host, outputs: BTreeMap::new(), withdraw_global })
    }

    /// Takes on an output, which must have a mode and be named as its connector is, such as
    /// `eDP-1`. With no `surface` the panel is simulated.
    pub fn add_output(
        &mut self,
        renderer: &mut GlesRenderer,
        output: &Output,
        surface: Option<&DrmSurface>,
    ) -> Result<(), Error> {
        let mode = output.current_mode().ok_or(Error::UnknownOutput)?;
        let renderer = OutputRenderer::new(renderer, surface)?;
        self.host.add(Monitor {
            name: output.name(),
            size: (mode.size.w as u32, mode.size.h as u32),
            home_hz: mode.refresh as f32 / 1000.0,
            is_simulated: surface.is_none(),
            capabilities: renderer.capabilities(),
            driver_property: surface.and_then(AbmProperty::of).map(|property| Box::new(property) as _),
        });
        self.outputs.insert(output.name(), OutputState { renderer, scale: 1.0 });
        Ok(())
    }

    /// Has a simulated panel show the light that a real one would give, as a nested window should.
    pub fn show_light(&mut self, output: &Output) {
        if let Some(state) = self.outputs.get_mut(&output.name()) {
            state.renderer.show_light();
        }
    }

    /// Restores an output's brightness, and forgets it.
    pub fn remove_output(&mut self, output: &Output) {
        self.outputs.remove(&output.name());
        self.host.remove(&output.name());
    }

    /// Call in `commit`, after Smithay's `on_commit_buffer_handler`. `window` is the root of the
    /// window or layer that `surface` is a part of, as it is named in [`crate::Visible`].
    pub fn commit(&mut self, surface: &WlSurface, window: &WlSurface) {
        let id = surfaces::id_of(window);
        let logical_pixels = surfaces::damaged_pixels(surface);
        // A window that no output shows may be about to appear on any.
        let is_shown = self.host.outputs().iter().any(|output| output.shows(id));
        for (name, state) in &self.outputs {
            if !is_shown || self.host.output(name).is_some_and(|output| output.shows(id)) {
                let pixels = (logical_pixels * state.scale * state.scale).ceil() as u64;
                self.host.drive(name, |controller, now| controller.handle_damage(now, id, pixels));
            }
        }
    }

    /// The user moved the pointer, scrolled or touched the screen. Typing needs no call.
    pub fn input(&mut self) {
        self.host.drive_all(Controller::handle_input);
    }

    /// Something that no commit announces may look different, on one output or on any.
    pub fn redraw(&mut self, output: Option<&Output>) {
        let redraw = |controller: &mut Controller, _| controller.handle_redraw();
        match output {
            Some(output) => self.host.drive(&output.name(), redraw).unwrap_or_default(),
            None => self.host.drive_all(redraw),
        }
    }

    /// Changes the user's brightness, as a key does. With no backlight, nothing happens.
    pub fn change_brightness(&mut self, change: BrightnessChange) {
        if let Err(error) = self.host.change_brightness(change, false) {
            tracing::debug!("{error:#}");
        }
    }

    /// The user has picked a mode for an output. On battery that comes before the settings' `battery_rate`.
    pub fn note_picked_mode(&mut self, output: &Output) {
        self.host.note_picked_mode(&output.name());
    }

    /// Shows the untouched picture for a moment, so that the user can judge the difference.
    pub fn peek(&mut self) {
        self.host.peek();
    }

    /// Forbids dimming, for a reason that `status` then gives. `None` allows it again.
    pub fn block_dimming(&mut self, reason: Option<&str>) {
        self.host.block_dimming(reason);
    }

    /// Says whether the session has the screen. Call it before a console switch that you begin:
    /// once another session is active, logind refuses to restore the brightness.
    pub fn set_active(&mut self, active: bool) {
        self.set_seat(if active { Seat::Active } else { Seat::Away });
        if active {
            // The lid may have moved while its events went to another session.
            self.host.read_lid();
        }
    }

    /// The longest that [`Self::wind_down`] is worth waiting for.
    pub const MAX_WIND_DOWN: Duration = Controller::MAX_WIND_DOWN;

    /// Brings the user's brightness back with no flash, and dims no more. Before exit, call this and
    /// go on drawing until [`Self::is_wound_down`]. Without that the brightness still
    /// comes back on drop, but in one jump.
    pub fn wind_down(&mut self) {
        self.host.wind_down();
    }

    /// Whether [`Self::wind_down`] has done what it can.
    pub fn is_wound_down(&self) -> bool {
        self.host.is_wound_down()
    }

    /// As `set_active(false)`, but frames go on.
    #[doc(hidden)]
    pub fn set_leaving(&mut self, leaving: bool) {
        if self.is_active() {
            self.set_seat(if leaving { Seat::Leaving } else { Seat::Active });
        }
    }

    fn set_seat(&mut self, seat: Seat) {
        if seat != Seat::Active {
            for state in self.outputs.values_mut() {
                state.renderer.clear_table();
            }
        }
        self.host.set_seat(seat);
    }

    /// Whether the session has the screen.
    pub fn is_active(&self) -> bool {
        self.host.seat() != Seat::Away
    }

    /// Says whether the lid is shut. Behind it nothing is drawn or written.
    pub fn set_lid_shut(&mut self, shut: bool) {
        self.host.set_lid_shut(shut);
    }

    /// Whether the lid is shut, as it was last set or read from the hardware.
    pub fn is_lid_shut(&self) -> bool {
        self.host.is_lid_shut()
    }

    /// Says whether an output is on. While it is off nothing is drawn or written.
    pub fn set_powered(&mut self, output: &Output, powered: bool) {
        self.host.set_powered(&output.name(), powered);
    }

    /// Tints an output after the curve, as a gamma control client asks: for red, green and blue,
    /// what each code becomes, from 0 to 65,535. Halflight owns the CRTC's gamma table.
    pub fn set_ramps(&mut self, output: &Output, ramps: Option<[[u16; 256]; 3]>) {
        self.host.set_client_ramps(&output.name(), ramps.map(Ramps));
    }

    /// The least time between an app's frames on an output, where a `maximum_rate` rule sets one.
    /// Hold its frame callbacks back by that.
    pub fn frame_interval(&self, output: &Output, app_id: &str) -> Option<Duration> {
        let maximum_hz = self.host.settings().maximum_rate(&output.name(), app_id)?;
        let is_saving = self.controller(output)?.engine().level() != Level::Off;
        is_saving.then(|| Duration::from_secs_f32(maximum_hz.recip()))
    }

    /// An output's controller, to read.
    pub fn controller(&self, output: &Output) -> Option<&Controller> {
        self.host.output(&output.name()).map(|output| output.controller())
    }

    /// For `halflight`, which offers it to a kiosk's administrator.
    #[doc(hidden)]
    pub fn status(&self) -> halflight_protocols::Status {
        self.host.status()
    }

    /// For `halflight`, whose desktop has its settings in the same file. Each reload gives a new value.
    #[doc(hidden)]
    pub fn settings(&self) -> &Rc<Settings> {
        self.host.settings()
    }

    /// See [`OutputRenderer::set_table_commits`].
    pub fn set_table_commits(&mut self, output: &Output, commits: TableCommits) {
        if let Some(state) = self.outputs.get_mut(&output.name()) {
            state.renderer.set_table_commits(commits);
        }
    }

    /// Whether to call [`Self::begin_frame`] now.
    pub fn wants_frame(&self, output: &Output) -> bool {
        self.controller(output).and_then(Controller::commit_due).is_some_and(|due| due <= now())
    }

    /// Plans a frame, and gives what to draw. `windows` are those on the output, topmost first.
    ///
    /// `None` means that Halflight has used the coming refresh for a commit of its own. Draw
    /// nothing, and call [`Self::presented`] at its vblank as at any other.
    pub fn begin_frame<E: RenderElement<GlesRenderer>>(
        &mut self,
        renderer: &mut GlesRenderer,
        output: &Output,
        surface: Option<&DrmSurface>,
        windows: &[Visible],
        elements: Vec<E>,
        clear: Color32F,
    ) -> Result<Option<Frame<E>>, Error> {
        self.begin_frame_with(renderer, output, surface, windows, elements, clear)
    }

    /// [`Self::begin_frame`] for any renderer that can lend a `GlesRenderer`, such as a `MultiRenderer`.
    pub fn begin_frame_with<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        output: &Output,
        surface: Option<&DrmSurface>,
        windows: &[Visible],
        elements: Vec<E>,
        clear: Color32F,
    ) -> Result<Option<Frame<E>>, Error> {
        let name = output.name();
        let scene = Scene::of(output, &elements, clear).inspect_err(|_| self.frame_failed(output))?;
        let state = self.outputs.get_mut(&name).ok_or(Error::UnknownOutput)?;
        state.scale = scene.scale;
        self.host.set_windows(&name, surfaces::showing(windows, &scene));
        let snapshot = self.host.wants_snapshot(&name).then(|| Snapshot::take(renderer, &scene));

        let frame = self
            .render(&name, |own, controller| own.begin_frame(controller, renderer, output, surface, elements, clear));
        if let (Some(snapshot), Some(controller)) = (snapshot, self.controller(output)) {
            let frames = snapshot.and_then(|snapshot| snapshot.finish(renderer.gles(), &controller.drawn_curves()));
            self.host.finish_snapshots(&name, frames.map_err(Into::into));
        }
        frame.ok_or(Error::UnknownOutput)?
    }

    /// Says whether the frame was queued, or had nothing new and so was not.
    pub fn end_frame(&mut self, renderer: &mut GlesRenderer, output: &Output, queued: bool) {
        self.render(&output.name(), |own, controller| own.end_frame(controller, renderer, queued));
    }

    /// Says that the backend could not take the frame. Another is wanted a little later.
    pub fn frame_failed(&mut self, output: &Output) {
        self.render(&output.name(), OutputRenderer::frame_failed);
    }

    /// Writes the backlight that goes with the frame. [`Self::presented`] does too, so this is
    /// only for a compositor that has other work to put between the two.
    #[doc(hidden)]
    pub fn vblank(&mut self, output: &Output) {
        self.host.drive(&output.name(), Controller::handle_vblank);
    }

    /// Call at each vblank of an output. It writes the backlight, and reads the frame's sample.
    pub fn presented(&mut self, renderer: &mut GlesRenderer, output: &Output) {
        self.vblank(output);
        self.render(&output.name(), |own, controller| own.presented(controller, renderer));
    }

    /// Lets `act` work an output's render part and its controller, and charges what that uses to Halflight.
    fn render<T>(&mut self, name: &str, act: impl FnOnce(&mut OutputRenderer, &mut Controller) -> T) -> Option<T> {
        let own = &mut self.outputs.get_mut(name)?.renderer;
        let (result, cpu) = timed(|| self.host.drive(name, |controller, _| act(own, controller)));
        self.host.charge(Usage { cpu, ..own.take_usage() });
        result
    }

    /// Call before the event loop sleeps. Gives how long it may: for ever, once a still picture
    /// has settled.
    pub fn idle(&mut self, renderer: &mut GlesRenderer) -> Option<Duration> {
        let is_due = |state: &OutputState| state.renderer.deadline().is_some_and(|due| due <= now());
        let due: Vec<_> =
            self.outputs.iter().filter(|(_, state)| is_due(state)).map(|(name, _)| name.clone()).collect();
        for name in due {
            if let Some(job) = self.render(&name, |own, _| own.poll_audit(renderer)).flatten() {
                self.host.check(&name, job.0);
            }
        }
        let checks = self.outputs.values().filter_map(|state| state.renderer.deadline());
        checks.chain(self.host.catch_up()).min().map(|deadline| deadline.saturating_sub(now()))
    }
}
