//! Tells simple user interfaces from colour-rich pictures.

mod blocks;
pub(crate) mod som;
mod tracker;

use blocks::Block;
use serde::{Deserialize, Serialize};
pub(crate) use tracker::Tracker;

use crate::{Glance, Rgb, vector};

/// The paper's CDM threshold, from which it derives the CDC.
const CDM_THRESHOLD: f32 = 50.0;
/// Screenshots mostly score under 0.3, and photos over 0.65.
const RICH: f32 = 0.48;

/// Equation 6 of Bankapur et al.
pub(crate) fn cdc(cdm: f32) -> f32 {
    (1.0 - cdm / CDM_THRESHOLD).max(0.0)
}

/// What kind of content a picture holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Class {
    /// Text, icons and flat colours.
    SimpleUi,
    /// Photos, film and games.
    ColourRich,
}

impl std::fmt::Display for Class {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::SimpleUi => "simple-ui",
            Self::ColourRich => "colour-rich",
        })
    }
}

/// A class, with the published measures behind it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Classification {
    /// The answer.
    pub class: Class,
    /// Bankapur et al.'s colour distribution metric: how far the trained map is stretched.
    pub cdm: f32,
    /// Their colour distribution coefficient: 1 for one colour, falling to 0 with the CDM.
    pub cdc: f32,
    /// After Kim et al., the share of 16×16 blocks that look like part of a picture.
    pub image_area: f32,
}

impl Classification {
    /// Classifies a whole frame.
    pub fn of(sample: &Glance) -> Self {
        Self::within(sample, None).unwrap_or_else(|| Self::of_pixels(sample.picture.pixels(), &[]))
    }

    /// Classifies the tiles whose centres are `inside`; `None` if there are none.
    pub(crate) fn within(sample: &Glance, inside: Option<&dyn Fn((u32, u32)) -> bool>) -> Option<Self> {
        let blocks = blocks::gather(sample, inside);
        (!blocks.is_empty()).then(|| Self::of_pixels(blocks.as_flattened(), &blocks))
    }

    fn of_pixels(pixels: &[Rgb], blocks: &[Block]) -> Self {
        let (map, (image_area, shaded_area)) = vector::widest(
            #[inline(always)]
            || (som::read(pixels), blocks::shares(blocks)),
        );
        // The CDM has no say: black text on white stretches the map as far as a photo does. What
        // sets photos apart is that they use all of it, and fill the space between its nodes.
        let richness = 0.4 * image_area + 0.6 * shaded_area + 0.25 * map.evenness + map.error;
        let class = if richness >= RICH { Class::ColourRich } else { Class::SimpleUi };
        Self { class, cdm: map.cdm, cdc: cdc(map.cdm), image_area }
    }
}
