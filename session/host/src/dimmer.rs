//! Keeps one engine's curve in step with what its backlight really did.
//!
//! A device that has proved quick is written at the vblank of the frame that carries the matching
//! curve. Any other is written first, and the curve follows once the write has been taken.

use std::time::Duration;

use anyhow::{Result, ensure};
use halflight_engine::{Curve, Engine, Plan};
use halflight_protocols::{BrightnessChange, Probe};

use crate::backlight::{Report, Worker};

/// A write that takes longer than this can miss the refresh that it was meant for.
const QUICK: Duration = Duration::from_millis(10);
/// The longest wait for a report before sleep, a console switch or exit.
const PATIENCE: Duration = Duration::from_secs(4);

/// Why the backlight is being left alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    /// Another session has the screen, or the machine sleeps. The brightness is restored first.
    Away,
    /// The lid is shut. Nothing is written, not even a restore.
    Shut,
    /// The panel is off, with the same effect.
    Off,
}

/// A backlight's step and the user's step behind it.
type Steps = (u32, u32);

struct Pending {
    since: Duration,
    write: Option<Steps>,
}

pub struct Dimmer {
    pub engine: Engine,
    /// `None` for a simulated backlight, or none at all.
    worker: Option<Worker>,
    /// The time from a write to its light.
    pub delay: Duration,
    /// What a calibration has asked for, in place of the engine's plan.
    probe: Option<Plan>,
    /// What the device and the journal hold.
    held: Steps,
    /// Another program has changed the user's step, and the journal has yet to hear of it.
    unrecorded: bool,
    pending: Option<Pending>,
    check_due: bool,
    quick: bool,
    /// A refusal has been logged, and no write has been taken since.
    warned: bool,
    /// The plan that frames are drawn with.
    drawn: Plan,
    /// What to write when the frame being drawn reaches the panel.
    at_vblank: Option<Steps>,
    pub(crate) pause: Option<Pause>,
    pub(crate) refusal: Option<String>,
    pub(crate) user_corrections: u64,
}

impl Dimmer {
    /// A dimmer with a simulated backlight, or with none.
    pub fn new(engine: Engine) -> Self {
        Self {
            worker: None,
            held: engine.backlight().map_or((0, 0), |backlight| (backlight.user_step, backlight.user_step)),
            delay: Duration::ZERO,
            probe: None,
            unrecorded: false,
            pending: None,
            check_due: false,
            quick: false,
            warned: false,
            drawn: engine.plan().clone(),
            at_vblank: None,
            pause: None,
            refusal: None,
            user_corrections: 0,
            engine,
        }
    }

    /// A dimmer whose device stands at `step`. If that is under the user's brightness, as after a
    /// crash, the first frame restores it.
    pub fn with_device(engine: Engine, worker: Worker, step: u32) -> Self {
        let mut dimmer = Self::new(engine);
        (dimmer.worker, dimmer.held.0) = (Some(worker), step);
        dimmer
    }

    fn plan(&self) -> &Plan {
        self.probe.as_ref().unwrap_or(self.engine.plan())
    }

    fn steps(&self) -> Steps {
        self.plan().backlight_step.zip(self.engine.backlight().map(|backlight| backlight.user_step)).unwrap_or_default()
    }

    /// Shows what a calibration asks for. The journal keeps the user's brightness meanwhile.
    pub fn probe(&mut self, probe: Probe) -> Result<()> {
        ensure!(self.pause.is_none(), "the panel is off, or another console has it");
        self.engine.restore();
        let mut plan = self.engine.plan().clone();
        if let Some((light, step)) = self.engine.backlight().zip(probe.step) {
            let step = step.clamp(1, light.max_step);
            plan.backlight_step = Some(step);
            plan.backlight = (light.light_at(step) / light.light_at(light.user_step.max(1))) as f32;
        }
        plan.curve = Curve::identity().map(|code| probe.grey.unwrap_or(code));
        plan.refresh_hz =
            probe.refresh_hz.filter(|hz| (1.0..=1000.0).contains(hz)).unwrap_or(self.engine.panel().home_hz);
        (self.probe, self.refusal) = (Some(plan), None);
        Ok(())
    }

