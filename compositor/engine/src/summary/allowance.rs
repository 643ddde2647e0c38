//! A level's budget, as a summary spends it.

use crate::{Quality, quality::WORST_SHARE};

const MAX_WHITE_RESERVE: f32 = 0.02;

/// A budget in the terms of the losses that a summary can estimate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Allowance {
    pub(super) squared_error: f32,
    pub(super) highlight_loss: f32,
    /// The same for white. Nothing brighter can come, so a curve that keeps to this need hold little back.
    pub(super) white_loss: f32,
    pub detail: f32,
    pub(super) tint: f32,
    pub(super) colour_loss: f32,
    /// The share of tiles, and of lit pixels, that may be worse than `detail` and `tint`.
    pub(super) worst_share: f32,
}

impl Allowance {
    pub fn new(budget: &Quality, gamma: f32) -> Self {
        let highlight_loss = 1.0 - budget.highlights.powf(gamma.recip());
        Self {
            squared_error: budget.squared_error(),
            highlight_loss,
            white_loss: highlight_loss,
            detail: budget.detail,
            tint: budget.tint,
            colour_loss: 1.0 - budget.colour,
            worst_share: WORST_SHARE,
        }
    }

    /// Holds back `reserve`, a share of each loss, for what the sample missed and what the next
    /// frame brings. Tails of a distribution move more than its mean, so they hold back more.
    pub fn less(self, reserve: f32) -> Self {
        let keep = 1.0 - reserve;
        Self {
            squared_error: self.squared_error * keep,
            highlight_loss: self.highlight_loss * keep,
            white_loss: self.white_loss * (1.0 - reserve.min(MAX_WHITE_RESERVE)),
            detail: 1.0 - (1.0 - self.detail) * keep,
            tint: self.tint * keep,
            colour_loss: self.colour_loss * keep,
            worst_share: self.worst_share * (1.0 - 2.5 * reserve).max(0.1),
        }
    }

    /// Limits only PSNR and highlights, which a summary of every tile gives closely.
    pub fn psnr_and_highlights(self) -> Self {
        Self { detail: -1.0, tint: 1.0, colour_loss: f32::INFINITY, ..self }
    }

    /// Lets only half as many tiles and pixels fall short, where they may be letters or icons.
    pub fn for_text(self) -> Self {
        Self { worst_share: self.worst_share / 2.0, ..self }
    }
}
