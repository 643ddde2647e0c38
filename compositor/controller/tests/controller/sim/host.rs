//! The simulated host's event loop: carries out what the controller asks for.

use std::{rc::Rc, time::Duration};

use halflight_controller::{
    BacklightOrder, BacklightReport, CaptureOrder, Commit, CommitOutcome, RateSwitch, Scene, TableOrder, TableReport,
    engine::{Curve, Glance, Picture, Region},
};

use super::{Event, Queued, Sim};
use crate::machine::HostKind;

const CHECK_TIME: Duration = Duration::from_millis(20);

impl Sim {
    /// Returns whether it came to rest.
    pub(super) fn run_until(&mut self, end: Duration) -> bool {
        let mut turns_at_this_time = 0;
        loop {
            self.turn();
            let timers = [
                self.controller.deadline(),
                self.queued.as_ref().map(|(at, _)| *at),
                self.order.map(|(at, _)| at),
                self.result.as_ref().map(|(at, _)| *at),
            ];
            let Some(next) = timers.into_iter().flatten().min() else { return true };
            if next > end {
                return false;
            }
            turns_at_this_time = if next > self.now { 0 } else { turns_at_this_time + 1 };
            assert!(turns_at_this_time < 100, "it spins: {:?}", self.controller);
            self.wakeups += u32::from(next > self.now);
            self.now = self.now.max(next);
        }
    }

    fn turn(&mut self) {
        let now = self.now;
        if let Some((_, queued)) = self.queued.take_if(|(at, _)| *at <= now) {
            self.vblank(queued);
        }
        if let Some((_, result)) = self.result.take_if(|(at, _)| *at <= now) {
            self.controller.handle_verdict(now, result);
        }
        self.controller.handle_timeout(now);
        self.serve_backlight();
        if self.machine.host == HostKind::Client {
            self.serve_as_client();
        }
        if self.controller.commit_due().is_some_and(|due| due <= now) {
            self.commit();
        }
        self.serve_backlight();
    }

    fn queue(&mut self) -> &mut Queued {
        let period = Duration::from_secs_f32(self.panel.rate.hz.recip());
        let periods = (self.now + self.machine.render_time - self.last_vblank).div_duration_f64(period).ceil();
        let at = self.last_vblank + period.mul_f64(periods);
        &mut self.queued.get_or_insert_with(|| (at, Queued::default())).1
    }

    fn commit(&mut self) {
        let mut scene = Scene::default();
        scene.table_commits = self.machine.table_commits;
        let commit = self.controller.begin_commit(self.now, scene);
        if self.faults.failed_commits > 0 {
            self.faults.failed_commits -= 1;
            return self.controller.end_commit(self.now, CommitOutcome::Failed);
        }
        let frame = match commit {
            Commit::Table([_, green, _]) => {
                self.queue().table = Some(green);
                self.queue().is_awaited = true;
                return self.controller.end_commit(self.now, CommitOutcome::Queued);
            }
            Commit::Frame(frame) => frame,
        };
        let mut rate = frame.rate;
        if rate != self.panel.rate && self.faults.refused_rates > 0 {
            self.faults.refused_rates -= 1;
            rate = self.panel.rate;
            self.controller.handle_rate_refused(self.now, rate);
        }
        let blanks = |hz: f32| self.machine.rates.modes.contains(&(hz, RateSwitch::Blanks));
        if !rate.adaptive_sync
            && !self.panel.rate.adaptive_sync
            && rate != self.panel.rate
            && (blanks(rate.hz) || blanks(self.panel.rate.hz))
        {
            assert!(frame.may_blank, "a blank that nobody asked for");
            self.blanks += 1;
        }
        let [_, shader, _] = frame.curves;
        let mut sample = None;
        let mut is_new = frame.forced || rate != self.panel.rate || shader != self.shader;
        if let Some([_, green, _]) = frame.table {
            self.queue().table = Some(green);
            is_new = true;
        }
        if self.machine.host == HostKind::Compositor {
            is_new |= std::mem::take(&mut self.content_is_new);
            let damage = std::mem::take(&mut self.damage);
            self.work.shaded_frames += u32::from(!shader.is_identity());
            sample = self.sample(self.content.clone(), damage);
        }
        if is_new {
            self.queue().frame = Some((self.content.clone(), shader, rate));
            self.queue().sample = sample;
            self.queue().is_awaited = true;
            return self.controller.end_commit(self.now, CommitOutcome::Queued);
        }
        self.controller.end_commit(self.now, CommitOutcome::Unchanged);
        if let Some(sample) = sample {
            self.controller.handle_glance(self.now, sample);
        }
    }

    fn sample(&mut self, picture: Rc<Picture>, damage: Region) -> Option<Glance> {
        let request = self.controller.poll_sample(self.now, damage);
        if let Some(check) = request.audit {
            self.work.checks += 1;
            // A client finishes a quick one at once.
            let is_at_once = self.machine.host == HostKind::Client && check.is_quick();
            self.result = Some((self.now + if is_at_once { Duration::ZERO } else { CHECK_TIME }, check.run(&picture)));
        }
        self.work.samples += u32::from(request.glance);
        request.glance.then(|| Glance::of(&picture))
    }

