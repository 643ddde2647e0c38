//! Tells, for a fraction of a summary's cost, that a picture is no brighter than one that was summarised.
//!
//! A curve loses only the brightest codes. So where no tail of the histogram has grown, neither has a loss.

use crate::{Picture, quality::HIGHLIGHT_SHARE, summary::Summary, vector};

/// Where each tail begins, as a share of the highlights' code, and by what share it may grow.
const TAILS: [(f32, f32); 4] = [(0.0, 0.01), (0.6, 0.03), (0.8, 0.04), (0.93, 0.05)];
/// Besides that, the highlights may all gain this many codes, as they do by the chance of sampling.
const HIGHLIGHT_CODES: f32 = 2.0;

#[derive(Debug)]
pub(super) struct BrightnessBounds {
    starts: [u8; TAILS.len()],
    /// The most that the codes of a picture may lie above each start, as a mean over all of them.
    limits: [f32; TAILS.len()],
}

impl BrightnessBounds {
    pub fn of(summary: &Summary) -> Self {
        let top = summary.top_code(HIGHLIGHT_SHARE);
        let starts = TAILS.map(|(start, _)| (start * top) as u8);
        let limit =
            |tail: usize| summary.mean_above(starts[tail]) * (1.0 + TAILS[tail].1) + HIGHLIGHT_CODES * HIGHLIGHT_SHARE;
        Self { starts, limits: std::array::from_fn(limit) }
    }

    pub fn cover(&self, picture: &Picture) -> bool {
        let codes = picture.pixels().as_flattened();
        let is_covered = |(&start, limit)| sum_above(codes, start) as f32 <= limit * codes.len() as f32;
        self.starts.iter().zip(self.limits).rev().all(is_covered)
    }
}

fn sum_above(codes: &[u8], start: u8) -> u32 {
    // The sum of so many fits in 16 bits, of which a vector holds more.
    const RUN: usize = 256;
    vector::widest(
        #[inline(always)]
        || {
            let mut sum = 0;
            for run in codes.chunks(RUN) {
                let above = run.iter().map(|code| u16::from(code.saturating_sub(start)));
                sum += u32::from(above.fold(0, u16::wrapping_add));
            }
            sum
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pan_is_covered_and_a_small_bright_thing_is_not() {
        let pan = |shift: u32| Picture::from_fn(200, 100, |x, y| [((x + shift) % 200 / 4 + y / 2) as u8; 3]);
        let bounds = BrightnessBounds::of(&Summary::new(&pan(0), 16, false));
        assert!(bounds.cover(&pan(7)));
        let mut marked = pan(7);
        marked.pixels_mut()[..20].fill([255; 3]);
        assert!(!bounds.cover(&marked));
    }
}
