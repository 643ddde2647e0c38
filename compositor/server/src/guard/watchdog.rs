//! Cuts off a client that floods the Wayland library itself. It answers `wl_display.sync` and
//! `get_registry` without calling us, so no turn can end such a flood.

use std::{
    io,
    net::Shutdown,
    os::unix::net::UnixStream,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicU64, Ordering},
    },
    thread,
};

/// Of the event loop's processor time, so nothing wakes at rest, and a busy machine is not taken for a flood.
const INTERVAL: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 25_000_000 };
/// A client with more than this waiting is the one that floods.
const MAX_WAITING_BYTES: u64 = 8192;
const OUTSIDE: u64 = 0;

#[derive(Default)]
struct Shared {
    /// Numbers each stretch that the event loop spends in the library.
    stretch: AtomicU64,
    sockets: Mutex<Vec<Weak<UnixStream>>>,
}

#[derive(Default)]
pub struct Watchdog {
    shared: Arc<Shared>,
    stretches: u64,
}

impl Watchdog {
    /// Call it on the event loop's thread.
    pub fn start(&self) -> io::Result<()> {
        let mut clock = 0;
        // SAFETY: the thread is our own, and `clock` is a valid place for the answer.
        let error = unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) };
        if error != 0 {
            return Err(io::Error::from_raw_os_error(error));
        }
        let shared = self.shared.clone();
        thread::Builder::new().name("watchdog".into()).spawn(move || watch(&shared, clock)).map(drop)
    }

    /// The client's socket is watched for as long as the result is kept.
    pub fn watch_socket(&self, socket: &UnixStream) -> Option<Arc<UnixStream>> {
        let socket = Arc::new(socket.try_clone().ok()?);
        let mut sockets = self.shared.sockets.lock().ok()?;
        sockets.retain(|socket| socket.strong_count() > 0);
        sockets.push(Arc::downgrade(&socket));
        Some(socket)
    }

    pub(super) fn enter_library(&mut self) {
        self.stretches += 1;
        self.shared.stretch.store(self.stretches, Ordering::Relaxed);
    }

    pub fn leave_library(&self) {
        self.shared.stretch.store(OUTSIDE, Ordering::Relaxed);
    }
}

fn watch(shared: &Shared, clock: libc::clockid_t) {
    let mut before = OUTSIDE;
    // SAFETY: the interval is valid, and the time that is left need not be asked for.
    while let 0 | libc::EINTR = unsafe { libc::clock_nanosleep(clock, 0, &INTERVAL, std::ptr::null_mut()) } {
        let stretch = shared.stretch.load(Ordering::Relaxed);
        if std::mem::replace(&mut before, stretch) != stretch || stretch == OUTSIDE {
            continue;
        }
        let Ok(sockets) = shared.sockets.lock() else { return };
        let waiting = |socket: &Arc<UnixStream>| rustix::io::ioctl_fionread(socket).unwrap_or(0);
        let fullest = sockets.iter().filter_map(Weak::upgrade).max_by_key(waiting);
        if let Some(socket) = fullest.filter(|socket| waiting(socket) > MAX_WAITING_BYTES) {
            tracing::warn!("a client is disconnected: it asks for answers without a pause");
            let _ = socket.shutdown(Shutdown::Both);
        }
    }
}