    fn vblank(&mut self, queued: Queued) {
        self.last_vblank = self.now;
        let event = if queued.table.is_some() && queued.frame.is_none() { Event::Table } else { Event::Frame };
        if let Some(table) = queued.table {
            self.table = table;
        }
        if let Some((picture, shader, rate)) = queued.frame {
            if self.machine.host == HostKind::Client && Rc::ptr_eq(&picture, &self.content) {
                self.uncopied.extend(std::mem::take(&mut self.damage));
            }
            self.panel.picture = picture;
            self.panel.rate = rate;
            self.shader = shader;
        }
        let table = self.table.entries().map(|entry| f32::from(entry) / 256.0);
        self.panel.curve = self.shader.map(|code| {
            let below = (code as usize).min(254);
            table[below] + (code - below as f32) * (table[below + 1] - table[below])
        });
        if queued.is_awaited {
            self.panel.curve_step = self.controller.drawn().backlight_step.unwrap_or(self.panel.step);
        }
        self.note(event);
        if queued.is_awaited {
            self.controller.handle_vblank(self.now);
            self.serve_backlight();
        }
        if let Some(sample) = queued.sample {
            self.controller.handle_glance(self.now, sample);
        }
    }

    /// The other compositor draws by itself, and gives copies and its table.
    fn serve_as_client(&mut self) {
        if self.controller.presence().is_lit() && std::mem::take(&mut self.content_is_new) {
            let rate = self.queue().frame.as_ref().map(|(.., rate)| *rate).unwrap_or(self.panel.rate);
            self.queue().frame = Some((self.content.clone(), Curve::identity(), rate));
        }
        match self.controller.poll_table(self.now) {
            Some(TableOrder::Claim) => {
                let report = if self.faults.table_is_taken { TableReport::Lost } else { TableReport::Granted };
                self.controller.handle_table_report(self.now, report);
            }
            Some(TableOrder::Release) => self.queue().table = Some(Curve::identity()),
            None => {}
        }
        match self.controller.poll_capture(self.now) {
            Some(CaptureOrder::Start) => {
                self.is_copying = true;
                self.owes_copy = self.now.saturating_sub(self.copied_at) >= self.machine.copy_lapses_after;
            }
            Some(CaptureOrder::Cancel) => self.is_copying = false,
            Some(CaptureOrder::Stop) => (self.is_copying, self.mirror) = (false, None),
            None => {}
        }
        let damage = self.finish_copy();
        match self.mirror.clone() {
            Some(mirror) => {
                if let Some(sample) = self.sample(mirror, damage) {
                    self.controller.handle_glance(self.now, sample);
                }
            }
            None => drop(self.controller.poll_sample(self.now, None)),
        }
    }

    fn finish_copy(&mut self) -> Region {
        let shown = self.panel.picture.clone();
        let is_due = self.owes_copy || self.mirror.as_ref() != Some(&shown) || self.faults.copies_fail;
        if !self.is_copying || !is_due {
            return Region::default();
        }
        self.is_copying = false;
        self.copied_at = self.now;
        self.work.copies += 1;
        if self.faults.copies_fail {
            self.mirror = None;
            self.controller.handle_copy_failed(self.now, "it is off".into());
            return Region::default();
        }
        let damage = std::mem::take(&mut self.uncopied);
        let is_first = self.mirror.is_none();
        let changed = match self.mirror.replace(shown.clone()) {
            Some(old) => old.pixels().iter().zip(shown.pixels()).filter(|(old, new)| old != new).count(),
            None => shown.pixels().len(),
        };
        match self.controller.handle_copy(self.now, changed as u64) {
            Some(whole) if is_first => Region::from_iter([whole]),
            Some(_) => damage,
            None => Region::default(),
        }
    }

    pub(super) fn serve_backlight(&mut self) {
        let now = self.now;
        if let Some((_, order)) = self.order.take_if(|(at, _)| *at <= now) {
            let report = self.carry_out(order);
            self.read_duty();
            self.controller.handle_backlight_report(now, report);
        }
        if let Some(order) = self.controller.poll_backlight(now) {
            assert!(self.order.is_none(), "one order at a time");
            let is_write = matches!(order, BacklightOrder::Write { step, .. } if step != self.panel.step);
            self.order = Some((now + if is_write { self.machine.write_time } else { Duration::ZERO }, order));
        }
    }

    fn carry_out(&mut self, order: BacklightOrder) -> BacklightReport {
        if self.known_step != self.panel.step {
            self.known_step = self.panel.step;
            return match self.left_by_another.take() {
                Some((step, user_step)) if step == self.panel.step => BacklightReport::LeftDimmed { step, user_step },
                _ => BacklightReport::Foreign(self.panel.step),
            };
        }
        match order {
            BacklightOrder::Write { step, user_step } => {
                if self.faults.disk_is_full && self.record != Some(user_step) {
                    self.record = None;
                    if step != user_step {
                        return BacklightReport::Unrecorded("the disk is full".into());
                    }
                } else {
                    self.record = Some(user_step);
                }
                if step == self.panel.step {
                    return BacklightReport::Unchanged;
                }
                if self.faults.refuses_writes {
                    self.work.refused_writes += 1;
                    return BacklightReport::Refused("the device refused".into());
                }
                self.known_step = step;
                self.set_step(step, Event::Write);
                self.controller.handle_backlight_changed();
                return BacklightReport::Taken(self.machine.write_time);
            }
            BacklightOrder::Release => self.record = None,
            _ => {}
        }
        BacklightReport::Unchanged
    }

    pub(super) fn set_step(&mut self, step: u32, event: Event) {
        self.panel.step = step;
        self.panel.backlight = self.machine.light_at(step);
        self.note(event);
    }

    fn note(&mut self, event: Event) {
        self.panel.time = self.now;
        self.panel.event = event;
        self.trace.push(self.panel.clone());
    }
}
