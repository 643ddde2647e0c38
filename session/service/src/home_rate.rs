//! Tells our changes of an output's rate from the user's. Rates are in mHz.
//!
//! While the two differ they are kept in a file, so that after a kill a lowered rate is not taken for the user's.

use std::{fs, path::PathBuf};

use halflight_controller::{RateSupport, RateSwitch};
use halflight_protocols::runtime_dir;

const FILE_PREFIX: &str = "halflight.rate-";

/// Whether any output may have been left at a rate that is not the user's.
pub fn is_any_lowered() -> bool {
    let mut files = runtime_dir().ok().and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
    files.any(|file| file.file_name().to_string_lossy().starts_with(FILE_PREFIX))
}

pub fn hz(millihertz: i32) -> f32 {
    millihertz as f32 / 1000.0
}

pub fn millihertz(hz: f32) -> i32 {
    (hz * 1000.0).round() as i32
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Record {
    /// The user's.
    home: i32,
    /// The output has one of these two, unless the user has picked another.
    leaving: i32,
    asked: i32,
}

impl Record {
    fn at_home(home: i32) -> Self {
        Self { home, leaving: home, asked: home }
    }

    /// The record once the output has `current`, or `None` if that is not our doing.
    fn updated(self, current: i32) -> Option<Self> {
        [self.asked, self.leaving].contains(&current).then_some(Self { leaving: current, ..self })
    }
}

pub struct HomeRate {
    path: Option<PathBuf>,
    record: Record,
}

impl HomeRate {
    /// That of the output called `name`, which has the rate `current`.
    pub fn find(name: &str, current: i32) -> Self {
        let path = runtime_dir().ok().map(|folder| folder.join(format!("{FILE_PREFIX}{}", name.replace('/', "-"))));
        let load = || {
            let [home, leaving, asked] = serde_json::from_slice(&fs::read(path.as_ref()?).ok()?).ok()?;
            Some(Record { home, leaving, asked })
        };
        let mut rate = Self { record: load().unwrap_or(Record::at_home(current)), path };
        rate.observe(current);
        rate
    }

    pub fn home(&self) -> i32 {
        self.record.home
    }

    /// The output has this rate, with no change of ours under way. Returns whether the user has picked it.
    pub fn observe(&mut self, current: i32) -> bool {
        let ours = self.record.updated(current);
        self.keep(ours.unwrap_or(Record::at_home(current)));
        ours.is_none()
    }

    /// Call before asking the desktop for `wanted`.
    pub fn ask(&mut self, wanted: i32) {
        self.keep(Record { asked: wanted, ..self.record });
    }

    /// What the controller may use of the rates that the output has at its present size.
    pub fn support(&self, rates: impl Iterator<Item = i32>, switch: RateSwitch) -> RateSupport {
        let mut lower: Vec<_> = rates.filter(|&rate| rate > 0 && rate < self.home()).collect();
        lower.sort_unstable();
        lower.dedup();
        let mut support = RateSupport::fixed(hz(self.home()));
        support.modes = lower.into_iter().map(|rate| (hz(rate), switch)).collect();
        support
    }

    fn keep(&mut self, record: Record) {
        let is_news = std::mem::replace(&mut self.record, record) != record;
        let (true, Some(path)) = (is_news, &self.path) else { return };
        let Record { home, leaving, asked } = record;
        let stored = if record == Record::at_home(home) {
            fs::remove_file(path)
        } else {
            fs::write(path, format!("{:?}", [home, leaving, asked]))
        };
        if let Err(error) = stored {
            tracing::debug!("cannot change {}: {error}", path.display());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_rate_that_was_not_asked_for_is_the_users() {
        let mut rate = HomeRate { path: None, record: Record::at_home(120_000) };
        rate.ask(60_000);
        assert_eq!([120_000, 60_000].map(|current| rate.observe(current)), [false; 2]);
        assert_eq!(rate.home(), 120_000);
        assert!(rate.observe(120_000), "they have picked their own again");
        assert!(rate.observe(48_000) && rate.home() == 48_000);
    }
}
