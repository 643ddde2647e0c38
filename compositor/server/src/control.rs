//! Answers `halflightctl` and the session service.

use std::{
    collections::BTreeSet,
    fs::File,
    io::Write,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use halflight_host::{
    control::{ClientId, Control, Event},
    now,
    reason::rounded,
};
use halflight_protocols::{Request, Response, SessionState, Snapshot, Status, SurfaceStatus};

use crate::state::{Loop, State};

/// Watchers hear of changes no more often than this.
const PUBLISH_INTERVAL: Duration = Duration::from_millis(200);

/// What an answer waits for.
#[derive(Clone, Copy, PartialEq)]
enum Wait {
    Written,
    Untouched,
}

pub struct Remote {
    control: Control,
    snapshot_path: PathBuf,
    service: Option<ClientId>,
    inhibitors: BTreeSet<ClientId>,
    waiting: Vec<(ClientId, Wait)>,
    changed: bool,
    next_publish: Duration,
}

impl Remote {
    pub fn listen(path: &Path, event_loop: &Loop) -> Result<Self> {
        let control = Control::listen(path)?;
        control.attach(event_loop, State::serve_control)?;
        Ok(Self {
            control,
            snapshot_path: path.with_extension("snapshot"),
            service: None,
            inhibitors: BTreeSet::new(),
            waiting: Vec::new(),
            changed: false,
            next_publish: Duration::ZERO,
        })
    }

    /// The status may be different now.
    pub fn note_change(&mut self) {
        self.changed = self.changed || self.control.has_watchers();
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.changed.then_some(self.next_publish)
    }
}

impl State {
    fn serve_control(&mut self) {
        for event in self.remote.control.turn() {
            match event {
                Event::Request(client, request) => {
                    let failed = |error: anyhow::Error| Some(Response::Error { message: format!("{error:#}") });
                    if let Some(response) = self.carry_out(client, request).unwrap_or_else(failed) {
                        self.remote.control.reply(client, &response);
                    }
                }
                Event::Gone(client) => {
                    let was_service = self.remote.service.take_if(|service| *service == client).is_some();
                    if was_service {
                        self.levels.session = SessionState::default();
                    }
                    if self.remote.inhibitors.remove(&client) || was_service {
                        self.levels.inhibited_here = !self.remote.inhibitors.is_empty();
                        self.choices_changed();
                    }
                }
            }
        }
    }

    /// `None` means that the answer comes later.
    fn carry_out(&mut self, client: ClientId, request: Request) -> Result<Option<Response>> {
        let mut wait = None;
        match request {
            Request::Status | Request::Watch => {
                self.check_dimming();
                self.look_once()?;
                self.remote.note_change();
                return Ok(Some(Response::Status(self.status())));
            }
            Request::Snapshot => return Ok(Some(Response::Snapshot(self.write_snapshot()?))),
            Request::Level { level } => self.levels.pin = self.levels.pin.replaced(level, true),
            Request::Policy { policy } => self.policy = Some(policy),
            Request::RefreshPolicy { policy } => self.refresh_policy = Some(policy),
            Request::Brightness { change, automatic } => {
                let cause = self.screen.obstacles.light.clone().unwrap_or_default();
                ensure!(
                    self.screen.dimmer.change_brightness(now(), change, automatic),
                    "there is no backlight to set: {cause}"
                );
                wait = Some(Wait::Written);
            }
            Request::Inhibit => {
                self.remote.inhibitors.insert(client);
                (self.levels.inhibited_here, wait) = (true, Some(Wait::Untouched));
            }
            Request::Session(session) => {
                self.levels.pin = self.levels.pin.or_later(session.pin);
                (self.levels.session, self.remote.service) = (session, Some(client));
            }
            _ => anyhow::bail!("this compositor does not know that request"),
        }
        self.choices_changed();
        self.remote.waiting.extend(wait.map(|wait| (client, wait)));
        Ok(wait.is_none().then_some(Response::Done))
    }

    /// Sends the answers that were waiting for the panel, and the status to watchers.
    pub fn answer_clients(&mut self) {
        let dimmer = &self.screen.dimmer;
        let Remote { waiting, control, .. } = &mut self.remote;
        waiting.retain(|&(client, wait)| {
            let untouched = dimmer.drawn().curve.is_identity() && dimmer.drawn().backlight == 1.0;
            let on_panel = untouched && self.screen.flight.is_none() || !self.screen.lit;
            match dimmer.refusal() {
                Some(cause) if wait == Wait::Written || !untouched => {
                    control.reply(client, &Response::Error { message: cause.into() })
                }
                _ if dimmer.is_settled() && (wait == Wait::Written || on_panel) => {
                    control.reply(client, &Response::Done)
                }
                _ => return true,
            }
            false
        });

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
        let (time, screen, engine) = (now(), &self.screen, &self.screen.dimmer.engine);
        let mut obstacles = screen.obstacles.clone();
        obstacles.light = obstacles.light.or_else(|| screen.dimming_barred.clone());
        let mut output = screen.dimmer.status(time, &screen.output.name(), &screen.level_reason, &obstacles);
        output.simulated = screen.connector.is_none();
        output.surfaces.extend(self.shell.surfaces().map(|(surface, app_id)| {
            let mut status = SurfaceStatus::default();
            status.app_id = app_id;
            status.class = engine.surface_class(surface.id);
            status.change_rate = rounded(engine.surface_change_rate(time, surface.id), 1);
            status
        }));

        let mut status = Status::default();
        (status.level, status.level_reason) = (engine.level(), screen.level_reason.clone());
        status.policy = engine.policy();
        status.refresh_policy = engine.refresh_policy();
        (status.pin, status.inhibited) = (self.levels.pin, self.levels.is_inhibited());
        status.ambient_lux = engine.ambient_lux();
        status.outputs.push(output);
        status
    }

    fn write_snapshot(&mut self) -> Result<Snapshot> {
        let frames = self.snapshot()?;
        let path = self.remote.snapshot_path.clone();
        let write = || {
            let mut file = File::options().write(true).create(true).truncate(true).mode(0o600).open(&path)?;
            frames.iter().try_for_each(|frame| file.write_all(frame.pixels().as_flattened()))
        };
        write().with_context(|| format!("cannot write {}", path.display()))?;
        let dimmer = &self.screen.dimmer;
        Ok(Snapshot {
            path,
            size: frames[0].size(),
            backlight: dimmer.drawn().backlight,
            gamma: dimmer.engine.panel().gamma,
        })
    }
}
