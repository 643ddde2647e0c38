//! Why the backlight goes no lower.

use super::Light;

/// What stops the backlight from going lower.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The level is `off`, or dimming is not allowed.
    Off,
    /// The panel has no backlight of ours.
    NoBacklight,
    /// No frame has been seen yet.
    NoPicture,
    /// The device refuses writes.
    Refused,
    /// The device's steps would show, so it waits for a cut.
    Coarse,
    /// It has reached the lowest step allowed.
    Floor,
    /// Nothing: it is on its way down.
    Falling,
    /// Compensation would cost more power than dimming saves.
    NoNetSaving,
    /// A published method asks for no less.
    Method,
    /// The picture needs the light.
    Budget,
    /// The host does not watch a picture that keeps moving, so the light must suit any.
    Unwatched,
}

impl Light {
    /// See [`super::device::Device::climb`].
    pub fn climb_between(&self, from: f32, to: f32) -> f32 {
        self.ramp.device.climb(from, to)
    }

    pub fn limit(&self) -> Limit {
        let floor = self
            .ramp
            .device
            .floor_step()
            .max(self.ramp.device.step_for(self.climb_floor.max(self.motion_floor.share().unwrap_or(0.0))));
        match self.wanted_step() {
            _ if self.refusals > 0 => Limit::Refused,
            _ if self.seeks_safety() => Limit::Unwatched,
            _ if self.method.as_ref().is_some_and(|method| method.declines()) => Limit::NoNetSaving,
            wanted if wanted > floor && self.method.is_some() => Limit::Method,
            wanted if wanted < self.ramp.step && self.is_coarse() => Limit::Coarse,
            wanted if wanted < self.ramp.step => Limit::Falling,
            wanted if wanted <= floor => Limit::Floor,
            _ => Limit::Budget,
        }
    }
}