    pub fn end_probe(&mut self) {
        self.probe = None;
    }

    pub fn is_probed(&self) -> bool {
        self.probe.is_some()
    }

    /// Forgets a refusal, so that the device is asked again at once.
    pub fn retry(&mut self) {
        self.refusal = None;
        self.engine.retry_writes();
    }

    /// The plan that frames are being drawn with.
    pub fn drawn(&self) -> &Plan {
        &self.drawn
    }

    /// Whether the device holds what the engine last planned.
    pub fn is_settled(&self) -> bool {
        self.pause.is_some() || self.pending.is_none() && self.held == self.steps()
    }

    /// Whether the worker's report is awaited.
    pub fn is_busy(&self) -> bool {
        self.pending.is_some()
    }

    /// Why the last write failed, if it did.
    pub fn refusal(&self) -> Option<&str> {
        self.refusal.as_deref()
    }

    /// When a frame must begin, even if no client draws.
    pub fn deadline(&self, now: Duration) -> Option<Duration> {
        if self.pause.is_some() || self.pending.is_some() {
            return None;
        }
        let behind = self.held != self.steps() || self.drawn != *self.plan();
        if behind { Some(now) } else { self.engine.deadline().filter(|_| self.probe.is_none()) }
    }

    /// The plan for the frame about to be drawn. [`Self::end_frame`] must follow.
    pub fn begin_frame(&mut self, now: Duration) -> &Plan {
        let trusted = self.worker.is_none() || self.quick;
        let waiting = self
            .pending
            .as_ref()
            .is_some_and(|pending| pending.write.is_some() && (!trusted || now > pending.since + QUICK));
        let catching_up =
            self.drawn.backlight_step != self.plan().backlight_step || self.drawn.curve != self.plan().curve;
        let unwritten = self.pending.as_ref().and_then(|pending| pending.write).unwrap_or(self.held) != self.steps();
        if waiting || catching_up || unwritten || self.pause.is_some() {
            self.engine.advance_rate(now);
        } else {
            self.engine.advance(now);
        }

        let steps = self.steps();
        if waiting || !trusted && steps != self.held {
            self.drawn.refresh_hz = self.plan().refresh_hz;
            self.write(now, steps);
        } else {
            self.drawn = self.plan().clone();
            self.at_vblank = Some(steps);
        }
        &self.drawn
    }

    /// As [`Self::begin_frame`], for a frame that cannot carry a new curve.
    pub fn begin_frame_with_old_light(&mut self, now: Duration) -> &Plan {
        self.engine.advance_rate(now);
        self.drawn.refresh_hz = self.plan().refresh_hz;
        &self.drawn
    }

    /// The frame has reached the panel, or there turned out to be nothing to draw.
    pub fn end_frame(&mut self, now: Duration) {
        // An event since the frame began may have overtaken its plan.
        if let Some(steps) = self.at_vblank.take().filter(|&steps| steps == self.steps()) {
            self.write(now, steps);
        }
    }

    fn write(&mut self, now: Duration, steps: Steps) {
        let idle = steps == self.held && !self.unrecorded;
        if idle || self.pending.is_some() || self.pause.is_some() && steps != self.held {
            return;
        }
        self.unrecorded = false;
        match &self.worker {
            Some(worker) => {
                worker.write(steps.0, steps.1, self.delay);
                self.pending = Some(Pending { since: now, write: Some(steps) });
            }
            None => self.held = steps,
        }
    }

