//! Liu et al., "Content-Adaptive Display Power Saving in Internet Mobile Streaming".
//!
//! The backlight b falls to the luma Y below which all but d% of pixels lie, and every Y is
//! multiplied by 1/b while chroma stays. Their b is in encoded units, here 255ths. They schedule
//! offline; this live form keeps their limits but cannot see what is coming.

use std::time::Duration;

use super::{Method, Scene, by_level};
use crate::{Curve, Glance, Level, Rgb, curve::video_luma};

/// Δb: the most that b may change from one run of frames to the next.
pub(crate) const STEP_LIMIT: f32 = 0.06;
/// ℓmin: the fewest frames for which b stays.
pub(crate) const MIN_RUN: usize = 5;
/// They keep b at a half or more.
pub(crate) const MIN_LEVEL: u8 = 128;
/// On a still picture a run lasts as long as at their 30 frames a second.
const STILL_RUN: Duration = Duration::from_millis(167);

/// d. The paper also tries 2%, which a caller may ask for.
pub(crate) fn clipped_percent(level: Level, asked: Option<f32>) -> f32 {
    asked.unwrap_or(by_level(level, [0.0, 5.0, 10.0]))
}

/// The lowest b that clips no more than `percent` of the pixels.
pub(crate) fn needed_level(pixels: &[Rgb], percent: f32) -> u8 {
    let mut counts = [0usize; 256];
    for &pixel in pixels {
        counts[video_luma(pixel).div_ceil(1000) as usize] += 1;
    }
    let allowed = (pixels.len() as f64 * f64::from(percent) / 100.0) as usize;
    let mut above = 0;
    let level = (0..=255u8).rev().find(|&level| {
        above += counts[usize::from(level)];
        above > allowed
    });
    level.unwrap_or(0).max(MIN_LEVEL)
}

pub(crate) fn may_follow(before: u8, after: u8) -> bool {
    f32::from(before.abs_diff(after)) <= STEP_LIMIT * f32::from(before)
}

pub(crate) fn light_of(level: u8, gamma: f32) -> f32 {
    (f32::from(level) / 255.0).powf(gamma)
}

/// Scales luma by exactly what a backlight at `share` takes away.
pub(crate) fn compensation(share: f32, gamma: f32) -> Curve {
    Curve::from_luma_gain(share.powf(-gamma.recip()))
}

#[derive(Debug)]
pub(super) struct Clip {
    level: u8,
    needed: u8,
    declined: bool,
    frames_in_run: usize,
    /// When the run ends if no more frames come.
    run_ends: Duration,
}

impl Default for Clip {
    fn default() -> Self {
        Self { level: 255, needed: 255, declined: false, frames_in_run: 0, run_ends: Duration::ZERO }
    }
}

impl Method for Clip {
    fn observe(&mut self, scene: &Scene, sample: &Glance) {
        self.needed = needed_level(sample.picture.pixels(), clipped_percent(scene.level, scene.clip_percent));
        self.frames_in_run += 1;
        if scene.change_rate >= 2.0 {
            self.run_ends = scene.now + STILL_RUN;
        }
    }

    fn advance(&mut self, scene: &Scene) -> f32 {
        let gamma = scene.panel.gamma;
        self.declined = !scene.panel.pays(&scene.backlight, 1.0 - light_of(self.needed, gamma), scene.change_rate);
        let wanted = if self.declined { 255 } else { self.needed };
        if self.frames_in_run >= MIN_RUN || scene.now >= self.run_ends {
            let reachable = (MIN_LEVEL..=255).filter(|&level| may_follow(self.level, level));
            let next = reachable.min_by_key(|level| level.abs_diff(wanted)).unwrap_or(self.level);
            self.frames_in_run = if next == self.level { self.frames_in_run } else { 0 };
            self.level = next;
            self.run_ends = scene.now + STILL_RUN;
        }
        light_of(self.level, gamma)
    }

    fn curve(&self, share: f32, _: bool, gamma: f32) -> Curve {
        compensation(share, gamma)
    }

    fn deadline(&self) -> Option<Duration> {
        // A refusal is looked at again, since it ends when the motion does.
        (self.level != self.needed).then_some(self.run_ends)
    }

    fn declines(&self) -> bool {
        self.declined && self.needed < 255
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Panel, Picture, PowerModel};

    #[test]
    fn each_percentile_clips_its_share() {
        let pixels: Vec<Rgb> = (151..=250).map(|code| [code; 3]).collect();
        assert_eq!([0.0, 2.0, 5.0, 10.0].map(|percent| needed_level(&pixels, percent)), [250, 248, 245, 240]);
        assert_eq!(needed_level(&[[9; 3]], 0.0), MIN_LEVEL);
    }

    #[test]
    fn luma_is_scaled_and_chroma_kept() {
        // Y is 86, so at b = ½ each channel gains 86. Y cannot pass 255.
        let source = Picture::new(2, 1, vec![[120, 78, 38], [200; 3]]).unwrap();
        assert_eq!(compensation(0.5f32.powf(2.2), 2.2).apply(&source).pixels(), [[206, 164, 124], [255; 3]]);
    }

    #[test]
    fn their_tablet_breaks_even_at_a_sixth() {
        // Section 5.1: 3512.7 mW from no backlight to full, and 578 mW for the GPU at 30 fps.
        let mut panel = Panel::simulated(1000, 1000);
        panel.power = PowerModel::new(3.5127, 0.578 / 30.0);
        let pays = |saved, rate| panel.pays(&panel.backlight.unwrap(), saved, rate);
        assert_eq!([pays(0.164, 30.0), pays(0.165, 30.0), pays(0.01, 0.0)], [false, true, true]);
    }
}
