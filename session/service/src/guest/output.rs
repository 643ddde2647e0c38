//! One output of another compositor: when to look at it, and how a plan reaches it.

use std::time::Duration;

use anyhow::anyhow;
use halflight_engine::{Level, LightPolicy, Rect, Surface, SurfaceId};
use halflight_host::{
    hosting::{Host, Monitor, Screen, Window},
    night_light::tinted,
    now, profile,
};
use wayland_client::protocol::wl_output::WlOutput;

use super::{capture::Copier, gamma::Gamma, modes::Modes, wayland::Link};

/// The whole output counts as one surface.
const WHOLE: SurfaceId = SurfaceId(0);
/// Copies come no closer together than this, nor than the second for each megapixel.
const SPACING: (Duration, Duration) = (Duration::from_millis(100), Duration::from_millis(80));
/// While the screen changes all the time, they are this many times as far apart.
const IN_MOTION: f64 = 2.5;
const AFTER_NEW_MODE: Duration = Duration::from_millis(300);
const AFTER_FAILURE: Duration = Duration::from_secs(2);
/// A new table has gone out within this time, whether or not we hear so.
const LONGEST_FLIGHT: Duration = Duration::from_millis(300);
const TAKEN: &str = "another program holds the gamma table, or this output has none; for a night light, use `night_light_kelvin` in its place";

pub struct Output {
    pub id: u32,
    object: WlOutput,
    pub name: String,
    /// Its size and its rate.
    pub mode: Option<((u32, u32), f32)>,
    pub picture: Copier,
    pub marker: Copier,
    pub gamma: Gamma,
    next_copy: Option<Duration>,
    copied_at: Duration,
    changed_at: Duration,
    /// Why the last copy failed.
    blind: Option<String>,
    lands_by: Option<Duration>,
}

impl Output {
    pub fn new(id: u32, object: WlOutput) -> Self {
        let (name, mode, picture, marker, gamma, next_copy, copied_at, changed_at, blind, lands_by) =
            Default::default();
        Self { id, object, name, mode, picture, marker, gamma, next_copy, copied_at, changed_at, blind, lands_by }
    }

    pub fn deadline(&self, host: &Host) -> Option<Duration> {
        let frame = host
            .screens
            .iter()
            .find(|screen| screen.name == self.name)?
            .frame_due(now())
            .filter(|_| !self.gamma.is_awaited());
        [frame, self.next_copy, self.lands_by, self.gamma.deadline()].into_iter().flatten().min()
    }

    pub(super) fn run(&mut self, host: &mut Host, modes: &mut Modes, link: &Link, reloaded: bool) {
        let Some((size, home_hz)) = self.mode.filter(|_| !self.name.is_empty()) else { return };
        if host.screen(&self.name).is_none() {
            let connector = Some(profile::connector_named(&host.places, &self.name).unwrap_or_default());
            host.add(Monitor { name: self.name.clone(), size, home_hz, connector });
        }
        let Some(index) = host.screens.iter().position(|screen| screen.name == self.name) else { return };
        let screen = &mut host.screens[index];
        modes.offer(screen, host.settings.output(&self.name).seamless, home_hz);
        let mut news = self.take_copy(screen);
        if self.marker.outcome.take().is_some() | self.lands_by.take_if(|at| *at <= now()).is_some() {
            (screen.in_flight, self.lands_by, news) = (false, None, true);
            screen.dimmer.end_frame(now());
        }

        let (engine, drawn) = (&screen.dimmer.engine, screen.dimmer.drawn());
        let can_dim = engine.backlight().is_some() || engine.panel().emission.is_some();
        let is_dimming =
            can_dim && engine.level() != Level::Off || drawn.backlight != 1.0 || !drawn.curve.is_identity();
        let wants_table = is_dimming || screen.night_light.is_some() || screen.dimmer.is_probed();
        if !wants_table || reloaded && self.gamma.is_refused() {
            self.gamma.release();
        }
        if wants_table {
            self.gamma.claim(link, &self.object, self.id);
        }
        let held = match &self.blind {
            Some(cause) => Some(format!("the compositor gives no picture: {cause}")),
            None if self.gamma.is_refused() => Some(TAKEN.into()),
            None if host.policy.unwrap_or(host.settings.policy) == LightPolicy::ChangeRate => {
                Some("this policy scales luma, which no gamma table can".into())
            }
            None => None,
        };
        if held.is_some() && held != screen.held {
            // The table may have gone already, so the light cannot wait for a ramp.
            screen.dimmer.engine.restore();
            tracing::warn!("{} is not dimmed: {}", self.name, held.as_deref().unwrap_or_default());
        }
        news |= std::mem::replace(&mut screen.held, held) != screen.held;
        if news || screen.dirty {
            let (width, height) = self.picture.mirror.as_ref().map_or(size, |mirror| mirror.size());
            screen.dimmer.engine.set_size(width, height);
            let surface = Surface::new(WHOLE, Rect { x: 0, y: 0, width, height });
            host.set_windows(&self.name, vec![Window { surface, app_id: String::new(), pid: None }]);
            host.note_change();
        }
        self.look(host, index, link, can_dim || modes.is_adapting(&self.name));
        if host.screens[index].frame_due(now()).is_some_and(|due| due <= now()) && !self.gamma.is_awaited() {
            self.frame(host, index, modes, link);
        }
    }

