//! Puts the desktop in its dark look, and back again unless the user has changed that meanwhile.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::mpsc,
    thread::{self, JoinHandle},
};

use halflight_host::{desktop::colour_scheme::ColourScheme, state_file};
use serde::{Deserialize, Serialize};

/// What we have changed. It is stored first, so that the next start can undo it after a kill.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    changes: Vec<Change>,
}

#[derive(Serialize, Deserialize)]
struct Change {
    setting: ColourScheme,
    before: String,
}

/// The desktop's own programs do the work, on a thread, since they may take seconds.
pub struct DarkTheme {
    record_path: PathBuf,
    is_wanted: bool,
    worker: Option<(mpsc::Sender<bool>, JoinHandle<()>)>,
}

impl DarkTheme {
    pub fn new(record_path: PathBuf) -> Self {
        Self { is_wanted: record_path.exists(), record_path, worker: None }
    }

    pub fn set(&mut self, is_wanted: bool) {
        if std::mem::replace(&mut self.is_wanted, is_wanted) == is_wanted {
            return;
        }
        let (wishes, _) = self.worker.get_or_insert_with(|| {
            let (wishes, inbox) = mpsc::channel();
            let path = self.record_path.clone();
            let work = move || {
                for is_wanted in inbox {
                    if is_wanted { darken(&path) } else { put_back(&path) }
                }
            };
            (wishes, thread::spawn(work))
        });
        let _ = wishes.send(is_wanted);
    }

    /// Returns once the user's look is back.
    pub fn finish(&mut self) {
        self.set(false);
        if let Some((wishes, worker)) = self.worker.take() {
            drop(wishes);
            let _ = worker.join();
        }
    }
}

fn darken(path: &Path) {
    let mut record: Record = state_file::load(path).unwrap_or_default();
    for setting in ColourScheme::of_this_desktop() {
        let Some(before) = setting.get().filter(|value| !setting.is_dark(value)) else { continue };
        record.changes.retain(|change| change.setting != setting);
        record.changes.push(Change { setting, before });
        if let Err(error) = state_file::store(path, &record) {
            return tracing::warn!("the theme is left alone: {error:#}");
        }
        if !setting.set(setting.dark()) {
            tracing::warn!("the desktop has not taken the dark theme");
        }
    }
}

fn put_back(path: &Path) {
    let record: Record = state_file::load(path).unwrap_or_default();
    let is_settled =
        |Change { setting, before }: &Change| setting.get().as_deref() != Some(setting.dark()) || setting.set(before);
    // At logout the desktop may have gone already, and the next start then tries again.
    if record.changes.iter().filter(|change| !is_settled(change)).count() == 0 {
        let _ = fs::remove_file(path);
    }
}
