//! The adapter for an X server. It is a process of its own, since a gamma table outlives its
//! writer: someone must put it back if the service is killed or hangs.

mod gamma;
mod night_light;
mod panel;
mod screen;
mod server;

use std::{
    env,
    io::{BufRead, BufReader, Write},
    os::unix::{net::UnixStream, process::CommandExt},
    process::{Child, Command, Stdio},
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError, Sender},
    },
    thread,
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use halflight_engine::Picture;
use halflight_host::{backlight::Device, now, places::Places, signals};
use halflight_protocols::runtime_dir;
use panel::Panel;
use server::Server;
use signal_hook::iterator::Signals;
use x11rb::{connection::Connection, protocol};

use crate::adapter::{
    self, PATIENCE,
    messages::{Brightness, Order, PROTOCOL, Report, line},
};

pub const FLAG: &str = "x11-adapter";
/// Its name among processes. It is not the service's, so that a kill by name leaves it to tidy up.
const NAME: &str = "halflight-x11";

/// What the adapter's threads tell it.
enum Event {
    Order(Order),
    Server(protocol::Event),
    /// Another client has set a gamma table.
    GammaWritten,
    /// The service or the X server has hung up, or a signal has asked us to end.
    Closed,
}

/// Starts the adapter, out of reach of a terminal's signals.
pub fn spawn() -> Result<Child> {
    let mut command = Command::new(env::current_exe()?);
    command.arg0(NAME).arg(format!("--{FLAG}")).stdin(Stdio::null()).process_group(0);
    command.spawn().context("cannot start the adapter for X11")
}

/// The adapter's end of the socket.
struct Link {
    stream: UnixStream,
    brightness: Option<Brightness>,
    /// By when the service must be heard from, and whether it has been asked yet.
    answer_due: Option<(Duration, bool)>,
}

impl Link {
    fn send(&mut self, report: &Report) -> Result<()> {
        self.stream.write_all(&line(report)).context("the service takes no reports")
    }

    fn send_pixels(&mut self, report: &Report, picture: &Picture) -> Result<()> {
        let mut bytes = line(report);
        let start = bytes.len();
        bytes.resize(start + 4 * picture.pixels().len(), 0);
        for (word, pixel) in bytes[start..].as_chunks_mut::<4>().0.iter_mut().zip(picture.pixels()) {
            word[..3].copy_from_slice(pixel);
        }
        self.stream.write_all(&bytes).context("the service takes no pixels")
    }

    /// Something has happened that a live service would answer.
    fn expect_answer(&mut self) {
        self.answer_due.get_or_insert((now() + PATIENCE, false));
    }

    fn handle_timeout(&mut self) -> Result<()> {
        let Some((_, has_asked)) = self.answer_due.take_if(|(due, _)| *due <= now()) else { return Ok(()) };
        ensure!(!has_asked, "the service does not answer");
        self.answer_due = Some((now() + PATIENCE, true));
        self.send(&Report::Ping)
    }

    fn restore_brightness(&self) -> Result<()> {
        let Some(Brightness { device, step, is_dimmed: true, .. }) = &self.brightness else { return Ok(()) };
        let mut device = Device::open(&Places::from_environment(), device)?;
        device.write(device.read()?, *step)
    }
}

/// Runs the adapter until the service or the X server goes.
pub fn run() -> Result<()> {
    let _ = std::fs::write("/proc/self/comm", NAME);
    let (events, inbox) = mpsc::channel();
    forward_signals(events.clone())?;
    let stream = UnixStream::connect(adapter::socket_path(&runtime_dir()?)).context("cannot reach the service")?;
    ensure!(adapter::is_trusted(&stream), "the service's socket is not this user's");
    stream.set_write_timeout(Some(2 * PATIENCE))?;
    forward_orders(stream.try_clone()?, events.clone());
    let mut link = Link { stream, brightness: None, answer_due: None };
    link.send(&Report::Hello { protocol: PROTOCOL, desktop: "X11".into() })?;

    let server = match Server::connect() {
        Ok(server) => Arc::new(server),
        Err(error) => {
            // `status` gives the reason for as long as the service runs.
            link.send(&Report::NoPanel { cause: format!("{error:#}") })?;
            inbox.iter().find(|event| !matches!(event, Event::Order(_)));
            return Ok(());
        }
    };
    forward_server(server.clone(), events.clone());
    night_light::watch(&server, move || events.send(Event::GammaWritten).is_ok());

    let mut panel = Panel::new(&server);
    let served = serve(&inbox, &mut link, &mut panel);
    let released = panel.release();
    link.restore_brightness()?;
    // With the X server gone, there is no table to put back.
    if let Err(error) = released {
        tracing::debug!("the gamma table was not put back: {error:#}");
    }
    served
}

fn serve(inbox: &mpsc::Receiver<Event>, link: &mut Link, panel: &mut Panel) -> Result<()> {
    panel.describe(link)?;
    loop {
        let event = match link.answer_due {
            Some((due, _)) => inbox.recv_timeout(due.saturating_sub(now())),
            None => inbox.recv().map_err(RecvTimeoutError::from),
        };
        match event {
            Ok(Event::Order(order)) => {
                link.answer_due = None;
                panel.obey(order, link)?;
            }
            Ok(Event::Server(event)) => panel.handle_event(&event, link)?,
            Ok(Event::GammaWritten) => panel.recompose(link)?,
            Ok(Event::Closed) => return Ok(()),
            Err(RecvTimeoutError::Timeout) => link.handle_timeout()?,
            Err(RecvTimeoutError::Disconnected) => bail!("its threads have ended"),
        }
    }
}

fn forward_signals(events: Sender<Event>) -> Result<()> {
    let mut signals = Signals::new(signals::ENDING)?;
    thread::spawn(move || {
        signals.forever().next();
        // The service may have had the same signal, and needs us while it winds down.
        thread::sleep(2 * PATIENCE);
        let _ = events.send(Event::Closed);
    });
    Ok(())
}

fn forward_orders(stream: UnixStream, events: Sender<Event>) {
    thread::spawn(move || {
        let orders = BufReader::new(stream).lines().map_while(|line| Order::parse(&line.ok()?));
        for event in orders.map(Event::Order).chain([Event::Closed]) {
            let _ = events.send(event);
        }
    });
}

fn forward_server(server: Arc<Server>, events: Sender<Event>) {
    thread::spawn(move || {
        while let Ok(event) = server.connection.wait_for_event() {
            let _ = events.send(Event::Server(event));
        }
        let _ = events.send(Event::Closed);
    });
}
