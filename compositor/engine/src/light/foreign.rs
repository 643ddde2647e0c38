//! Works out what the user meant when another program writes the backlight.

use std::{collections::VecDeque, time::Duration};

use crate::Backlight;

/// A program may have read the backlight this long before it writes.
const READ_TO_WRITE: Duration = Duration::from_secs(2);
/// Enough for a fade in hundreds of steps.
const REMEMBERED: usize = 1024;

/// Other programs see only the dimmed value. One that adds a tenth means a tenth more light; one
/// that puts back a value that it saved means the brightness that the user had then.
#[derive(Debug, Default)]
pub(super) struct Foreign {
    /// Steps that we left lately, and when.
    left: VecDeque<(Duration, u32)>,
    /// Steps that another program may have saved, and the user's step under each.
    saved: VecDeque<(u32, u32)>,
}

impl Foreign {
    pub fn note_left(&mut self, now: Duration, step: u32) {
        self.left.retain(|(at, _)| *at + READ_TO_WRITE > now);
        push_bounded(&mut self.left, (now, step));
    }

    /// The user chose a brightness through us, so older ones no longer matter.
    pub fn forget(&mut self) {
        *self = Self::default();
    }

    /// The user's step, now that another program has replaced `before` with `after`.
    pub fn user_step(&mut self, now: Duration, backlight: &Backlight, before: u32, after: u32) -> u32 {
        let restored = self.saved.iter().rev().find(|(step, _)| *step == after).map(|(_, user)| *user);
        self.note_left(now, before);
        for (_, step) in self.left.drain(..) {
            // Zero means off, whatever the brightness was before.
            if step != 0 {
                push_bounded(&mut self.saved, (step, backlight.user_step.max(step)));
            }
        }
        let rescaled = match before {
            0 => u64::from(after),
            _ => u64::from(after) * u64::from(backlight.user_step) / u64::from(before),
        };
        restored.unwrap_or(rescaled.min(u64::from(backlight.max_step)) as u32).max(after)
    }
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T) {
    if queue.len() == REMEMBERED {
        queue.pop_front();
    }
    queue.push_back(item);
}
