//! Whether anyone can see the output, and whether it is ours.

/// Whether anyone can see the output, and whether it is ours.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Presence {
    /// Who has the screen.
    pub seat: Seat,
    /// Whether the panel is on.
    pub panel: PanelPower,
    /// The machine is about to sleep or shut down, or has not yet woken.
    pub sleeping: bool,
}

/// Who has the screen.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Seat {
    /// This session.
    #[default]
    Active,
    /// This session, which is about to exit or to switch console. Frames go on.
    Leaving,
    /// Another session.
    Away,
}

/// Whether a panel is on.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum PanelPower {
    /// It is.
    #[default]
    On,
    /// It has been switched off.
    Off,
    /// It is behind a shut lid.
    LidShut,
}

/// What a presence means for the backlight.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BacklightDuty {
    Dim,
    /// Nothing is written, not even a restore, since a write can light a dark panel.
    Hold,
    /// The user's brightness is put back, and the device is left to others.
    HandBack,
}

impl Presence {
    /// Whether the panel is on and shows our frames.
    pub fn is_lit(&self) -> bool {
        self.panel == PanelPower::On && self.seat != Seat::Away
    }

    pub(crate) fn backlight_duty(&self) -> BacklightDuty {
        // A machine that sleeps may never wake, so this restore cannot wait for the panel.
        if self.sleeping {
            BacklightDuty::HandBack
        } else if self.panel != PanelPower::On {
            BacklightDuty::Hold
        } else if self.seat != Seat::Active {
            BacklightDuty::HandBack
        } else {
            BacklightDuty::Dim
        }
    }
}
