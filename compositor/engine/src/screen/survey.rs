//! What is worked out once of a picture on which several curves are to be tried.

use std::cmp::Reverse;

use super::{
    loss::Trial,
    tile::{PIXELS, Tile, luma_of, luma_step},
};
use crate::{Rgb, curve::Table, picture::LUMA};

/// This many times as many pixels as are highlights are followed, so that some may go.
const HIGHLIGHT_RESERVE: usize = 2;

pub(crate) struct Survey {
    /// Each code's weight in the mean luma of the highlights.
    pub highlights: Table,
    /// The step of luma from which pixels are followed.
    pub(super) least_luma: usize,
    /// The tiles, those with the highest codes first, since a curve fails there first.
    pub(super) order: Vec<u32>,
}

impl Survey {
    /// The highlights are the `count` brightest pixels.
    pub(super) fn of(tiles: &[Tile], count: usize) -> Self {
        let brightest = brightest(tiles, HIGHLIGHT_RESERVE * count);
        let mut highlights = [0.0; 256];
        for (&code, weight) in brightest.iter().take(count).flat_map(|(_, pixel)| pixel.iter().zip(LUMA)) {
            highlights[usize::from(code)] += weight / count as f32;
        }
        let least_luma = brightest.last().map_or(0, |&(luma, _)| luma);
        Self { highlights, least_luma, order: highest_first(tiles, |tile| tile.statistics.peak.into()) }
    }

    /// False if `trial` takes too much of the highlights' light, which is so known with no tile measured. Dither
    /// counts as its mean, and ties among the brightest pixels may fall either way, so true is no proof.
    pub fn may_keep_highlights(&self, trial: &Trial) -> bool {
        if trial.looks_like.is_some() {
            return true;
        }
        let mut old = 0.0;
        let mut new = 0.0;
        for (code, (weight, &entry)) in self.highlights.iter().zip(trial.curve.entries()).enumerate() {
            old += weight * code as f32;
            new += weight * f32::from(entry) / 256.0;
        }
        let scale = trial.shares[0].powf(trial.gamma.recip());
        ((new * scale + 1.0) / (old + 1.0)).powf(trial.gamma) >= trial.budget.highlights
    }
}

/// The indices of the tiles. Those that are alike stay in their order.
fn highest_first(tiles: &[Tile], key: impl Fn(&Tile) -> u16) -> Vec<u32> {
    let mut order: Vec<_> = tiles.iter().zip(0..).map(|(tile, index)| (Reverse(key(tile)), index)).collect();
    order.sort_by_key(|&(key, _)| key);
    order.into_iter().map(|(_, index)| index).collect()
}

/// The `count` brightest pixels, each with its step of luma, the brightest first. It goes through the tiles
/// from the brightest, until none of the rest can hold one.
fn brightest(tiles: &[Tile], count: usize) -> Vec<(usize, Rgb)> {
    let mut found = Vec::new();
    let mut to_beat = None;
    for tile in highest_first(tiles, |tile| tile.statistics.top_luma).into_iter().map(|index| &tiles[index as usize]) {
        if Some(usize::from(tile.statistics.top_luma)) <= to_beat {
            break;
        }
        let pixels = (0..PIXELS).map(|index| tile.pixel(index)).map(|pixel| (luma_step(luma_of(pixel)), pixel));
        found.extend(pixels.filter(|&(luma, _)| Some(luma) > to_beat));
        if found.len() >= 2 * count {
            let (_, &mut (luma, _), _) = found.select_nth_unstable_by_key(count - 1, |&(luma, _)| Reverse(luma));
            to_beat = Some(luma);
            found.truncate(count);
        }
    }
    found.sort_unstable_by_key(|&(luma, _)| Reverse(luma));
    found.truncate(count);
    found
}
