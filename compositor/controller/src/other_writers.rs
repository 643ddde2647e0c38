//! Who else may have written the backlight, and why.
//!
//! Other programs see only the dimmed value, and say nothing of what they mean. So each of their
//! writes is read as one of these, in this order:
//!
//! | The write | is taken for | and the user's brightness becomes |
//! | --- | --- | --- |
//! | is found on waking | the firmware's reset | what it was |
//! | is found on coming back from another session | that session's choice | the value |
//! | puts back a value that the device had before the last writes | a restore | what it was then |
//! | comes with a change of power source | a power tool's absolute value | the value |
//! | is one that the desktop has announced | an absolute value | the value |
//! | repeats the last that the desktop made for its light sensor | an absolute value | the value |
//! | is large, and lands on a round share of the range | an absolute value | the value |
//! | is anything else | a step | rescaled by the same factor |
//!
//! On a desktop with keys of its own, a step is added to the user's brightness, so that each key moves
//! it by the desktop's own step. A large fall there is an absolute value, as its idle dimming writes.
//!
//! A step never moves the brightness the other way from the write, and is the reading of last
//! resort, since one press of the other key undoes it.

use std::{collections::VecDeque, time::Duration};

use crate::writer::Steps;

/// A program may have read the backlight this long before it writes.
const READ_TO_WRITE: Duration = Duration::from_secs(2);
/// Writes that go the same way and come closer than this are one run: a fade, or a held key.
const RUN_GAP: Duration = Duration::from_millis(1100);
/// A value that stays for longer than this is no mere part of a fade.
const FADE_GAP: Duration = Duration::from_millis(200);
/// A power tool writes within this time of a change of power source.
const POWER_WINDOW: Duration = Duration::from_secs(3);
/// A write and the news of its cause may come this far apart, in either order.
const ANNOUNCEMENT_GAP: Duration = Duration::from_millis(500);
/// The largest share of the range that one press of a key moves. Some tools also round to a grid.
const MAX_KEY_STEP: f64 = 0.125;
/// Absolute values are multiples of this share of the range.
const ROUND_SHARE: f64 = 0.05;
/// A desktop keeps the value that it will restore as a whole percentage.
const DESKTOP_PRECISION: f64 = 0.01;
/// Another program that leaves less than this share of the brightness may be an idle daemon.
const LOWERED: f64 = 0.75;
/// An idle daemon restores its value within this time of the user's return.
const RETURN_TO_RESTORE: Duration = Duration::from_secs(3);
/// With no sign of the user, dimming goes on from a lowered value after this long.
const MAX_HOLD: Duration = Duration::from_secs(600);
const MAX_SAVED: usize = 256;

/// When a write was found.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Occasion {
    WhileActive,
    OnWaking,
    OnReturn,
}

/// What a write was taken for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Meaning {
    FirmwareReset,
    Restore { user_step: u32 },
    Absolute,
    Step { user_step: u32 },
}

/// Another program's writes that go one way.
#[derive(Debug)]
struct Run {
    /// What the device held before them.
    from: Steps,
    /// What else a program may have read and saved: values from just before, and from pauses since.
    earlier: Vec<Steps>,
    rises: bool,
    last_write: Duration,
}

/// Another program has lowered the brightness a long way, and may put it back.
#[derive(Debug)]
struct Lowered {
    /// The values that it may have saved, the latest first.
    saved: Vec<Steps>,
    /// The step that it lowered the device from.
    from: u32,
    /// Until then its value is not dimmed further, since some restore only a value that is still theirs.
    hold_until: Option<Duration>,
    user_is_back: bool,
}

#[derive(Debug, Default)]
pub(crate) struct OtherWriters {
    desktop_has_keys: bool,
    /// The step that the desktop has said it will write.
    announced: Option<u32>,
    /// The desktop has said that it will write by this time, and not what.
    announced_until: Option<Duration>,
    /// The latest write, if it was announced so. GNOME repeats it unannounced when the screen is unlocked.
    sensor_step: Option<u32>,
    /// Steps that we have left lately, and when.
    left: VecDeque<(Duration, Steps)>,
    run: Option<Run>,
    /// The latest write, if it was taken for a step.
    last_step: Option<u32>,
    power_changed_at: Option<Duration>,
    lowered: Option<Lowered>,
}

fn is_round(steps: u32, max_step: u32) -> bool {
    let unit = ROUND_SHARE * f64::from(max_step);
    (f64::from(steps) - (f64::from(steps) / unit).round() * unit).abs() < 1.0
}

