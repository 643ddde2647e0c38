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

/// The brightest code that matters among the lit pixels which are the same in both glances.
pub(super) fn top_code(before: &Glance, after: &Glance) -> Option<usize> {
    let (mut counts, mut unchanged) = ([0u32; 256], 0);
    for (old, new) in before.samples.pixels().iter().zip(after.samples.pixels()) {
        let high = usize::from(old[0].max(old[1]).max(old[2]));
        if high >= LIT_CODE && old.iter().zip(new).all(|(old, new)| old.abs_diff(*new) <= SAME_CODES) {
            counts[high] += 1;
            unchanged += 1;
        }
    }
    if (unchanged as f32) < MIN_SHARE * after.samples.pixels().len() as f32 {
        return None;
    }
    let mut left = HELD_SHARE * unchanged as f32;
    (LIT_CODE..256).find(|&code| {
        left -= counts[code] as f32;
        left <= 0.0
    })
}

pub(super) fn hold(top_code: usize, seen: &Table, gamma: f32) -> Hold {
    let [rise, fall] = [MAX_RISE, MAX_FALL].map(|light| light.powf(gamma.recip()));
    Hold { codes: LIT_CODE..=top_code, least: seen.map(|seen| seen / fall), most: seen.map(|seen| seen * rise) }
}
