//! Moves backlight and curve toward a target no faster than the eye forgives.

use std::time::Duration;

use crate::{
    Backlight,
    curve::Table,
    light::{
        device::Device,
        tone::{Shown, Target},
    },
    summary::LIT_CODE,
};

/// The most that one real step of a device may move the light, outside a cut.
const VISIBLE_STEP: f64 = 0.0345;
/// The step that is taken where the device is fine enough. The rest is left for dither.
pub(crate) const STEP: f64 = 0.018;
/// Five falls a second, with room for the refresh that each write waits for.
pub(crate) const FALL_INTERVAL: Duration = Duration::from_millis(206);
const FALLS_A_SECOND: usize = 5;
/// A fall may come this early, so that it can ride on a film's frame. The fifth then waits the longer.
const EARLY: Duration = Duration::from_millis(10);

/// How a curve moves toward its place.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pace {
    /// The most that one move changes any code's light.
    pub step: f64,
    /// The lit codes up to this one each go the same share of their way. A curve between two that keep the picture's
    /// contrast then keeps it too.
    pub top_code: Option<usize>,
}

impl Pace {
    /// Each code goes as far as it may. Stored plans are played so.
    pub const FULL: Self = Self { step: STEP, top_code: None };
    /// The curve only makes up for the backlight.
    pub const NONE: Self = Self { step: 0.0, top_code: None };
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

    pub fn shown(&self) -> Shown {
        let is_identity = self.curve_reached(&Target::UNTOUCHED);
        Shown { share: self.share(), scale: self.scale_at(self.step), seen: self.seen(), is_identity }
    }

    /// The logarithm of the factor by which `step` changes the backlight.
    pub fn distance_to(&self, step: u32) -> f32 {
        (self.device.share_at(step).max(1e-6) / self.share().max(1e-6)).ln()
    }

    /// [`Shown::largest_change`] for `target` at `step`.
    pub fn change_to(&self, target: &Target, step: u32, top_code: usize) -> f32 {
        let scale = self.scale_at(step);
        self.shown().largest_change(&target.sent(scale).map(|sent| sent * scale), top_code, self.gamma)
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

    /// Makes one frame's move. A device that is too coarse for an unseen step rises all the same if it `must_rise`.
    pub fn advance(&mut self, now: Duration, target: &Target, wanted: u32, pace: Pace, must_rise: bool) {
        let rising = wanted > self.step;
        let unseen = self.unseen_step(wanted);
        let may_fall = now >= self.next_fall;
        let next = if must_rise && rising && unseen == self.step {
            self.device.next_step(self.step, wanted)
        } else if rising || may_fall {
            unseen
        } else {
            self.step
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

    /// Puts the backlight at `next`, and moves the curve as far toward its place as changes no code's light
    /// by more than the pace allows.
    pub fn slew(&mut self, next: u32, target: &Target, pace: Pace) {
        self.slew_from(self.scale_at(self.step), next, target, pace);
    }

    /// As [`Self::slew`], for a curve that was made for a backlight that scales every code by `scale`.
    pub fn slew_from(&mut self, scale: f32, next: u32, target: &Target, pace: Pace) {
        // Backlight and frame reach the panel at slightly different moments, so the sent code is
        // limited on its own as well as together with the backlight.
        let limit = |step: f64| (1.0 + step).powf(f64::from(self.gamma).recip()) as f32;
        let alone = limit(STEP);
        let together = limit(pace.step);
        let exact = scale / self.scale_at(next);
        let least = (exact / together).max(alone.recip()).min(exact);
        let most = (exact * together).min(alone).max(exact);
        let goal = target.sent(self.scale_at(next));
        // Rounding could make two codes of any more than one.
        let max_codes = if self.dithers { f32::INFINITY } else { 1.0 };
        let toward = |sent: f32, goal: f32| {
            let matched = sent * exact;
            let goal = goal.clamp(matched.min(sent - max_codes), matched.max(sent + max_codes));
            goal.clamp(sent * least, sent * most).min(self.ceiling)
        };
        let mut moved: Table = std::array::from_fn(|code| toward(self.sent[code], goal[code]));
        if let Some(top_code) = pace.top_code {
            let matched = self.sent.map(|sent| (sent * exact).min(self.ceiling));
            keep_together(&matched[..=top_code], &goal, &mut moved);
        }
        self.sent = moved;
        self.step = next;
    }
}

/// Holds each lit code of `start` back to the least share of its way to `goal` that any has `moved`.
fn keep_together(start: &[f32], goal: &Table, moved: &mut Table) {
    let unfinished = (LIT_CODE..start.len()).filter(|&code| moved[code] != goal[code]);
    let share = unfinished.map(|code| (moved[code] - start[code]) / (goal[code] - start[code])).fold(1.0, f32::min);
    // A code that cannot move while the backlight does must not stop the rest.
    if share <= 0.0 || share >= 1.0 {
        return;
    }
    let mut previous = 0.0;
    for (code, moved) in moved.iter_mut().enumerate() {
        let held = if (LIT_CODE..start.len()).contains(&code) {
            start[code] + share * (goal[code] - start[code])
        } else {
            *moved
        };
        *moved = held.max(previous);
        previous = *moved;
    }
}
