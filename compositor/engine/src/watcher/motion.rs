//! Change rate and cadence, from the times and areas of one surface's damage.

use std::{collections::VecDeque, time::Duration};

/// Damage over this share of the output counts as one whole change; less counts in proportion.
const WHOLE_CHANGE_SHARE: f32 = 0.05;
/// Damage under this share of the output, such as a caret or a spinner, is never motion.
const MOTION_SHARE: f32 = 0.004;
/// Motion is at least this many frames in a row, each within [`MOTION_GAP`] of the last.
const MOTION_FRAMES: usize = 4;
/// Longer than a frame at 5 fps; shorter than a caret's blink or a clock's tick.
const MOTION_GAP: Duration = Duration::from_millis(260);
const RATE_WINDOW: Duration = Duration::from_secs(1);
const CADENCE_WINDOW: Duration = Duration::from_secs(2);
/// Telling 24 fps from 25 through a refresh of jitter takes this long.
const CADENCE_NEEDS: Duration = Duration::from_millis(800);
/// Commits closer than this are one frame, as from a window's several subsurfaces. It also
/// bounds the memory that a flooding client can take.
const SAME_FRAME: Duration = Duration::from_millis(2);

#[derive(Debug, Default)]
pub(crate) struct Motion {
    /// Each recent frame's time and the share of the output that it damaged.
    changes: VecDeque<(Duration, f32)>,
    /// The times of the current unbroken run of moving frames.
    run: VecDeque<Duration>,
}

impl Motion {
    pub fn record(&mut self, now: Duration, share: f32) {
        match self.changes.back_mut() {
            Some((at, total)) if now < *at + SAME_FRAME => *total += share,
            _ => self.changes.push_back((now, share)),
        }
        while self.changes.front().is_some_and(|(at, _)| *at + RATE_WINDOW <= now) {
            self.changes.pop_front();
        }

        if share < MOTION_SHARE || self.run.back().is_some_and(|&at| now < at + SAME_FRAME) {
            return;
        }
        if self.run.back().is_some_and(|&at| now >= at + MOTION_GAP) {
            self.run.clear();
        }
        self.run.push_back(now);
        while self.run.front().is_some_and(|&at| at + CADENCE_WINDOW < now) {
            self.run.pop_front();
        }
    }

    /// Changes in the last second, each weighed by its area.
    pub fn change_rate(&self, now: Duration) -> f32 {
        let recent = self.changes.iter().filter(|(at, _)| *at + RATE_WINDOW > now);
        recent.fold(0.0, |rate, (_, share)| rate + (share / WHOLE_CHANGE_SHARE).min(1.0))
    }

    /// When the surface will count as still unless it draws again; `None` if it already does.
    pub fn moving_until(&self, now: Duration) -> Option<Duration> {
        let until = *self.run.back()? + MOTION_GAP;
        (self.run.len() >= MOTION_FRAMES && now < until).then_some(until)
    }

    /// Frames a second since `since`, once there are enough of them and they come steadily.
    pub fn cadence(&self, since: Duration) -> Option<f32> {
        let first = self.run.partition_point(|&at| at < since);
        if *self.run.back()? - *self.run.get(first)? < CADENCE_NEEDS {
            return None;
        }
        // Single intervals are bent by the refresh that each frame waited for, and the plain
        // mean by any dropped frame. Spans of several frames, less the outliers, resist both.
        let frames = ((self.run.len() - first) / 5).max(1);
        let mut spans: Vec<Duration> =
            (first + frames..self.run.len()).map(|last| self.run[last] - self.run[last - frames]).collect();
        spans.sort_unstable();
        let all = spans.len();
        let median = spans[spans.len() / 2];
        let reach = median.mul_f32(0.75 / frames as f32);
        spans.retain(|span| span.abs_diff(median) <= reach);
        let seconds = spans.iter().sum::<Duration>().as_secs_f32();
        (spans.len() * 2 >= all).then(|| (frames * spans.len()) as f32 / seconds)
    }
}
