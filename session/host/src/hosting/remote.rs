//! Answers `halflightctl` and the session service.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, Write},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use calloop::{LoopHandle, RegistrationToken};
use halflight_controller::{Controller, TestPattern};
use halflight_engine::{Hints, Picture, Surface};
use halflight_protocols::{Pin, Probe, Request, Response, Snapshot, Status};

use super::{Host, Window};
use crate::{
    control::{ClientId, Control, Event},
    now,
};

/// Watchers hear of changes no more often than this.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(200);
/// A change rate runs down within this time, with no event to say so. A small change waits as long.
const RUN_DOWN: Duration = Duration::from_secs(1);

/// What an answer waits for.
#[derive(Clone, Copy, PartialEq)]
enum Wait {
    Nothing,
    /// Every output has been sampled, for a status.
    Sampled,
    /// The first output's backlight has been written.
    Written,
    /// The first output shows what was asked for.
    Shown,
    /// Every output is as at level `off`.
    Untouched,
}

/// Where an answer goes.
enum Requester {
    Socket(ClientId),
    /// The program that holds the host.
    Local(Box<dyn FnOnce(Response)>),
}

pub(super) struct Remote {
    control: Control,
    snapshot_path: PathBuf,
    service: Option<ClientId>,
    calibrator: Option<ClientId>,
    /// Hints for the windows of a process that cannot give them itself.
    lent_hints: BTreeMap<ClientId, (u32, Hints)>,
    waiting: Vec<(Requester, Wait)>,
    /// Who waits for a picture, and of which output.
    snapshots: Vec<(ClientId, String)>,
    local_watcher: Option<Box<dyn Fn(Status)>>,
    status_is_stale: bool,
    next_publish: Duration,
    /// When to look again though nothing large has changed, as when the change rate has run down.
    run_down_at: Option<Duration>,
}

impl Remote {
    pub fn listen(path: &Path) -> Result<Self> {
        Ok(Self {
            control: Control::listen(path)?,
            snapshot_path: path.with_extension("snapshot"),
            service: None,
            calibrator: None,
            lent_hints: BTreeMap::new(),
            waiting: Vec::new(),
            snapshots: Vec::new(),
            local_watcher: None,
            status_is_stale: false,
            next_publish: Duration::ZERO,
            run_down_at: None,
        })
    }

    pub fn attach<D>(
        &self,
        event_loop: &LoopHandle<'static, D>,
        ready: impl Fn(&mut D) + 'static,
    ) -> Result<RegistrationToken> {
        self.control.attach(event_loop, ready)
    }

    fn has_watchers(&self) -> bool {
        self.local_watcher.is_some() || self.control.has_watchers()
    }

    /// The status may be different now.
    pub fn note_change(&mut self) {
        if !self.status_is_stale {
            self.status_is_stale = self.has_watchers();
        }
    }

    /// The status may be different now, in ways that can wait.
    pub fn note_small_change(&mut self) {
        if self.run_down_at.is_none() && self.has_watchers() {
            self.run_down_at = Some(now() + RUN_DOWN);
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        if self.status_is_stale { Some(self.next_publish) } else { self.run_down_at }
    }

    pub fn with_lent_hints(&self, window: &Window) -> Surface {
        let mut surface = window.surface.clone();
        for (pid, hints) in self.lent_hints.values() {
            if window.pid.is_none_or(|own| own == *pid) {
                surface.hints.merge(hints);
            }
        }
        surface
    }

    fn reply(&mut self, requester: Requester, response: Response) {
        match requester {
            Requester::Socket(client) => self.control.reply(client, &response),
            Requester::Local(reply) => reply(response),
        }
    }
}

fn failure(error: &anyhow::Error) -> Response {
    Response::Error { message: format!("{error:#}") }
}

/// `None` while the answer must wait.
fn outcome(controller: &Controller, wait: Wait) -> Option<Result<(), &str>> {
    let is_untouched = controller.drawn().is_untouched();
    let is_on_panel = match wait {
        Wait::Nothing => return Some(Ok(())),
        Wait::Sampled => return (!controller.awaits_sample()).then_some(Ok(())),
        Wait::Written => true,
        Wait::Shown => !controller.is_committing() && controller.commit_due().is_none(),
        Wait::Untouched => !controller.is_committing() && is_untouched,
    };
    if let Some(cause) = controller.write_refusal()
        && !(wait == Wait::Untouched && is_untouched)
    {
        return Some(Err(cause));
    }
    let is_done = controller.is_written() && (is_on_panel || !controller.presence().is_lit());
    is_done.then_some(Ok(()))
}

impl Host {
    /// The control socket at which `halflightctl` finds this host.
    pub fn socket(&self) -> &Path {
        self.remote.control.path()
    }

