//! When each frame of a video is due.

use std::{sync::Arc, time::Duration};

/// Containers round a frame's time, to as much as a millisecond.
const ROUNDING_SECONDS: f64 = 0.002;
/// A later time than this is taken for damage.
const MAX_SECONDS: f64 = 1e7;

#[derive(Clone)]
pub struct Clock {
    /// The mean, where the rate varies.
    pub frames_a_second: f64,
    /// From the first frame, in seconds. Empty where the rate is constant.
    times: Arc<[f64]>,
}

impl Clock {
    /// `times` are the file's own, in any order, if every frame has one.
    pub fn new(frames_a_second: f64, times: Option<Vec<f64>>) -> Self {
        let mut times = times.unwrap_or_default();
        times.sort_by(f64::total_cmp);
        let first = times.first().copied().unwrap_or_default();
        for time in &mut times {
            *time -= first;
        }
        let is_on_time =
            |(frame, time): (usize, &f64)| (time - frame as f64 / frames_a_second).abs() < ROUNDING_SECONDS;
        let length = times.last().copied().unwrap_or_default();
        if times.iter().enumerate().all(is_on_time) || !(ROUNDING_SECONDS..MAX_SECONDS).contains(&length) {
            return Self { frames_a_second, times: Arc::default() };
        }
        let mean = (times.len() - 1) as f64 / length;
        Self { frames_a_second: mean.clamp(0.001, 1000.0), times: times.into() }
    }

    pub fn time_of(&self, frame: u64) -> Duration {
        let known = (frame as usize).min(self.times.len().saturating_sub(1));
        let beyond = (frame - known as u64) as f64 / self.frames_a_second;
        Duration::from_secs_f64(self.times.get(known).copied().unwrap_or_default() + beyond)
    }

    pub fn length_of(&self, frame: u64) -> Duration {
        self.time_of(frame + 1) - self.time_of(frame)
    }
}
