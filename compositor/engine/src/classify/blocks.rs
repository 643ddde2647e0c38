//! Judges 16×16 blocks as picture or not, after Kim et al., on 16 pixels of each.

use crate::{Glance, Rgb, picture::TILE};

const SIDE: usize = 4;
/// A block of text or widgets has a background colour on more of its pixels than this.
const PICTURE_MOST_ALIKE: usize = 6;
/// Compression flattens a sky into few colours, but they still differ by small steps.
const SHADED_MOST_ALIKE: usize = 10;
const SHADED_STEPS: usize = 4;
const SMALL_STEP: u8 = 8;

pub(super) type Block = [Rgb; SIDE * SIDE];

/// The blocks whose centres are `inside`, less any black bars around them.
pub(super) fn gather(glance: &Glance, inside: impl Fn((u32, u32)) -> bool) -> Vec<Block> {
    let side = glance.layout.group() as usize;
    let centre = |tile: usize| (tile * side + side / 2) as u32;
    let mut buffer = [[0; 3]; TILE * TILE];
    let blocks: Vec<((usize, usize), Block)> = (glance.samples.tiles(side))
        .filter(|at| inside(glance.layout.source(centre(at.0), centre(at.1))))
        .map(|at| {
            let tile = glance.samples.tile(side, at, &mut buffer);
            (at, std::array::from_fn(|index| tile[(index / SIDE * side + index % SIDE) * (side / SIDE)]))
        })
        .collect();

    let lit = || blocks.iter().filter(|(_, block)| *block != [[0; 3]; SIDE * SIDE]).map(|(at, _)| *at);
    let span =
        |of: fn((usize, usize)) -> usize| lit().map(of).min().unwrap_or(0)..=lit().map(of).max().unwrap_or(usize::MAX);
    let (columns, rows) = (span(|at| at.0), span(|at| at.1));
    blocks.iter().filter(|(at, _)| columns.contains(&at.0) && rows.contains(&at.1)).map(|(_, block)| *block).collect()
}

/// The shares of blocks with no dominant colour, and with gentle shading.
pub(super) fn shares(blocks: &[Block]) -> (f32, f32) {
    let (mut pictures, mut shaded) = (0u32, 0u32);
    for block in blocks {
        let packed = block.map(|[r, g, b]| u32::from_le_bytes([r, g, b, 0]));
        let alike = packed.iter().map(|one| packed.iter().filter(|other| one == *other).count()).max().unwrap_or(0);
        let is_small_step =
            |pair: &&[Rgb]| pair[0] != pair[1] && (0..3).all(|at| pair[0][at].abs_diff(pair[1][at]) <= SMALL_STEP);
        pictures += u32::from(alike <= PICTURE_MOST_ALIKE);
        shaded +=
            u32::from(alike <= SHADED_MOST_ALIKE && block.windows(2).filter(is_small_step).count() >= SHADED_STEPS);
    }
    let all = blocks.len().max(1) as f32;
    (pictures as f32 / all, shaded as f32 / all)
}
