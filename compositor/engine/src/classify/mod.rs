//! Tells simple user interfaces from colour-rich pictures.

mod som;

use serde::{Deserialize, Serialize};

use crate::{
    Glance,
    picture::{Rgb, TILE},
};

/// The paper's CDM threshold, from which it derives the CDC.
const CDM_THRESHOLD: f32 = 50.0;
/// Blocks are judged on 4×4 of their pixels, whatever the glance holds.
const BLOCK_SIDE: usize = 4;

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
    pub dbg: [f32; 6],
}

impl Classification {
    /// Classifies a whole frame.
    pub fn of(glance: &Glance) -> Self {
        Self::within(glance, |_| true).unwrap_or_else(|| Self::of_blocks(glance.samples.pixels()))
    }

    /// Classifies the tiles whose centres are `inside`; `None` if there are none.
    pub(crate) fn within(glance: &Glance, inside: impl Fn((u32, u32)) -> bool) -> Option<Self> {
        let side = glance.layout.group() as usize;
        let (mut pixels, mut buffer) = (Vec::new(), [[0; 3]; TILE * TILE]);
        for at in glance.samples.tiles(side) {
            let [column, row] = [at.0, at.1].map(|tile| (tile * side + side / 2) as u32);
            if inside(glance.layout.source(column, row)) {
                let rows = glance.samples.tile(side, at, &mut buffer).chunks_exact(side);
                pixels.extend(rows.step_by(side / BLOCK_SIDE).flat_map(|row| row.iter().step_by(side / BLOCK_SIDE)));
            }
        }
        (!pixels.is_empty()).then(|| Self::of_blocks(&pixels))
    }

    fn of_blocks(pixels: &[Rgb]) -> Self {
        let map = som::read(pixels);
        let blocks = pixels.chunks(BLOCK_SIDE * BLOCK_SIDE);
        let count = blocks.len() as f32;
        let mut d = [0f32; 4];
        let mut image_area = 0.0;
        for block in blocks {
            let counts = block.iter().map(|a| block.iter().filter(|b| a == *b).count());
            let modal = counts.clone().max().unwrap();
            let distinct = counts.map(|c| 1.0 / c as f32).sum::<f32>();
            let soft =
                block.windows(2).filter(|w| w[0] != w[1] && (0..3).all(|c| w[0][c].abs_diff(w[1][c]) <= 8)).count();
            image_area += f32::from(modal <= 6) / count;
            d[0] += f32::from(distinct >= 6.9) / count;
            d[1] += f32::from(modal == 16) / count;
            d[2] += soft as f32 / 15.0 / count;
            d[3] += f32::from(modal <= 10 && soft >= 4) / count;
        }
        let class = if image_area > 0.3 { Class::ColourRich } else { Class::SimpleUi };
        Self {
            class,
            cdm: map.cdm,
            cdc: (1.0 - map.cdm / CDM_THRESHOLD).max(0.0),
            image_area,
            dbg: [map.evenness, map.error, d[0], d[1], d[2], d[3]],
        }
    }
}
