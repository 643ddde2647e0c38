//! What a client says of its content. It can ask for more quality, and never for less.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Level;

/// What a surface shows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ContentHint {
    /// Holds the output to `faithful`.
    Photo,
    /// Gets a backlight that moves seldom.
    Video,
    /// Keeps the top rate, or adaptive sync.
    Game,
    /// Is protected as simple UI, whatever it looks like.
    Text,
    /// Holds the output at `off`.
    ColourCritical,
}

impl ContentHint {
    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Photo => "photo",
            Self::Video => "video",
            Self::Game => "game",
            Self::Text => "text",
            Self::ColourCritical => "colour-critical",
        }
    }

    /// The level that spends the most, among those that this content allows.
    pub fn lowest_level(self) -> Level {
        match self {
            Self::ColourCritical => Level::Off,
            Self::Photo => Level::Faithful,
            Self::Video | Self::Game | Self::Text => Level::Saver,
        }
    }
}

/// A frame to come that differs too much from the one before it to be met a frame late.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Need {
    /// When it is due on the panel.
    pub at: Duration,
    /// The share of the user's light that it needs with no compensation.
    pub light: f32,
}

/// All that is known of a surface from its client.
///
/// ```
/// use halflight_engine::{ContentHint, Engine, Level, Panel, Rect, Surface, SurfaceId};
///
/// let mut engine = Engine::new(Panel::simulated(64, 64), Level::Saver);
/// let mut viewer = Surface::new(SurfaceId(1), Rect { x: 0, y: 0, width: 64, height: 64 });
/// viewer.hints.content = Some(ContentHint::Photo);
/// engine.set_surfaces(Default::default(), &[viewer]);
/// assert_eq!(engine.level(), Level::Faithful);
/// ```
#[derive(Debug, Default, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Hints {
    /// What it shows.
    pub content: Option<ContentHint>,
    /// Frames a second, while it moves.
    pub frame_rate: Option<f32>,
    /// What is coming.
    pub needs: Vec<Need>,
}

impl Hints {
    /// The most needs that count for one surface.
    pub const MAX_NEEDS: usize = 64;
    /// The frame rates that count.
    pub const FRAME_RATES: std::ops::RangeInclusive<f32> = 1.0..=1000.0;

    /// Adds the hints of another part of the same window. The content that asks for more wins.
    pub fn merge(&mut self, other: &Self) {
        self.content = self.content.into_iter().chain(other.content).min_by_key(|hint| hint.lowest_level());
        self.frame_rate = self.frame_rate.or(other.frame_rate);
        self.needs.extend(other.needs.iter().take(Self::MAX_NEEDS.saturating_sub(self.needs.len())));
    }
}
