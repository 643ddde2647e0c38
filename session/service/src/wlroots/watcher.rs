//! Carries out the controller's orders for copies of one output, and gives those copies that can be trusted.

use std::time::Duration;

use anyhow::Result;
use halflight_controller::CaptureOrder;
use halflight_engine::{Pixels, Rect, Region};
use halflight_host::now;
use wayland_client::protocol::wl_output::WlOutput;

use super::{
    copy::Copier,
    quirks::{Denial, HiddenWindows, Trigger},
    wayland::Globals,
};
use crate::output_loop::Change;

/// What is known of the window in front.
#[derive(Default, PartialEq)]
pub struct Front {
    pub app_id: String,
    pub is_fullscreen: bool,
}

pub struct Watcher {
    output: WlOutput,
    /// The number of the output's global.
    id: u32,
    pub picture: Copier,
    /// It lasts from the first copy until the order to stop, and a probe only until copies are cancelled.
    pub trigger: Option<Trigger>,
    /// Since when a copy has been waiting for the trigger.
    waiting_since: Option<Duration>,
    /// The copy under way was made only because the trigger may be deaf.
    is_precaution: bool,
    denial: Denial,
    hidden: HiddenWindows,
    /// The last copy was not passed on, so neither was its damage.
    has_withheld_copy: bool,
}

impl Watcher {
    pub fn new(output: &WlOutput, id: u32) -> Self {
        Self {
            output: output.clone(),
            id,
            picture: Copier::new(output, id),
            trigger: None,
            waiting_since: None,
            is_precaution: false,
            denial: Denial::default(),
            hidden: HiddenWindows::default(),
            has_withheld_copy: false,
        }
    }

    pub fn obey(&mut self, order: CaptureOrder, globals: &Globals) {
        self.waiting_since = None;
        match order {
            CaptureOrder::Start if self.denial.is_lasting() => self.picture.close(),
            CaptureOrder::Start => self.start(globals),
            CaptureOrder::Cancel => {
                self.picture.close();
                // A film that is not watched gets its plane back, and keeps it through a lone copy.
                self.trigger.take_if(|trigger| matches!(trigger, Trigger::Probe(_)));
            }
            CaptureOrder::Stop => {
                self.picture.forget();
                self.trigger = None;
                self.denial = Denial::default();
            }
        }
    }

    fn start(&mut self, globals: &Globals) {
        match &mut self.trigger {
            Some(trigger) => trigger.prepare(globals, &self.output, self.id),
            None => self.trigger = Trigger::new(globals, &self.output, self.id),
        }
        if self.trigger.is_some() {
            self.waiting_since = Some(now());
        } else {
            self.picture.watch(globals);
        }
    }

    /// When a copy that waits for the trigger is made without it.
    pub fn deadline(&self) -> Option<Duration> {
        Some(self.waiting_since? + self.trigger.as_ref()?.max_wait()?)
    }

    /// Makes the copy that has been waiting for the trigger, if it is due.
    pub fn run(&mut self, globals: &Globals) {
        let is_overdue = self.deadline().is_some_and(|deadline| deadline <= now());
        let (Some(_), Some(trigger)) = (self.waiting_since, &mut self.trigger) else { return };
        let has_cause = trigger.has_fired() || self.picture.buffer.sample().is_none();
        if has_cause || is_overdue {
            self.waiting_since = None;
            self.is_precaution = !has_cause;
            trigger.before_copy(globals);
            self.picture.copy_now(globals);
        }
    }

    /// The pixels of the last copy. A copy that was asked for at once is being made in the same buffer, and niri draws
    /// it from the background up, so there are none meanwhile.
    pub fn parts(&mut self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>> {
        if self.trigger.is_some() && !self.picture.is_idle() {
            return None;
        }
        self.picture.buffer.parts(rects)
    }

    /// How the last copy of the output called `name` has ended, once.
    pub fn take_copy(&mut self, name: &str, front: &Front, globals: &Globals) -> Option<Result<Change>> {
        let outcome = self.picture.buffer.take_outcome()?;
        if let Some(trigger) = &mut self.trigger {
            trigger.after_copy(globals);
        }
        let outcome = outcome.and_then(|change| self.vet(change, name, front, globals));
        self.has_withheld_copy = outcome.is_err();
        Some(outcome)
    }

    fn vet(&mut self, change: Change, name: &str, front: &Front, globals: &Globals) -> Result<Change> {
        let buffer = &mut self.picture.buffer;
        if globals.compositor.is_hyprland() {
            self.denial.check(buffer.is_transparent()).inspect_err(|_| buffer.forget())?;
        }
        let Some((sample, size)) = buffer.sample().zip(buffer.size()) else { return Ok(change) };
        self.hidden.check(&globals.compositor, (name, size.1), sample, &front.app_id)?;
        Ok(if self.has_withheld_copy {
            Change { damage: Region::whole(size), pixels: Rect::of_size(size).area() }
        } else if self.is_precaution && buffer.is_on_gpu() && change.is_unseen_by_sample() {
            Change::default()
        } else {
            change
        })
    }
}
