//! Tells a caret or a spinner from a new picture, by its damage alone.

use crate::Region;

/// A change of fewer pixels, such as a caret or a cursor, is tiny: it leaves the picture what it was.
pub(super) const TINY_PIXELS: u32 = 1024;
/// The same small spot counts as blinking once it has changed again this many times.
const FIRST_REPEATS: u32 = 4;
/// After that one blink in this many is sampled. The number is odd, so that on and off take turns.
const SAMPLED_EVERY: u32 = 7;

#[derive(Debug, Default)]
pub(super) struct Blink {
    place: Region,
    repeats: u32,
}

impl Blink {
    /// Takes a frame's damage, and says whether it is a blink.
    pub fn note(&mut self, damage: &Region) -> bool {
        let is_repeat = damage.area() < u64::from(TINY_PIXELS) && *damage == self.place;
        self.repeats = if is_repeat { self.repeats.wrapping_add(1) } else { 0 };
        self.place.clone_from(damage);
        self.repeats >= FIRST_REPEATS
    }

    pub fn goes_unsampled(&self) -> bool {
        self.repeats >= FIRST_REPEATS && !self.repeats.is_multiple_of(SAMPLED_EVERY)
    }
}
