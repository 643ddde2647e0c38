//! One full check, as a job that a host can run on any thread.

use super::{
    exact_search::{self, Effort},
    terms::{Fit, Found, Origin, Terms},
};
use crate::{
    Picture, Pixels, Rect, Work,
    light::tone::Target,
    screen::{Screen, Spent},
    watcher::{Loan, Watcher},
};

#[derive(Debug)]
pub(crate) enum Task {
    /// Find the lowest light.
    Search,
    /// Measure the estimate that is in use, and search only if it does not fit.
    Confirm(Target),
    /// Measure a target that an earlier check found, which needs no search while it fits.
    Verify { found: Found, occasion: Occasion },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Occasion {
    /// It is in use, and a little has just changed. That may change back, so the light may not fall.
    SmallChange,
    /// It is in use, and the picture has rested.
    Rest,
    /// It gave way to estimates while the picture moved, which may have left the picture much as it was.
    RestAfterMotion,
}

/// A full check: a job that measures every pixel of a still frame against the budget, and searches for the lowest
/// backlight unless the curve in use still fits. It reads only what has changed since the last one.
///
/// A search takes tens of milliseconds, so a live host runs the job off its event loop and hands
/// the result to [`crate::Engine::handle_verdict`]. No other check is given while this or its result lives.
#[derive(Debug)]
pub struct Audit {
    terms: Box<Terms>,
    task: Task,
    loan: Loan,
    generation: u64,
}

/// The result of a full check; see [`Audit`].
#[derive(Debug)]
pub struct Verdict {
    finding: Box<Finding>,
    loan: Loan,
    generation: u64,
    work: Work,
}

#[derive(Debug)]
pub(crate) enum Finding {
    /// The host did not give all that had changed.
    Unread,
    /// The target in use is inside the budget. With room, another may take less light.
    Fits {
        has_room: bool,
    },
    Found(Found),
}

impl Verdict {
    pub(crate) fn work(&self) -> Work {
        self.work
    }

    /// Gives the screen back to `watcher`. `None` if the picture has outrun the check.
    pub(crate) fn open(self, watcher: &mut Watcher) -> Option<Finding> {
        watcher.end_check(self.loan, self.generation).then_some(*self.finding)
    }
}

impl Audit {
    pub(crate) fn new(terms: Terms, task: Task, (loan, generation): (Loan, u64)) -> Self {
        Self { terms: Box::new(terms), task, loan, generation }
    }

    /// The parts of the picture that it must still be given.
    pub fn unread(&self) -> &[Rect] {
        self.loan.unread.rects()
    }

    /// Takes those of [`Self::unread`] that lie wholly in `pixels`, which are of the composite before compensation.
    /// It takes about as long as copying them.
    pub fn read(&mut self, pixels: &Pixels) {
        for rect in self.loan.take_unread_in(pixels.rect()) {
            self.loan.screen.read(rect, pixels);
        }
    }

    /// [`Self::read`] and [`Self::finish`], for a host that has the whole composite before compensation.
    pub fn run(mut self, frame: &Picture) -> Verdict {
        self.loan.resize(frame.size());
        for rect in self.loan.take_unread_in(Rect::of_size(frame.size())) {
            self.loan.screen.read(rect, frame);
        }
        self.finish()
    }

    /// Whether [`Self::finish`] will take only microseconds, and so needs no other thread. That is the
    /// usual case after a typed letter.
    pub fn is_quick(&self) -> bool {
        let Task::Verify { found, occasion: Occasion::SmallChange } = &self.task else { return false };
        self.loan.screen.followed_spent(&self.terms.trial(&found.target)).is_some_and(|spent| spent.fits())
    }

    /// Checks the picture, once all of it has been read.
    pub fn finish(mut self) -> Verdict {
        let screen = &mut self.loan.screen;
        let (finding, has_searched) =
            if self.loan.unread.is_empty() { judge(&self.terms, screen, self.task) } else { (Finding::Unread, false) };
        let work = Work { searches: has_searched.into(), ..screen.take_work() };
        Verdict { generation: self.generation, finding: Box::new(finding), loan: self.loan, work }
    }
}

/// With the finding comes whether it took a search.
fn judge(terms: &Terms, screen: &mut Screen, task: Task) -> (Finding, bool) {
    let search = |screen, effort| (Finding::Found(exact_search::run(terms, screen, effort)), true);
    let mut fit_of = |target: &Target| {
        let spent = screen.check(&terms.trial(target)).filter(Spent::fits)?;
        Some(Fit { spent, peak: screen.peak() })
    };
    match task {
        Task::Search => search(screen, Effort::Lowest),
        Task::Confirm(target) => match fit_of(&target) {
            None => search(screen, Effort::Recover),
            fit => (Finding::Found(Found { target, fit, at_floor: false, origin: Origin::Estimate }), false),
        },
        Task::Verify { found, occasion } => {
            let has_room = fit_of(&found.target).zip(found.fit).map(|(fit, before)| fit.has_room_since(&before));
            match (has_room, occasion) {
                (Some(false), Occasion::RestAfterMotion) => {
                    (Finding::Found(Found { origin: Origin::Lowest, ..found }), false)
                }
                (Some(has_room), Occasion::SmallChange) | (Some(has_room @ false), Occasion::Rest) => {
                    (Finding::Fits { has_room }, false)
                }
                (None, Occasion::SmallChange | Occasion::Rest) if found.fit.is_some() => {
                    search(screen, Effort::Recover)
                }
                (Some(true) | None, _) => search(screen, Effort::Lowest),
            }
        }
    }
}