    /// Carries out a request of the program that holds the host.
    pub fn request(&mut self, request: Request, reply: impl FnOnce(Response) + 'static) {
        let wait = self.carry_out(request);
        self.answer_after(Requester::Local(Box::new(reply)), wait);
    }

    /// Has the program that holds the host hear the status, now and after each change.
    pub fn watch(&mut self, hear: impl Fn(Status) + 'static) {
        self.remote.local_watcher = Some(Box::new(hear));
        self.remote.note_change();
    }

    pub(super) fn serve_control(&mut self) {
        for event in self.remote.control.turn() {
            match event {
                Event::Request(client, Request::Snapshot) => self.begin_snapshot(client),
                Event::Request(client, request) => {
                    let wait = self.carry_out_for(client, request);
                    self.answer_after(Requester::Socket(client), wait);
                }
                Event::Gone(client) => self.forget(client),
            }
        }
    }

    fn answer_after(&mut self, requester: Requester, wait: Result<Wait>) {
        self.apply_all_choices();
        match wait {
            Ok(Wait::Nothing) => self.remote.reply(requester, Response::Done),
            Ok(wait) => self.remote.waiting.push((requester, wait)),
            Err(error) => self.remote.reply(requester, failure(&error)),
        }
    }

    /// Undoes all that lasted for as long as a client's connection.
    fn forget(&mut self, client: ClientId) {
        if self.remote.service == Some(client) {
            self.remote.service = None;
            self.set_session(self.levels.session_without_service());
        }
        if self.remote.calibrator == Some(client) {
            self.remote.calibrator = None;
            self.drive_all(|controller, now| controller.set_test_pattern(now, None));
        }
        let had_inhibitor = self.levels.uninhibit(client);
        let had_hints = self.remote.lent_hints.remove(&client).is_some();
        if had_inhibitor || had_hints {
            self.apply_all_choices();
        }
    }

    /// The requests that last for as long as a client's connection.
    fn carry_out_for(&mut self, client: ClientId, request: Request) -> Result<Wait> {
        match request {
            Request::Inhibit => {
                self.levels.inhibit(client);
                self.drive_all(|controller, _| controller.retry_writes());
                return Ok(Wait::Untouched);
            }
            Request::Probe(probe) => {
                self.show_test_pattern(client, probe)?;
                return Ok(Wait::Shown);
            }
            Request::Hints { pid, hints } => {
                self.remote.lent_hints.insert(client, (pid, hints));
            }
            Request::Session(session) => {
                self.remote.service = Some(client);
                self.set_session(session);
            }
            request => return self.carry_out(request),
        }
        Ok(Wait::Nothing)
    }

    fn carry_out(&mut self, request: Request) -> Result<Wait> {
        match request {
            Request::Status | Request::Watch => {
                self.drive_all(|controller, _| controller.request_sample());
                return Ok(Wait::Sampled);
            }
            Request::Brightness { change, automatic } => {
                self.change_brightness(change, automatic)?;
                return Ok(Wait::Written);
            }
            Request::Level { level } => self.levels.set_own_pin(Pin { level, lasting: true }),
            Request::Policy { policy } => self.overrides.policy = Some(policy),
            Request::RefreshPolicy { policy } => self.overrides.refresh_policy = Some(policy),
            _ => bail!("this Halflight does not know that request"),
        }
        Ok(Wait::Nothing)
    }

