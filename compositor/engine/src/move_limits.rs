//! How quickly a host and its backlight can move the light unseen.

use std::time::Duration;

/// How quickly a host and its backlight can move the light unseen.
///
/// Backlight and curve never reach the panel at quite the same moment, so a large move is made in
/// parts. The sizes here are natural logarithms of a ratio of light.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct MoveLimits {
    /// The time from one move to the next, when they follow each other as closely as they can.
    pub move_interval: Duration,
    /// How long a curve waits for the write that goes with it, where that comes first.
    pub write_delay: Duration,
    /// The largest move of the backlight that shows no flash.
    pub max_move: f32,
    /// The same for a move that has no other within 1/60 s. A coarse backlight falls by such moves.
    pub max_lone_move: f32,
    /// A fall at a cut may move by this much, where that is more than `max_move`. It gets no higher rate to make its moves at.
    pub max_fall: f32,
    /// The time that is left for a climb, once the engine has seen the picture that needs it.
    pub climb_time: Duration,
    /// The largest climb that fits in that time. The engine dims no deeper.
    pub max_climb: f32,
    /// Whether a higher refresh rate, for the length of a climb, makes the climb quicker.
    pub gains_by_rate: bool,
    /// The backlight cannot be moved for now, as after a refused write. The curve still can.
    pub is_backlight_stuck: bool,
}

impl Default for MoveLimits {
    /// Those of a backlight which moves exactly with the curve.
    fn default() -> Self {
        Self {
            move_interval: Duration::from_millis(16),
            write_delay: Duration::ZERO,
            max_move: f32::INFINITY,
            max_lone_move: f32::INFINITY,
            max_fall: 0.0,
            climb_time: Duration::from_millis(200),
            max_climb: f32::INFINITY,
            gains_by_rate: false,
            is_backlight_stuck: false,
        }
    }
}
