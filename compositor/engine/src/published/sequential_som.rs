//! Bankapur et al.'s self-organising map, trained a pixel at a time with their parameters.

use crate::{
    Rgb,
    classify::som::{Map, NODES, SIDE},
    picture::floats,
};

const ITERATIONS: usize = 32_768;
const INITIAL_LEARNING_RATE: f32 = 0.9;
const INITIAL_RADIUS: f32 = 6.0;

/// The colour distribution metric of a map trained on `pixels`, with RGB from 0 to 1. The seed is
/// fixed, so that a picture always gets the same answer.
pub(crate) fn cdm(pixels: &[Rgb]) -> f32 {
    let mut random = fastrand::Rng::with_seed(0);
    let mut map = Map([(); 3].map(|()| [(); NODES].map(|()| random.f32())));
    for iteration in 0..ITERATIONS {
        let pixel = floats(pixels[random.usize(..pixels.len())]).map(|code| code / 255.0);
        let winner = map.winner(pixel);
        // Equation 4, then equation 3, whose Gaussian splits into a row's and a column's.
        let decay = (-(iteration as f32) / ITERATIONS as f32).exp();
        let next_door = (-0.5 / (INITIAL_RADIUS * decay).powi(2)).exp();
        let fade: [f32; SIDE] = std::array::from_fn(|gap| next_door.powi((gap * gap) as i32));
        let pull: [f32; NODES] = std::array::from_fn(|node| {
            INITIAL_LEARNING_RATE
                * decay
                * fade[(node / SIDE).abs_diff(winner / SIDE)]
                * fade[(node % SIDE).abs_diff(winner % SIDE)]
        });
        // Equation 2.
        for (weights, value) in map.0.iter_mut().zip(pixel) {
            weights.iter_mut().zip(pull).for_each(|(weight, pull)| *weight += pull * (value - *weight));
        }
    }
    map.cdm()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_stretches_with_the_colours() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut spread = |range: u8| cdm(&(0..4096).map(|_| [(); 3].map(|()| random.u8(..=range))).collect::<Vec<_>>());
        let flat = spread(0);
        let narrow = spread(60);
        let wide = spread(255);
        assert!(flat < 0.001 && (3.0..6.0).contains(&(wide / narrow)), "{flat} {narrow} {wide}");
    }

    #[test]
    fn equation_5_counts_each_link_from_both_ends() {
        // 30 links of 0.2 run from row to row, and none has length within a row.
        let rows = std::array::from_fn(|node| (node / SIDE) as f32 * 0.2);
        assert!((Map([rows, [0.0; NODES], [0.0; NODES]]).cdm() - 12.0).abs() < 1e-4);
    }
}
