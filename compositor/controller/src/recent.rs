//! The last few measurements of something that takes time.

use std::{collections::VecDeque, time::Duration};

#[derive(Debug, Default)]
pub(crate) struct Recent<const COUNT: usize>(VecDeque<Duration>);

impl<const COUNT: usize> Recent<COUNT> {
    pub fn note(&mut self, time: Duration) {
        self.0.truncate(COUNT - 1);
        self.0.push_front(time);
    }

    pub fn forget_over(&mut self, limit: Duration) {
        self.0.retain(|&time| time <= limit);
    }

    pub fn least(&self) -> Option<Duration> {
        self.0.iter().copied().min()
    }

    pub fn longest(&self) -> Option<Duration> {
        self.0.iter().copied().max()
    }

    pub fn is_full(&self) -> bool {
        self.0.len() == COUNT
    }

    pub fn median(&self) -> Option<Duration> {
        self.sorted().get(self.0.len() / 2).copied()
    }

    /// The longest but one, so that one mishap changes nothing.
    pub fn second_longest(&self) -> Option<Duration> {
        self.sorted().into_iter().nth_back(1)
    }

    fn sorted(&self) -> Vec<Duration> {
        let mut times = Vec::from(self.0.clone());
        times.sort_unstable();
        times
    }
}
