//! What the engine knows of the surfaces on an output.

use serde::{Deserialize, Serialize};

use crate::Hints;

/// The host's name for a surface.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SurfaceId(pub u64);

/// A rectangle in the output's pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: u32,
    pub height: u32,
}

impl Rect {
    /// The one of this size in the top left corner.
    pub fn of_size((width, height): (u32, u32)) -> Self {
        Self { x: 0, y: 0, width, height }
    }

    /// Its number of pixels.
    pub fn area(self) -> u64 {
        u64::from(self.width) * u64::from(self.height)
    }

    /// The part that two have in common, if any.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let corner = (self.x.max(other.x), self.y.max(other.y));
        let common = Self::between(corner, (self.right().min(other.right()), self.bottom().min(other.bottom())));
        (common.area() > 0).then_some(common)
    }

    /// The smallest one around both.
    pub fn joined(self, other: Self) -> Self {
        let corner = (self.x.min(other.x), self.y.min(other.y));
        Self::between(corner, (self.right().max(other.right()), self.bottom().max(other.bottom())))
    }

    fn between((x, y): (i32, i32), (right, bottom): (i64, i64)) -> Self {
        let length = |start: i32, end: i64| (end - i64::from(start)).clamp(0, u32::MAX.into()) as u32;
        Self { x, y, width: length(x, right), height: length(y, bottom) }
    }

    fn right(self) -> i64 {
        i64::from(self.x) + i64::from(self.width)
    }

    fn bottom(self) -> i64 {
        i64::from(self.y) + i64::from(self.height)
    }

    pub(crate) fn contains(&self, (x, y): (u32, u32)) -> bool {
        let inside =
            |at: u32, start: i32, length: u32| (0..i64::from(length)).contains(&(i64::from(at) - i64::from(start)));
        inside(x, self.x, self.width) && inside(y, self.y, self.height)
    }
}

/// A visible surface: a window with its subsurfaces and popups.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Surface {
    /// The host's name for it.
    pub id: SurfaceId,
    /// Where it lies.
    pub rect: Rect,
    /// What its client says of it.
    pub hints: Hints,
}

impl Surface {
    /// A surface with nothing known of its content.
    pub fn new(id: SurfaceId, rect: Rect) -> Self {
        Self { id, rect, hints: Hints::default() }
    }
}
