//! Keeps the picture up to date from its damage, so that work follows what has changed.
//!
//! The [`Screen`] holds the pixels and the statistics of each tile. It is lent to each audit, which
//! reads the damage into it off the event loop, and it comes back with the verdict.

mod blink;
mod loss;
mod screen;
mod survey;
mod tile;

use std::{
    sync::{Arc, Weak},
    time::Duration,
};

use blink::Blink;
pub(crate) use blink::SCENE_PIXELS;
pub(crate) use loss::{Loss, Spent, Trial};
pub(crate) use screen::Screen;
pub(crate) use survey::Survey;

use crate::{Rect, Region};

/// A change of no more than this share of the output is small: it is checked at once.
pub(crate) const SMALL_SHARE: f32 = 0.05;
/// The least time between two such checks.
const CHECK_SPACING: Duration = Duration::from_millis(100);

/// The screen while an audit has it. If this is dropped, the next audit reads all afresh.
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

#[derive(Debug)]
pub(crate) struct Watcher {
    size: (u32, u32),
    custody: Custody,
    /// What has changed since the screen was last lent.
    unread: Region,
    /// How many pixels have changed since the last glance, if the host has said.
    unsampled_pixels: Option<u64>,
    blink: Blink,
    check_due: Option<Duration>,
    next_check: Duration,
}

impl Watcher {
    pub fn new(size: (u32, u32)) -> Self {
        Self {
            size,
            custody: Custody::NoScreen,
            unread: Region::default(),
            unsampled_pixels: None,
            blink: Blink::default(),
            check_due: None,
            next_check: Duration::ZERO,
        }
    }

    /// Frees the screen, as when hosts stop telling of damage.
    pub fn forget(&mut self) {
        *self = Self::new(self.size);
    }

    fn share_of(&self, pixels: u64) -> f32 {
        pixels as f32 / Rect::of_size(self.size).area().max(1) as f32
    }

    /// Takes a frame's damage. A blink is checked only once all has been quiet for a while.
    pub fn note_damage(&mut self, now: Duration, damage: &Region) {
        let damage = damage.within(self.size);
        self.unread.extend(damage.rects().iter().copied());
        let is_blink = self.blink.note(&damage);
        if !is_blink {
            self.check_due.get_or_insert(now.max(self.next_check));
        }
    }

    /// Whether the latest blink may go without a glance, as most may.
    pub fn skips_blink(&self) -> bool {
        self.blink.goes_unsampled()
    }

    /// A glance has been asked for, because of this damage.
    pub fn await_glance(&mut self, damage: &Region) {
        self.unsampled_pixels = Some(self.unsampled_pixels.unwrap_or(0).saturating_add(damage.area()));
    }

    /// Gives the share of the output that has been damaged since the last glance. With no word of that, all has.
    pub fn note_glance(&mut self) -> f32 {
        let Some(pixels) = self.unsampled_pixels.take() else {
            self.unread = Region::whole(self.size);
            return 1.0;
        };
        self.share_of(pixels)
    }

    /// Whether all that has changed has been read.
    pub fn is_up_to_date(&self) -> bool {
        self.unread.is_empty() && matches!(self.custody, Custody::Kept(_))
    }

    /// Whether an audit has the screen, so that no other can begin.
    pub fn is_lent(&self) -> bool {
        matches!(&self.custody, Custody::Lent(token) if token.strong_count() > 0)
    }

    /// When to check a small change, if that is all that has not been read.
    pub fn check_due(&self) -> Option<Duration> {
        let is_quick = matches!(self.custody, Custody::Kept(_)) && self.share_of(self.unread.area()) <= SMALL_SHARE;
        if is_quick { self.check_due } else { None }
    }

    pub fn lend(&mut self, now: Duration) -> Loan {
        let token = Arc::new(());
        let mut unread = std::mem::take(&mut self.unread);
        let screen = match std::mem::replace(&mut self.custody, Custody::Lent(Arc::downgrade(&token))) {
            Custody::Kept(screen) if screen.size() == self.size => screen,
            _ => {
                unread = Region::whole(self.size);
                Box::new(Screen::new(self.size))
            }
        };
        self.check_due = None;
        self.next_check = now + CHECK_SPACING;
        Loan { screen, unread, token }
    }

    /// Returns false for a loan from before the screen was forgotten.
    pub fn take_back(&mut self, loan: Loan) -> bool {
        let is_awaited = matches!(&self.custody, Custody::Lent(token) if token.as_ptr() == Arc::as_ptr(&loan.token));
        if is_awaited {
            self.unread.extend(loan.unread);
            self.custody = Custody::Kept(loan.screen);
        }
        is_awaited
    }
}
