//! The owner of one output's state, and the events that set it up.

mod backlight;
mod climb;
mod commits;
mod low_brightness;
mod planning;
mod readings;
mod samples;

use std::time::Duration;

use backlight::Custody;
use commits::{CommitState, Turn};
use halflight_engine::{ContentHint, Curve, Engine, Level, LightPolicy, Panel, Plan, Rates, Rect, Surface, SurfaceId};
pub use samples::SampleRequest;
use samples::Sampled;

use crate::{
    Capabilities, Choices, Presence, Ramps, Rate, RateSupport, ScanOut, Seat, TableAccess, TableOrder, TableReport,
    TestPattern,
    automatic_writes::AutomaticWrites,
    capture::CopyTimer,
    commit_timer::CommitTimer,
    compensation::{CompensationPath, FilmDetector},
    flip::PlainFlip,
    other_writers::{Occasion, OtherWriters},
    presence::BacklightDuty,
    ramps::in_turn,
    rate::{Offer, RateControl},
    soft_dimming::SoftDimming,
    table::Table,
    writer::{Steps, Writer},
};

/// A game that makes this many changes a second is being played.
const GAME_CHANGE_RATE: f32 = 8.0;
/// It counts as such through a stall of this length, so that adaptive sync does not come and go.
const GAME_HOLD: Duration = Duration::from_millis(1500);

/// Drives one output. The [crate] documentation shows how to host it.
#[derive(Debug)]
pub struct Controller {
    engine: Engine,
    capabilities: Capabilities,
    choices: Choices,
    presence: Presence,
    /// Why the host's own means do not allow dimming, if they do not.
    host_obstacle: Option<String>,
    is_winding_down: bool,
    /// What a calibration has asked for, in place of the engine's plan.
    test_pattern: Option<Plan>,
    ramps: Option<Ramps>,
    /// Those that the desktop puts after all of ours.
    desktop_ramps: Option<Ramps>,

    commit: CommitState,
    commit_timer: CommitTimer,
    turn: Turn,
    needs_redraw: bool,
    /// The plan of the latest commit.
    drawn: Plan,
    /// The plan of the latest commit that has reached the panel.
    shown: Plan,
    /// What went with each of those.
    drawn_dimming: SoftDimming,
    shown_dimming: SoftDimming,
    path: CompensationPath,
    film: FilmDetector,
    table: Table,
    rate: RateControl,
    /// Until when a game counts as moving.
    game_until: Option<Duration>,
    flip: PlainFlip,

    sampled: Sampled,
    copies: CopyTimer,
    scan_out: ScanOut,

    custody: Custody,
    writer: Writer,
    other_writers: OtherWriters,
    automatic_writes: AutomaticWrites,
    /// Until then another program may be in the middle of a fade.
    fade_until: Option<Duration>,
    /// What a write that is found next has happened during.
    occasion: Occasion,
    /// Why the user's brightness could not be recorded, and when to try again.
    record_failure: Option<(String, Duration)>,
}

impl Controller {
    /// The one window of an output whose host sees no windows.
    pub const WHOLE_OUTPUT: SurfaceId = SurfaceId(0);

    /// A controller at level `off`, whose panel stands at the user's brightness and its home rate.
    pub fn new(panel: Panel, capabilities: Capabilities) -> Self {
        let user_step = panel.backlight.map_or(0, |backlight| backlight.user_step);
        let rate = RateControl::new(RateSupport::from_rates(&panel.rates, panel.home_hz));
        let engine = Engine::new(panel, Level::Off);
        let mut controller = Self {
            capabilities,
            choices: Choices::at_level(Level::Off),
            presence: Presence::default(),
            host_obstacle: None,
            is_winding_down: false,
            test_pattern: None,
            ramps: None,
            desktop_ramps: None,
            commit: CommitState::Idle,
            commit_timer: CommitTimer::default(),
            turn: Turn::Frame,
            needs_redraw: true,
            drawn: engine.plan().clone(),
            shown: engine.plan().clone(),
            drawn_dimming: SoftDimming::NONE,
            shown_dimming: SoftDimming::NONE,
            path: if capabilities.shader { CompensationPath::Shader } else { CompensationPath::Table },
            film: FilmDetector::default(),
            table: Table::new(capabilities.gamma_table),
            rate,
            game_until: None,
            flip: PlainFlip::NotOwed,
            sampled: Sampled::No,
            copies: CopyTimer::default(),
            scan_out: ScanOut::Unknown,
            custody: Custody::Dimming,
            writer: Writer::new(Steps { step: user_step, user_step }, capabilities.write_time),
            other_writers: OtherWriters::new(capabilities.desktop_has_keys),
            automatic_writes: AutomaticWrites::default(),
            fade_until: None,
            occasion: Occasion::WhileActive,
            record_failure: None,
            engine,
        };
        controller.set_windows(Duration::ZERO, &[]);
        controller.apply_choices(Duration::ZERO);
        controller
    }

