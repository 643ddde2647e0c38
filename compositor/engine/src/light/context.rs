//! What the engine tells its light of each moment.

use std::{sync::Arc, time::Duration};

use super::{Allowance, device::Device};
use crate::{Agility, Backlight, Glance, Level, Panel, glance::Cut, published::Scene};

/// The share of the user's light that a white screen needs, which is the most that any picture does.
pub(crate) fn light_for_white(level: Level, gamma: f32) -> f32 {
    let error = level.budget().map_or(0.0, |budget| budget.squared_error().sqrt());
    (1.0 - error / 255.0).powf(gamma)
}

/// How a picture differs from the one before, if there was one.
#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct Change<'a> {
    pub before: Option<&'a Glance>,
    pub cut: Option<Cut>,
    /// The host has said that only a small part of the output was damaged.
    pub is_small: bool,
}

/// The classes among the visible surfaces.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Content {
    pub text: bool,
    pub pictures: bool,
    pub video: bool,
}

impl Content {
    pub(super) fn protect(self, allowance: Allowance) -> Allowance {
        if self.text { allowance.for_text() } else { allowance }
    }
}

/// What the engine knows at a moment, as far as light depends on it.
#[derive(Debug, Clone)]
pub(crate) struct Context {
    pub now: Duration,
    /// `off` too where dimming is not allowed.
    pub level: Level,
    pub panel: Arc<Panel>,
    pub ambient_lux: Option<f32>,
    pub clip_percent: Option<f32>,
    pub content: Content,
    pub change_rate: f32,
    pub dithers: bool,
    pub agility: Agility,
}

impl Context {
    /// The least share from which there is time to climb to what a white screen needs.
    pub(super) fn climb_floor(&self, device: &Device) -> f32 {
        device.start_of_climb(light_for_white(self.level, self.panel.gamma), &self.agility)
    }

    pub(super) fn scene(&self, backlight: Backlight) -> Scene<'_> {
        let Self { now, level, ambient_lux, clip_percent, change_rate, .. } = *self;
        Scene { now, level, change_rate, panel: &self.panel, backlight, ambient_lux, clip_percent }
    }
}
