//! What this process and its threads have used of the processor.

use std::time::Duration;

use halflight_engine::Usage;
use nix::sys::resource::{UsageWho, getrusage};
use rustix::time::{ClockId, clock_gettime};

fn read_clock(clock: ClockId) -> Duration {
    Duration::try_from(clock_gettime(clock)).unwrap_or_default()
}

/// Runs `work`, and gives the processor time that it took on this thread.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let before = read_clock(ClockId::ThreadCPUTime);
    let result = work();
    (result, read_clock(ClockId::ThreadCPUTime).saturating_sub(before))
}

/// Follows a process that does nothing but Halflight's work.
#[derive(Debug)]
pub struct ProcessUsage(Usage);

fn so_far() -> Usage {
    let wakeups = getrusage(UsageWho::RUSAGE_SELF).map_or(0, |usage| usage.voluntary_context_switches() as u64);
    Usage { cpu: read_clock(ClockId::ProcessCPUTime), pixels: 0, wakeups }
}

impl ProcessUsage {
    pub fn from_now() -> Self {
        Self(so_far())
    }

    /// What has been used since the last call.
    pub fn take(&mut self) -> Usage {
        let before = std::mem::replace(&mut self.0, so_far());
        Usage {
            cpu: self.0.cpu.saturating_sub(before.cpu),
            pixels: 0,
            wakeups: self.0.wakeups.saturating_sub(before.wakeups),
        }
    }
}
