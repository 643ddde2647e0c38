//! The exact check of a still picture, which turns an estimate into a kept bound.

use std::sync::Arc;

use super::{
    Holds, Target,
    device::Device,
    exact_search::{self, Effort},
    shown,
};
use crate::{
    Panel, Picture, Pixels, Quality, Rect, Work,
    watcher::{Loan, Screen, Spent, Trial},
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

/// How near the budget a target came when it was chosen.
#[derive(Debug, Clone, Copy)]
pub(super) struct Fit {
    pub spent: Spent,
    pub peak: u8,
}

impl Fit {
    /// Whether the picture has changed so that less light may do.
    fn has_room_since(&self, before: &Self) -> bool {
        let has_eased = |now: f32, then: f32, room: f32| then >= NEAR_LIMIT && now < then * room;
        f32::from(self.peak) < f32::from(before.peak) * ROOM
            || self.spent.highlight_luma < before.spent.highlight_luma * ROOM
            || has_eased(self.spent.error, before.spent.error, ERROR_ROOM)
            || has_eased(self.spent.detail, before.spent.detail, COUNT_ROOM)
            || has_eased(self.spent.tint, before.spent.tint, COUNT_ROOM)
            || has_eased(self.spent.colour, before.spent.colour, COLOUR_ROOM)
    }
}

/// A target that an earlier audit chose, and that needs no search while it fits.
#[derive(Debug)]
pub(super) struct Chosen {
    pub found: Found,
    pub occasion: Occasion,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Occasion {
    /// It is in use, and a little has just changed. That may change back, so the light may not fall.
    SmallChange,
    /// It is in use, and the picture has rested.
    Rest,
    /// It gave way to estimates while the picture moved, which may have left the picture much as it was.
    RestAfterMotion,
}

/// What an audit holds the picture to.
#[derive(Debug)]
pub(super) struct Terms {
    pub budget: Quality,
    pub device: Device,
    pub panel: Arc<Panel>,
    pub dithers: bool,
    pub content: super::Content,
    pub compensates: bool,
    /// What keeps the light of lasting colours.
    pub holds: Holds,
}

/// A job that checks every pixel of a still frame against the budget, and searches for the lowest
/// backlight unless the curve in use still fits. It reads only what has changed since the last one.
///
/// A search takes tens of milliseconds, so a live host runs the job off its event loop and hands
/// the result to [`crate::Engine::handle_verdict`]. No other audit is given while this or its verdict lives.
#[derive(Debug)]
pub struct Audit {
    pub(super) scene: u64,
    pub(super) terms: Terms,
    pub(super) chosen: Option<Chosen>,
    pub(super) loan: Loan,
}

/// What an [`Audit`] found.
#[derive(Debug)]
pub struct Verdict {
    pub(super) scene: u64,
    pub(super) finding: Box<Finding>,
    pub(crate) loan: Loan,
    pub(crate) work: Work,
}

#[derive(Debug)]
pub(super) enum Finding {
    /// The host did not give all that had changed.
    Unread,
    /// The target in use is inside the budget. With room, another may take less light.
    Fits {
        has_room: bool,
    },
    Found(Found),
}

#[derive(Debug, Clone)]
pub(super) struct Found {
    pub target: Target,
    /// `None` for a picture that is left untouched.
    pub fit: Option<Fit>,
    /// The backlight's floor stopped the search, and not the budget.
    pub at_floor: bool,
    /// The target in use had left the budget.
    pub is_forced: bool,
}

impl Audit {
    /// The parts of the picture that it must still be given.
    pub fn unread(&self) -> &[Rect] {
        self.loan.unread.rects()
    }

    /// Takes those of [`Self::unread`] that lie wholly in `pixels`, which are of the composite before compensation.
    /// It takes about as long as copying them.
    pub fn read(&mut self, pixels: &Pixels) {
        for rect in self.loan.take_unread_in(pixels.rect()) {
            self.loan.screen.read(rect, pixels);
        }
    }

    /// [`Self::read`] and [`Self::finish`], for a host that has the whole composite before compensation.
    pub fn run(mut self, frame: &Picture) -> Verdict {
        self.loan.resize(frame.size());
        for rect in self.loan.take_unread_in(Rect::of_size(frame.size())) {
            self.loan.screen.read(rect, frame);
        }
        self.finish()
    }

    /// Whether [`Self::finish`] will take only microseconds, and so needs no other thread. That is the
    /// usual case after a typed letter.
    pub fn is_quick(&self) -> bool {
        let Some(Chosen { found, occasion: Occasion::SmallChange }) = &self.chosen else { return false };
        self.loan.screen.followed_spent(&self.terms.trial(&found.target)).is_some_and(|spent| spent.fits())
    }

    /// Checks the picture, once all of it has been read.
    pub fn finish(mut self) -> Verdict {
        let screen = &mut self.loan.screen;
        let (finding, has_searched) =
            if self.loan.unread.is_empty() { self.terms.judge(screen, self.chosen) } else { (Finding::Unread, false) };
        let work = Work { searches: has_searched.into(), ..screen.take_work() };
        Verdict { scene: self.scene, finding: Box::new(finding), loan: self.loan, work }
    }
}

impl Terms {
    /// With the finding comes whether it took a search.
    fn judge(&self, screen: &mut Screen, chosen: Option<Chosen>) -> (Finding, bool) {
        let searched = |screen, effort| (Finding::Found(exact_search::run(self, screen, effort)), true);
        let Some(Chosen { found, occasion }) = chosen else { return searched(screen, Effort::Lowest) };
        let spent = screen.check(&self.trial(&found.target)).filter(Spent::fits);
        let fit = spent.map(|spent| Fit { spent, peak: screen.peak() });
        let has_room = fit.zip(found.fit).map(|(fit, before)| fit.has_room_since(&before));
        match (has_room, occasion) {
            (Some(false), Occasion::RestAfterMotion) => (Finding::Found(found), false),
            (Some(has_room), Occasion::SmallChange) | (Some(has_room @ false), Occasion::Rest) => {
                (Finding::Fits { has_room }, false)
            }
            (None, Occasion::SmallChange | Occasion::Rest) => searched(screen, Effort::Recover),
            (Some(true), _) | (None, Occasion::RestAfterMotion) => searched(screen, Effort::Lowest),
        }
    }

    pub fn trial(&self, target: &Target) -> Trial {
        let Self { panel, budget, .. } = self;
        let scale = target.share.powf(panel.gamma.recip());
        let (curve, backlight) = shown(panel, &target.sent(scale), target.share);
        let shares = self.device.doubt().shares(backlight);
        Trial { curve, looks_like: panel.looks_like(backlight), shares, gamma: panel.gamma, budget: *budget }
    }
}
