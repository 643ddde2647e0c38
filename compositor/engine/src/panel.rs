//! What the engine knows of a panel: its size, its backlight and its refresh rates.

use std::time::Duration;

use crate::{Backlight, BacklightScale, Curve, LuxTable, Picture, Quality, StillPatches, Transfer};

/// One output's hardware.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Panel {
    /// Width and height in pixels.
    pub size: (u32, u32),
    /// The exponent from a code to transmittance.
    pub gamma: f32,
    /// Where the panel departs from its gamma.
    pub transfer: Option<Transfer>,
    /// For an OLED panel: the power of full red, green and blue, in any one unit. Its backlight
    /// is then left alone, and the curve only darkens.
    pub emission: Option<[f32; 3]>,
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

/// What dimming saves, and what Halflight's own work costs. The defaults are round guesses, not measurements.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct PowerModel {
    /// The backlight's power at full brightness.
    pub backlight_watts: f32,
    /// The energy to draw or copy a million pixels once.
    pub joules_per_megapixel: f32,
    /// The power of one busy processor core.
    pub core_watts: f32,
    /// The energy to wake a core from its sleep.
    pub joules_per_wakeup: f32,
}

impl PowerModel {
    /// A model with these two figures, and the usual ones for the processor.
    pub fn new(backlight_watts: f32, joules_per_megapixel: f32) -> Self {
        Self { backlight_watts, joules_per_megapixel, core_watts: 5.0, joules_per_wakeup: 0.0003 }
    }

    /// The energy that some work has taken.
    pub fn joules(&self, usage: Usage) -> f64 {
        f64::from(self.core_watts) * usage.cpu.as_secs_f64()
            + f64::from(self.joules_per_megapixel) * usage.pixels as f64 / 1e6
            + f64::from(self.joules_per_wakeup) * usage.wakeups as f64
    }
}

/// What some of Halflight's work has used of the machine.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Usage {
    /// The processor's time.
    pub cpu: Duration,
    /// The pixels that a GPU or the desktop drew or copied for it.
    pub pixels: u64,
    /// How often a thread was woken for it.
    pub wakeups: u64,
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
            transfer: None,
            emission: None,
            backlight: None,
            rates: Rates::Fixed,
            home_hz,
            optics,
            power,
            lux_table: None,
        }
    }

    /// The quality of `sent` against `source`, under `backlight`, a share of the user's light.
    ///
    /// # Panics
    /// If the pictures differ in size.
    pub fn quality(&self, source: &Picture, sent: &Picture, backlight: f32) -> Quality {
        self.frame_quality(source, sent, backlight, &StillPatches::default())
    }

    /// As [`Self::quality`], for the frame of a video that `still` has seen last.
    pub fn frame_quality(&self, source: &Picture, sent: &Picture, backlight: f32, still: &StillPatches) -> Quality {
        let ideal = self.looks_like(backlight).map(|curve| curve.apply(sent));
        Quality::measure_frame(source, ideal.as_ref().unwrap_or(sent), backlight, self.gamma, still)
    }

    /// The share of a white screen's power that an OLED panel draws for `picture`.
    pub fn pixel_power(&self, picture: &Picture) -> Option<f32> {
        let emission = self.emission?;
        let mut sums = [0.0; 3];
        let light: [f64; 256] = std::array::from_fn(|code| (code as f64 / 255.0).powf(self.gamma.into()));
        for pixel in picture.pixels() {
            sums = std::array::from_fn(|channel| sums[channel] + light[usize::from(pixel[channel])]);
        }
        let drawn: f64 = sums.iter().zip(emission).map(|(sum, power)| sum * f64::from(power)).sum();
        Some((drawn / picture.pixels().len() as f64) as f32 / emission.iter().sum::<f32>())
    }

    /// The curve that looks on this panel as `ideal` does on one that follows its gamma.
    pub fn real_curve(&self, ideal: Curve, backlight: f32) -> Curve {
        match &self.transfer {
            Some(transfer) if backlight < 1.0 => transfer.real_curve(&ideal, backlight, self.gamma),
            _ => ideal,
        }
    }

    /// Where this panel departs from its gamma: the code that each looks like on one that does not.
    pub(crate) fn looks_like(&self, backlight: f32) -> Option<Curve> {
        match &self.transfer {
            Some(transfer) if backlight < 1.0 => Some(transfer.looks_like(backlight, self.gamma)),
            _ => None,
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
