//! The duties that a backlight has reported.

use std::{collections::BTreeMap, ops::RangeBounds};

/// Two readings of one step that differ by more than this share are of different curves.
const SAME_READING: f32 = 0.01;
/// More readings than this are started afresh.
const MAX_READINGS: usize = 4096;

/// The duty that a device has reported for each step, as a share of the full duty.
#[derive(Debug, Default, Clone, PartialEq)]
pub(crate) struct Readings(BTreeMap<u32, f32>);

impl Readings {
    pub fn has(&self, step: u32, duty: f32) -> bool {
        self.0.get(&step) == Some(&duty)
    }

    /// A reading that contradicts the others replaces them all, as after a firmware update.
    pub fn insert(&mut self, step: u32, duty: f32) {
        let below = self.0.range(..=step).next_back().map_or(0.0, |(_, &duty)| duty);
        let above = self.0.range(step..).next().map_or(1.0, |(_, &duty)| duty);
        let fits = (below * (1.0 - SAME_READING)..=above * (1.0 + SAME_READING)).contains(&duty);
        if !fits || self.0.len() >= MAX_READINGS {
            self.0.clear();
        }
        self.0.insert(step, duty);
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, f32)> {
        self.0.iter().map(|(&step, &duty)| (step, duty))
    }

    pub fn within(&self, steps: impl RangeBounds<u32>) -> impl DoubleEndedIterator<Item = (&u32, &f32)> {
        self.0.range(steps)
    }

    pub fn at_or_above(&self, step: u32) -> Option<(u32, f64)> {
        self.0.range(step..).next().map(|(&step, &duty)| (step, duty.into()))
    }

    pub fn below(&self, step: u32) -> Option<(u32, f64)> {
        self.0.range(..step).next_back().map(|(&step, &duty)| (step, duty.into()))
    }
}
