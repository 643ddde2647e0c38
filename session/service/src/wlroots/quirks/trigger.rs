//! Tells that an output may have changed, on a compositor whose copies cannot be left to wait for that.
//!
//! On niri such a copy shows as screen sharing. There and on an old Hyprland it also misses what was drawn before it
//! was asked for. So a trigger is set all the time, and each copy is made at once.

use std::time::Duration;

use wayland_client::protocol::wl_output::WlOutput;

use super::{Compositor, frame_probe::FrameProbe};
use crate::wlroots::{copy::Copier, wayland::Globals};

/// The lock screen hides the probe, with no word of that. So a copy is made at least this often.
const MAX_WAIT_FOR_PROBE: Duration = Duration::from_secs(2);

pub enum Trigger {
    /// A copy of one pixel, which waits for damage.
    Pixel(Box<Copier>),
    /// With `None`, each copy is made at once.
    Probe(Option<Box<FrameProbe>>),
}

impl Trigger {
    /// `None` where none is needed.
    pub fn new(globals: &Globals, output: &WlOutput, id: u32) -> Option<Self> {
        match &globals.compositor {
            compositor if compositor.keeps_damage() || globals.screencopy.is_none() => None,
            Compositor::Niri(_) => Some(Self::Probe(None)),
            _ => Some(Self::Pixel(Box::new(Copier::new(output, id)))),
        }
    }

    /// One copy follows another, so a probe will spare some.
    pub fn prepare(&mut self, globals: &Globals, output: &WlOutput, id: u32) {
        if let Self::Probe(probe @ None) = self {
            *probe = FrameProbe::new(globals, output, id).map(Box::new);
        }
    }

    pub fn probe(&mut self) -> Option<&mut FrameProbe> {
        if let Self::Probe(probe) = self { probe.as_deref_mut() } else { None }
    }

    /// Whether something may have been drawn since the last copy.
    pub fn has_fired(&self) -> bool {
        match self {
            Self::Pixel(copier) => copier.is_idle(),
            Self::Probe(probe) => probe.as_ref().is_none_or(|probe| !probe.is_armed()),
        }
    }

    /// How long a copy may wait for it to fire.
    pub fn max_wait(&self) -> Option<Duration> {
        match self {
            Self::Pixel(_) => None,
            Self::Probe(_) => Some(MAX_WAIT_FOR_PROBE),
        }
    }

    pub fn before_copy(&mut self, globals: &Globals) {
        if let Some(probe) = self.probe() {
            probe.arm(globals);
        }
    }

    /// Hyprland draws a frame for each copy, which must not count.
    pub fn after_copy(&mut self, globals: &Globals) {
        if let Self::Pixel(copier) = self {
            copier.mark(globals.marker.as_ref(), globals, true);
        }
    }
}
