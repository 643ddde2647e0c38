//! What an engine can be asked about its output.

use std::time::Duration;

use super::{Engine, Plan};
use crate::{
    Backlight, Class, ContentHint, Curve, Level, LightPolicy, Limit, Panel, RefreshPolicy, Surface, SurfaceId, Work,
    light::Light,
};

impl Engine {
    /// The latest plan.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The work done since the backlight or its model last changed.
    pub fn work(&self) -> Work {
        let searches = self.lights.dimmer().map_or(0, Light::searches);
        self.check_work + Work { searches, ..Work::default() }
    }

    /// The light policy in force.
    pub fn policy(&self) -> LightPolicy {
        self.policy
    }

    /// The refresh policy in force.
    pub fn refresh_policy(&self) -> RefreshPolicy {
        self.refresh_policy
    }

    /// The level in force, which a hint may hold above the one that was set.
    pub fn level(&self) -> Level {
        self.level
    }

    /// The panel, with the user's brightness as it was at the start; see [`Self::backlight`].
    pub fn panel(&self) -> &Panel {
        &self.panel
    }

    /// The backlight, with the user's brightness as it is now.
    pub fn backlight(&self) -> Option<Backlight> {
        self.lights.backlight.as_deref().map(Light::backlight)
    }

    /// Each step whose duty is known from [`Self::handle_duty_reading`], lowest first.
    pub fn duty_readings(&self) -> impl Iterator<Item = (u32, f32)> {
        self.readings.iter()
    }

    /// Whether the light of the plan's step is known. If not, the plan's curve changes with its reading.
    pub fn knows_planned_light(&self) -> bool {
        self.lights.backlight.as_deref().is_none_or(Light::knows_step)
    }

    /// What was last given to [`Self::set_move_limits`].
    pub fn move_limits(&self) -> &crate::MoveLimits {
        &self.limits
    }

    /// The visible surfaces, topmost first.
    pub fn surfaces(&self) -> &[Surface] {
        &self.surfaces
    }

    /// The light in the room, if a sensor is being read.
    pub fn ambient_lux(&self) -> Option<f32> {
        self.ambient_lux
    }

    /// Whether `curve` must not be rounded to whole codes, as a gamma table may round it,
    /// since a dark flat colour would flicker.
    pub fn needs_dither(&self, curve: &Curve) -> bool {
        self.lights.dimmer().is_some_and(|light| light.needs_dither(curve))
    }

    /// The climb from a share of the user's light to what a white screen needs, in the unit of [`crate::MoveLimits::max_move`].
    #[doc(hidden)]
    pub fn climb_to_white(&self, share: f32) -> f32 {
        let for_white = crate::light::light_for_white(self.light_level(), self.panel.gamma);
        self.lights.backlight.as_deref().map_or(0.0, |light| light.climb_between(share, for_white))
    }

    /// Whether the plan keeps the budget whatever appears, as [`crate::Sampling::Avoided`] asks.
    pub fn suits_any_picture(&self) -> bool {
        self.lights.backlight.as_deref().is_some_and(Light::suits_any_picture)
    }

    /// Whether the host should send samples.
    pub fn wants_samples(&self) -> bool {
        let can_dim = self.lights.dimmer().is_some();
        let dims = can_dim && self.dimming_allowed;
        self.watches || self.level != Level::Off && (dims || self.refresh_policy == RefreshPolicy::ImageArea)
    }

    /// Whether the engine has no picture to decide on, so that the host should send a sample
    /// even though nothing has changed.
    pub fn needs_sample(&self) -> bool {
        self.wants_samples() && self.watcher.sample().is_none()
    }

    /// What stops the backlight from going lower.
    pub fn limit(&self) -> Limit {
        match self.lights.dimmer() {
            _ if self.light_level() == Level::Off => Limit::Off,
            None => Limit::NoBacklight,
            Some(_) if self.watcher.sample().is_none() => Limit::NoPicture,
            Some(light) => light.limit(&self.limits),
        }
    }

    /// Changes a second over the whole output. Damage of 5% of the output or more counts as one
    /// change, and less in proportion.
    pub fn change_rate(&self, now: Duration) -> f32 {
        self.watcher.activity(now).change_rate
    }

    /// As [`Self::change_rate`], for one surface.
    pub fn surface_change_rate(&self, now: Duration, surface: SurfaceId) -> f32 {
        self.watcher.motions().get(&surface).map_or(0.0, |motion| motion.change_rate(now))
    }

    /// The light of the picture in the latest sample, as a share of a white screen's.
    pub fn mean_light(&self) -> Option<f32> {
        self.mean_light
    }

    /// The class of the whole output, once a sample has come.
    pub fn class(&self) -> Option<Class> {
        self.classes.whole
    }

    /// The class of a surface, if enough of it shows.
    pub fn surface_class(&self, surface: SurfaceId) -> Option<Class> {
        self.classes.surfaces.get(&surface).copied()
    }

    /// What a surface is hinted to show.
    pub fn surface_hint(&self, surface: SurfaceId) -> Option<ContentHint> {
        self.surfaces.iter().find(|each| each.id == surface)?.hints.content
    }

    /// The hint that holds the level above the one that was set, if one does.
    pub fn holding_hint(&self) -> Option<ContentHint> {
        self.content_hints().find(|hint| self.level < self.chosen_level && hint.lowest_level() == self.level)
    }

    /// On an OLED panel, by its model: the share of a white screen's power that the picture would
    /// draw, and the share of that which the curve saves.
    pub fn pixel_power(&self) -> Option<(f32, f32)> {
        self.lights.pixels.as_deref()?.pixel_power(&self.panel, self.watcher.summary()?)
    }
}