    /// Gives the engine a finished copy. Returns whether there was one.
    fn take_copy(&mut self, screen: &mut Screen) -> bool {
        let (Some(outcome), time, engine) = (self.picture.outcome.take(), now(), &mut screen.dimmer.engine) else {
            return false;
        };
        let pixels = u64::from(engine.panel().size.0) * u64::from(engine.panel().size.1);
        let spacing = SPACING.0.max(SPACING.1.mul_f64(pixels as f64 / 1e6));
        let was_quick = time < std::mem::replace(&mut self.copied_at, time) + spacing.mul_f64(IN_MOTION + 1.0);
        let spacing = if was_quick { spacing.mul_f64(IN_MOTION) } else { spacing };
        self.next_copy = Some(time + if outcome.is_ok() { spacing } else { AFTER_FAILURE });
        // A display that was off has lost its table, through nobody's fault.
        if std::mem::replace(&mut self.blind, outcome.as_ref().err().map(ToString::to_string)).is_some()
            && outcome.is_ok()
        {
            self.gamma.release();
        }
        match outcome {
            Err(_) => self.picture.mirror = None,
            Ok(0) => {}
            Ok(changed) => {
                // Copies are too few to show a cadence, so any lasting change keeps the top rate.
                if time < std::mem::replace(&mut self.changed_at, time) + 2 * spacing {
                    engine.handle_input(time);
                }
                engine.handle_damage(time, WHOLE, changed.min(pixels));
                if let Some(glance) = self.picture.mirror.as_ref().and_then(|mirror| mirror.glance()) {
                    engine.handle_glance(time, glance);
                }
            }
        }
        screen.wants_look = false;
        true
    }

    /// Keeps a copy waiting for damage while the engine has a use for it.
    fn look(&mut self, host: &mut Host, index: usize, link: &Link, is_useful: bool) {
        let screen = &mut host.screens[index];
        let watching = is_useful
            && screen.is_lit()
            && screen.dimmer.engine.wants_glances()
            && (self.blind.is_some() || !self.gamma.is_refused());
        self.next_copy.take_if(|at| *at <= now());
        (screen.unseen, screen.uses_table) = (!watching, true);
        screen.wants_look &= !watching && self.blind.is_none();
        if screen.wants_snapshot() && (self.picture.mirror.is_some() || self.blind.is_some()) {
            let frames = self.picture.mirror.as_ref().map(|mirror| mirror.picture()).map(|source| {
                let sent = screen.dimmer.drawn().curve.apply(&source);
                [source, sent]
            });
            host.finish_snapshots(&self.name, frames.ok_or(anyhow!("the compositor gives no picture")));
        }
        let screen = &host.screens[index];
        let is_asked = screen.wants_look || screen.wants_snapshot();
        if !watching && !is_asked {
            self.picture = Copier::default();
        } else if !self.picture.is_busy() && (self.next_copy.is_none() || is_asked) {
            self.picture.watch(link, &self.object, self.id);
        }
    }

    fn frame(&mut self, host: &mut Host, index: usize, modes: &mut Modes, link: &Link) {
        let (time, screen, mut audit) = (now(), &mut host.screens[index], None);
        let engine = &mut screen.dimmer.engine;
        engine.set_dither(false);
        let (due, blocks) = (engine.take_audit(time), engine.take_blocks(time));
        if let Some(mirror) = &self.picture.mirror {
            engine
                .needs_glance()
                .then(|| mirror.glance())
                .flatten()
                .into_iter()
                .for_each(|glance| engine.handle_glance(time, glance));
            engine.handle_blocks(&blocks.into_iter().map(|block| mirror.part(block)).collect::<Vec<_>>());
            audit = due.map(|audit| (audit, mirror.clone()));
        }
        let plan = screen.dimmer.begin_frame(time).clone();
        screen.dirty = false;
        if modes.set(&self.name, plan.refresh_hz, link) {
            // wlroots 0.15 draws a black frame for a new mode, which must not be taken for content.
            self.picture.cancel();
            self.next_copy = Some(time + AFTER_NEW_MODE);
        }
        match self.gamma.set(tinted(&plan.curve, screen.night_light.as_ref())) {
            // The backlight follows when the compositor's next frame has taken the table out.
            Ok(true) => {
                self.marker.mark(link, &self.object, self.id);
                (screen.in_flight, self.lands_by) = (true, Some(time + LONGEST_FLIGHT));
            }
            Ok(false) => screen.dimmer.end_frame(time),
            Err(error) => {
                tracing::warn!("cannot make a gamma table: {error}");
                screen.dimmer.engine.restore();
            }
        }
        if let Some((audit, mirror)) = audit {
            host.audit(&self.name, audit, move || Some(mirror.picture()));
        }
        host.note_change();
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.object.release();
    }
}
