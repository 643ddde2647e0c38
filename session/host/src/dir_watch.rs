//! Hears of changes to files through inotify, also when their folders do not exist yet.

use std::{
    cell::Cell,
    collections::HashMap,
    ffi::{OsStr, OsString},
    os::fd::AsFd,
    path::{Path, PathBuf},
    rc::Rc,
    time::Duration,
};

use anyhow::{Context, Result, anyhow};
use calloop::{
    Interest, LoopHandle, Mode, PostAction,
    generic::Generic,
    timer::{TimeoutAction, Timer},
};
use inotify::{Inotify, WatchDescriptor, WatchMask};

/// Editors save in several steps; this is the wait for the last of them.
const SETTLE: Duration = Duration::from_millis(50);

/// As the last part of a path, this stands for every file in its folder.
pub const ANY: &str = "*";

/// The start of the names that matter in each watched folder.
type Prefixes = HashMap<WatchDescriptor, Vec<OsString>>;

/// Watches the nearest folder that exists above each path, and above what it links to.
fn arm(inotify: &Inotify, paths: &[PathBuf]) -> Prefixes {
    let mask = WatchMask::CREATE
        | WatchMask::CLOSE_WRITE
        | WatchMask::MOVE
        | WatchMask::DELETE
        | WatchMask::DELETE_SELF
        | WatchMask::MOVE_SELF;
    let mut prefixes = Prefixes::new();
    let targets = paths.iter().filter_map(|path| path.canonicalize().ok());
    for path in paths.iter().filter_map(|path| std::path::absolute(path).ok()).chain(targets) {
        let watch = |path: &Path| Some((inotify.watches().add(path.parent()?, mask).ok()?, path.file_name()?.into()));
        if let Some((descriptor, name)) = path.ancestors().find_map(watch) {
            prefixes.entry(descriptor).or_default().push(name);
        }
    }
    prefixes
}

/// Calls `changed` soon after any file whose path starts with one of `paths` changes.
pub fn watch<S: 'static>(
    event_loop: &LoopHandle<'static, S>,
    paths: Vec<PathBuf>,
    changed: impl Fn(&mut S) + Copy + 'static,
) -> Result<()> {
    let mut inotify = Inotify::init().context("cannot start inotify")?;
    let mut prefixes = arm(&inotify, &paths);
    let source = Generic::new(inotify.as_fd().try_clone_to_owned()?, Interest::READ, Mode::Level);
    let (timers, settling) = (event_loop.downgrade(), Rc::new(Cell::new(false)));
    let inserted = event_loop.insert_source(source, move |_, _, _| {
        let matters = |descriptor: &WatchDescriptor, name: Option<&OsStr>| {
            let starts = |name: &OsStr, prefix: &OsString| {
                prefix == ANY || name.as_encoded_bytes().starts_with(prefix.as_encoded_bytes())
            };
            name.is_none_or(|name| {
                prefixes.get(descriptor).is_some_and(|all| all.iter().any(|prefix| starts(name, prefix)))
            })
        };
        let mut buffer = [0; 4096];
        if !inotify.read_events(&mut buffer).into_iter().flatten().any(|event| matters(&event.wd, event.name)) {
            return Ok(PostAction::Continue);
        }
        prefixes = arm(&inotify, &paths);
        if let Some(timers) = timers.upgrade().filter(|_| !settling.get()) {
            let flag = settling.clone();
            let timer = timers.insert_source(Timer::from_duration(SETTLE), move |_, (), state| {
                flag.set(false);
                changed(state);
                TimeoutAction::Drop
            });
            settling.set(timer.is_ok());
        }
        Ok(PostAction::Continue)
    });
    inserted.map(drop).map_err(|error| anyhow!("cannot watch files: {error}"))
}
