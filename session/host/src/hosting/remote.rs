//! Answers `halflightctl` and the session service.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    io::Write,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use calloop::LoopHandle;
use halflight_engine::{Hints, Picture, Surface};
use halflight_protocols::{Request, Response, SessionState, Snapshot, Status};

use super::{Host, Screen, Window};
use crate::{
    control::{ClientId, Control, Event},
    now,
};

/// Watchers hear of changes no more often than this.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(200);

/// What an answer waits for.
#[derive(Clone, Copy, PartialEq)]
enum Wait {
    Looked,
    Written,
    Shown,
    Untouched,
}

pub(super) struct Remote {
    control: Control,
    snapshot_path: PathBuf,
    service: Option<ClientId>,
    prober: Option<ClientId>,
    inhibitors: BTreeSet<ClientId>,
    /// Hints for the windows of a process that cannot give them itself.
    lent_hints: BTreeMap<ClientId, (u32, Hints)>,
    waiting: Vec<(ClientId, Wait)>,
    changed: bool,
    next_publish: Duration,
}

impl Remote {
    pub fn listen<D: 'static>(
        path: &Path,
        event_loop: &LoopHandle<'static, D>,
        host: fn(&mut D) -> &mut Host,
    ) -> Result<Self> {
        let control = Control::listen(path)?;
        control.attach(event_loop, move |data| host(data).serve_control())?;
        Ok(Self {
            control,
            snapshot_path: path.with_extension("snapshot"),
            service: None,
            prober: None,
            inhibitors: BTreeSet::new(),
            lent_hints: BTreeMap::new(),
            waiting: Vec::new(),
            changed: false,
            next_publish: Duration::ZERO,
        })
    }

    pub fn note_change(&mut self) {
        self.changed = self.changed || self.control.has_watchers();
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.changed.then_some(self.next_publish)
    }

    pub fn with_lent_hints(&self, window: &Window) -> Surface {
        let mut surface = window.surface.clone();
        let lent = self.lent_hints.values().filter(|(pid, _)| window.pid.is_none_or(|own| own == *pid));
        lent.for_each(|(_, hints)| surface.hints.merge(hints));
        surface
    }
}

impl Screen {
    /// `None` while the answer must wait.
    fn answer(&self, wait: Wait) -> Option<Result<(), &str>> {
        let dimmer = &self.dimmer;
        let untouched = dimmer.drawn().curve.is_identity() && dimmer.drawn().backlight == 1.0;
        let on_panel = match wait {
            Wait::Looked => return (!self.wants_look || !self.is_lit()).then_some(Ok(())),
            Wait::Written => true,
            Wait::Shown => !self.in_flight && dimmer.deadline(now()).is_none(),
            Wait::Untouched => untouched && !self.in_flight,
        };
        match dimmer.refusal() {
            Some(cause) if wait != Wait::Untouched || !untouched => Some(Err(cause)),
            _ => (dimmer.is_settled() && (on_panel || !self.is_lit())).then_some(Ok(())),
        }
    }
}

impl Host {
    fn serve_control(&mut self) {
        for event in self.remote.control.turn() {
            match event {
                Event::Request(client, request) => {
                    let failed = |error: anyhow::Error| Some(Response::Error { message: format!("{error:#}") });
                    if let Some(response) = self.carry_out(client, request).unwrap_or_else(failed) {
                        self.remote.control.reply(client, &response);
                    }
                }
                Event::Gone(client) => self.forget(client),
            }
        }
    }

    fn forget(&mut self, client: ClientId) {
        let remote = &mut self.remote;
        let was_service = remote.service.take_if(|service| *service == client).is_some();
        if was_service {
            self.levels.session = SessionState::default();
        }
        let was_prober = remote.prober.take_if(|prober| *prober == client).is_some();
        if was_prober {
            self.screens.iter_mut().for_each(|screen| screen.dimmer.end_probe());
        }
        if remote.inhibitors.remove(&client) | remote.lent_hints.remove(&client).is_some() | was_service | was_prober {
            self.levels.inhibited_here = !remote.inhibitors.is_empty();
            self.choices_changed();
        }
    }

    /// The output whose brightness the user means.
    pub fn main_screen(&mut self) -> Result<&mut Screen> {
        self.screens.first_mut().context("no display is connected")
    }

