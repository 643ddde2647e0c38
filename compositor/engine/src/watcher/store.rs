//! Keeps the copy of the screen between full checks, with the damage that it has yet to read.
//!
//! The copy is lent to each check, which reads the damage into it off the event loop. It comes back with the result.

use std::sync::{Arc, Weak};

use crate::{Rect, Region, screen::Screen};

/// The screen while a full check has it. If this is dropped, the next check reads all afresh.
#[derive(Debug)]
pub(crate) struct Loan {
    pub screen: Box<Screen>,
    /// What it lacks.
    pub unread: Region,
    token: Arc<()>,
}

impl Loan {
    /// Gives the unread parts that lie wholly in `rect`, which then count as read.
    pub fn take_unread_in(&mut self, rect: Rect) -> Vec<Rect> {
        let unread = std::mem::take(&mut self.unread);
        let (inside, outside): (Vec<_>, Vec<_>) =
            unread.into_iter().partition(|&part| part.intersection(rect) == Some(part));
        self.unread.extend(outside);
        inside
    }

    /// Starts afresh if the picture has turned out to have another size.
    pub fn resize(&mut self, size: (u32, u32)) {
        if self.screen.size() != size {
            *self.screen = Screen::new(size);
            self.unread = Region::whole(size);
        }
    }
}

#[derive(Debug, Default)]
enum Custody {
    #[default]
    NoScreen,
    Kept(Box<Screen>),
    Lent(Weak<()>),
}

#[derive(Debug, Default)]
pub(super) struct ScreenStore {
    custody: Custody,
    /// What has changed since the screen was last lent.
    unread: Region,
}

impl ScreenStore {
    pub fn note_damage(&mut self, damage: &Region) {
        self.unread.extend(damage.rects().iter().copied());
    }

    /// How many pixels the next check must read. `None` if that is all of them, or a check has the screen.
    pub fn unread_pixels(&self) -> Option<u64> {
        matches!(self.custody, Custody::Kept(_)).then(|| self.unread.area())
    }

    pub fn is_lent(&self) -> bool {
        matches!(&self.custody, Custody::Lent(token) if token.strong_count() > 0)
    }

    pub fn lend(&mut self, size: (u32, u32)) -> Loan {
        let token = Arc::new(());
        let unread = std::mem::take(&mut self.unread);
        match std::mem::replace(&mut self.custody, Custody::Lent(Arc::downgrade(&token))) {
            Custody::Kept(screen) if screen.size() == size => Loan { screen, unread, token },
            _ => Loan { screen: Box::new(Screen::new(size)), unread: Region::whole(size), token },
        }
    }

    /// Returns false for a loan from another store.
    pub fn take_back(&mut self, loan: Loan) -> bool {
        let is_awaited = matches!(&self.custody, Custody::Lent(token) if token.as_ptr() == Arc::as_ptr(&loan.token));
        if is_awaited {
            self.unread.extend(loan.unread);
            self.custody = Custody::Kept(loan.screen);
        }
        is_awaited
    }
}
