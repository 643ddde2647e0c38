//! The parts that the benchmark times on their own. They are no part of the interface.

use crate::{
    Glance, Panel, Picture,
    published::{sequential_som, visible_contrast::Pyramid},
};

/// The published classifier's measure.
pub fn sequential_som(sample: &Glance) -> f32 {
    sequential_som::cdm(sample.picture.pixels())
}

/// The `contrast` policy's loss at a brightness factor, as it works it out for each frame.
pub fn contrast_loss(sample: &Glance, panel: &Panel, factor: f32) -> f32 {
    Pyramid::of_sample(sample, panel, 1.0, panel.optics.assumed_lux).loss(factor)
}

/// The same from every pixel.
pub fn full_contrast_loss(picture: &Picture, panel: &Panel, factor: f32) -> f32 {
    Pyramid::new(picture, panel, 1.0, panel.optics.assumed_lux).loss(factor)
}
