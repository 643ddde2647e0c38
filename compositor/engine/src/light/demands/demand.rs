//! A call for more light than the picture on screen needs.

use std::time::Duration;

use crate::light::tone::Shape;

/// Where two demands name a shape, the later in this order wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reason {
    /// The light was needed a moment ago.
    Recent,
    /// Something bright has appeared that may go and come back, as subtitles do.
    Recurring,
    /// The picture is getting brighter.
    Predicted,
    /// A client has told of a frame to come.
    Announced,
    /// The host takes no samples, so anything may be on screen.
    AnyPicture,
}

impl Reason {
    /// Such a demand keeps light that is there, and never raises it.
    pub fn only_stops_a_fall(self) -> bool {
        matches!(self, Self::Recent | Self::Recurring)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Demand {
    pub reason: Reason,
    /// A share of the user's light.
    pub min_light: f32,
    /// The shape of curve that suits what is to come, if that is known.
    pub shape: Option<Shape>,
    pub from: Duration,
    pub until: Duration,
}

impl Demand {
    pub fn new(reason: Reason, min_light: f32, from: Duration, lasts: Duration) -> Self {
        Self { reason, min_light, shape: None, from, until: from.saturating_add(lasts) }
    }

    pub fn is_active(&self, now: Duration) -> bool {
        (self.from..self.until).contains(&now)
    }
}
