//! What a full check holds the picture to, and the target that it finds.

use std::sync::Arc;

use crate::{
    Glance, Quality,
    curve::Table,
    light::{
        context::Context,
        device::Device,
        tone::{Hold, Target, curve_and_backlight},
    },
    screen::{Spent, Trial},
};

/// A curve that still fits is searched for again only if the picture's brightest parts, or the error
/// that was its limit, have fallen to this share. That is worth about 2% of the light.
const ROOM: f32 = 0.99;
const ERROR_ROOM: f32 = 0.9;
/// The same for the number of tiles or pixels that may fall short, which moves far more.
const COUNT_ROOM: f32 = 0.5;
/// The same for the worst patch's loss of colour, which is known only to a tenth of the budget.
const COLOUR_ROOM: f32 = 0.85;
/// A measure that has spent this much of its budget may have been the limit.
const NEAR_LIMIT: f32 = 0.7;

#[derive(Debug)]
pub(crate) struct Terms {
    pub at: Context,
    pub budget: Quality,
    pub device: Device,
    /// What keeps the light of lasting colours.
    pub lasting: Option<Hold>,
    /// The picture, and how its codes are seen. If the light must climb, they are kept so.
    pub sample: Arc<Glance>,
    pub seen: Table,
}

impl Terms {
    pub fn trial(&self, target: &Target) -> Trial {
        let panel = &self.at.panel;
        let (curve, backlight) = curve_and_backlight(panel, &target.sent(target.scale(panel.gamma)), target.share);
        let shares = self.device.doubt().shares(backlight);
        let looks_like = panel.looks_like(backlight);
        let night_light = self.at.night_light.clone();
        Trial { curve, looks_like, shares, gamma: panel.gamma, budget: self.budget, night_light }
    }
}

/// How near the budget a target came when it was chosen.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fit {
    pub spent: Spent,
    pub peak: u8,
}

impl Fit {
    /// Whether the picture has changed so that less light may do.
    pub fn has_room_since(&self, before: &Self) -> bool {
        let has_eased = |now: f32, then: f32, room: f32| then >= NEAR_LIMIT && now < then * room;
        f32::from(self.peak) < f32::from(before.peak) * ROOM
            || self.spent.highlight_luma < before.spent.highlight_luma * ROOM
            || has_eased(self.spent.error, before.spent.error, ERROR_ROOM)
            || has_eased(self.spent.detail, before.spent.detail, COUNT_ROOM)
            || has_eased(self.spent.tint, before.spent.tint, COUNT_ROOM)
            || has_eased(self.spent.colour, before.spent.colour, COLOUR_ROOM)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// A search that took all that the budget gives.
    Lowest,
    /// A search for a way back, since the target in use had left the budget.
    Recovery,
    /// No search: it is the estimate in use, which has turned out to fit.
    Estimate,
}

/// A target that is inside the budget on every pixel.
#[derive(Debug, Clone)]
pub(crate) struct Found {
    pub target: Target,
    /// `None` for a picture that is left untouched.
    pub fit: Option<Fit>,
    /// The backlight's floor stopped the search, and not the budget.
    pub at_floor: bool,
    pub origin: Origin,
}
