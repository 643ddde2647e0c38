//! Hosts the controller for an adapter: a small part inside, or beside, a desktop that offers no
//! protocols for this. The adapter sends samples of the screen, and applies a curve.

mod connection;
pub mod messages;
mod panel;
mod rate;
mod transport;

use std::{
    fs,
    os::unix::net::{UnixListener, UnixStream},
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use calloop::{Interest, LoopHandle, Mode, PostAction, generic::Generic};
use connection::Connection;
use halflight_engine::Rect;
use halflight_host::{
    control::listen_privately,
    hosting::Host,
    now, sandbox,
    sources::{Sources, insert},
};
use messages::{Order, PROTOCOL, PanelFacts, Report};
use panel::Panel;
use rustix::{net::sockopt::socket_peercred, process::geteuid};

use crate::output_loop::MAX_SIDE;

/// An adapter that has had no answer for this long takes the service to hang.
pub const PATIENCE: Duration = Duration::from_millis(750);
/// More than an 8K screen has.
const MAX_PIXELS: u64 = 40_000_000;
const STALLED: &str = "the desktop has stopped showing our curves";

/// Where the service waits for adapters.
pub fn socket_path(runtime_dir: &Path) -> PathBuf {
    runtime_dir.join("halflightd-adapter.sock")
}

/// Whether the far end is one of this user's own programs, outside any sandbox.
pub fn is_trusted(stream: &UnixStream) -> bool {
    socket_peercred(stream).is_ok_and(|peer| peer.uid == geteuid()) && !sandbox::holds_peer(stream)
}

/// Calls `arrived` for each adapter that connects.
pub fn listen<D>(event_loop: &LoopHandle<'static, D>, path: &Path, arrived: fn(&mut D, UnixStream)) -> Result<()>
where
    D: 'static,
{
    // Adapters connect as soon as the name is there, so it comes last.
    let draft = path.with_extension("new");
    let listener = listen_privately(&draft).and_then(|listener| fs::rename(&draft, path).map(|()| listener));
    let listener = listener.with_context(|| format!("cannot listen at {}", path.display()))?;
    insert(event_loop, Generic::new(listener, Interest::READ, Mode::Level), move |_, listener, data| {
        if let Ok((stream, _)) = UnixListener::accept(listener)
            && is_trusted(&stream)
        {
            arrived(data, stream);
        }
        Ok(PostAction::Continue)
    })?;
    Ok(())
}

enum State {
    Ungreeted,
    /// The adapter speaks another protocol, as after an upgrade.
    Outdated,
    /// The adapter does nothing, for this reason.
    Idle(String),
    Driving(Box<Panel>),
    /// The desktop has left a curve unshown. This panel is driven again once it shows anything.
    Stalled(PanelFacts),
}

/// Dropping it gives back the user's brightness. The adapter then takes the curve away.
pub struct AdapterHost {
    state: State,
    /// The adapter's last reports of its windows and its night light, which hold for a new panel too.
    windows: Option<Report>,
    night_light: Option<Report>,
    /// The adapter has been given a rate that is not the user's.
    is_rate_lowered: bool,
    connection: Connection,
    _sources: Sources,
}

impl AdapterHost {
    /// The event loop wakes whenever [`Self::catch_up`] has work.
    pub fn new<D: 'static>(event_loop: &LoopHandle<'static, D>, stream: UnixStream) -> Result<Self> {
        let mut sources = Sources::new(event_loop);
        let readable = Generic::new(stream.try_clone()?, Interest::READ, Mode::Level);
        sources.keep(insert(event_loop, readable, |_, _, _| Ok(PostAction::Continue))?);
        Ok(Self {
            state: State::Ungreeted,
            windows: None,
            night_light: None,
            is_rate_lowered: false,
            connection: Connection::new(stream)?,
            _sources: sources,
        })
    }

    pub fn host(&mut self) -> Option<&mut Host> {
        match &mut self.state {
            State::Driving(panel) => Some(panel.host()),
            State::Ungreeted | State::Outdated | State::Idle(_) | State::Stalled(_) => None,
        }
    }

    /// Why the adapter does nothing, if it has said.
    pub fn obstacle(&self) -> Option<&str> {
        match &self.state {
            State::Idle(cause) => Some(cause),
            State::Outdated => {
                Some("the adapter is from another release of Halflight; run `halflightctl enable`, and log in again")
            }
            State::Stalled(_) => Some(STALLED),
            State::Ungreeted | State::Driving(_) => None,
        }
    }

    /// Does what is due, and gives the time of the next call. An error is the adapter's end.
    pub fn catch_up(&mut self, on_battery: bool, start_host: impl Fn() -> Result<Host>) -> Result<Option<Duration>> {
        let result = self.serve(on_battery, start_host);
        if result.is_err() {
            self.let_go("the adapter has gone".into());
        }
        result
    }

    fn serve(&mut self, on_battery: bool, start_host: impl Fn() -> Result<Host>) -> Result<Option<Duration>> {
        for report in self.connection.receive()? {
            self.handle(report, &start_host)?;
        }
        let State::Driving(panel) = &mut self.state else {
            // No controller is there to bring the user's rate back.
            if !on_battery && std::mem::take(&mut self.is_rate_lowered) {
                self.connection.send(&Order::RestoreRate)?;
            }
            return Ok(None);
        };
        if panel.stall_deadline().is_some_and(|deadline| deadline <= now()) {
            let facts = panel.facts().clone();
            return self.stall(facts).map(|()| None);
        }
        for order in panel.run() {
            if let Order::Rate { hz, home_hz, .. } = order {
                self.is_rate_lowered = hz != home_hz;
            }
            self.connection.send(&order)?;
        }
        Ok(panel.host().catch_up().into_iter().chain(panel.deadline()).min())
    }

    fn stall(&mut self, facts: PanelFacts) -> Result<()> {
        self.let_go(STALLED.into());
        self.state = State::Stalled(facts);
        self.send_reset()?;
        // Its answer tells that the desktop is back. No commit has this serial.
        self.connection.send(&Order::Redraw { serial: 0 })
    }

    fn handle(&mut self, report: Report, start_host: impl Fn() -> Result<Host>) -> Result<()> {
        match report {
            Report::Windows { .. } => self.windows = Some(report.clone()),
            Report::NightLight { .. } => self.night_light = Some(report.clone()),
            _ => {}
        }
        match (report, &mut self.state) {
            (Report::Hello { protocol, desktop }, State::Ungreeted) => {
                tracing::info!("the adapter for {desktop:?} has connected");
                if protocol == PROTOCOL {
                    self.state = State::Idle("the desktop has not described its panel yet".into());
                    self.connection.send(&Order::Pong)?;
                } else {
                    self.state = State::Outdated;
                }
            }
            (_, State::Ungreeted) => bail!("it did not begin with a hello"),
            (_, State::Outdated) => {}
            (Report::Ping, _) => self.connection.send(&Order::Pong)?,
            (Report::Panel(facts), _) => self.take_panel(facts, start_host)?,
            (Report::NoPanel { cause }, _) => {
                self.let_go(cause);
                self.send_reset()?;
            }
            (report, State::Driving(panel)) => panel.handle(report)?,
            (Report::Shown { serial: 0 }, State::Stalled(facts)) => {
                let facts = facts.clone();
                self.take_panel(facts, start_host)?;
            }
            (_, State::Idle(_) | State::Stalled(_)) => {}
        }
        Ok(())
    }

    fn take_panel(&mut self, facts: PanelFacts, start_host: impl Fn() -> Result<Host>) -> Result<()> {
        let PanelFacts { width, height, .. } = facts;
        let has_sound_sides = (1..=MAX_SIDE).contains(&width) && (1..=MAX_SIDE).contains(&height);
        ensure!(
            has_sound_sides && Rect::of_size((width, height)).area() <= MAX_PIXELS,
            "no screen is {width}x{height}"
        );
        for hz in [&facts.refresh_hz].into_iter().chain(&facts.rates) {
            ensure!((1.0..=1000.0).contains(hz), "no screen has {hz} Hz");
        }
        if let State::Driving(panel) = &mut self.state
            && panel.is_described_by(&facts)
        {
            panel.update(facts);
            return Ok(());
        }
        let name = facts.name.clone();
        let has_new_size = matches!(&self.state, State::Driving(panel) if panel.facts().name == name);
        self.let_go("the panel has changed".into());
        self.send_reset()?;
        self.state = match start_host().and_then(|host| Panel::new(host, facts)) {
            Ok(mut panel) => {
                if has_new_size {
                    panel.host().note_picked_mode(&name);
                }
                for report in self.windows.iter().chain(&self.night_light) {
                    panel.handle(report.clone())?;
                }
                State::Driving(Box::new(panel))
            }
            Err(error) => State::Idle(format!("{error:#}")),
        };
        Ok(())
    }

    fn send_reset(&self) -> Result<()> {
        [Order::Release, Order::Stop, Order::Brightness { backlight: None }]
            .iter()
            .try_for_each(|order| self.connection.send(order))
    }

    /// Gives the brightness back, which the adapter or its desktop may have done already.
    fn let_go(&mut self, cause: String) {
        tracing::debug!("nothing is driven: {cause}");
        if let State::Driving(panel) = &mut self.state {
            panel.expect_restore();
        }
        self.state = State::Idle(cause);
    }
}
