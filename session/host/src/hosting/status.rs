//! The status of a host and its outputs, with what is being saved or why nothing is, in plain words.

use std::time::Duration;

use halflight_controller::{Controller, PanelPower};
use halflight_engine::{Engine, Level, Limit, Rates, RefreshPolicy};
use halflight_protocols::{OutputStatus, Status, SurfaceStatus};

use super::{Host, Output, Window, cost::Cost};
use crate::{now, profile, settings::Settings};

/// The refreshes after a change before self-refresh begins again. It is the least that i915 waits.
const SCANS_AFTER_A_CHANGE: f32 = 6.0;

/// At this share of the user's light, it is the rule of a quarter that stops the fall. It allows for a coarse step.
const LEAST_SHARE: f32 = 0.26;

/// Rounds a figure, so that JSON shows no digits that mean nothing.
fn rounded(value: impl Into<f64>, decimals: i32) -> f64 {
    (value.into() * 10f64.powi(decimals)).round() / 10f64.powi(decimals)
}

impl Host {
    pub fn status(&self) -> Status {
        self.status_at_cost(self.cost.reading(now()))
    }

    pub(super) fn status_at_cost(&self, cost: Cost) -> Status {
        let mut status = Status::default();
        let (level, level_reason) = match self.outputs.first() {
            Some(output) => (output.controller().engine().level(), self.level_reason(output)),
            None => self.levels.choose(&self.settings, None),
        };
        status.level = level;
        status.level_reason = level_reason;
        status.policy = self.policy();
        status.refresh_policy = self.refresh_policy();
        status.pin = self.levels.pin();
        status.is_own_pin = self.levels.has_own_pin();
        status.inhibited = self.levels.is_inhibited();
        status.ambient_lux = self.levels.session().ambient_lux;
        status.recent_apps = self.recent_apps.ids().to_vec();
        for output in &self.outputs {
            status.outputs.push(of_output(output, &self.settings, &self.level_reason(output), now()));
        }
        if let Some(first) = status.outputs.first_mut() {
            first.user_corrections = self.user_corrections;
            first.cost_joules = rounded(cost.joules, 3);
            if first.level != Level::Off && !first.paused {
                first.cost_watts = rounded(cost.watts, 3);
                first.saving_watts = rounded(first.saving_watts - first.cost_watts, 3);
            }
        }
        status
    }

    fn level_reason(&self, output: &Output) -> String {
        if output.controller().shows_test_pattern() {
            "`halflightctl calibrate` is running".into()
        } else if let Some(hint) = output.controller().engine().holding_hint() {
            format!("a window is hinted as {}", hint.name())
        } else {
            self.chosen_level(output).1
        }
    }
}

fn of_output(output: &Output, settings: &Settings, level_reason: &str, now: Duration) -> OutputStatus {
    let controller = output.controller();
    let engine = controller.engine();
    let drawn = controller.drawn();
    let home_hz = controller.home_hz();

    let mut status = OutputStatus::default();
    status.name = output.name().into();
    status.level = engine.level();
    status.simulated = output.is_simulated();
    status.paused = controller.is_paused();
    status.lowered_by_another = controller.is_lowered_by_another();
    status.user_brightness = 1.0;
    if let Some(backlight) = engine.backlight() {
        status.has_backlight = true;
        status.user_brightness = f64::from(backlight.user_step) / f64::from(backlight.max_step);
        status.backlight_steps = backlight.max_step;
    }
    status.backlight = rounded(drawn.backlight, 4);
    status.pixel_power = engine.pixel_power().map(|(_, saved)| rounded(1.0 - saved, 4));
    status.compensating = !drawn.curve.is_identity();
    if status.compensating {
        status.compensation = Some(if controller.uses_table() { "gamma-table" } else { "shader" }.into());
    }
    status.refresh_rates = match &engine.panel().rates {
        Rates::Modes(rates) => rates.iter().map(|&hz| rounded(hz, 2)).collect(),
        &Rates::AdaptiveFrom(least) => vec![rounded(home_hz, 2), rounded(least, 2)],
        _ => vec![rounded(home_hz, 2)],
    };
    status.refresh_hz = rounded(drawn.refresh_hz, 2);
    status.home_refresh_hz = rounded(home_hz, 2);
    status.change_rate = rounded(engine.change_rate(now), 1);
    status.class = engine.class();
    status.brightness_gain = Some(rounded(controller.brightness_gain(), 4)).filter(|&gain| gain < 1.0);
    status.reason = reason(output, level_reason);
    if !controller.is_paused() && !controller.shows_test_pattern() {
        let rate_watts = rate_saving_watts(output, settings, now) as f32;
        status.saving_watts = rounded(light_saving_watts(output) + rate_watts, 3);
        status.rate_saving_watts = rounded(rate_watts, 3);
    }
    status.user_light = rounded(user_light(engine), 4);
    status.mean_light = engine.mean_light().map(|light| rounded(light, 2));
    status.surfaces = output.windows().iter().map(|window| of_window(controller, window, now)).collect();
    if let ([whole], apps @ [_, ..]) = (&status.surfaces[..], output.reported_apps()) {
        status.surfaces = apps.iter().map(|app| named(whole, app)).collect();
    }
    status
}

fn of_window(controller: &Controller, window: &Window, now: Duration) -> SurfaceStatus {
    let engine = controller.engine();
    let id = window.surface.id;
    let mut status = SurfaceStatus::default();
    status.app_id = window.app_id.clone();
    status.class = engine.surface_class(id);
    status.change_rate = rounded(engine.surface_change_rate(now, id), 1);
    status.hint = engine.surface_hint(id).map(|hint| hint.name().into());
    status
}

