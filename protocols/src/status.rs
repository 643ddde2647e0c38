//! A host's state, as `halflightctl status --json` prints it.

use std::time::Duration;

use halflight_engine::{Class, Level, LightPolicy, RefreshPolicy};
use serde::{Deserialize, Serialize};

use crate::Pin;

/// The state of a host and its outputs.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// What is being saved, in one plain sentence. `halflightctl` and D-Bus give it.
    pub summary: String,
    /// The minutes that this adds to a full charge, net of Halflight's own cost. They come with `summary`, on battery.
    pub extra_minutes: Option<f64>,
    /// The level in force on the first output.
    pub level: Level,
    /// Why it is that level, in plain words.
    pub level_reason: String,
    /// The light policy.
    pub policy: LightPolicy,
    /// The refresh policy.
    pub refresh_policy: RefreshPolicy,
    /// The user's choice of level.
    pub pin: Pin,
    /// That pin was made on this compositor, and the session service has not taken it over.
    pub is_own_pin: bool,
    /// Whether an inhibitor holds the level at `off`.
    pub inhibited: bool,
    /// The light in the room, while a sensor is being read.
    pub ambient_lux: Option<f32>,
    /// The session service's estimate, when it runs.
    pub energy_estimate: Option<Energy>,
    /// The session service's total for each day, the latest last.
    pub days: Vec<Day>,
    /// The ids of the apps that show, and of the last few that have shown. The newest comes first.
    pub recent_apps: Vec<String>,
    /// The outputs.
    pub outputs: Vec<OutputStatus>,
}

/// An estimate from a power model, not a measurement.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Energy {
    /// The power being saved now, less Halflight's own cost.
    pub saving_watts: f64,
    /// The energy saved since the state file was made.
    pub saved_watt_hours: f64,
}

/// One day's use of a real panel, by the same model.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Day {
    /// The local date, such as `2026-03-31`.
    pub date: String,
    /// The energy saved, less `cost_watt_hours`.
    pub saved_watt_hours: f64,
    /// The energy that Halflight's own work took.
    pub cost_watt_hours: f64,
    /// The minutes of battery that this was worth, at the draw of the time.
    pub extra_minutes: f64,
    /// The time for which Halflight was saving.
    pub hours: f64,
    /// The part of that time in which the screen was mostly white.
    pub white_hours: f64,
}

/// The state of one output.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct OutputStatus {
    /// The connector's name, such as `eDP-1`.
    pub name: String,
    /// The level in force here.
    pub level: Level,
    /// Whether the output has a backlight that Halflight can see.
    pub has_backlight: bool,
    /// The user's brightness, from 0 to 1. It is 1 with no backlight.
    pub user_brightness: f64,
    /// The highest step of the backlight; zero with none.
    pub backlight_steps: u32,
    /// How often the user has changed the brightness through Halflight.
    pub user_corrections: u64,
    /// Whether another program, such as an idle daemon, may be keeping the screen dim.
    pub lowered_by_another: bool,
    /// Whether the panel and its backlight are only simulated.
    pub simulated: bool,
    /// Whether the panel is off, another console has the screen, or the machine is going to sleep.
    pub paused: bool,
    /// The share of the user's light in use.
    pub backlight: f64,
    /// While a low brightness is given by the curve: the share of the device's light that it lets through.
    pub brightness_gain: Option<f64>,
    /// Whether any pixel is being changed.
    pub compensating: bool,
    /// What changes them: `shader` or `gamma-table`.
    pub compensation: Option<String>,
    /// On an OLED panel: the share of their power that the pixels draw, by the panel's model.
    pub pixel_power: Option<f64>,
    /// The power being saved, by the panel's model, less `cost_watts`. It may be under zero.
    pub saving_watts: f64,
    /// The power that Halflight's own work takes, over [`Self::COST_WINDOW`]. The first output has that of all.
    pub cost_watts: f64,
    /// The energy that this work has taken since the host started.
    pub cost_joules: f64,
    /// The part of the saving that comes from a lower refresh rate.
    pub rate_saving_watts: f64,
    /// The light of the user's brightness, as a share of the backlight's most.
    pub user_light: f64,
    /// The light of the picture when it was last sampled, as a share of a white screen's.
    pub mean_light: Option<f64>,
    /// The refresh rates that can be had without a blank.
    pub refresh_rates: Vec<f64>,
    /// The refresh rate in use.
    pub refresh_hz: f64,
    /// The refresh rate that the output has when left alone.
    pub home_refresh_hz: f64,
    /// Changes a second, weighed by area.
    pub change_rate: f64,
    /// The class of the whole picture.
    pub class: Option<Class>,
    /// What is being saved, or why nothing is, in plain words.
    pub reason: String,
    /// The visible surfaces, topmost first.
    pub surfaces: Vec<SurfaceStatus>,
}

impl OutputStatus {
    /// The time over which `cost_watts` is a mean.
    pub const COST_WINDOW: Duration = Duration::from_secs(10);

    /// The power being saved, before Halflight's own cost is taken off.
    pub fn gross_saving_watts(&self) -> f64 {
        self.saving_watts + self.cost_watts
    }
}

/// The state of one visible surface.
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SurfaceStatus {
    /// The client's own name for itself, which may be any text.
    pub app_id: String,
    /// Its class, if enough of it shows.
    pub class: Option<Class>,
    /// Changes a second, weighed by area.
    pub change_rate: f64,
    /// What the client says it shows: `photo`, `video`, `game`, `text` or `colour-critical`.
    pub hint: Option<String>,
}
