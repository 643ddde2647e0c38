//! Counts of the engine's costly jobs, by which tests hold it to its rules on cost.

/// How much work an engine and its checks have done.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// The pixels that checks have read from the host.
    pub pixels_read: u64,
    /// The pixels that they have measured under some curve.
    pub pixels_measured: u64,
    /// The searches for a backlight and a curve, on a sample or on every pixel.
    pub searches: u64,
}

impl std::ops::Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            pixels_read: self.pixels_read + other.pixels_read,
            pixels_measured: self.pixels_measured + other.pixels_measured,
            searches: self.searches + other.searches,
        }
    }
}
