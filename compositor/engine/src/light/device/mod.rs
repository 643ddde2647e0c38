//! The light of each of a backlight's steps, by its model or, where it reports them, by its readings.

mod doubt;
mod readings;

use std::sync::Arc;

pub(crate) use doubt::Doubt;
pub(crate) use readings::Readings;

use crate::Backlight;

/// A fall into unread steps is this share of the step. On the steepest plausible curve that is
/// 1.8% of the light; on a device with coarser real steps it is one of them at most.
const PROBE: f64 = 0.006;
/// The same where a cut hides it.
const PROBE_AT_A_CUT: f64 = 0.03;
/// Real steps grow toward the dark end, by up to this factor from one to the next.
const STEP_GROWTH: f64 = 1.04;

fn probe_from(step: u32, share: f64) -> u32 {
    step.saturating_sub(((f64::from(step) * share) as u32).max(1))
}

/// A backlight, with all that is known of its light.
#[derive(Debug, Clone)]
pub(crate) struct Device {
    pub backlight: Backlight,
    pub readings: Arc<Readings>,
}

impl Device {
    pub fn new(backlight: Backlight) -> Self {
        Self { backlight, readings: Arc::default() }
    }

    /// Whether the light is known from readings, and not from a model.
    pub fn is_read(&self) -> bool {
        self.backlight.reports_duty && self.backlight.curve.is_none()
    }

    /// Whether the light of `step` is known before it is written.
    pub fn knows(&self, step: u32) -> bool {
        if !self.is_read() {
            return true;
        }
        match (self.readings.below(step), self.readings.at_or_above(step)) {
            (_, Some((above, _))) if above == step => true,
            (Some((_, low)), Some((_, high))) => low == high,
            _ => false,
        }
    }

    /// Follows a power between the nearest readings, or from the nearest to the full duty.
    fn estimated_duty(&self, step: u32) -> f64 {
        let full = (self.backlight.max_step, 1.0);
        let (low, high) = match (self.readings.below(step), self.readings.at_or_above(step)) {
            (_, Some((above, duty))) if above == step => return duty,
            (Some(low), high) => (low, high.unwrap_or(full)),
            (None, Some(high)) if high.0 < full.0 => (high, full),
            (None, _) => return (f64::from(step) / f64::from(full.0)).powf(Backlight::STEEPEST),
        };
        let along = |step: u32| f64::from(step.max(1)).ln();
        let exponent = (high.1 / low.1.max(1e-6)).ln() / (along(high.0) - along(low.0)).max(1e-9);
        if step < low.0 {
            // The top of a range may be flat, and below it no curve is flatter than a line.
            return low.1 * ((along(step) - along(low.0)) * exponent.max(1.0)).exp();
        }
        high.1 * ((along(step) - along(high.0)) * exponent).exp()
    }

    pub fn user_duty(&self) -> f64 {
        if self.is_read() { self.estimated_duty(self.backlight.user_step) } else { self.backlight.user_duty() }
    }

    /// An unread step counts as no darker than the read one above it, until its reading comes.
    fn duty_at(&self, step: u32) -> f64 {
        if !self.is_read() {
            return self.backlight.duty_at(step);
        }
        self.readings.at_or_above(step).map_or(1.0, |(_, duty)| duty).min(self.user_duty())
    }

    /// The share of the user's light that `step` gives.
    pub fn share_at(&self, step: u32) -> f32 {
        if !self.is_read() || step >= self.backlight.user_step {
            return self.backlight.share_at(step);
        }
        let light = |duty| self.backlight.light_of_duty(duty);
        (light(self.duty_at(step)) / light(self.user_duty()).max(1e-9)) as f32
    }

    /// The least share of the user's light that dimming may leave.
    pub fn min_share(&self) -> f32 {
        if !self.is_read() {
            return self.share_at(self.floor_step());
        }
        let floor = self.estimated_duty(self.floor_step()).max(self.user_duty() * f64::from(Backlight::MIN_SHARE));
        let light = |duty| self.backlight.light_of_duty(duty);
        (light(floor) / light(self.user_duty()).max(1e-9)).min(1.0) as f32
    }

    pub fn floor_step(&self) -> u32 {
        if self.is_read() { self.backlight.steady_step() } else { self.backlight.floor_step() }
    }

    /// The lowest step, at or above the floor, that gives `share` of the user's light. Where lower
    /// steps are unread and may do too, it is the next of those to try.
    pub fn step_for(&self, share: f32) -> u32 {
        let user_step = self.backlight.user_step;
        if !self.is_read() || share >= 1.0 {
            return self.backlight.step_for(share).max(self.floor_step());
        }
        let share = share.max(self.min_share());
        let candidates = self.readings.within(self.floor_step()..user_step).map(|(&step, _)| step);
        let lowest = candidates.rev().take_while(|&step| self.share_at(step) >= share).last().unwrap_or(user_step);
        let room = 1.0 - f64::from(share / self.share_at(lowest));
        if self.has_reading_just_below(lowest) || room < self.next_real_step(lowest).max(PROBE * Backlight::STEEPEST) {
            return lowest;
        }
        let above_next_reading = self.readings.below(lowest).map_or(0, |(step, _)| step + 1);
        let reach = (room / Backlight::STEEPEST).min(PROBE_AT_A_CUT);
        probe_from(lowest, reach).max(above_next_reading).max(self.floor_step())
    }

