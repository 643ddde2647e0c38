//! Keeps the light of the pixels that have not changed, while the backlight climbs with no cut to hide it.

use super::{hold::Hold, summary::LIT_CODE};
use crate::{Glance, curve::Table};

/// A pixel that moves by no more than this looks unchanged.
const SAME_CODES: u8 = 2;
/// Less of the screen than this is too little to be seen to move.
const MIN_SHARE: f32 = 0.02;
/// The hold covers this share of those pixels. The rest may be the very thing that needs the light.
const HELD_SHARE: f32 = 0.97;
/// How far that light may move in a frame.
const MAX_RISE: f32 = 1.006;
const MAX_FALL: f32 = 1.012;

/// The brightest code that matters among the lit pixels which are the same in both glances: first by
/// their light, and then by their number, which leaves out more.
pub(super) fn top_codes(before: &Glance, after: &Glance, gamma: f32) -> Option<[usize; 2]> {
    let mut counts = [0.0; 256];
    for (old, new) in before.samples.pixels().iter().zip(after.samples.pixels()) {
        let high = usize::from(old[0].max(old[1]).max(old[2]));
        if high >= LIT_CODE && old.iter().zip(new).all(|(old, new)| old.abs_diff(*new) <= SAME_CODES) {
            counts[high] += 1.0;
        }
    }
    if counts.iter().sum::<f32>() < MIN_SHARE * after.samples.pixels().len() as f32 {
        return None;
    }
    let light = std::array::from_fn(|code| counts[code] * (code as f32).powf(gamma));
    Some([top_code(&light)?, top_code(&counts)?])
}

fn top_code(weights: &[f32; 256]) -> Option<usize> {
    let mut left = HELD_SHARE * weights.iter().sum::<f32>();
    (LIT_CODE..256).find(|&code| {
        left -= weights[code];
        left <= 0.0
    })
}

pub(super) fn hold(top_code: usize, seen: &Table, gamma: f32) -> Hold {
    let [rise, fall] = [MAX_RISE, MAX_FALL].map(|light| light.powf(gamma.recip()));
    Hold { codes: LIT_CODE..=top_code, least: seen.map(|seen| seen / fall), most: seen.map(|seen| seen * rise) }
}
