//! Keeps the classes of an output and its surfaces up to date, without classifying every frame.

use std::{collections::BTreeMap, time::Duration};

use super::{Class, Classification};
use crate::{Glance, Surface, SurfaceId};

/// Classes change slowly, so moving content is classified this seldom.
const INTERVAL: Duration = Duration::from_millis(500);
/// A small change is classified only if the last classification is this much older still.
const SMALL_CHANGE_DELAY: Duration = Duration::from_secs(2);
/// Surfaces below this many others are too small or too hidden to be worth classifying.
const MAX_SURFACES: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct Tracker {
    pub whole: Option<Class>,
    pub surfaces: BTreeMap<SurfaceId, Class>,
    not_before: Duration,
    /// When a change that was passed over is to be classified.
    pub due: Option<Duration>,
}

impl Tracker {
    /// Whether a surface has this class or, with none classified, the whole output.
    pub fn shows(&self, class: Class) -> bool {
        if self.surfaces.is_empty() {
            self.whole == Some(class)
        } else {
            self.surfaces.values().any(|&each| each == class)
        }
    }

    pub fn set_surfaces(&mut self, surfaces: &[Surface]) {
        self.surfaces.retain(|id, _| surfaces.iter().any(|surface| surface.id == *id));
        self.not_before = Duration::ZERO;
    }

    /// A small change is worth no wake-up, and only seldom a classification.
    pub fn observe_small_change(&mut self, now: Duration, sample: &Glance, surfaces: &[Surface]) {
        if self.not_before.is_zero() || now >= self.not_before + SMALL_CHANGE_DELAY {
            self.observe(now, sample, surfaces, true);
        }
    }

    /// Classifies now if `urgent` or if it is time to, and otherwise makes it due.
    pub fn observe(&mut self, now: Duration, sample: &Glance, surfaces: &[Surface], urgent: bool) {
        if !urgent && now < self.not_before {
            self.due = Some(self.not_before);
            return;
        }
        self.not_before = now + INTERVAL;
        self.due = None;
        let (whole, (width, height)) = (Classification::of(sample).class, sample.layout.frame);
        let classes = surfaces.iter().enumerate().take(MAX_SURFACES).filter_map(|(depth, surface)| {
            if depth == 0 && surface.rect.contains((0, 0)) && surface.rect.contains((width - 1, height - 1)) {
                return Some((surface.id, whole));
            }
            let shows =
                |at| surface.rect.contains(at) && !surfaces[..depth].iter().any(|above| above.rect.contains(at));
            Some((surface.id, Classification::within(sample, Some(&shows))?.class))
        });
        self.whole = Some(whole);
        self.surfaces = classes.collect();
    }
}
