//! Limits on a curve that keep the light of colours which are already on screen.

use std::{ops::RangeInclusive, sync::Arc};

use crate::curve::Table;

/// Keeps a range of codes near the light that they have had.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Hold {
    pub codes: RangeInclusive<usize>,
    /// The least and the most that each may be seen as.
    pub least: Table,
    pub most: Table,
}

impl Hold {
    pub fn allows(&self, seen: &Table) -> bool {
        self.codes.clone().all(|code| self.held(code, seen[code]) == seen[code])
    }

    fn held(&self, code: usize, seen: f32) -> f32 {
        seen.min(self.most[code]).max(self.least[code])
    }

    /// Codes under the range move with its lowest, which keeps their hues. Those above it go back
    /// to the curve's own by white.
    fn apply(&self, seen: &mut Table, ceiling: f32) {
        let first = *self.codes.start();
        let last = *self.codes.end();
        if self.allows(seen) {
            return;
        }
        let [gain_below, gain_above] = [first, last].map(|code| self.held(code, seen[code]) / seen[code].max(1e-3));
        let mut previous = 0.0;
        for (code, seen) in seen.iter_mut().enumerate() {
            let wanted = if code < first {
                *seen * gain_below
            } else if code <= last {
                self.held(code, *seen)
            } else {
                *seen * (1.0 + (gain_above - 1.0) * (255 - code) as f32 / (255 - last) as f32)
            };
            *seen = wanted.min(ceiling).max(previous);
            previous = *seen;
        }
    }
}

/// The holds on a curve. Where two disagree, the later one wins.
#[derive(Debug, Default, Clone, PartialEq)]
pub(crate) struct Holds(Option<Arc<[Hold]>>);

impl Holds {
    pub const NONE: Self = Self(None);

    pub(crate) fn new(holds: impl IntoIterator<Item = Hold>) -> Self {
        let holds: Arc<[Hold]> = holds.into_iter().collect();
        Self(Some(holds).filter(|holds| !holds.is_empty()))
    }

    fn iter(&self) -> impl Iterator<Item = &Hold> {
        self.0.iter().flat_map(|holds| holds.iter())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// `ceiling` is the highest code that can be seen.
    pub(crate) fn apply(&self, mut seen: Table, ceiling: f32) -> Table {
        for hold in self.iter() {
            hold.apply(&mut seen, ceiling);
        }
        seen
    }

    /// The whole codes to send for `seen`, which keeps to the holds. Half a code is much of a dark
    /// colour's light, so each is rounded the other way where the nearest would break one.
    pub(crate) fn whole_codes(&self, seen: &Table, scale: f32) -> Table {
        let mut previous = 0.0;
        std::array::from_fn(|code| {
            let exact = (seen[code] / scale).min(255.0);
            let mut sent = f32::from((exact + 0.5) as u8);
            for hold in self.iter().filter(|hold| hold.codes.contains(&code)) {
                if sent * scale < hold.least[code] {
                    sent = exact.ceil();
                }
                if sent * scale > hold.most[code] {
                    sent = exact.floor();
                }
            }
            previous = sent.max(previous);
            previous
        })
    }

    /// The code scale of the lowest backlight that can give what is held.
    pub(crate) fn least_scale(&self) -> f32 {
        self.iter().map(|hold| hold.least[*hold.codes.end()] / 255.0).fold(0.0, f32::max)
    }
}
