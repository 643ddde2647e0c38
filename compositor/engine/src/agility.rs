//! How quickly a host and its backlight can move the light unseen.

use std::time::Duration;

/// How quickly a host and its backlight can move the light unseen.
///
/// Backlight and curve never reach the panel at quite the same moment, so a large move is made in
/// parts. The sizes here are natural logarithms of a ratio of light.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Agility {
    /// The time from one move to the next, when they follow each other as closely as they can.
    pub move_interval: Duration,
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
    /// The picture keeps changing, the host sees only some of its frames, and each move costs it one more.
    /// The engine then makes few moves, and lifts a light that is deeper than it can climb from. Otherwise
    /// that limit only stops a fall.
    pub misses_frames: bool,
    /// Such a host would rather take no samples at all. The engine then heads for a light and a curve that suit any
    /// picture, unless that would move a colour that stays on screen. See [`crate::Engine::suits_any_picture`].
    pub would_look_away: bool,
    /// How long the host may take to tell whether the picture that it has just seen has stayed. The check of every
    /// pixel after a cut waits for that, since it would be wasted on the first frame of a film.
    pub next_look: Duration,
    /// Whether a higher refresh rate, for the length of a climb, makes the climb quicker.
    pub gains_by_rate: bool,
}

impl Default for Agility {
    /// That of a backlight which moves exactly with the curve.
    fn default() -> Self {
        Self {
            move_interval: Duration::from_millis(16),
            max_move: f32::INFINITY,
            max_lone_move: f32::INFINITY,
            max_fall: 0.0,
            climb_time: Duration::from_millis(200),
            max_climb: f32::INFINITY,
            misses_frames: false,
            would_look_away: false,
            next_look: Duration::ZERO,
            gains_by_rate: false,
        }
    }
}
