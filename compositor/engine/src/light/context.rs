//! What the engine tells its light of each moment.

use std::{sync::Arc, time::Duration};

use crate::{
    Backlight, Level, LightPolicy, MoveLimits, Panel, night_light::NightLight, published::Scene, summary::Allowance,
    watcher::Activity,
};

/// The share of the user's light that a white screen needs, which is the most that any picture does.
pub(crate) fn light_for_white(level: Level, gamma: f32) -> f32 {
    let error = level.budget().map_or(0.0, |budget| budget.squared_error().sqrt());
    (1.0 - error / 255.0).powf(gamma)
}

/// The classes among the visible surfaces.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Content {
    pub text: bool,
    pub pictures: bool,
    pub video: bool,
}

impl Content {
    pub fn protect(self, allowance: Allowance) -> Allowance {
        if self.text { allowance.for_text() } else { allowance }
    }
}

/// What the engine knows at a moment, as far as light depends on it.
#[derive(Debug, Clone)]
pub(crate) struct Context {
    pub now: Duration,
    /// `off` too where dimming is not allowed.
    pub level: Level,
    pub policy: LightPolicy,
    pub panel: Arc<Panel>,
    pub night_light: Option<NightLight>,
    pub ambient_lux: Option<f32>,
    pub clip_percent: Option<f32>,
    pub content: Content,
    pub activity: Activity,
    /// Whether fractions of a code reach the panel.
    pub dithers: bool,
    pub limits: MoveLimits,
}

impl Context {
    /// Whether the pixels may be opened to make up for `backlight`. That needs its light to be known.
    pub fn compensates(&self, backlight: &Backlight) -> bool {
        self.policy != LightPolicy::Plain && !backlight.is_guessed()
    }

    /// What a published method is told.
    pub fn scene(&self, backlight: Backlight) -> Scene<'_> {
        let Self { now, level, ambient_lux, clip_percent, .. } = *self;
        let change_rate = self.activity.change_rate;
        Scene { now, level, change_rate, panel: &self.panel, backlight, ambient_lux, clip_percent }
    }
}

#[cfg(test)]
impl Context {
    /// At level `balanced`, with an ideal host and a still picture.
    pub fn still_at(milliseconds: u64) -> Self {
        Self {
            now: Duration::from_millis(milliseconds),
            level: Level::Balanced,
            policy: LightPolicy::Adaptive,
            panel: Arc::new(Panel::simulated(64, 64)),
            night_light: None,
            ambient_lux: None,
            clip_percent: None,
            content: Content::default(),
            activity: Activity::default(),
            dithers: true,
            limits: MoveLimits::default(),
        }
    }

    /// The same with a film of 24 frames a second.
    pub fn moving_at(milliseconds: u64) -> Self {
        Self { activity: Activity { change_rate: 24.0, ..Activity::default() }, ..Self::still_at(milliseconds) }
    }
}
