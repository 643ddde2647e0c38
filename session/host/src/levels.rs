//! Which level is in force, when the user, the power source and the settings all have a say.

use std::time::Duration;

use halflight_engine::Level;
use halflight_protocols::{Pin, SessionState};

use crate::settings::Settings;

/// Everything but the settings that bears on the level.
#[derive(Debug, Default)]
pub struct Levels {
    pub pin: Pin,
    /// The session service's latest word; the default when it does not run.
    pub session: SessionState,
    /// Whether a client of the control socket holds an inhibitor.
    pub inhibited_here: bool,
    /// Until when the user looks at the untouched picture.
    pub peek_until: Option<Duration>,
}

impl Levels {
    pub const PEEK: Duration = Duration::from_secs(3);

    pub fn is_inhibited(&self) -> bool {
        self.inhibited_here || self.session.inhibitor.is_some()
    }

    /// Whether saving may begin at any moment, which it may unless the user has turned it off for good.
    pub fn may_save(&self) -> bool {
        !self.pin.lasting || self.pin.level != Some(Level::Off)
    }

    /// The level and the reason for it, where `rule` is the level that the settings give to an
    /// output or to the apps on it, with that rule's name.
    pub fn choose(&self, settings: &Settings, rule: Option<(Level, String)>) -> (Level, String) {
        let session = &self.session;
        match (self.pin.level, session.level, rule) {
            _ if self.is_inhibited() => {
                (Level::Off, format!("inhibited by {:?}", session.inhibitor.as_deref().unwrap_or("halflightctl")))
            }
            _ if self.peek_until.is_some() => (Level::Off, "for a moment's peek".into()),
            (Some(pinned), ..) => (pinned, "pinned; `halflightctl level auto` lifts the pin".into()),
            // On mains the level is off, whatever a rule says.
            (_, Some(Level::Off), _) => (Level::Off, session.cause.clone()),
            (.., Some((level, name))) => (level, format!("set by the rule for {name}")),
            (_, Some(level), _) => (level, session.cause.clone()),
            _ => (settings.level, "the configured level".into()),
        }
    }
}
