//! Tells a sandboxed app from the user's own programs, at the far end of a socket.

use std::{fs, os::unix::net::UnixStream, path::Path};

use rustix::net::sockopt::socket_peercred;

/// Whether the peer runs under Flatpak or as a snap. One that cannot be told counts as such.
pub fn holds_peer(stream: &UnixStream) -> bool {
    let Ok(peer) = socket_peercred(stream) else { return true };
    let process = Path::new("/proc").join(peer.pid.as_raw_nonzero().to_string());
    // A snap's AppArmor label. Classic snaps, such as editors with a terminal, are only in complain mode.
    let label = fs::read_to_string(process.join("attr/current")).unwrap_or_default();
    let is_confined_snap = label.starts_with("snap.") && label.contains("(enforce)");
    is_confined_snap || process.join("root/.flatpak-info").exists()
}
