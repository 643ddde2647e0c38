//! Compares each sample with those before it: whether it is a new picture, and whether it came by a cut.

use std::{sync::Arc, time::Duration};

use super::{activity::Sampling, blink::TINY_PIXELS};
use crate::{
    Glance,
    sample::{Cut, LEAST_CUT_SHARE},
};

/// Cuts that come closer than this are a run, as in fast motion.
const CUT_SPACING: Duration = Duration::from_millis(300);
/// A change of no more than this share of the output is small.
pub(super) const SMALL_SHARE: f32 = 0.05;

/// How a sample differs from the one before.
#[derive(Debug, Clone)]
pub(crate) struct Change {
    pub sample: Arc<Glance>,
    /// `None` for the first sample, and when it is the budget that has changed.
    pub before: Option<Arc<Glance>>,
    pub cut: Option<Cut>,
    /// There is a cut, and it is known to be one between two frames, which hides a move of the light. Two samples
    /// with frames between them differ as much in a pan or a fade.
    pub hides_move: bool,
    /// The cut follows a calm spell.
    pub is_lone_cut: bool,
    /// More has changed than a caret or a pointer does, counted from the last change that was so large.
    pub is_new_picture: bool,
    /// The host has said that only a small part of the output was damaged.
    pub is_small: bool,
}

impl Change {
    /// Whether the cut has replaced the picture, and not only added something bright.
    pub fn is_new_shot(&self) -> bool {
        matches!(self.cut, Some(Cut::BrighterScene | Cut::DarkerScene))
    }
}

#[derive(Debug, Default)]
pub(super) struct Scene {
    latest: Option<Arc<Glance>>,
    /// The last sample that was a new picture.
    reference: Option<Arc<Glance>>,
    /// The last cut's time, and whether it was a lone one.
    last_cut: Option<(Duration, bool)>,
    was_last_change_small: bool,
}

impl Scene {
    pub fn latest(&self) -> Option<&Arc<Glance>> {
        self.latest.as_ref()
    }

    /// `damaged_share` is that of the output, since the last sample.
    pub fn take(&mut self, now: Duration, sample: Arc<Glance>, damaged_share: f32, sampling: Sampling) -> Change {
        let before = self.latest.replace(sample.clone());
        let cut = match &before {
            Some(before) if damaged_share >= LEAST_CUT_SHARE => sample.cut_from(before),
            _ => None,
        };
        let is_lone_cut = cut.is_some() && self.last_cut.is_none_or(|(at, _)| now >= at + CUT_SPACING);
        if cut.is_some() {
            self.last_cut = Some((now, is_lone_cut));
        }
        let is_new_picture =
            cut.is_some() || self.reference.as_ref().is_none_or(|reference| reference.differs_by(&sample, TINY_PIXELS));
        if is_new_picture {
            self.reference = Some(sample.clone());
        }
        let is_small = damaged_share <= SMALL_SHARE;
        self.was_last_change_small = is_small && cut.is_none();
        let hides_move = cut.is_some() && !sampling.misses_frames();
        Change { sample, before, cut, hides_move, is_lone_cut, is_new_picture, is_small }
    }

    pub fn was_last_change_small(&self) -> bool {
        self.was_last_change_small
    }

    pub fn is_run_of_cuts(&self, now: Duration) -> bool {
        self.last_cut.is_some_and(|(at, was_lone)| !was_lone && now < at + CUT_SPACING)
    }
}
