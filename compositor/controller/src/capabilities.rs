//! What a host can do for one output.

use std::time::Duration;

/// What a host can do for one output. Its rates can change, so they are given apart, as
/// [`crate::RateSupport`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Capabilities {
    /// It can draw frames through a curve, with dither and a gain on luma.
    pub shader: bool,
    /// Its access to the output's gamma table.
    pub gamma_table: TableAccess,
    /// It knows each window and its damage. Otherwise the output counts as one window.
    pub sees_windows: bool,
    /// It hears of the pointer and of touch.
    pub sees_input: bool,
    /// The desktop has brightness keys of its own, which add a fixed step to the value that they find.
    pub desktop_has_keys: bool,
    /// How it reads the picture.
    pub capture: Capture,
    /// For each copy the desktop reads all of the screen back, and meanwhile scans no window out directly. Where
    /// watching a moving picture would then cost more than it saves, that gets a light which suits any picture.
    pub copies_are_costly: bool,
    /// For a host that may miss a vblank: a commit has reached the panel after this long.
    pub commit_timeout: Option<Duration>,
    /// The time that a backlight write takes, where that is known. Otherwise it is measured.
    pub write_time: Option<Duration>,
    /// Its curves wait for a desktop, which is slower while the picture changes than at rest.
    pub waits_for_desktop: bool,
}

/// A host's access to an output's gamma table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableAccess {
    /// There is no table to use.
    Absent,
    /// The table is the host's own.
    Owned,
    /// Other programs may hold it, so it must be claimed; see [`crate::Controller::poll_table`].
    Shared,
}

/// How a host reads the picture.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Capture {
    /// It has each frame as it draws it.
    WithFrame,
    /// It asks another program for copies; see [`crate::Controller::poll_capture`].
    Copies {
        /// The least time between two copies.
        min_interval: Duration,
        /// The same, for each million pixels of the output.
        interval_per_megapixel: Duration,
    },
}

impl Capabilities {
    /// Those of a compositor that draws the output itself and has no gamma table.
    pub fn compositor() -> Self {
        Self {
            shader: true,
            gamma_table: TableAccess::Absent,
            sees_windows: true,
            sees_input: true,
            desktop_has_keys: false,
            capture: Capture::WithFrame,
            copies_are_costly: false,
            commit_timeout: None,
            write_time: None,
            waits_for_desktop: false,
        }
    }

    /// Those of another compositor's client, which has only copies and a shared gamma table.
    pub fn client(capture: Capture) -> Self {
        Self {
            shader: false,
            gamma_table: TableAccess::Shared,
            sees_windows: false,
            sees_input: false,
            desktop_has_keys: false,
            capture,
            copies_are_costly: false,
            commit_timeout: Some(Duration::from_millis(300)),
            write_time: None,
            waits_for_desktop: false,
        }
    }
}

/// What Halflight's own work would do to direct scan-out, in which a window's buffer goes to the panel with no
/// compositing. That saves more on film than any dimming does, so it is left alone.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ScanOut {
    /// The host sees no windows. Where copies are costly, motion from edge to edge is taken for a fullscreen window.
    #[default]
    Unknown,
    /// No window could be scanned out, or it stays so whatever is done.
    Unaffected,
    /// Each copy of the screen would end it. A moving picture is then not watched.
    EndedByCopies,
    /// Any curve would end it. The backlight is then dimmed with none.
    EndedByCurve,
}
