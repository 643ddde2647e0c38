//! Judges 16×16 blocks as picture or not, after Kim et al., on 16 pixels of each.

use crate::{Glance, Rgb, picture::packed};

const SIDE: usize = 4;
/// No more blocks than this are judged. A share of them is then right to about three points.
const MAX_BLOCKS: usize = 256;
/// A block of text or widgets has a background colour on more of its pixels than this.
const PICTURE_MAX_ALIKE: u32 = 6;
/// Compression flattens a sky into few colours, but they still differ by small steps.
const SHADED_MAX_ALIKE: u32 = 10;
const SHADED_STEPS: usize = 4;
const SMALL_STEP: u8 = 8;

pub(super) type Block = [Rgb; SIDE * SIDE];

/// Evenly spread blocks among those whose centres are `inside`, less any black bars around them.
pub(super) fn gather(sample: &Glance, inside: Option<&dyn Fn((u32, u32)) -> bool>) -> Vec<Block> {
    let side = sample.layout.group() as usize;
    let width = sample.picture.size().0 as usize;
    let columns = width / side;
    let rows = sample.picture.size().1 as usize / side;
    let centre = |tile: usize| (tile * side + side / 2) as u32;
    let chosen: Option<Vec<_>> = inside.map(|inside| {
        sample.picture.tiles(side).filter(|at| inside(sample.layout.source(centre(at.0), centre(at.1)))).collect()
    });
    let all = chosen.as_ref().map_or(columns * rows, Vec::len);
    let taken = all.min(MAX_BLOCKS);
    let block = |index: usize| {
        // One from each run of blocks, at a place that follows no row or column.
        let start = index * all / taken;
        let end = (index + 1) * all / taken;
        let place = start + (index * 40_503 % 65_536) * (end - start) / 65_536;
        let at = chosen.as_ref().map_or((place % columns, place / columns), |chosen| chosen[place]);
        let corner = &sample.picture.pixels()[at.1 * side * width + at.0 * side..];
        let gap = side / SIDE;
        (at, std::array::from_fn(|index| corner[(index / SIDE * width + index % SIDE) * gap]))
    };
    let blocks: Vec<((usize, usize), Block)> = (0..taken).map(block).collect();

    let lit = blocks.iter().filter(|(_, block)| *block != [[0; 3]; SIDE * SIDE]).map(|&((x, y), _)| [x, x, y, y]);
    let span = lit.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1]), a[2].min(b[2]), a[3].max(b[3])]);
    let [left, right, top, bottom] = span.unwrap_or([0, columns, 0, rows]);
    blocks
        .iter()
        .filter(|((x, y), _)| (left..=right).contains(x) && (top..=bottom).contains(y))
        .map(|(_, block)| *block)
        .collect()
}

/// The shares of blocks with no dominant colour, and with gentle shading.
#[inline(always)]
pub(super) fn shares(blocks: &[Block]) -> (f32, f32) {
    let mut pictures = 0u32;
    let mut shaded = 0u32;
    for block in blocks {
        let colours = block.map(packed);
        let mut counts = [0u32; SIDE * SIDE];
        for colour in colours {
            for (count, other) in counts.iter_mut().zip(colours) {
                *count += u32::from(colour == other);
            }
        }
        let alike = counts.into_iter().fold(0, u32::max);
        let bytes = block.as_flattened();
        let mut gaps = [0; 3 * (SIDE * SIDE - 1)];
        for (index, gap) in gaps.iter_mut().enumerate() {
            *gap = bytes[index].abs_diff(bytes[index + 3]);
        }
        let steps = gaps.as_chunks().0.iter().filter(|&&[r, g, b]| (1..=SMALL_STEP).contains(&r.max(g).max(b))).count();
        pictures += u32::from(alike <= PICTURE_MAX_ALIKE);
        shaded += u32::from(alike <= SHADED_MAX_ALIKE && steps >= SHADED_STEPS);
    }
    let all = blocks.len().max(1) as f32;
    (pictures as f32 / all, shaded as f32 / all)
}
