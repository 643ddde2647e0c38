//! Keeps the light of the pixels that have not changed, while the backlight climbs with no cut to hide it.

use crate::{
    Glance, Rgb,
    curve::Table,
    light::{context::Context, tone::Hold},
    summary::LIT_CODE,
};

/// A pixel that moves by no more than this looks unchanged.
const SAME_CODES: u8 = 2;
/// Less of the screen than this is too little to be seen to move.
const MIN_SHARE: f32 = 0.02;
/// The hold covers this share of those pixels. The rest may be the very thing that needs the light.
const HELD_SHARE: f32 = 0.97;
/// How far their light may rise and fall: by what one frame hides if that is possible, and else by as little as is.
const PLAYS: [(f32, f32); 3] = [(1.006, 1.012), (1.04, 1.04), (1.12, 1.12)];

/// The lit pixels that are the same in two samples.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unchanged {
    /// The brightest code that matters among them, by their light.
    by_light: usize,
    /// The same by their number, which leaves out more.
    by_number: usize,
    /// The same among all pixels, by their light. What has just appeared may stay too.
    of_picture: usize,
}

impl Unchanged {
    /// `None` if they are too few.
    pub fn between(before: &Glance, after: &Glance, at: &Context) -> Option<Self> {
        let (old, new) = (before.picture.pixels(), after.picture.pixels());
        let counts = if at.activity.sampling.misses_frames() {
            // The samples are too far apart to tell which pixels stay from frame to frame, so all that may do count.
            let [old, new] = [old, new].map(|pixels| count_lit(pixels.iter()));
            std::array::from_fn(|code| old[code].min(new[code]))
        } else {
            let is_same =
                |(old, new): &(&Rgb, &Rgb)| old.iter().zip(*new).all(|(old, new)| old.abs_diff(*new) <= SAME_CODES);
            count_lit(old.iter().zip(new).filter(is_same).map(|(old, _)| old))
        };
        if counts.iter().sum::<f32>() < MIN_SHARE * after.picture.pixels().len() as f32 {
            return None;
        }
        let by_light =
            |counts: &Table| top_code(&std::array::from_fn(|code| counts[code] * (code as f32).powf(at.panel.gamma)));
        Some(Self {
            by_light: by_light(&counts)?,
            by_number: top_code(&counts)?,
            of_picture: by_light(&count_lit(new.iter()))?,
        })
    }

    /// The brightest code that must move slowly, if it must move.
    pub fn top_code(self) -> usize {
        self.by_light.max(self.of_picture)
    }

    /// The holds that keep them near to how they are `seen`, the strictest first.
    pub fn holds(self, seen: &Table, gamma: f32) -> Vec<Hold> {
        let hold = |(rise, fall): (f32, f32), top_code: usize| Hold {
            codes: LIT_CODE..=top_code,
            least: seen.map(|seen| seen / fall.powf(gamma.recip())),
            most: seen.map(|seen| seen * rise.powf(gamma.recip())),
        };
        PLAYS
            .into_iter()
            .flat_map(|play| [self.by_light, self.by_number].map(|top_code| hold(play, top_code)))
            .collect()
    }
}

/// How many of the lit pixels have each code for their highest.
fn count_lit<'a>(pixels: impl Iterator<Item = &'a Rgb>) -> Table {
    let mut counts = [0.0; 256];
    for &[red, green, blue] in pixels {
        counts[usize::from(red.max(green).max(blue))] += 1.0;
    }
    counts[..LIT_CODE].fill(0.0);
    counts
}

fn top_code(weights: &[f32; 256]) -> Option<usize> {
    let mut left = HELD_SHARE * weights.iter().sum::<f32>();
    (LIT_CODE..256).find(|&code| {
        left -= weights[code];
        left <= 0.0
    })
}
