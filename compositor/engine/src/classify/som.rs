//! Bankapur et al.'s 6×6 self-organising map, trained in batch on a colour histogram.
//!
//! The paper trains on 32,768 random pixels, one at a time. A batch over the few hundred colours
//! that a picture has reaches the same kind of map in a few passes, and needs no random numbers.

use crate::picture::{Rgb, floats};

pub(crate) const SIDE: usize = 6;
pub(crate) const NODES: usize = SIDE * SIDE;
/// The neighbourhood's radius in each pass, in nodes.
const RADII: [f32; 5] = [2.5, 1.7, 1.2, 0.8, 0.5];

/// About this many pixels are trained on.
const TRAINING_PIXELS: usize = 1024;

/// What a trained map says of the colours that it was trained on. RGB runs from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reading {
    /// The colour distribution metric: each node's distance to its four neighbours, summed.
    pub cdm: f32,
    /// The entropy of the nodes' use, from 0 where one node has every pixel to 1.
    pub evenness: f32,
    /// The mean distance from a pixel to its node.
    pub error: f32,
}

/// Each occupied cell of a 16×16×16 cube, as its mean colour and its share of the pixels.
#[inline(always)]
fn histogram(pixels: &[Rgb]) -> Vec<([f32; 3], f32)> {
    let mut places = [0u16; 1 << 12];
    let mut cells = Vec::<[u32; 4]>::with_capacity(512);
    let sample = pixels.iter().step_by((pixels.len() / TRAINING_PIXELS) | 1);
    let all = sample.len() as f32;
    for &[r, g, b] in sample {
        let place = &mut places[usize::from(r >> 4) << 8 | usize::from(g >> 4) << 4 | usize::from(b >> 4)];
        if *place == 0 {
            cells.push([0; 4]);
            *place = cells.len() as u16;
        }
        let cell = &mut cells[usize::from(*place - 1)];
        *cell = [cell[0] + u32::from(r), cell[1] + u32::from(g), cell[2] + u32::from(b), cell[3] + 1];
    }
    let mean = |[r, g, b, count]: [u32; 4]| [r, g, b].map(|sum| sum as f32 / (255 * count) as f32);
    cells.into_iter().map(|cell| (mean(cell), cell[3] as f32 / all)).collect()
}

/// The nodes' weights, a channel at a time, so that distances to all of them vectorise.
pub(crate) struct Map(pub [[f32; NODES]; 3]);

impl Map {
    /// A sheet through the colour cube: dark to light one way, blue to red the other.
    fn sheet() -> Self {
        Self([1.0, 0.0, -1.0].map(|warmth| {
            std::array::from_fn(|node| {
                let [row, column] = [node / SIDE, node % SIDE].map(|at| at as f32 / (SIDE - 1) as f32);
                row + 0.3 * warmth * (column - 0.5)
            })
        }))
    }

    #[inline(always)]
    fn node(&self, node: usize) -> [f32; 3] {
        [self.0[0][node], self.0[1][node], self.0[2][node]]
    }

    #[inline(always)]
    pub fn winner(&self, colour: [f32; 3]) -> usize {
        // Non-negative floats sort as their bits do, so the node's number can ride in the lowest.
        let mut least = u32::MAX;
        for node in 0..NODES {
            least = least.min(squared(self.node(node), colour).to_bits() & !63 | node as u32);
        }
        (least & 63) as usize
    }

    /// Moves each node to the mean of the colours won by it and, fading with `radius`, near it.
    #[inline(always)]
    fn train(&mut self, colours: &[([f32; 3], f32)], radius: f32) {
        let mut won = [[0f32; 4]; NODES];
        for &([r, g, b], share) in colours {
            let sum = &mut won[self.winner([r, g, b])];
            *sum = [sum[0] + r * share, sum[1] + g * share, sum[2] + b * share, sum[3] + share];
        }
        let fade: [f32; SIDE] = std::array::from_fn(|gap| (-0.5 * (gap as f32 / radius).powi(2)).exp());
        // The Gaussian splits into a row's and a column's. Each pass blurs along rows, and transposes.
        for _ in 0..2 {
            let before = std::mem::replace(&mut won, [[0.0; 4]; NODES]);
            for (row, sums) in before.as_chunks::<SIDE>().0.iter().enumerate() {
                for column in 0..SIDE {
                    for (other, sum) in sums.iter().enumerate() {
                        (0..4).for_each(|at| won[column * SIDE + row][at] += fade[column.abs_diff(other)] * sum[at]);
                    }
                }
            }
        }
        for (node, sum) in won.into_iter().enumerate() {
            if sum[3] > f32::MIN_POSITIVE {
                for (channel, weights) in self.0.iter_mut().enumerate() {
                    weights[node] = sum[channel] / sum[3];
                }
            }
        }
    }

    /// Equation 5 of the paper. It counts every link from both ends.
    pub fn cdm(&self) -> f32 {
        let across = (0..NODES).filter(|node| node % SIDE + 1 < SIDE).map(|node| (node, node + 1));
        let down = (0..NODES - SIDE).map(|node| (node, node + SIDE));
        2.0 * across.chain(down).map(|(a, b)| squared(self.node(a), self.node(b)).sqrt()).sum::<f32>()
    }
}

#[inline(always)]
fn squared(a: [f32; 3], b: [f32; 3]) -> f32 {
    let [r, g, b] = [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
    r * r + g * g + b * b
}

#[inline(always)]
pub(super) fn read(pixels: &[Rgb]) -> Reading {
    /// The error is measured on this many real pixels, since the histogram hides fine grain.
    const ERROR_PIXELS: usize = 128;

    let colours = histogram(pixels);
    let mut map = Map::sheet();
    for radius in RADII {
        map.train(&colours, radius);
    }
    let mut used = [0f32; NODES];
    for &(colour, share) in &colours {
        used[map.winner(colour)] += share;
    }
    let entropy: f32 = used.iter().filter(|&&share| share > 0.0).map(|share| -share * share.ln()).sum();

    let probes = pixels.iter().step_by((pixels.len() / ERROR_PIXELS) | 1);
    let count = probes.len().max(1) as f32;
    let mut distance = 0.0;
    for &pixel in probes {
        let colour = floats(pixel).map(|code| code / 255.0);
        distance += squared(map.node(map.winner(colour)), colour).sqrt();
    }
    Reading { cdm: map.cdm(), evenness: entropy / (NODES as f32).ln(), error: distance / count }
}