/// Where only apps' names are known, each has the figures of the whole screen.
fn named(whole: &SurfaceStatus, app_id: &str) -> SurfaceStatus {
    let mut status = whole.clone();
    status.app_id = app_id.into();
    status
}

fn user_light(engine: &Engine) -> f32 {
    engine.backlight().map_or(1.0, |backlight| backlight.light_at(backlight.user_step) as f32)
}

fn light_saving_watts(output: &Output) -> f32 {
    let engine = output.controller().engine();
    let saved_share = match engine.pixel_power() {
        Some((power, saved)) => power * saved,
        None => 1.0 - output.controller().drawn().backlight,
    };
    output.backlight_watts() * saved_share * user_light(engine)
}

fn rate_saving_watts(output: &Output, settings: &Settings, now: Duration) -> f64 {
    let engine = output.controller().engine();
    let drawn = output.controller().drawn();
    let watts_per_hz = profile::watts_per_hz(settings, output.profile());
    // A panel that refreshes itself is scanned out only for a few refreshes after each change.
    let mut scanned_hz = SCANS_AFTER_A_CHANGE * engine.change_rate(now);
    if output.profile().values.refresh.self_refresh == Some(false) {
        scanned_hz = f32::INFINITY;
    }
    let saved_hz = output.controller().home_hz().min(scanned_hz) - drawn.refresh_hz.min(scanned_hz);
    watts_per_hz * f64::from(saved_hz)
}

fn reason(output: &Output, level_reason: &str) -> String {
    let controller = output.controller();
    match controller.presence().panel {
        PanelPower::LidShut => "paused: the lid is shut".into(),
        PanelPower::Off => "paused: the display is off".into(),
        _ if controller.is_paused() => {
            "paused: another console has the screen, or the machine is going to sleep".into()
        }
        _ if controller.engine().level() == Level::Off && controller.drawn().refresh_hz < controller.home_hz() => {
            format!("nothing is dimmed at level off ({level_reason}); {}", rate_reason(controller))
        }
        _ if controller.engine().level() == Level::Off => format!("nothing is saved at level off ({level_reason})"),
        _ => format!("{}; {}", light_reason(output), rate_reason(controller)),
    }
}

fn light_reason(output: &Output) -> String {
    let controller = output.controller();
    let engine = controller.engine();
    let is_oled = engine.panel().emission.is_some();
    let saved = 100.0 * engine.pixel_power().map_or(1.0 - controller.drawn().backlight, |(_, saved)| saved);
    let what = if is_oled { "OLED pixels' power" } else { "backlight" };
    let state = if saved > 0.0 { format!("{what} {saved:.0}% lower") } else { format!("{what} not lowered") };

    let no_backlight = if is_oled { None } else { output.no_backlight() };
    if let Some(obstacle) = no_backlight.or(controller.blocked_by()).or(controller.write_refusal()) {
        return format!("{state}: {obstacle}");
    }
    let level = engine.level();
    let is_guessed = !is_oled && engine.backlight().is_some_and(|backlight| backlight.is_guessed());
    let is_at_hardware_minimum = !is_oled
        && engine.backlight().is_some_and(|backlight| {
            controller.drawn().backlight_step.is_some_and(|step| step <= backlight.hardware_minimum_step())
                && backlight.hardware_minimum > 0.0
        });
    let cause = match engine.limit() {
        Limit::NoPicture => "no frame has been looked at yet".into(),
        Limit::Coarse => "its steps are large enough to show, so it waits for a change of scene".into(),
        Limit::Falling => "it is falling slowly, so that it does not show".into(),
        Limit::Floor if is_at_hardware_minimum => "`hardware_minimum_percent` keeps it from going lower".into(),
        Limit::Floor if saved == 0.0 => "the brightness is already near the least that the panel gives".into(),
        Limit::Floor | Limit::Budget if is_guessed => {
            "nothing tells its curve, so it gets no compensation and falls only as far as any curve allows".into()
        }
        Limit::Floor if controller.drawn().backlight <= LEAST_SHARE => {
            "Halflight always leaves a quarter of your light".into()
        }
        Limit::Floor => "from any lower, the light could not be back in time for a white page".into(),
        Limit::NoNetSaving => "compensating this much motion would cost more power than dimming saves".into(),
        Limit::Unwatched => {
            "the picture keeps moving, and to watch it on this desktop would cost more than it saves".into()
        }
        Limit::Method => format!("the {} policy asks for no less; it keeps no quality budget", engine.policy()),
        Limit::Budget if saved < 10.0 => format!("the picture is too bright to give more at level {level}"),
        Limit::Budget => format!("as far as level {level} allows for this picture"),
        _ => "this output has no backlight that Halflight can set".into(),
    };
    format!("{state}: {cause}")
}

fn rate_reason(controller: &Controller) -> String {
    let hz = controller.drawn().refresh_hz;
    let panel = controller.engine().panel();
    if hz < panel.home_hz && matches!(panel.rates, Rates::AdaptiveFrom(_)) {
        return format!("refresh lowered to about {hz:.0} Hz by adaptive sync");
    }
    if let Some(obstacle) = controller.rate_obstacle() {
        let state = if hz < controller.home_hz() { "lowered to" } else { "left at" };
        return format!("refresh {state} {hz:.0} Hz: {obstacle}");
    }
    match controller.engine().refresh_policy() {
        _ if hz < controller.home_hz() => format!("refresh lowered to {hz:.0} Hz"),
        RefreshPolicy::Fixed => format!("refresh left at {hz:.0} Hz: the refresh policy is fixed"),
        RefreshPolicy::ImageArea => format!("refresh at {hz:.0} Hz: much of the screen is picture"),
        _ => format!("refresh at {hz:.0} Hz: the pointer, motion, a game or a minimum rate needs it"),
    }
}
