//! Records the user's brightness before any dimming, so that anyone can put it back after a crash.
//!
//! There are two files for a device. The journal, in the state folder, holds the user's step and
//! survives a reboot. The lock, in the runtime folder, is held for as long as a process dims, and
//! notes the steps before and after its latest write. That note tells a dimmed value that was
//! left behind from one that the user has chosen since, at no cost to the disk.

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use super::{
    Device,
    seat_note::{self, Note, SeatNote},
};
use crate::{lid, places::Places, state_file};

#[derive(Serialize, Deserialize, PartialEq)]
struct Entry {
    user_step: u32,
    max_step: Option<u32>,
}

impl Entry {
    /// A file that was cut short may end in a part of its last number, which then does not count.
    fn load(path: &Path) -> Option<Self> {
        let entry: Self = state_file::load(path)?;
        if fs::read(path).ok()?.ends_with(b"\n") {
            return Some(entry);
        }
        entry.max_step.map(|_| Self { max_step: None, ..entry })
    }

    /// A driver update can change the range.
    fn user_step_on(&self, device: &Device) -> u32 {
        let stored_max = self.max_step.unwrap_or(device.max_step).max(1);
        let rescaled = u64::from(self.user_step) * u64::from(device.max_step) / u64::from(stored_max);
        rescaled.min(u64::from(device.max_step)) as u32
    }
}

/// The right to dim one device.
pub(super) struct Journal {
    lock: File,
    seat_note: Option<SeatNote>,
    path: PathBuf,
    entry: Option<Entry>,
}

/// What [`recover`] found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Recovery {
    /// Nothing was left dimmed.
    Clean,
    /// The device is back at this step.
    Restored(u32),
    /// A running Halflight has the device.
    InUse,
    /// The panel is off or the lid is shut; this step is still due.
    Waiting(u32),
}

fn journal_path(places: &Places, device: &str) -> PathBuf {
    places.state.join(format!("backlight-{device}.toml"))
}

impl Journal {
    /// `None` if another process has the device.
    pub fn claim(places: &Places, device: &Device) -> Result<Option<Self>> {
        // Not named like a socket, since the service watches those and opens this.
        let lock_path = places.runtime.join(format!("halflight.backlight-{}.lock", device.name));
        let open = || File::options().read(true).write(true).create(true).truncate(false).open(&lock_path);
        let lock = fs::create_dir_all(&places.runtime).and_then(|()| open());
        let lock = lock.with_context(|| format!("cannot open {}", lock_path.display()))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => return Ok(None),
            Err(TryLockError::Error(error)) => bail!("cannot lock {}: {error}", lock_path.display()),
            Ok(()) => {}
        }
        let path = journal_path(places, &device.name);
        Ok(Some(Self { entry: Entry::load(&path), lock, seat_note: SeatNote::create(places, device), path }))
    }

    /// Call before moving the device from `before` to `after`.
    pub fn record(&mut self, device: &Device, user_step: u32, before: u32, after: u32) -> Result<()> {
        let entry = Entry { user_step, max_step: Some(device.max_step) };
        // With no journal yet, a value at the user's own step needs none.
        let is_stale = self.entry.as_ref().map_or(after != user_step || before < user_step, |old| *old != entry);
        let mut stored = Ok(());
        if is_stale {
            stored = state_file::store(&self.path, &entry);
            self.entry = stored.is_ok().then_some(entry);
        }
        if stored.is_err() {
            // The old brightness must not come back after a crash. The note has the new one.
            let _ = fs::remove_file(&self.path);
        }
        let note = Note { before, after, user_step };
        if let Some(seat_note) = &self.seat_note {
            seat_note.write(note);
        }
        note.write_to(&self.lock).context("cannot write to the backlight's lock file")?;
        stored.context("the brightness cannot be kept safe, so it is not dimmed")
    }

    /// The user's step, if the device at `step` was left dimmed.
    pub fn due(&self, device: &Device, step: u32) -> Option<u32> {
        match Note::read_from(&self.lock) {
            // The note is never older than the journal, which may be damaged or read-only.
            Some(note) => note.explains(step).then_some(note.user_step.min(device.max_step)),
            // After a reboot the value is whatever was saved at shutdown.
            None => self.entry.as_ref().map(|entry| entry.user_step_on(device)).filter(|&user_step| step < user_step),
        }
        .filter(|&user_step| user_step != step)
    }

    /// The device stands at the user's brightness, and is left alone from here.
    pub fn close(self) {
        let _ = fs::remove_file(&self.path);
        // On a disk that has turned read-only the journal stays, and only a note can overrule it.
        let _ = if self.path.exists() { Note::NOTHING_DUE.write_to(&self.lock) } else { self.lock.set_len(0) };
        if let Some(seat_note) = self.seat_note {
            seat_note.remove();
        }
    }
}

/// Puts the user's brightness back if a Halflight died while it had the device dimmed.
pub fn recover(places: &Places, device: &mut Device) -> Result<Recovery> {
    let Some(mut journal) = Journal::claim(places, device)? else { return Ok(Recovery::InUse) };
    let step = device.read()?;
    // Another user's Halflight may be dimming it right now, and the value is then no business of ours.
    let is_anothers = seat_note::left_by_another(places, device, step).is_some();
    let Some(user_step) = (if is_anothers { None } else { journal.due(device, step) }) else {
        journal.close();
        return Ok(Recovery::Clean);
    };
    if device.is_blanked() || lid::is_shut(places) {
        return Ok(Recovery::Waiting(user_step));
    }
    // The user's own step must go through even where no record can be kept.
    let _ = journal.record(device, user_step, step, user_step);
    device.write(step, user_step)?;
    journal.close();
    Ok(Recovery::Restored(user_step))
}

/// [`recover`] for every backlight, by name.
pub fn recover_all(places: &Places) -> Vec<(String, Result<Recovery>)> {
    Device::all(places).map(|mut device| (device.name.clone(), recover(places, &mut device))).collect()
}
