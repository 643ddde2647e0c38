//! A second backlight that may be the one that drives the panel.
//!
//! On a hybrid laptop either the firmware's device or the GPU's may do nothing, and sysfs does not
//! say which. So both are written, and the second is dimmed by the same share of its steps.

use halflight_controller::{BacklightOrder, BacklightReport};
use halflight_engine::Backlight;

use super::{Device, claim::Claim};
use crate::places::Places;

pub(super) struct Twin {
    claim: Claim,
    main_max_step: u32,
    /// A user's step on the main device and the one that went with it here. The two need not agree,
    /// since nobody keeps a dead device up to date.
    anchor: (u32, u32),
}

fn scaled(value: u32, numerator: u32, denominator: u32) -> u32 {
    (u64::from(value) * u64::from(numerator)).div_ceil(u64::from(denominator.max(1))).min(u32::MAX.into()) as u32
}

impl Twin {
    /// `main` is the other device, with the user's step.
    pub fn take(places: Places, device: Device, main: Backlight) -> Option<Self> {
        let (claim, user_step) = Claim::take(places, device).ok()?;
        let mut twin = Self { claim, main_max_step: main.max_step, anchor: (main.user_step, user_step) };
        if twin.claim.step() != user_step {
            twin.claim.carry_out(BacklightOrder::Write { step: user_step, user_step });
        }
        Some(twin)
    }

    /// The user's step here for one on the main device: on a line from zero through the anchor to full.
    fn user_step_for(&self, main_user_step: u32) -> u32 {
        let (main_anchor, anchor) = self.anchor;
        if main_user_step == main_anchor {
            anchor
        } else if main_user_step < main_anchor {
            scaled(anchor, main_user_step, main_anchor)
        } else {
            let room = self.claim.device().max_step.saturating_sub(anchor);
            anchor + scaled(room, main_user_step - main_anchor, self.main_max_step - main_anchor)
        }
    }

    /// Does here what the main device has just done.
    pub fn follow(&mut self, order: BacklightOrder, main_report: &BacklightReport) {
        if !matches!(main_report, BacklightReport::Taken(_) | BacklightReport::Unchanged) {
            return;
        }
        match order {
            BacklightOrder::Write { step, user_step } => {
                // A value that another program has set here becomes the user's.
                if let BacklightReport::Foreign(set) = self.write(step, user_step) {
                    self.anchor = (user_step, set);
                    self.write(step, user_step);
                }
            }
            BacklightOrder::Release => drop(self.claim.carry_out(order)),
            _ => {}
        }
    }

    fn write(&mut self, main_step: u32, main_user_step: u32) -> BacklightReport {
        let user_step = self.user_step_for(main_user_step);
        let step = if main_step == main_user_step { user_step } else { scaled(user_step, main_step, main_user_step) };
        let report =
            self.claim.carry_out(BacklightOrder::Write { step: step.min(self.claim.device().max_step), user_step });
        tracing::debug!("{} follows to {step}: {report:?}", self.claim.device().name);
        report
    }
}
