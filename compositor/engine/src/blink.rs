//! Tells a caret or a spinner from a new picture, by its damage alone.

use crate::Rect;

/// A change of fewer pixels, such as a caret or a cursor, leaves the scene what it was.
pub(crate) const SCENE_PIXELS: u32 = 1024;
/// A blink is seen this many times, on and off, before any goes unsampled.
const FIRST_SAMPLED: u32 = 4;
/// After that one in this many is. The number is odd, so that on and off take turns.
const SAMPLED_EVERY: u32 = 7;

#[derive(Debug, Default)]
pub(crate) struct Blink {
    place: Option<Rect>,
    repeats: u32,
}

impl Blink {
    /// Takes the bounds of a frame's damage, and says whether the frame may go unsampled.
    pub fn repeats(&mut self, damage: Rect) -> bool {
        let is_small = u64::from(damage.width) * u64::from(damage.height) < u64::from(SCENE_PIXELS);
        let is_same = self.place.replace(damage) == Some(damage);
        self.repeats = if is_small && is_same { self.repeats.wrapping_add(1) } else { 0 };
        self.repeats >= FIRST_SAMPLED && !self.repeats.is_multiple_of(SAMPLED_EVERY)
    }
}
