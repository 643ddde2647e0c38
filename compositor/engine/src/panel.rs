//! What the engine knows of a panel: its size, its backlight and its refresh rates.

use crate::LuxTable;

/// One output's hardware.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Panel {
    /// Width and height in pixels.
    pub size: (u32, u32),
    /// The exponent from a code to transmittance.
    pub gamma: f32,
    /// `None` where the backlight is not ours, as on an external monitor.
    pub backlight: Option<Backlight>,
    /// The rates that can be reached without a blank.
    pub rates: Rates,
    /// The rate that the output has when left alone, in Hz.
    pub home_hz: f32,
    /// What the `contrast` policy needs to know.
    pub optics: Optics,
    /// What the net-saving test needs to know.
    pub power: PowerModel,
    /// For the `change-rate` policy; `None` takes it from the gamma and the backlight's scale.
    pub lux_table: Option<LuxTable>,
}

/// A panel's light, and how it is viewed.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Optics {
    /// White at full brightness, in cd/m².
    pub peak_luminance: f32,
    /// Black at full brightness, in cd/m².
    pub black_luminance: f32,
    /// The share of the room's light that the panel reflects.
    pub reflectance: f32,
    /// The room's light where no sensor gives it.
    pub assumed_lux: f32,
    /// The pixels in a degree of the viewer's field.
    pub pixels_per_degree: f32,
}

impl Default for Optics {
    fn default() -> Self {
        Self {
            peak_luminance: 300.0,
            black_luminance: 0.0,
            reflectance: 0.005,
            assumed_lux: 200.0,
            pixels_per_degree: 40.0,
        }
    }
}

/// What dimming saves and compensation costs. The defaults are round guesses, not measurements.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct PowerModel {
    /// The backlight's power at full brightness.
    pub backlight_watts: f32,
    /// The energy to compensate a million pixels once.
    pub joules_per_megapixel: f32,
}

impl PowerModel {
    /// A model with these two figures.
    pub fn new(backlight_watts: f32, joules_per_megapixel: f32) -> Self {
        Self { backlight_watts, joules_per_megapixel }
    }
}

impl Default for PowerModel {
    fn default() -> Self {
        Self::new(4.0, 0.001)
    }
}

impl Panel {
    /// A panel of gamma 2.2 with one rate and no backlight.
    pub fn new(width: u32, height: u32, home_hz: f32) -> Self {
        let (optics, power) = Default::default();
        Self {
            size: (width, height),
            gamma: 2.2,
            backlight: None,
            rates: Rates::Fixed,
            home_hz,
            optics,
            power,
            lux_table: None,
        }
    }

    /// The net-saving test of Liu et al.: whether `saved`, a share of the user's light, is worth
    /// compensating this many frames a second.
    pub(crate) fn pays(&self, backlight: &Backlight, saved: f32, frames_a_second: f32) -> bool {
        let megapixels = self.size.0 as f32 * self.size.1 as f32 / 1e6;
        saved * backlight.user_light() * self.power.backlight_watts
            >= self.power.joules_per_megapixel * megapixels * frames_a_second
    }

    /// The panel of replays and of the headless backend: a linear backlight of 1,000 steps with
    /// the user at full, and modes of 120, 60 and 48 Hz.
    pub fn simulated(width: u32, height: u32) -> Self {
        Self {
            backlight: Some(Backlight::new(1000, 1000, BacklightScale::Linear)),
            rates: Rates::Modes(vec![48.0, 60.0, 120.0]),
            ..Self::new(width, height, 120.0)
        }
    }
}

/// How a panel can change its refresh rate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Rates {
    /// It cannot.
    Fixed,
    /// By switching between these rates, in Hz.
    Modes(Vec<f32>),
    /// By adaptive sync, from this rate in Hz up to the home rate.
    AdaptiveFrom(f32),
}

/// How light follows a backlight's steps, as the kernel's `scale` attribute says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BacklightScale {
    /// In proportion.
    Linear,
    /// In steps that look even, along a curve that the kernel does not give.
    NonLinear,
    /// The driver does not say. Most such devices are plain PWM, and so linear.
    Unknown,
}

/// A backlight device, in its own steps.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Backlight {
    /// The highest step.
    pub max_step: u32,
    /// The step that the user chose.
    pub user_step: u32,
    /// How light follows the steps.
    pub scale: BacklightScale,
}

impl Backlight {
    /// The least share of the user's light that dimming leaves.
    const LEAST_SHARE: f32 = 0.25;

    /// A device that stands at the user's step.
    pub fn new(max_step: u32, user_step: u32, scale: BacklightScale) -> Self {
        let max_step = max_step.max(1);
        Self { max_step, user_step: user_step.min(max_step), scale }
    }

    /// The lowest step that dimming may reach: a quarter of the user's light, 5% of the range
    /// and, where the curve is a guess, four fifths of the user's steps.
    pub fn floor_step(&self) -> u32 {
        let cautious = match self.scale {
            BacklightScale::Linear => 0,
            _ => self.user_step - self.user_step / 5,
        };
        self.step_for(Self::LEAST_SHARE).max(self.max_step.div_ceil(20)).max(cautious).min(self.user_step)
    }

    /// Light is the step raised to this power.
    pub(crate) fn exponent(&self) -> f64 {
        match self.scale {
            BacklightScale::Linear | BacklightScale::Unknown => 1.0,
            BacklightScale::NonLinear => 2.2,
        }
    }

    /// The user's light, as a share of the most that the device gives.
    pub(crate) fn user_light(&self) -> f32 {
        (f64::from(self.user_step) / f64::from(self.max_step)).powf(self.exponent()) as f32
    }

    /// The share of the user's light that `step` gives.
    pub(crate) fn share_at(&self, step: u32) -> f32 {
        if step >= self.user_step {
            return 1.0;
        }
        (f64::from(step) / f64::from(self.user_step)).powf(self.exponent()) as f32
    }

    /// The lowest step that gives `share` of the user's light.
    pub(crate) fn step_for(&self, share: f32) -> u32 {
        let exact = f64::from(self.user_step) * f64::from(share).powf(self.exponent().recip());
        // The allowance undoes the rounding of a share that came from `share_at`.
        ((exact * (1.0 - 2e-7)).ceil() as u32).min(self.user_step)
    }
}
