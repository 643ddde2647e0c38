//! Gives the status to other users. It reads nothing, so they can change nothing.

use std::{
    fs::{self, Permissions},
    os::unix::{
        fs::{FileTypeExt, PermissionsExt},
        net::{UnixListener, UnixStream},
    },
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use calloop::{Interest, Mode, PostAction, generic::Generic};
use rustix::net::{self, SendFlags};

use crate::state::{Loop, insert};

/// Whoever connects gets one line of JSON. The file goes when this is dropped.
pub struct StatusSocket(PathBuf);

fn listen(path: &Path) -> Result<UnixListener> {
    // One that a killed compositor has left is in the way. Any other file is not ours to remove.
    if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket()) {
        ensure!(UnixStream::connect(path).is_err(), "another program is listening there");
        fs::remove_file(path)?;
    }
    let listener = UnixListener::bind(path)?;
    listener.set_nonblocking(true)?;
    fs::set_permissions(path, Permissions::from_mode(0o666))?;
    Ok(listener)
}

impl StatusSocket {
    pub fn open(path: &Path, event_loop: &Loop) -> Result<Self> {
        let listener = listen(path).with_context(|| format!("cannot offer the status at {}", path.display()))?;
        insert(event_loop, Generic::new(listener, Interest::READ, Mode::Level), |_, listener, state| {
            if let Ok((stream, _)) = listener.accept()
                && let Ok(line) = serde_json::to_string(&state.halflight.status())
            {
                let _ = net::send(&stream, (line + "\n").as_bytes(), SendFlags::NOSIGNAL | SendFlags::DONTWAIT);
            }
            Ok(PostAction::Continue)
        })?;
        Ok(Self(path.into()))
    }
}

impl Drop for StatusSocket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}
