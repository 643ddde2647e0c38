//! The published methods, each as its paper gives it. They know nothing of the budgets: a level
//! picks a method's mild, middle or strong setting.

pub(crate) mod change_rate;
pub(crate) mod clip;
pub(crate) mod contrast;
mod gamma;
pub(crate) mod image_area;
pub(crate) mod sequential_som;
pub(crate) mod visible_contrast;

use std::{fmt::Debug, time::Duration};

use crate::{Backlight, Curve, Glance, Level, LightPolicy, Panel};

/// What a method may know besides the picture.
pub(crate) struct Scene<'a> {
    pub now: Duration,
    pub level: Level,
    pub change_rate: f32,
    pub panel: &'a Panel,
    /// With the user's brightness as it is now.
    pub backlight: Backlight,
    pub ambient_lux: Option<f32>,
    pub clip_percent: Option<f32>,
}

/// A method's mild, middle or strong setting.
pub(crate) fn by_level<T>(level: Level, [mild, middle, strong]: [T; 3]) -> T {
    match level {
        Level::Off | Level::Faithful => mild,
        Level::Balanced => middle,
        Level::Saver => strong,
    }
}

pub(crate) trait Method: Debug + Send {
    fn observe(&mut self, scene: &Scene, sample: &Glance);
    /// The share of the user's light to use. It is called once for a frame.
    fn advance(&mut self, scene: &Scene) -> f32;
    /// The compensation for `share`: the one asked for if `reached`, or else one that the floor
    /// or the device imposed.
    fn curve(&self, share: f32, reached: bool, gamma: f32) -> Curve;
    fn deadline(&self) -> Option<Duration>;
    /// Whether the net-saving test has turned dimming down.
    fn declines(&self) -> bool {
        false
    }
}

/// `None` for the policies that keep a budget.
pub(crate) fn method(policy: LightPolicy) -> Option<Box<dyn Method>> {
    Some(match policy {
        LightPolicy::Adaptive | LightPolicy::Plain => return None,
        LightPolicy::ChangeRate => Box::<change_rate::ChangeRate>::default(),
        LightPolicy::Gamma => Box::new(gamma::Gamma::new(true)),
        LightPolicy::GammaStatic => Box::new(gamma::Gamma::new(false)),
        LightPolicy::Clip => Box::<clip::Clip>::default(),
        LightPolicy::Contrast => Box::<contrast::Contrast>::default(),
    })
}