impl OtherWriters {
    pub fn new(desktop_has_keys: bool) -> Self {
        Self { desktop_has_keys, ..Self::default() }
    }

    pub fn note_announcement(&mut self, step: u32) {
        self.announced = Some(step);
    }

    /// The desktop is about to write a value that it has not named. If it has done so already, and that was taken
    /// for a step, returns the value.
    /// While the panel is dark, the write is the one that will come as it is lit.
    pub fn note_unnamed_announcement(&mut self, now: Duration, is_lit: bool) -> Option<u32> {
        let written = self.take_back_step(now);
        if written.is_some() {
            self.sensor_step = written;
        } else {
            self.announced_until = Some(if is_lit { now + ANNOUNCEMENT_GAP } else { Duration::MAX });
        }
        written
    }

    /// The panel has been lit.
    pub fn note_lit(&mut self, now: Duration) {
        self.announced_until = self.announced_until.map(|until| until.min(now + ANNOUNCEMENT_GAP));
    }

    /// We have moved the device away from `steps`.
    pub fn note_own_write(&mut self, now: Duration, steps: Steps) {
        self.left.retain(|(at, _)| *at + READ_TO_WRITE > now);
        self.left.push_back((now, steps));
        self.last_step = None;
    }

    /// The user chose a brightness through us, so older ones no longer matter.
    pub fn note_user_choice(&mut self) {
        *self = Self { power_changed_at: self.power_changed_at, ..Self::new(self.desktop_has_keys) };
    }

    /// The user is at the machine, so a value that stays low is their own.
    pub fn note_input(&mut self, now: Duration) {
        if let Some(lowered) = &mut self.lowered
            && !lowered.user_is_back
        {
            lowered.hold_until = Some(now + RETURN_TO_RESTORE);
            lowered.user_is_back = true;
        }
    }

    /// Returns the value of a write that was taken for a step, and now turns out to be a power tool's.
    pub fn note_power_change(&mut self, now: Duration) -> Option<u32> {
        self.power_changed_at = Some(now);
        self.take_back_step(now)
    }

    /// The value of a write that has just been taken for a step, which it no longer counts as.
    fn take_back_step(&mut self, now: Duration) -> Option<u32> {
        let is_recent = self.run.as_ref().is_some_and(|run| now < run.last_write + ANNOUNCEMENT_GAP);
        let value = self.last_step.take();
        if !is_recent {
            return None;
        }
        self.lowered = None;
        value
    }

    /// Whether another program may be keeping the screen dim while the user is away.
    pub fn is_lowered(&self) -> bool {
        self.lowered.is_some()
    }

    pub fn awaits_input(&self) -> bool {
        self.lowered.as_ref().is_some_and(|lowered| !lowered.user_is_back)
    }

    /// Whether the present value must stay as it is.
    pub fn holds_value(&self) -> bool {
        self.lowered.as_ref().is_some_and(|lowered| lowered.hold_until.is_some())
    }

    /// Nothing wakes for a user who is away.
    pub fn deadline(&self) -> Option<Duration> {
        self.lowered.as_ref().filter(|lowered| lowered.user_is_back)?.hold_until
    }

    /// Returns whether a hold has ended.
    pub fn handle_timeout(&mut self, now: Duration) -> bool {
        let Some(lowered) = &mut self.lowered else { return false };
        let has_ended = lowered.hold_until.take_if(|until| *until <= now).is_some();
        if has_ended && lowered.user_is_back {
            self.lowered = None;
        }
        has_ended
    }

