//! Works out how quickly this host and backlight can move the light, and so how deep they may dim.

use std::time::Duration;

use halflight_engine::MoveLimits;

/// The picture is back inside the budget within 250 ms. The rest is for an event loop that is late.
const MAX_MISS: Duration = Duration::from_millis(240);
/// The eye adds light up over about this long.
const FLASH_WINDOW: Duration = Duration::from_micros(16_667);
/// The most that a move may put the light off, over that time. The bound is a tenth, of which
/// rounding to a code may take a fifth.
pub(crate) const MAX_FLASH: f32 = 0.072;
/// The same for a coarse backlight, which could otherwise not fall at all.
const MAX_LONE_FLASH: f32 = 0.09;
/// From a vblank to the start of a write.
const WRITE_LATENCY: Duration = Duration::from_millis(2);
/// A backlight that is this quick answers at once, and must be right this soon after a cut.
const AT_ONCE: Duration = Duration::from_millis(1);
const MAX_MISS_AT_A_CUT: Duration = Duration::from_millis(95);
/// From a quarter of the light to all of it.
const FULL_CLIMB: f32 = 2.0 * std::f32::consts::LN_2;

/// What the speed of a climb depends on, besides the refresh rate.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Timing {
    /// From the start of a write to its light.
    pub write_time: Duration,
    /// From the start of a commit to the earliest refresh that can show it.
    pub commit_time: Duration,
    /// The curve follows the write, where otherwise the write follows the curve's vblank.
    pub writes_first: bool,
    /// The longest time from a change on the panel until a move can begin.
    pub sight: Duration,
    /// On a host that waits for a desktop: the time that a move takes while that is busy.
    pub busy_move_time: Option<Duration>,
}

impl Timing {
    /// Each move waits for the write of the last.
    fn move_interval(&self, period: Duration) -> Duration {
        let move_time = self.busy_move_time.unwrap_or(self.write_time + self.commit_time);
        period.mul_f32(move_time.div_duration_f32(period).ceil())
    }

    /// Whether a write may land anywhere in the refresh of its curve, or outside it.
    fn is_loose(&self) -> bool {
        self.writes_first || self.busy_move_time.is_some()
    }

    fn max_move(&self, period: Duration) -> f32 {
        if self.is_loose() {
            return MAX_FLASH;
        }
        // A panel takes a refresh to scan the curve in, while the backlight changes all at once.
        let skew = self.write_time + WRITE_LATENCY + period / 4;
        MAX_FLASH * self.move_interval(period).min(FLASH_WINDOW).div_duration_f32(skew).max(1.0)
    }

    fn max_lone_move(&self) -> f32 {
        let skew = if self.writes_first { FLASH_WINDOW } else { self.write_time + WRITE_LATENCY };
        MAX_LONE_FLASH * FLASH_WINDOW.div_duration_f32(skew).max(1.0)
    }

    /// A backlight that answers at once hardly leaves its curve, so on a host that draws slowly it
    /// takes the moves that the time allows.
    fn min_move_at_once(&self, period: Duration) -> f32 {
        let time = MAX_MISS_AT_A_CUT.saturating_sub(self.sight);
        if self.is_loose() || self.write_time > AT_ONCE || time.is_zero() {
            return 0.0;
        }
        FULL_CLIMB / time.div_duration_f32(self.move_interval(period)).floor().max(1.0)
    }

    fn climb_time(&self) -> Duration {
        let last_write = if self.writes_first { Duration::ZERO } else { self.write_time };
        MAX_MISS.saturating_sub(self.sight + last_write)
    }

    /// `hz` is the present rate, and `climb_hz` the one that a long climb would have.
    pub fn limits(&self, hz: f32, climb_hz: f32) -> MoveLimits {
        let period = period_of(hz);
        let climb_period = period_of(climb_hz);
        let moves = self.climb_time().div_duration_f32(self.move_interval(climb_period)).floor();
        let at_once = self.min_move_at_once(climb_period);
        let mut limits = MoveLimits::default();
        limits.move_interval = self.move_interval(period);
        limits.write_delay = if self.writes_first { self.write_time } else { Duration::ZERO };
        limits.max_move = self.max_move(period).max(at_once);
        limits.max_lone_move = self.max_lone_move();
        limits.max_fall = self.min_move_at_once(period);
        limits.climb_time = self.climb_time().saturating_sub(limits.move_interval);
        limits.max_climb = moves * self.max_move(climb_period).max(at_once);
        limits
    }

    /// How much longer than `sight` a change may go unseen, with a climb of this logarithm to make.
    pub fn slack(&self, hz: f32, climb: f32) -> Duration {
        let period = period_of(hz);
        // A light that stands at the floor is a whole number of moves from the top, but for rounding.
        let moves = (climb / self.max_move(period) - 0.01).ceil().max(0.0);
        self.climb_time().saturating_sub(self.move_interval(period).mul_f32(moves))
    }
}

pub(crate) fn period_of(hz: f32) -> Duration {
    Duration::from_secs_f32(hz.max(1.0).recip())
}