    /// Gives what the user and the settings ask for.
    pub fn set_choices(&mut self, now: Duration, choices: Choices) {
        if self.choices == choices {
            return;
        }
        tracing::debug!("new choices: {choices:?}");
        self.choices = choices;
        self.needs_redraw = true;
        self.apply_choices(now);
    }

    /// Takes a new model of the panel; see [`Engine::set_model`].
    pub fn set_model(&mut self, now: Duration, model: &Panel) {
        self.engine.set_model(now, model);
    }

    /// Changes the output's size in pixels.
    pub fn set_size(&mut self, now: Duration, width: u32, height: u32) {
        if self.engine.panel().size == (width, height) {
            return;
        }
        self.engine.set_size(width, height);
        if !self.capabilities.sees_windows {
            let surfaces = self.engine.surfaces().to_vec();
            self.set_windows(now, &surfaces);
        }
    }

    /// Says what the hardware can do with its rate.
    pub fn set_rate_support(&mut self, support: RateSupport) {
        if *self.rate.support() != support {
            self.rate.set_support(support);
            self.offer_rates();
        }
    }

    /// Tints the output after the curve, as a night light does.
    pub fn set_ramps(&mut self, ramps: Option<Ramps>) {
        if self.ramps != ramps {
            self.ramps = ramps;
            self.needs_redraw = true;
            self.pass_night_light_on();
        }
    }

    /// Says how the desktop tints the output by itself, so that the picture keeps its colours under that too.
    pub fn set_desktop_ramps(&mut self, ramps: Option<Ramps>) {
        self.desktop_ramps = ramps;
        self.pass_night_light_on();
    }

    fn pass_night_light_on(&mut self) {
        self.engine.set_night_light(in_turn([&self.ramps, &self.desktop_ramps].into_iter().flatten()));
    }

    /// Gives the visible windows, topmost first. From a host that sees none, only hints count.
    pub fn set_windows(&mut self, now: Duration, windows: &[Surface]) {
        let level = self.engine.level();
        if self.capabilities.sees_windows {
            self.engine.set_surfaces(now, windows);
        } else {
            let mut whole = Surface::new(Self::WHOLE_OUTPUT, self.whole_rect());
            for window in windows {
                whole.hints.merge(&window.hints);
            }
            self.engine.set_surfaces(now, &[whole]);
        }
        if self.engine.level() != level {
            tracing::debug!("a hint makes the level {}", self.engine.level());
            self.offer_rates();
        }
    }

    /// Says whether anyone can see the output. Where that calls for the user's brightness, the
    /// orders for it follow; see [`Self::is_restoring`].
    pub fn set_presence(&mut self, now: Duration, presence: Presence) {
        let before = std::mem::replace(&mut self.presence, presence);
        if before == presence {
            return;
        }
        tracing::debug!("presence: {presence:?}");
        self.needs_redraw = true;
        if before.is_lit() != presence.is_lit() {
            self.abandon_commit();
            self.rate.forget_refusals();
        }
        if presence.is_lit() {
            self.other_writers.note_lit(now);
        }
        if presence.seat != Seat::Active && self.capabilities.gamma_table == TableAccess::Owned {
            // The host clears the table for whoever comes next.
            self.path = CompensationPath::Shader;
            self.table.handle_report(now, TableReport::Overwritten);
        }
        if presence.backlight_duty() != BacklightDuty::Dim {
            self.test_pattern = None;
        }
        if before.backlight_duty() != presence.backlight_duty() {
            self.take_up_duty(presence.backlight_duty());
        }
        if presence.seat == Seat::Away && !presence.sleeping {
            self.note_absence(Occasion::OnReturn);
        } else if presence.sleeping {
            self.note_absence(Occasion::OnWaking);
        }
        self.apply_choices(now);
    }

