//! Why the backlight goes no lower.

/// What stops the backlight from going lower.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// The level is `off`, or dimming is not allowed.
    Off,
    /// The panel has no backlight of ours.
    NoBacklight,
    /// No frame has been seen yet.
    NoPicture,
    /// The device refuses writes.
    Refused,
    /// The device's steps would show, so it waits for a cut.
    Coarse,
    /// It has reached the lowest step allowed.
    Floor,
    /// Nothing: it is on its way down.
    Falling,
    /// Compensation would cost more power than dimming saves.
    NoNetSaving,
    /// A published method asks for no less.
    Method,
    /// The picture needs the light.
    Budget,
    /// The host does not watch a picture that keeps moving, so the light must suit any.
    Unwatched,
}
