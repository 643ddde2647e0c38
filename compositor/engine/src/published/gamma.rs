//! Anand et al., "Adaptive Display Power Management for Mobile Games".
//!
//! The content brightness level, CBL, gives a gamma γ that lifts the midtones, and γ gives the
//! backlight level BL that cancels the lift.

use std::{collections::VecDeque, time::Duration};

use super::{Method, Scene, by_level};
use crate::{Curve, Glance, Level, Rgb, picture::floats};

const SAMPLE_INTERVAL: Duration = Duration::from_millis(250);
const SAMPLES_AVERAGED: usize = 5;
const SAMPLED_PIXELS: usize = 2000;
const BRIGHTEST_LEVEL: u8 = 13;
/// The paper says only that its levels are not linear, with 0 for too dark and 13 for too bright.
/// Here 1 to 12 divide this range of brightness in equal ratios.
const EXPECTED_BRIGHTNESS: (f32, f32) = (12.0, 192.0);
/// Equation 3.2's BL at γ = 1, as a share of full.
const BACKLIGHT_AT_ONE: f32 = 209.33 / 255.0;

/// Equation 3.7.
fn pixel_brightness(pixel: Rgb) -> f32 {
    let [r, g, b] = floats(pixel);
    (0.241 * r * r + 0.691 * g * g + 0.068 * b * b).sqrt()
}

/// The paper favours the centre but gives no weights. Ours fall from 1 there to a quarter in the corners.
fn image_brightness(sample: &Glance) -> f32 {
    let (width, height) = sample.picture.size();
    let every = (sample.picture.pixels().len() / SAMPLED_PIXELS) | 1;
    let (sum, weights) = (0..width * height).step_by(every).fold((0.0, 0.0), |(sum, weights), index| {
        let (x, y) = (index % width, index / width);
        let out = |at: u32, side: u32| ((2 * at + 1) as f32 / side as f32 - 1.0).powi(2);
        let weight = 1.0 - 0.375 * (out(x, width) + out(y, height));
        (sum + weight * pixel_brightness(sample.picture.pixel(x, y)), weights + weight)
    });
    sum / weights
}

fn brightness_level(brightness: f32) -> u8 {
    let (least, most) = EXPECTED_BRIGHTNESS;
    let along = (brightness / least).ln() / (most / least).ln();
    (1.0 + 12.0 * along).clamp(0.0, BRIGHTEST_LEVEL.into()) as u8
}

/// Equation 3.9.
fn conservative(level: u8) -> f32 {
    2.13 - 0.07 * f32::from(level)
}

/// Equation 3.8.
fn aggressive(level: u8) -> f32 {
    4.03 - 0.10 * f32::from(level)
}

/// The paper has two settings; the middle one lies halfway. With no `brightness_level` they are
/// its static variants: the lowest conservative γ and the highest aggressive one.
fn gamma_for(level: Level, brightness_level: Option<u8>) -> f32 {
    let mild = conservative(brightness_level.unwrap_or(BRIGHTEST_LEVEL));
    let strong = aggressive(brightness_level.unwrap_or(0));
    by_level(level, [mild, (mild + strong) / 2.0, strong])
}

/// Equation 3.2.
fn backlight_for(gamma: f32) -> f32 {
    BACKLIGHT_AT_ONE / gamma.sqrt()
}

#[derive(Debug)]
pub(super) struct Gamma {
    dynamic: bool,
    /// The latest picture's level.
    current: Option<u8>,
    samples: VecDeque<u8>,
    next_sample: Duration,
    gamma: f32,
}

impl Gamma {
    pub fn new(dynamic: bool) -> Self {
        Self { dynamic, current: None, samples: VecDeque::new(), next_sample: Duration::ZERO, gamma: 1.0 }
    }

    fn sample(&mut self, now: Duration) -> Option<u8> {
        let current = self.current?;
        if now >= self.next_sample {
            // Samples keep their own beat, unless a still picture has let it lapse.
            let lapsed = now >= self.next_sample + SAMPLE_INTERVAL;
            self.next_sample = if lapsed { now } else { self.next_sample } + SAMPLE_INTERVAL;
            self.samples.push_front(current);
            self.samples.resize(SAMPLES_AVERAGED, current);
        }
        Some((self.samples.iter().map(|&level| f32::from(level)).sum::<f32>() / SAMPLES_AVERAGED as f32).round() as u8)
    }
}

impl Method for Gamma {
    fn observe(&mut self, _: &Scene, sample: &Glance) {
        self.current = Some(if self.dynamic { brightness_level(image_brightness(sample)) } else { 0 });
    }

    fn advance(&mut self, scene: &Scene) -> f32 {
        let Some(mean) = self.sample(scene.now) else { return 1.0 };
        self.gamma = gamma_for(scene.level, self.dynamic.then_some(mean));
        backlight_for(self.gamma)
    }

    fn curve(&self, share: f32, reached: bool, _: f32) -> Curve {
        let gamma = if reached { self.gamma } else { (BACKLIGHT_AT_ONE / share).powi(2).max(1.0) };
        Curve::from_codes(&std::array::from_fn(|code| (255.0 * (code as f32 / 255.0).powf(gamma.recip())).round()))
    }

    fn deadline(&self) -> Option<Duration> {
        let current = self.current?;
        (self.samples.is_empty() || self.samples.iter().any(|&level| level != current)).then_some(self.next_sample)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Picture;

    #[track_caller]
    fn assert_close(value: f32, expected: f32) {
        assert!((value - expected).abs() < 0.01, "{value} is not {expected}");
    }

    #[test]
    fn the_papers_equations_hold() {
        assert_close(pixel_brightness([255; 3]), 255.0);
        assert_close(pixel_brightness([255, 0, 0]), 125.18);
        assert_close(pixel_brightness([0, 0, 255]), 66.5);
        assert_close(backlight_for(2.0) * 255.0, 148.02);
        assert_close(gamma_for(Level::Faithful, Some(5)), 1.78);
        assert_close(gamma_for(Level::Saver, Some(5)), 3.53);
        assert_close(gamma_for(Level::Faithful, None), 1.22);
        assert_close(gamma_for(Level::Saver, None), 4.03);
    }

    #[test]
    fn there_are_fourteen_levels_and_the_centre_counts_most() {
        let mut levels: Vec<_> = (0..=255u8).map(|brightness| brightness_level(brightness.into())).collect();
        levels.dedup();
        assert_eq!(levels, (0..14).collect::<Vec<_>>());
        let spot = |left: u32, top: u32| {
            let lit = |x, y| (left..left + 40).contains(&x) && (top..top + 40).contains(&y);
            image_brightness(&Glance::of(&Picture::from_fn(160, 120, |x, y| [u8::from(lit(x, y)) * 255; 3])))
        };
        assert!(spot(60, 40) > 1.4 * spot(0, 0));
    }

    #[test]
    fn a_change_comes_in_over_five_samples_a_quarter_second_apart() {
        let mut policy = Gamma::new(true);
        policy.current = Some(2);
        assert_eq!(policy.sample(Duration::from_secs(1)), Some(2));
        policy.current = Some(12);
        let means =
            [1100, 1250, 1400, 1500, 1750, 2000, 2250].map(|ms| policy.sample(Duration::from_millis(ms)).unwrap());
        assert_eq!((means, policy.deadline()), ([2, 4, 4, 6, 8, 10, 12], None));
    }
}