    /// `None` means that the answer comes later.
    fn carry_out(&mut self, client: ClientId, request: Request) -> Result<Option<Response>> {
        let mut wait = None;
        match request {
            Request::Status | Request::Watch => {
                // At level off no frame is sampled, so the classes are brought up to date on request.
                for index in 0..self.screens.len() {
                    let screen = &mut self.screens[index];
                    screen.check_driver();
                    screen.wants_look |= screen.unseen && !screen.dimmer.engine.wants_glances();
                    screen.dirty |= screen.wants_look;
                    self.apply_choices(index);
                }
                self.note_change();
                self.remote.waiting.push((client, Wait::Looked));
                return Ok(None);
            }
            Request::Snapshot => {
                let screen = self.screens.iter_mut().find(|screen| screen.is_lit()).context("no display is on")?;
                screen.snapshots.push(client);
                screen.dirty = true;
                return Ok(None);
            }
            Request::Level { level } => self.levels.pin = self.levels.pin.replaced(level, true),
            Request::Policy { policy } => self.policy = Some(policy),
            Request::RefreshPolicy { policy } => self.refresh_policy = Some(policy),
            Request::Brightness { change, automatic } => {
                let screen = self.main_screen()?;
                if !screen.dimmer.change_brightness(now(), change, automatic) {
                    bail!("there is no backlight to set: {}", screen.no_backlight().map_or("", String::as_str));
                }
                wait = Some(Wait::Written);
            }
            Request::Inhibit => {
                self.remote.inhibitors.insert(client);
                self.screens.iter_mut().for_each(|screen| screen.dimmer.retry());
                (self.levels.inhibited_here, wait) = (true, Some(Wait::Untouched));
            }
            Request::Probe(probe) => {
                ensure!(self.remote.prober.is_none_or(|prober| prober == client), "another calibration is running");
                let screen = self.main_screen()?;
                if let Some(cause) = screen.barred().or(screen.no_backlight()) {
                    bail!("{} cannot be calibrated: {cause}", screen.name);
                }
                screen.dimmer.probe(probe)?;
                (self.remote.prober, wait) = (Some(client), Some(Wait::Shown));
            }
            Request::Hints { pid, hints } => drop(self.remote.lent_hints.insert(client, (pid, hints))),
            Request::Session(session) => {
                self.levels.pin = self.levels.pin.or_later(session.pin);
                (self.levels.session, self.remote.service) = (session, Some(client));
            }
            _ => bail!("this Halflight does not know that request"),
        }
        self.choices_changed();
        self.remote.waiting.extend(wait.map(|wait| (client, wait)));
        Ok(wait.is_none().then_some(Response::Done))
    }

    /// Sends the answers that were waiting for a panel, and the status to watchers.
    pub fn answer_clients(&mut self) {
        while let Some(dark) = self.screens.iter().find(|screen| screen.wants_snapshot() && !screen.is_lit()) {
            self.finish_snapshots(&dark.name.clone(), Err(anyhow!("the display is off")));
        }
        for (client, wait) in std::mem::take(&mut self.remote.waiting) {
            let concerned = if matches!(wait, Wait::Written | Wait::Shown) { 1 } else { usize::MAX };
            let answers = self.screens.iter().take(concerned).map(|screen| screen.answer(wait));
            match answers.collect::<Option<Result<(), _>>>() {
                None => self.remote.waiting.push((client, wait)),
                Some(Err(cause)) => self.remote.control.reply(client, &Response::Error { message: cause.into() }),
                Some(Ok(())) if wait == Wait::Looked => {
                    self.remote.control.reply(client, &Response::Status(self.status()))
                }
                Some(Ok(())) => self.remote.control.reply(client, &Response::Done),
            }
        }

        let time = now();
        if self.remote.deadline().is_some_and(|due| due <= time) {
            let status = self.status();
            // A change rate runs down with no event to say so.
            self.remote.changed =
                self.remote.control.has_watchers() && status.outputs.iter().any(|output| output.change_rate > 0.0);
            self.remote.next_publish = time + PUBLISH_INTERVAL;
            self.remote.control.publish(status);
        }
    }

    fn status(&self) -> Status {
        let (mut status, time) = (Status::default(), now());
        (status.level, status.level_reason) = match self.screens.first() {
            Some(screen) => (screen.dimmer.engine.level(), screen.level_reason.clone()),
            None => self.levels.choose(&self.settings, None),
        };
        status.policy = self.policy.unwrap_or(self.settings.policy);
        status.refresh_policy = self.refresh_policy.unwrap_or(self.settings.refresh_policy);
        (status.pin, status.inhibited) = (self.levels.pin, self.levels.is_inhibited());
        status.ambient_lux = self.levels.session.ambient_lux;
        status.outputs.extend(self.screens.iter().map(|screen| screen.status(time)));
        status
    }

    /// Answers those who wait for an output's picture, without compensation and with it.
    pub fn finish_snapshots(&mut self, name: &str, frames: Result<[Picture; 2]>) {
        let path = self.remote.snapshot_path.clone();
        let Some(screen) = self.screen(name) else { return };
        let (backlight, gamma) = (screen.dimmer.drawn().backlight, screen.dimmer.engine.panel().gamma);
        let written = frames.and_then(|frames| {
            let write = || {
                let mut file = File::options().write(true).create(true).truncate(true).mode(0o600).open(&path)?;
                frames.iter().try_for_each(|frame| file.write_all(frame.pixels().as_flattened()))
            };
            write().with_context(|| format!("cannot write {}", path.display()))?;
            Ok(Response::Snapshot(Snapshot { path, size: frames[0].size(), backlight, gamma }))
        });
        let response = written.unwrap_or_else(|error| Response::Error { message: format!("{error:#}") });
        std::mem::take(&mut screen.snapshots)
            .into_iter()
            .for_each(|client| self.remote.control.reply(client, &response));
    }
}
