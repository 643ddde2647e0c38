//! Which level is in force, when the user, the power source and the settings all have a say.

use std::{collections::BTreeSet, time::Duration};

use halflight_engine::Level;
use halflight_protocols::{Pin, SessionState};

use crate::{control::ClientId, settings::Settings};

/// Everything but the settings that bears on the level.
///
/// The session service owns the pin. One that is made here, by a flag or while no service runs, stands in for that
/// until the service next takes one.
#[derive(Debug, Default)]
pub struct Levels {
    /// The session service's latest word; the default when it has never run.
    session: SessionState,
    own_pin: Option<Pin>,
    /// The clients of the control socket that hold the level at `off`.
    inhibitors: BTreeSet<ClientId>,
    /// Until when the user looks at the untouched picture.
    peek_until: Option<Duration>,
}

impl Levels {
    pub const PEEK: Duration = Duration::from_secs(3);

    /// As a host would have them that has only the service's word.
    pub fn of_session(session: SessionState) -> Self {
        Self { session, ..Self::default() }
    }

    pub fn session(&self) -> &SessionState {
        &self.session
    }

    pub fn set_session(&mut self, session: SessionState) {
        if session.pins_made > self.session.pins_made {
            self.own_pin = None;
        }
        self.session = session;
    }

    /// What is left of the service's word when it has gone. Its pin holds until it is back.
    pub fn session_without_service(&self) -> SessionState {
        let mut session = SessionState::default();
        session.pin = self.session.pin;
        session
    }

    pub fn pin(&self) -> Pin {
        self.own_pin.unwrap_or(self.session.pin)
    }

    pub fn has_own_pin(&self) -> bool {
        self.own_pin.is_some()
    }

    pub fn set_own_pin(&mut self, pin: Pin) {
        self.own_pin = Some(pin);
    }

    pub fn inhibit(&mut self, client: ClientId) {
        self.inhibitors.insert(client);
    }

    /// Returns whether the client held an inhibitor.
    pub fn uninhibit(&mut self, client: ClientId) -> bool {
        self.inhibitors.remove(&client)
    }

    pub fn is_inhibited(&self) -> bool {
        !self.inhibitors.is_empty() || self.session.inhibitor.is_some()
    }

    pub fn peek(&mut self, now: Duration) {
        self.peek_until = Some(now + Self::PEEK);
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.peek_until
    }

    /// Returns whether a peek has ended.
    pub fn handle_timeout(&mut self, now: Duration) -> bool {
        self.peek_until.take_if(|until| *until <= now).is_some()
    }

    /// Whether saving may begin at any moment, which it may unless the user has turned it off for good.
    pub fn may_save(&self) -> bool {
        self.pin() != Pin { level: Some(Level::Off), lasting: true }
    }

    /// The level and the reason for it, where `rule` is the level that the settings give to an
    /// output or to the apps on it, with that rule's name.
    pub fn choose(&self, settings: &Settings, rule: Option<(Level, String)>) -> (Level, String) {
        let session = &self.session;
        match (self.pin().level, session.level, rule) {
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

#[cfg(test)]
mod tests {
    use super::*;

    fn word(level: Option<Level>, pins_made: u64) -> SessionState {
        let mut session = SessionState::default();
        session.pin = Pin { level, lasting: true };
        session.pins_made = pins_made;
        session
    }

    #[test]
    fn a_pin_made_here_holds_until_the_service_takes_one_even_if_that_is_the_same_as_its_last() {
        let mut levels = Levels::default();
        levels.set_own_pin(Pin { level: Some(Level::Saver), lasting: false });
        levels.set_session(word(None, 0));
        assert_eq!(levels.pin().level, Some(Level::Saver));
        levels.set_session(word(None, 1));
        assert_eq!(levels.pin().level, None);
    }

    #[test]
    fn the_services_pin_holds_while_it_restarts_and_its_next_run_counts_afresh() {
        let mut levels = Levels::of_session(word(Some(Level::Off), 5));
        levels.set_session(levels.session_without_service());
        assert_eq!(levels.pin().level, Some(Level::Off));
        levels.set_own_pin(Pin { level: None, lasting: true });
        levels.set_session(word(Some(Level::Faithful), 1));
        assert_eq!(levels.pin().level, Some(Level::Faithful));
    }
}