    /// Shows what a calibration asks for, or with `None` ends that. The host's record keeps the
    /// user's brightness meanwhile. While [`Self::is_paused`], no pattern is shown.
    pub fn set_test_pattern(&mut self, now: Duration, pattern: Option<TestPattern>) {
        self.test_pattern = None;
        if let Some(pattern) = pattern
            && !self.is_paused()
        {
            self.engine.restore();
            self.writer.forget_refusal();
            self.test_pattern = Some(self.plan_for(pattern));
        }
        self.apply_choices(now);
    }

    /// Forgets every refusal, so that the backlight, the gamma table and the rate are tried again.
    pub fn retry(&mut self, now: Duration) {
        self.retry_writes();
        self.record_failure = None;
        self.table.forget_refusal();
        self.rate.forget_refusals();
        self.apply_choices(now);
    }

    /// A visible window has committed, and redrew this many of the output's pixels.
    pub fn handle_damage(&mut self, now: Duration, window: SurfaceId, pixels: u64) {
        self.engine.handle_damage(now, window, pixels);
        let is_game = self.engine.surface_hint(window) == Some(ContentHint::Game);
        if is_game && self.engine.surface_change_rate(now, window) >= GAME_CHANGE_RATE {
            let was_moving = self.game_until.replace(now + GAME_HOLD).is_some();
            if !was_moving {
                self.offer_rates();
            }
        }
        self.needs_redraw = true;
    }

    /// The picture may look different, though no window has committed.
    pub fn handle_redraw(&mut self) {
        self.needs_redraw = true;
    }

    /// The user moved the pointer, scrolled or touched the screen.
    pub fn handle_input(&mut self, now: Duration) {
        self.engine.handle_input(now);
        self.other_writers.note_input(now);
    }

    /// The rate of the latest frame was refused, and the output has `kept`.
    pub fn handle_rate_refused(&mut self, now: Duration, kept: Rate) {
        self.rate.handle_refusal(now, kept);
        self.drawn.refresh_hz = kept.hz;
        self.offer_rates();
    }

    /// The output has been seen to have this rate, with no change of ours under way.
    pub fn handle_rate_observed(&mut self, rate: Rate) {
        self.rate.observe(rate);
        self.drawn.refresh_hz = rate.hz;
    }

    /// What to do about a shared gamma table, if anything.
    pub fn poll_table(&mut self, now: Duration) -> Option<TableOrder> {
        let order = self.table.poll(now, self.wants_table())?;
        if order == TableOrder::Release {
            self.owe_flip(now);
        }
        self.apply_choices(now);
        Some(order)
    }

    /// Gives news of the gamma table.
    pub fn handle_table_report(&mut self, now: Duration, report: TableReport) {
        self.table.handle_report(now, report);
        if !self.table.is_ours() && self.capabilities.shader {
            self.path = CompensationPath::Shader;
            self.needs_redraw = true;
        }
        self.apply_choices(now);
    }

    fn whole_rect(&self) -> Rect {
        let (width, height) = self.engine.panel().size;
        Rect { x: 0, y: 0, width, height }
    }

    /// What the output should show.
    fn plan(&self) -> &Plan {
        self.test_pattern.as_ref().unwrap_or(self.engine.plan())
    }

    fn plan_for(&self, pattern: TestPattern) -> Plan {
        let mut plan = self.engine.plan().clone();
        if let (Some(backlight), Some(step)) = (self.engine.backlight(), pattern.step) {
            let step = step.clamp(1, backlight.max_step);
            plan.backlight_step = Some(step);
            plan.backlight = (backlight.light_at(step) / backlight.light_at(backlight.user_step.max(1))) as f32;
        }
        plan.curve = Curve::identity().map(|code| pattern.grey.unwrap_or(code));
        plan.refresh_hz = pattern.refresh_hz.map_or(self.engine.panel().home_hz, |hz| self.nearest_rate(hz));
        plan
    }

