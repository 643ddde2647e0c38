//! A quick move of backlight and curve together: at a cut, to get back inside the budget, or at exit.
//!
//! It is spread over as many moves as its time allows, so each is small. On the way, every code's
//! light goes straight from what it was to what it will be.

use std::time::Duration;

use super::{
    Target,
    ramp::{Ramp, STEP},
    summary::LIT_CODE,
};
use crate::Agility;

/// A cut hides a move for 100 ms. This leaves the last one a slow refresh to reach the panel.
pub(super) const QUICK: Duration = Duration::from_millis(63);
/// A write that is late for a fall gives too much light, and that has no upper end.
const MAX_FALL: f32 = 0.8;
/// A glide moves with every refresh. This keeps a move that draws nothing from being repeated at once.
const MIN_SPACING: Duration = Duration::from_millis(1);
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
pub(super) struct Glide {
    pub since: Duration,
    /// When its last move should be on the panel. A rise that is late goes on.
    pub until: Duration,
    pub cover: Cover,
    /// Its time counts from the next move.
    pub starts_afresh: bool,
    /// What stays on screen must move by more than a frame hides, so the glide takes all of its time.
    pub is_paced: bool,
    /// The least time between its moves.
    pub spacing: Duration,
}

impl Glide {
    pub fn climb(since: Duration, until: Duration) -> Self {
        Self { since, until, cover: Cover::None, starts_afresh: false, is_paced: false, spacing: MIN_SPACING }
    }

    /// A rise in no more than so many moves, for a host on which each costs a frame.
    pub fn in_moves(now: Duration, moves: f32, spacing: Duration) -> Self {
        Self { is_paced: true, spacing, ..Self::climb(now, now + spacing.mul_f32(moves)) }
    }

    fn moves_left(&self, now: Duration, agility: &Agility) -> f32 {
        self.until.saturating_sub(now).div_duration_f32(agility.move_interval).round().max(1.0)
    }

    /// Whether moves at this pace are too few for the rise that is left.
    pub fn is_short_of_moves(&self, now: Duration, ramp: &Ramp, wanted: u32, agility: &Agility) -> bool {
        ramp.distance_to(wanted) > self.moves_left(now, agility) * agility.max_move
    }

    /// Makes one move. Returns whether the glide is over.
    pub fn advance(&self, now: Duration, ramp: &mut Ramp, target: &Target, wanted: u32, agility: &Agility) -> bool {
        let wanted = if self.cover == Cover::Any && now < self.until { wanted } else { wanted.max(ramp.step) };
        let distance = ramp.distance_to(wanted).abs();
        let mut share = self.moves_left(now, agility).recip();
        let change = distance.max(ramp.change_to(target, wanted, 255));
        if !self.is_paced || change <= STEP as f32 {
            // A small move is not worth several frames.
            share = share.max(STEP as f32 / change.max(1e-6)).min(1.0);
        }
        let next = if wanted >= ramp.step {
            next_step(ramp, wanted, (share * distance).min(agility.max_move), agility.max_move)
        } else if ramp.unseen_step(wanted) != ramp.step {
            let max_move = agility.max_move.max(agility.max_fall).min(MAX_FALL);
            next_step(ramp, wanted, (share * distance).min(max_move), max_move)
        } else if ramp.last_fall().is_none_or(|last| now >= last + LONE) {
            // A coarse device cannot go on slowly afterwards, so it goes as far as it may.
            let max_move = agility.max_lone_move.min(MAX_FALL);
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

impl Ramp {
    /// The logarithm of the factor by which `step` changes the backlight.
    pub(super) fn distance_to(&self, step: u32) -> f32 {
        (self.device.share_at(step).max(1e-6) / self.share().max(1e-6)).ln()
    }

    /// The logarithm of the largest factor by which `target` at `step` changes the light of a lit
    /// code, up to `top_code`.
    pub(super) fn change_to(&self, target: &Target, step: u32, top_code: usize) -> f32 {
        let scale = self.scale_at(step);
        let pairs = self.seen().into_iter().zip(target.sent(scale)).take(top_code + 1).skip(LIT_CODE);
        let factors = pairs.map(|(seen, goal)| (goal * scale).max(seen) / (goal * scale).min(seen).max(1e-3));
        factors.fold(1.0, f32::max).ln() * self.gamma
    }
}
