//! What a host sends to the panel for one refresh.

use halflight_engine::Curve;

use crate::Rate;

/// What a host knows of the picture that it is about to draw.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scene {
    /// One surface is all that shows, but for the cursor, and it can be sampled as it is.
    pub fullscreen_surface: bool,
    /// The output is being lit afresh, and takes no gamma table until it has had a frame.
    pub needs_modeset: bool,
    /// How a new gamma table can reach the panel.
    pub table_commits: TableCommits,
}

/// How a host's commits can carry a new gamma table.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableCommits {
    /// A table takes a refresh of its own, so it serves only where frames leave some free.
    #[default]
    Separate,
    /// A table can go out with a frame, so it is the ordinary way for the curve.
    Joint,
    /// The same, but that frame must be composited, though a client's buffer is being scanned out.
    JointWithoutPlanes,
}

/// What to send to the panel for one refresh.
#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "one is made for each refresh, and a box would be allocated each time")]
pub enum Commit {
    /// Load these curves for red, green and blue into the gamma table, and draw nothing.
    Table([Curve; 3]),
    /// Show a frame. A host that draws nothing itself has only its rate and `forced` to heed.
    Frame(Frame),
}

/// How to show a frame.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The curves for red, green and blue that the shader applies.
    pub curves: [Curve; 3],
    /// New curves for the gamma table, which go out in the same commit, or alone if nothing is
    /// drawn. There are none under [`TableCommits::Separate`].
    pub table: Option<[Curve; 3]>,
    /// The rate that goes out with it.
    pub rate: Rate,
    /// The user has asked for this rate, or for the one before it, at the price of a blank.
    pub may_blank: bool,
    /// It must reach the panel even if no pixel has changed.
    pub forced: bool,
    /// Something other than the curve may look different from the last frame.
    pub redraws: bool,
}

/// What became of a [`Commit`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CommitOutcome {
    /// It is on its way, and [`crate::Controller::handle_vblank`] will follow.
    Queued,
    /// The panel already shows it, so nothing was sent.
    Unchanged,
    /// It could not be sent. Another is due a little later.
    Failed,
}