    fn nearest_rate(&self, hz: f32) -> f32 {
        let panel = self.engine.panel();
        let distance = |rate: &f32| (rate - hz).abs();
        match &panel.rates {
            Rates::Modes(rates) => rates.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b))),
            Rates::AdaptiveFrom(least) => Some(hz.max(*least).min(panel.home_hz)),
            _ => None,
        }
        .unwrap_or(panel.home_hz)
    }

    /// Whether the level and the panel call for dimming, whatever stands in its way.
    fn would_dim(&self) -> bool {
        let can_dim = self.engine.backlight().is_some() || self.engine.panel().emission.is_some();
        can_dim && self.engine.level() != Level::Off
    }

    fn wants_table(&self) -> bool {
        let has_a_use =
            self.would_dim() || self.ramps.is_some() || self.test_pattern.is_some() || self.has_soft_dimming();
        !self.drawn.is_untouched() || self.drawn_dimming.darkens() || has_a_use && self.presence.seat != Seat::Leaving
    }

    fn find_host_obstacle(&self) -> Option<String> {
        if let Some((cause, _)) = &self.record_failure {
            Some(cause.clone())
        } else if let Some(cause) = self.copies.failure() {
            Some(format!("the compositor gives no picture: {cause}"))
        } else if self.capabilities.shader {
            None
        } else if self.table.is_unavailable() {
            let cure = "for a night light, use `night_light_kelvin` in its place";
            Some(format!("another program holds the gamma table, or this output has none; {cure}"))
        } else if self.table.is_contested() {
            let cure = "if that is a night light which never stops, use `night_light_kelvin` in its place";
            Some(format!("another program keeps writing the gamma table; {cure}"))
        } else if self.choices.policy.scales_luma() {
            Some(format!("the {} policy scales luma, which no gamma table can", self.choices.policy))
        } else {
            None
        }
    }

    /// Passes the choices on to the engine, as far as the host's means allow.
    fn apply_choices(&mut self, now: Duration) {
        let obstacle = self.find_host_obstacle();
        if let Some(cause) = &obstacle
            && obstacle != self.host_obstacle
        {
            // A refusal has been logged already.
            if self.record_failure.is_none() {
                tracing::warn!("nothing is dimmed: {cause}");
            }
            // The curve may have gone already, so the light cannot wait for a ramp.
            self.engine.restore();
        }
        self.host_obstacle = obstacle;

        let allowed = self.blocked_by().is_none() && !self.is_winding_down;
        let Choices { level, policy, clip_percent, refresh_policy, ambient_lux, .. } = self.choices;
        self.engine.set_dimming_allowed(now, allowed);
        self.engine.set_watching(self.choices.watches_content);
        self.engine.set_level(now, if self.test_pattern.is_some() { Level::Off } else { level });
        let spares_scan_out = self.scan_out == ScanOut::EndedByCurve && policy == LightPolicy::Adaptive;
        self.engine.set_policy(now, if spares_scan_out { LightPolicy::Plain } else { policy });
        self.engine.set_clip_percent(now, clip_percent);
        self.engine.set_refresh_policy(refresh_policy);
        self.pass_minimum_rate_on();
        self.engine.set_ambient_lux(ambient_lux);
        self.offer_rates();
    }

    fn rate_offer(&self) -> Offer {
        self.rate.offer(
            &self.choices,
            self.engine.level() != Level::Off || self.test_pattern.is_some(),
            self.game_until.is_some(),
        )
    }

    fn offer_rates(&mut self) {
        let Offer { rates, top_hz, .. } = self.rate_offer();
        let panel = self.engine.panel();
        if panel.rates != rates || panel.home_hz != top_hz {
            tracing::debug!("the engine may use {rates:?}, up to {top_hz} Hz");
            self.engine.set_rates(rates, top_hz);
        }
    }

    fn owe_flip(&mut self, now: Duration) {
        if self.choices.needs_plain_flip {
            self.flip = PlainFlip::after_change(now);
        }
    }
}
