//! Tells other users of the seat that a backlight's value is a dimmed one.
//!
//! The journal is one user's, but the device is the seat's, and logind lets nobody restore it once
//! another session has the screen. So each Halflight that dims also keeps its latest write in a
//! file that all can read, for the next user's Halflight and for root. Anyone can make such a file, so one is believed only if it names the
//! device's very step, and a brightness that dimming could have come from.

use std::{
    fs::{self, File},
    os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
};

use anyhow::Result;
use rustix::{fs::OFlags, process::geteuid};

use super::{Device, Recovery};
use crate::{logind, places::Places};

/// Dimming leaves a quarter of the light, which on no plausible curve is under this share of the steps.
const MAX_RATIO: u32 = 5;

/// A write, and the user's step behind it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Note {
    pub before: u32,
    pub after: u32,
    pub user_step: u32,
}

impl Note {
    /// It explains no step.
    pub const NOTHING_DUE: Self = Self { before: u32::MAX, after: u32::MAX, user_step: u32::MAX };

    /// One write of a fixed length, which a kill cannot tear.
    pub fn write_to(self, file: &File) -> std::io::Result<()> {
        file.write_all_at(format!("{:10} {:10} {:10}\n", self.before, self.after, self.user_step).as_bytes(), 0)
    }

    pub fn read_from(file: &File) -> Option<Self> {
        let mut line = [0; 33];
        file.read_exact_at(&mut line, 0).ok()?;
        let mut steps = str::from_utf8(&line).ok()?.split_whitespace().map(|step| step.parse().ok());
        Some(Self { before: steps.next()??, after: steps.next()??, user_step: steps.next()?? })
    }

    /// Whether the device may stand at `step` because of this write.
    pub fn explains(self, step: u32) -> bool {
        step == self.before || step == self.after
    }
}

fn prefix(device: &Device) -> String {
    format!("halflight.backlight-{}.", device.name)
}

fn own_path(places: &Places, device: &Device) -> PathBuf {
    places.shared().join(format!("{}{}", prefix(device), geteuid().as_raw()))
}

/// The folder is everyone's, so a name there may be a link or a pipe.
fn open(path: &Path, write: bool) -> Option<File> {
    let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
    let file = File::options().read(true).write(write).create(write).custom_flags(flags).open(path).ok()?;
    file.metadata().ok()?.is_file().then_some(file)
}

/// This user's note of one device.
pub(super) struct SeatNote {
    file: File,
    path: PathBuf,
}

impl SeatNote {
    pub fn create(places: &Places, device: &Device) -> Option<Self> {
        let path = own_path(places, device);
        let file = open(&path, true)?;
        if file.metadata().ok()?.uid() != geteuid().as_raw() {
            return None;
        }
        file.set_permissions(fs::Permissions::from_mode(0o644)).ok()?;
        Some(Self { file, path })
    }

    pub fn write(&self, note: Note) {
        if let Err(error) = note.write_to(&self.file) {
            tracing::debug!("cannot write {}: {error}", self.path.display());
        }
    }

    pub fn remove(self) {
        let _ = fs::remove_file(self.path);
    }
}

/// The user's step, if another user's Halflight has left the device dimmed at `step`.
pub(super) fn left_by_another(places: &Places, device: &Device, step: u32) -> Option<u32> {
    left_by(places, device, step).map(|(_, user_step)| user_step)
}

/// As [`left_by_another`], with that user's id first.
fn left_by(places: &Places, device: &Device, step: u32) -> Option<(u32, u32)> {
    let entries = places.shared().read_dir().ok()?.flatten();
    let names = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(&prefix(device)));
    let files = names.filter_map(|entry| Some((open(&entry.path(), false)?, entry.path())));
    let notes = files.filter_map(|(file, path)| Some((file.metadata().ok()?, Note::read_from(&file)?, path)));
    // Only the latest write of anyone's can have left the device where it is.
    let (file, note, path) = notes.max_by_key(|(file, ..)| file.modified().ok())?;
    let is_plausible = (step + 1..=step.saturating_mul(MAX_RATIO).min(device.max_step)).contains(&note.user_step);
    (path != own_path(places, device) && note.explains(step) && is_plausible).then_some((file.uid(), note.user_step))
}

fn restore_for_another(places: &Places, device: &mut Device) -> Result<Recovery> {
    let step = device.read()?;
    match left_by(places, device, step) {
        Some((user, user_step)) if logind::has_lost_the_screen(user)? => {
            device.write(step, user_step)?;
            Ok(Recovery::Restored(user_step))
        }
        _ => Ok(Recovery::Clean),
    }
}

/// Root's part when the seat's session has changed: restores each backlight that a login which has lost the screen left dimmed.
pub fn restore_for_seat(places: &Places) -> Vec<(String, Result<Recovery>)> {
    let restore = |mut device: Device| (device.name.clone(), restore_for_another(places, &mut device));
    Device::all(places).map(restore).collect()
}