    fn show_test_pattern(&mut self, client: ClientId, probe: Probe) -> Result<()> {
        ensure!(self.remote.calibrator.is_none_or(|other| other == client), "another calibration is running");
        let output = self.outputs.first_mut().context("no display is connected")?;
        if let Some(cause) = output.controller().blocked_by().or(output.no_backlight()) {
            bail!("{} cannot be calibrated: {cause}", output.name());
        }
        ensure!(!output.controller().is_paused(), "the panel is off, or another console has it");
        let mut pattern = TestPattern::default();
        pattern.step = probe.step;
        pattern.grey = probe.grey;
        pattern.refresh_hz = probe.refresh_hz;
        output.drive(|controller, now| controller.set_test_pattern(now, Some(pattern)));
        self.remote.calibrator = Some(client);
        Ok(())
    }

    /// Sends the answers that were waiting for a panel, and the status to watchers.
    pub(super) fn answer_clients(&mut self) {
        for (_, name) in self.remote.snapshots.clone() {
            if self.output(&name).is_some_and(|output| !output.controller().presence().is_lit()) {
                self.finish_snapshots(&name, Err(anyhow!("the display is off")));
            }
        }
        for (requester, wait) in std::mem::take(&mut self.remote.waiting) {
            let concerned = if matches!(wait, Wait::Written | Wait::Shown) { 1 } else { usize::MAX };
            let outcomes = self.outputs.iter().take(concerned).map(|output| outcome(output.controller(), wait));
            match outcomes.collect::<Option<Result<(), _>>>() {
                None => self.remote.waiting.push((requester, wait)),
                Some(Err(cause)) => self.remote.reply(requester, Response::Error { message: cause.into() }),
                Some(Ok(())) if wait == Wait::Sampled => self.remote.reply(requester, Response::Status(self.status())),
                Some(Ok(())) => self.remote.reply(requester, Response::Done),
            }
        }
        if self.remote.deadline().is_some_and(|due| due <= now()) {
            self.publish();
        }
    }

    fn publish(&mut self) {
        let cost = self.cost.reading_for_watchers(now());
        let status = self.status_at_cost(cost);
        let is_changing = status.outputs.iter().any(|output| output.change_rate > 0.0);
        self.remote.status_is_stale = false;
        self.remote.run_down_at = (is_changing && self.remote.has_watchers()).then(|| now() + RUN_DOWN);
        self.remote.next_publish = now() + PUBLISH_INTERVAL;
        if self.remote.control.publish(status.clone())
            && let Some(hear) = &self.remote.local_watcher
        {
            hear(status);
        }
    }

    fn begin_snapshot(&mut self, client: ClientId) {
        let Some(output) = self.outputs.iter_mut().find(|output| output.controller().presence().is_lit()) else {
            return self.remote.control.reply(client, &failure(&anyhow!("no display is on")));
        };
        output.drive(|controller, _| {
            controller.request_sample();
            controller.handle_redraw();
        });
        self.remote.snapshots.push((client, output.name().into()));
    }

    /// Whether anyone waits for [`Self::finish_snapshots`].
    pub fn wants_snapshot(&self, name: &str) -> bool {
        self.remote.snapshots.iter().any(|(_, wanted)| wanted == name)
    }

    /// Answers those who wait for an output's picture, without compensation and with it.
    pub fn finish_snapshots(&mut self, name: &str, frames: Result<[Picture; 2]>) {
        let Some(controller) = self.output(name).map(|output| output.controller()) else { return };
        let path = self.remote.snapshot_path.clone();
        let written = frames.and_then(|frames| {
            write_frames(&path, &frames).with_context(|| format!("cannot write {}", path.display()))?;
            let backlight = controller.drawn().backlight;
            let gamma = controller.engine().panel().gamma;
            Ok(Response::Snapshot(Snapshot { path, size: frames[0].size(), backlight, gamma }))
        });
        let response = written.unwrap_or_else(|error| failure(&error));
        for (client, _) in self.remote.snapshots.extract_if(.., |(_, wanted)| wanted == name) {
            self.remote.control.reply(client, &response);
        }
    }
}

fn write_frames(path: &Path, frames: &[Picture]) -> io::Result<()> {
    let mut file = File::options().write(true).create(true).truncate(true).mode(0o600).open(path)?;
    frames.iter().try_for_each(|frame| file.write_all(frame.pixels().as_flattened()))
}
