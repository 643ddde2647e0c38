//! The latest summary of the picture, and whether it still stands for a later sample.

use std::{sync::Arc, time::Duration};

use super::brightness_bounds::BrightnessBounds;
use crate::{Glance, night_light::NightLight, summary::Summary};

/// Two pictures whose mean codes differ by this much are different windows or shots.
const OTHER_PICTURE_CODES: f32 = 20.0;
/// Highlights that differ by less than this need the same light.
const SAME_HIGHLIGHT_CODES: f32 = 2.0;
/// A flat colour from this code up, on half of the screen, is a page.
const PAGE_CODE: usize = 200;
/// In motion, it takes two summaries to find a patch that stands still, and its colour counts after half a second.
const MAX_AGE_IN_MOTION: Duration = Duration::from_millis(220);

/// How a summary compares with the one before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Likeness {
    /// It needs about the same light, as one page of text does in the place of another.
    Alike,
    Different,
    /// Another window has taken the screen, so no colour has stayed.
    OtherWindow,
}

#[derive(Debug)]
pub(super) struct View {
    pub summary: Arc<Summary>,
    pub sample: Arc<Glance>,
    bounds: BrightnessBounds,
    made_at: Duration,
}

impl View {
    /// In motion, colour is judged only on the patches that are as they were in the `earlier` sample.
    pub fn new(now: Duration, sample: Arc<Glance>, earlier: Option<&Glance>, night_light: Option<&NightLight>) -> Self {
        let summary = Summary::of_sample(&sample).with_patches(&sample, earlier, night_light);
        Self { bounds: BrightnessBounds::of(&summary), summary: Arc::new(summary), sample, made_at: now }
    }

    pub fn stands_for(&self, now: Duration, sample: &Glance, is_moving: bool) -> bool {
        let is_too_old = is_moving && now >= self.made_at + MAX_AGE_IN_MOTION;
        !is_too_old && self.bounds.cover(&sample.picture)
    }

    pub fn likeness_to(&self, earlier: &Self, is_moving: bool) -> Likeness {
        let (before, after) = (&earlier.summary, &self.summary);
        if (after.mean_code() - before.mean_code()).abs() < OTHER_PICTURE_CODES {
            let has_same_highlights = (after.highlight_code() - before.highlight_code()).abs() < SAME_HIGHLIGHT_CODES;
            return if has_same_highlights { Likeness::Alike } else { Likeness::Different };
        }
        // In motion a new picture may be only a film's cut, unless a bright page has gone with it.
        let paper = before.top_code(0.5) as usize;
        let page_has_gone = paper >= PAGE_CODE && before.is_flat(paper, true) && !after.is_flat(paper, true);
        if page_has_gone || !is_moving { Likeness::OtherWindow } else { Likeness::Different }
    }
}