    /// Reads another program's write of `value`, over a device that held `held`.
    pub fn interpret(&mut self, now: Duration, occasion: Occasion, held: Steps, value: u32, max_step: u32) -> Meaning {
        if occasion == Occasion::OnWaking {
            return Meaning::FirmwareReset;
        }
        let with_power = self.power_changed_at.is_some_and(|at| now < at + POWER_WINDOW);
        let is_named = self.announced.take_if(|step| step.abs_diff(value) <= 1).is_some();
        let tolerance = if self.desktop_has_keys { (DESKTOP_PRECISION * f64::from(max_step)) as u32 } else { 0 };
        let is_repeat = self.sensor_step.is_some_and(|step| step.abs_diff(value) <= tolerance);
        let is_for_sensor = self.announced_until.take().is_some_and(|until| now < until);
        // Only one repeat counts, since a key's step from the dimmed value may land there too.
        self.sensor_step = is_for_sensor.then_some(value);
        let is_announced = is_for_sensor || is_repeat || is_named;
        let is_ordinary = occasion == Occasion::WhileActive && !with_power && !is_announced;
        let is_large = f64::from(value.abs_diff(held.step)) > (MAX_KEY_STEP * f64::from(max_step)).max(1.0);
        let is_idle_dimming = self.desktop_has_keys && value < held.step;
        let is_absolute = is_large && (is_round(value, max_step) || is_idle_dimming);

        let meaning = if is_announced {
            Meaning::Absolute
        } else if let Some(saved) = self.restored_steps(held, value, tolerance, is_ordinary) {
            Meaning::Restore { user_step: saved.user_step_beside(saved.user_step, value) }
        } else if !is_ordinary || is_absolute || held.step == 0 {
            Meaning::Absolute
        } else {
            Meaning::Step { user_step: held.user_step_beside(self.stepped_user_step(held, value).min(max_step), value) }
        };

        self.last_step = matches!(meaning, Meaning::Step { .. }).then_some(value);
        // A restore starts a run too, since it may be only the first write of a fade that passes by.
        self.follow_run(now, held, value);
        if is_ordinary && !matches!(meaning, Meaning::Restore { .. }) {
            self.follow_lowering(now, value);
        } else {
            self.lowered = None;
        }
        meaning
    }

    fn stepped_user_step(&self, held: Steps, value: u32) -> u32 {
        if self.desktop_has_keys || held.is_raised() {
            return held.user_step.saturating_add(value).saturating_sub(held.step);
        }
        let rescaled = u64::from(value) * u64::from(held.user_step) / u64::from(held.step);
        rescaled.try_into().unwrap_or(u32::MAX)
    }

    /// An idle screen may be woken by whatever else is going on, such as the charger's plug.
    fn restored_steps(&self, held: Steps, value: u32, tolerance: u32, is_ordinary: bool) -> Option<Steps> {
        let is_put_back = |saved: &Steps| saved.step.abs_diff(value) <= tolerance;
        if let Some(lowered) = &self.lowered
            && let Some(saved) = lowered.saved.iter().find(|saved| is_put_back(saved) && value > held.step)
        {
            return Some(*saved);
        }
        let from = self.run.as_ref()?.from;
        let goes_the_same_way = from.user_step.cmp(&held.user_step) == value.cmp(&held.step);
        (is_ordinary && is_put_back(&from) && goes_the_same_way).then_some(from)
    }

    fn follow_run(&mut self, now: Duration, held: Steps, value: u32) {
        let rises = value > held.step;
        let run = match self.run.take() {
            Some(run) if run.rises == rises && now < run.last_write + RUN_GAP => run,
            before => {
                let left = self.left.drain(..).rev().filter(|(at, _)| *at + READ_TO_WRITE > now);
                let mut earlier: Vec<_> = left.map(|(_, steps)| steps).collect();
                // A fade seems to turn where a write of ours has got ahead of it.
                let mut from = held;
                if let Some(before) = before.filter(|before| now < before.last_write + FADE_GAP) {
                    from = before.earlier.iter().copied().find(|steps| steps.step == held.step).unwrap_or(held);
                    earlier.extend([before.from].into_iter().chain(before.earlier));
                    earlier.truncate(MAX_SAVED);
                }
                Run { from, earlier, rises, last_write: now }
            }
        };
        let run = self.run.insert(run);
        if now > run.last_write + FADE_GAP {
            if run.from.step == held.step {
                run.from = held;
            }
            run.earlier.insert(0, held);
            run.earlier.truncate(MAX_SAVED);
        }
        run.last_write = now;
    }

    fn follow_lowering(&mut self, now: Duration, value: u32) {
        let Some(run) = &self.run else { return };
        if f64::from(value) < LOWERED * f64::from(run.from.step) {
            let before = self.lowered.take();
            let from = before.as_ref().map_or(0, |before| before.from).max(run.from.step);
            let mut saved: Vec<_> = [run.from].into_iter().chain(run.earlier.iter().copied()).collect();
            let older: Vec<_> = before.into_iter().flat_map(|before| before.saved).collect();
            saved.retain(|steps| !older.contains(steps));
            saved.extend(older);
            saved.truncate(MAX_SAVED);
            self.lowered = Some(Lowered { saved, from, hold_until: Some(now + MAX_HOLD), user_is_back: false });
        } else {
            self.lowered.take_if(|lowered| value >= lowered.from);
        }
    }
}
