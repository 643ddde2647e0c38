//! A quick move of backlight and curve together: at a cut, to get back inside the budget, or at exit.
//!
//! It is spread over as many moves as its time allows, so each is small. On the way, every code's
//! light goes straight from what it was to what it will be.

use std::time::Duration;

use super::ramp::{Ramp, STEP};
use crate::{MoveLimits, light::tone::Target};

/// A cut hides a move for 100 ms. This leaves the last one a slow refresh to reach the panel.
pub(super) const QUICK: Duration = Duration::from_millis(63);
/// A write that is late for a fall gives too much light, and that has no upper end.
const MAX_FALL: f32 = 0.8;
/// It moves with every refresh. This keeps a move that draws nothing from being repeated at once.
const MIN_SPACING: Duration = Duration::from_millis(1);
/// No climb is drawn out for longer, since the estimate may be wrong that the picture is still inside the budget.
const MAX_TIME: Duration = Duration::from_millis(320);
const LONE: Duration = Duration::from_millis(16);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cover {
    /// Nothing hides it.
    None,
    /// A cut hides a rise of the backlight, and any move of the curve.
    Rise,
    /// A cut hides any move.
    Any,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct QuickMove {
    pub since: Duration,
    /// When its last move should be on the panel. A rise that is late goes on.
    pub until: Duration,
    /// It may be drawn out to this time at most, since the picture has left the budget.
    pub last_chance: Duration,
    pub cover: Cover,
    /// Its time counts from the next move.
    pub starts_afresh: bool,
    /// What stays on screen must move by more than a frame hides, so the move takes all of its time.
    pub is_paced: bool,
    /// The least time between its moves.
    pub spacing: Duration,
}

impl QuickMove {
    pub fn climb(since: Duration, until: Duration) -> Self {
        Self {
            since,
            until,
            last_chance: since + MAX_TIME,
            cover: Cover::None,
            starts_afresh: false,
            is_paced: false,
            spacing: MIN_SPACING,
        }
    }

    /// A rise in no more than so many moves, for a host on which each costs a frame.
    pub fn in_moves(now: Duration, moves: f32, spacing: Duration) -> Self {
        Self { is_paced: true, spacing, ..Self::climb(now, now + spacing.mul_f32(moves)) }
    }

    fn moves_left(&self, now: Duration, limits: &MoveLimits) -> f32 {
        self.until.saturating_sub(now).div_duration_f32(limits.move_interval).round().max(1.0)
    }

    /// The share of the rest of the way that a move should go now.
    fn share_of_rest(&self, now: Duration, last_move: Duration, limits: &MoveLimits) -> f32 {
        let moves_left = self.moves_left(now, limits);
        if !self.is_paced || moves_left == 1.0 || last_move < self.since {
            return moves_left.recip();
        }
        // Moves may follow each other sooner than is counted on, so each goes as far as its time.
        let time = now.saturating_sub(last_move).min(limits.move_interval);
        let last_move_at = self.until.saturating_sub(limits.move_interval.mul_f32(1.25));
        time.div_duration_f32(last_move_at.saturating_sub(now) + time)
    }

    /// Whether moves at this pace are too few for the rise that is left.
    pub fn is_short_of_moves(&self, now: Duration, ramp: &Ramp, wanted: u32, limits: &MoveLimits) -> bool {
        ramp.distance_to(wanted) > self.moves_left(now, limits) * limits.max_move
    }

    /// Makes one move. Returns whether that was the last.
    pub fn advance(
        &self,
        now: Duration,
        last_move: Duration,
        ramp: &mut Ramp,
        target: &Target,
        wanted: u32,
        limits: &MoveLimits,
    ) -> bool {
        let wanted = if self.cover == Cover::Any && now < self.until { wanted } else { wanted.max(ramp.step) };
        let distance = ramp.distance_to(wanted).abs();
        let mut share = self.share_of_rest(now, last_move, limits);
        let change = distance.max(ramp.change_to(target, wanted, 255));
        if !self.is_paced || change <= STEP as f32 {
            // A small move is not worth several frames.
            share = share.max(STEP as f32 / change.max(1e-6)).min(1.0);
        }
        let next = if wanted >= ramp.step {
            next_step(ramp, wanted, (share * distance).min(limits.max_move), limits.max_move)
        } else if ramp.unseen_step(wanted) != ramp.step {
            let max_move = limits.max_move.max(limits.max_fall).min(MAX_FALL);
            next_step(ramp, wanted, (share * distance).min(max_move), max_move)
        } else if ramp.last_fall().is_none_or(|last| now >= last + LONE) {
            // A coarse device cannot go on slowly afterwards, so it goes as far as it may.
            let max_move = limits.max_lone_move.min(MAX_FALL);
            next_step(ramp, wanted, max_move, max_move)
        } else {
            ramp.step
        };
        if next < ramp.step {
            ramp.note_fall(now);
        }
        if share == 1.0 && next >= wanted {
            ramp.snap(next, target);
            return true;
        }

        let scale = ramp.scale_at(next);
        let end = ramp.scale_at(wanted.max(next));
        let seen = ramp.seen();
        for ((sent, seen), goal) in ramp.sent.iter_mut().zip(seen).zip(target.sent(end)) {
            let light = seen.powf(1.0 - share) * (goal * end).powf(share);
            *sent = (light / scale).min(ramp.ceiling);
        }
        ramp.step = next;
        false
    }
}

/// The share of the light that a fall by this logarithm takes.
pub(super) fn loss(distance: f32) -> f64 {
    1.0 - f64::from(-distance).exp()
}

/// The step that is `distance` nearer to `wanted`. A coarse device rises by one of its steps
/// whatever that shows. It falls by one where that shows no flash, and once to have its speed measured.
fn next_step(ramp: &Ramp, wanted: u32, distance: f32, max_move: f32) -> u32 {
    let device = &ramp.device;
    let step = ramp.step;
    let shows_no_flash = |next: u32| device.worst_fall(step.max(next), step.min(next)) <= loss(max_move);
    if distance >= ramp.distance_to(wanted).abs() && shows_no_flash(wanted) {
        return wanted;
    }
    let furthest = device.furthest_step(step, wanted, loss(distance));
    let nearest = device.next_step(step, wanted);
    if furthest.abs_diff(step) >= nearest.abs_diff(step) {
        furthest
    } else if nearest > step || shows_no_flash(nearest) || ramp.last_fall().is_none() {
        nearest
    } else {
        step
    }
}