    fn has_reading_just_below(&self, step: u32) -> bool {
        self.readings.below(step).is_some_and(|(below, _)| below >= probe_from(step, PROBE))
    }

    /// The share of the duty that the next real step under `step` is expected to take.
    fn next_real_step(&self, step: u32) -> f64 {
        let mut lower: Option<(u32, f32)> = None;
        for (&upper_step, &upper_duty) in self.readings.within(step..) {
            match lower {
                Some((lower_step, _)) if lower_step < probe_from(upper_step, PROBE) => break,
                Some((_, lower_duty)) if lower_duty < upper_duty => {
                    return f64::from(1.0 - lower_duty / upper_duty) * STEP_GROWTH;
                }
                _ => lower = Some((upper_step, upper_duty)),
            }
        }
        // None has been seen, so it comes from how many there are and how steep the curve is.
        let position = f64::from(step.max(1)) / f64::from(self.backlight.max_step);
        let mean_exponent = self.estimated_duty(step).max(1e-6).ln() / position.min(0.97).ln();
        let exponent = if position < 0.97 { mean_exponent } else { Backlight::STEEPEST };
        let steps = self.backlight.real_steps.unwrap_or(u32::MAX).min(self.backlight.max_step);
        exponent / (position * f64::from(steps.max(1)))
    }

    /// The most of the light that going from `upper` down to `lower` may take, on any plausible curve.
    pub fn worst_fall(&self, upper: u32, lower: u32) -> f64 {
        if !self.is_read() {
            let steepest = self.backlight.steepest();
            return 1.0 - steepest.light_at(lower) / steepest.light_at(upper).max(1e-12);
        }
        if self.knows(lower) {
            return 1.0 - self.duty_at(lower) / self.duty_at(upper).max(1e-12);
        }
        let smooth = 1.0 - (f64::from(lower) / f64::from(upper.max(1))).powf(Backlight::STEEPEST);
        smooth.max(self.next_real_step(upper))
    }

    /// The nearest step toward `wanted` that may give another light. It is `step` at the end of the way.
    pub fn next_step(&self, step: u32, wanted: u32) -> u32 {
        if !self.is_read() {
            return wanted.clamp(step.saturating_sub(1), step.saturating_add(1));
        }
        let duty = self.duty_at(step);
        if wanted >= step {
            let mut above = self.readings.within(step..wanted);
            return above.find(|&(_, &other)| f64::from(other) > duty).map_or(wanted, |(&step, _)| step);
        }
        let mut next = step;
        while next > wanted && self.duty_at(next) == duty {
            if !self.has_reading_just_below(next) && !self.knows(next - 1) {
                return probe_from(next, PROBE).max(wanted);
            }
            next = self.readings.below(next).map_or(wanted, |(below, _)| below.max(wanted));
        }
        next
    }

    /// The furthest step toward `wanted` that changes the light by no more than `limit`, which is
    /// a share of the brighter of the two. It may be `step`.
    pub fn furthest_step(&self, step: u32, wanted: u32, limit: f64) -> u32 {
        let fits = |other: u32| self.knows(other) && self.worst_fall(step.max(other), step.min(other)) <= limit;
        if self.is_read() {
            let between = self.readings.within(step.min(wanted)..=step.max(wanted)).map(|(&step, _)| step);
            return between.filter(|&other| fits(other)).max_by_key(|other| other.abs_diff(step)).unwrap_or(step);
        }
        let steepest = self.backlight.steepest();
        let moved = |factor: f64| steepest.exact_step(steepest.light_at(step) * factor);
        if wanted > step {
            (moved((1.0 - limit).recip()) as u32).clamp(step, wanted)
        } else {
            (moved(1.0 - limit).ceil() as u32).clamp(wanted, step)
        }
    }

    /// The exponent of the steepest plausible curve, over the modelled one.
    pub fn steepness(&self) -> f64 {
        if self.backlight.is_guessed() { Backlight::STEEPEST / self.backlight.exponent() } else { 1.0 }
    }

    /// How far the true light may lie from the modelled one, at any share of the user's.
    pub fn doubt(&self) -> Doubt {
        let Backlight { offset, max_offset, .. } = self.backlight;
        if self.backlight.is_guessed() {
            Doubt::Exponent { ratio: self.steepness() as f32 }
        } else if max_offset > 0.0 {
            Doubt::Offset { usual: offset, max: max_offset.max(offset), user_duty: self.user_duty() as f32 }
        } else {
            Doubt::None
        }
    }
}