    /// Changes the user's brightness. Returns false on an output with no backlight.
    pub fn change_brightness(&mut self, now: Duration, change: BrightnessChange, automatic: bool) -> bool {
        let Some(backlight) = self.engine.backlight() else { return false };
        self.engine.set_user_step(now, change.apply(backlight.user_step, backlight.max_step));
        self.refusal = None;
        self.user_corrections += u64::from(!automatic);
        true
    }

    /// Looks for another program's write, as when the kernel announces one.
    pub fn check(&mut self, now: Duration) {
        self.check_due = true;
        if let Some(worker) = self.worker.as_ref().filter(|_| self.pending.is_none() && self.pause != Some(Pause::Away))
        {
            worker.check();
            (self.pending, self.check_due) = (Some(Pending { since: now, write: None }), false);
        }
    }

    /// Takes the worker's report, if it has one.
    pub fn poll(&mut self, now: Duration) {
        self.receive(now, Duration::ZERO);
        // A frame that went out while the worker was busy still needs its write.
        let overdue = self.at_vblank.is_none() && self.drawn.backlight_step == self.plan().backlight_step;
        if overdue || self.unrecorded {
            self.write(now, self.steps());
        }
        if self.check_due {
            self.check(now);
        }
    }

    fn receive(&mut self, now: Duration, patience: Duration) {
        let report = self.worker.as_ref().filter(|_| self.pending.is_some()).and_then(|worker| worker.report(patience));
        let Some(report) = report else { return };
        let write = self.pending.take().and_then(|pending| pending.write);
        match report {
            Report::Unchanged => self.held = write.unwrap_or(self.held),
            Report::Taken(took) => {
                (self.held, self.quick, self.refusal) = (write.unwrap_or(self.held), took <= QUICK, None);
                self.warned = false;
                self.engine.handle_write_taken();
            }
            Report::Refused(cause) => {
                if !std::mem::replace(&mut self.warned, true) {
                    tracing::warn!("{cause}");
                }
                (self.quick, self.refusal) = (false, Some(cause));
                if self.probe.take().is_some() {
                    return;
                }
                self.engine.handle_write_refused(now, self.held.0, self.held.1);
                self.held = self.steps();
            }
            // The calibration's step is written again, and the user's brightness stays what it was.
            Report::Foreign(step) if self.probe.is_some() => self.held.0 = step,
            Report::Foreign(step) => {
                self.engine.handle_foreign_write(now, self.held.0, step);
                (self.held, self.unrecorded) = (self.steps(), true);
            }
        }
    }

    /// Leaves the backlight alone until [`Self::resume`]. For [`Pause::Away`] it first puts the
    /// user's brightness back, and blocks until that is done or has failed.
    pub fn pause(&mut self, now: Duration, pause: Pause) {
        self.receive(now, PATIENCE);
        self.end_probe();
        if pause == Pause::Away && self.pause.is_none() {
            self.restore(now);
        }
        self.pause = Some(pause);
    }

    fn restore(&mut self, now: Duration) {
        // A second round is for another program's write that the first one runs into.
        for _ in 0..2 {
            self.engine.restore();
            self.write(now, self.steps());
            self.receive(now, PATIENCE);
            if self.held.0 == self.held.1 {
                break;
            }
        }
        self.drawn = self.plan().clone();
        if let Some(worker) = self.worker.as_ref().filter(|_| self.held.0 == self.held.1 && self.pending.is_none()) {
            worker.release();
            self.pending = Some(Pending { since: now, write: None });
            self.receive(now, PATIENCE);
        }
    }

    /// Goes on, from whatever the device has been set to in the meantime.
    pub fn resume(&mut self, now: Duration) {
        if self.pause.take().is_some() {
            self.check(now);
            self.receive(now, PATIENCE);
            self.engine.retry_writes();
        }
    }
}

impl Drop for Dimmer {
    /// However the host ends, by a panic too, the user's brightness is left behind.
    fn drop(&mut self) {
        self.pause(crate::now(), Pause::Away);
    }
}
