//! What the engine knows of the surfaces on an output.

use crate::Hints;

/// The host's name for a surface.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SurfaceId(pub u64);

/// A rectangle in the output's pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: u32,
    pub height: u32,
}

impl Rect {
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
