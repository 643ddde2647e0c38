//! Moves backlight and curve toward a target no faster than the eye forgives.

use std::time::Duration;

use super::{Target, device::Device};
use crate::{Backlight, curve::Table};

/// The most that one real step of a device may move the light, outside a cut.
const VISIBLE_STEP: f64 = 0.0345;
/// The step that is taken where the device is fine enough. The rest is left for dither.
pub(super) const STEP: f64 = 0.018;
/// How fast the curve changes under moving content that is inside the budget.
const GENTLE_STEP: f64 = 0.008;
/// Five falls a second, with room for the refresh that each write waits for.
pub(crate) const FALL_INTERVAL: Duration = Duration::from_millis(206);
const FALLS_A_SECOND: usize = 5;
/// A fall may come this early, so that it can ride on a film's frame. The fifth then waits the longer.
const EARLY: Duration = Duration::from_millis(10);

/// How far one move may go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pace {
    /// Only the curve moves.
    Stuck,
    Gentle,
    Full,
    /// As `Full`, but a device too coarse for that rises all the same.
    Forced,
}

#[derive(Debug, Clone)]
pub(crate) struct Ramp {
    pub device: Device,
    pub step: u32,
    pub sent: Table,
    pub gamma: f32,
    /// The highest code that can be sent. A backlight that does not exist sets no limit.
    pub ceiling: f32,
    /// When the backlight may next fall.
    pub next_fall: Duration,
    /// The latest falls, the last one first.
    falls: [Option<Duration>; FALLS_A_SECOND],
    /// Whether fractions of a code reach the panel.
    pub dithers: bool,
}

impl Ramp {
    pub fn new(backlight: Backlight, gamma: f32) -> Self {
        let sent = Target::UNTOUCHED.sent(1.0);
        Self {
            device: Device::new(backlight),
            step: backlight.user_step,
            sent,
            gamma,
            ceiling: 255.0,
            next_fall: Duration::ZERO,
            falls: [None; FALLS_A_SECOND],
            dithers: true,
        }
    }

    pub fn share(&self) -> f32 {
        self.device.share_at(self.step)
    }

    /// The factor by which the backlight at `step` scales every code.
    pub fn scale_at(&self, step: u32) -> f32 {
        self.device.share_at(step).powf(self.gamma.recip())
    }

    /// The codes that the viewer sees.
    pub fn seen(&self) -> Table {
        let scale = self.scale_at(self.step);
        self.sent.map(|sent| sent * scale)
    }

    pub fn curve_reached(&self, target: &Target) -> bool {
        self.sent == target.sent(self.scale_at(self.step))
    }

    /// Puts the backlight at `step`, and the curve where it belongs for that.
    pub fn snap(&mut self, step: u32, target: &Target) {
        self.step = step;
        self.sent = target.sent(self.scale_at(step));
    }

    /// The furthest step toward `wanted` that does not show: the present one on a coarse device.
    pub fn unseen_step(&self, wanted: u32) -> u32 {
        let furthest = self.device.furthest_step(self.step, wanted, STEP);
        let next = self.device.next_step(self.step, wanted);
        if furthest.abs_diff(self.step) >= next.abs_diff(self.step) {
            return furthest;
        }
        let is_unseen = self.device.worst_fall(self.step.max(next), self.step.min(next)) <= VISIBLE_STEP;
        if is_unseen { next } else { self.step }
    }

    /// Makes one frame's move.
    pub fn advance(&mut self, now: Duration, target: &Target, wanted: u32, pace: Pace) {
        let rising = wanted > self.step;
        let unseen = self.unseen_step(wanted);
        let may_fall = now >= self.next_fall;
        let next = match pace {
            Pace::Stuck => self.step,
            Pace::Forced if rising && unseen == self.step => self.device.next_step(self.step, wanted),
            _ if rising || may_fall => unseen,
            _ => self.step,
        };
        if next < self.step {
            self.note_fall(now);
        }
        self.slew(next, target, pace);
    }

    pub fn last_fall(&self) -> Option<Duration> {
        self.falls[0]
    }

    pub fn note_fall(&mut self, now: Duration) {
        self.falls.rotate_right(1);
        self.falls[0] = Some(now);
        let unseen = |fall: f32| Duration::try_from_secs_f32(STEP as f32 / fall).ok();
        let interval = self.device.backlight.fastest_fall.and_then(unseen).unwrap_or_default();
        self.next_fall = now + interval.max(FALL_INTERVAL - EARLY);
        if let Some(fifth_last) = self.falls[FALLS_A_SECOND - 1] {
            self.next_fall = self.next_fall.max(fifth_last + FALL_INTERVAL * FALLS_A_SECOND as u32);
        }
    }

    /// Puts the backlight at `next`, and moves the curve as far toward its place as does not show.
    pub fn slew(&mut self, next: u32, target: &Target, pace: Pace) {
        self.slew_from(self.scale_at(self.step), next, target, pace);
    }

    /// As [`Self::slew`], for a curve that was made for a backlight that scales every code by `scale`.
    pub fn slew_from(&mut self, scale: f32, next: u32, target: &Target, pace: Pace) {
        // Backlight and frame reach the panel at slightly different moments, so the sent code is
        // limited on its own as well as together with the backlight.
        let limit = |step: f64| (1.0 + step).powf(f64::from(self.gamma).recip()) as f32;
        let alone = limit(STEP);
        let together = limit(if pace == Pace::Gentle { GENTLE_STEP } else { STEP });
        let exact = scale / self.scale_at(next);
        let least = (exact / together).max(alone.recip()).min(exact);
        let most = (exact * together).min(alone).max(exact);
        let goal = target.sent(self.scale_at(next));
        // Rounding could make two codes of any more than one.
        let max_codes = if self.dithers { f32::INFINITY } else { 1.0 };
        for (sent, goal) in self.sent.iter_mut().zip(goal) {
            let matched = *sent * exact;
            let goal = goal.clamp(matched.min(*sent - max_codes), matched.max(*sent + max_codes));
            *sent = goal.clamp(*sent * least, *sent * most).min(self.ceiling);
        }
        self.step = next;
    }
}
