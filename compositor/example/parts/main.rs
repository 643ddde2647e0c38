//! Halflight in parts, for a compositor that has its own settings and IPC, renders through a
//! `MultiRenderer`, and draws on a thread for each output. It shows one grey, and has no clients.
//!
//! Its "settings" are its arguments: a level, and `adaptive-sync` to turn that on by itself.

mod output_thread;

use std::{error::Error, thread};

use calloop::{
    EventLoop,
    ping::make_ping,
    signals::{Signal, Signals},
};
use output_thread::Settings;
use rustix::fs::OFlags;
use smithay::{
    backend::{
        drm::DrmDeviceFd,
        session::{Session, libseat::LibSeatSession},
    },
    utils::DeviceFd,
};

type Outcome<T> = Result<T, Box<dyn Error>>;

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let settings = Settings {
        level: arguments.first().ok_or("give a level")?.parse()?,
        adaptive_sync: arguments.iter().any(|argument| argument == "adaptive-sync"),
    };
    let signals = Signals::new(&[Signal::SIGINT, Signal::SIGTERM])?;
    let (mut session, seat) = LibSeatSession::new()?;
    let card = session.open("/dev/dri/card0".as_ref(), OFlags::RDWR | OFlags::CLOEXEC)?;
    let card = DrmDeviceFd::new(DeviceFd::from(card));

    let (stop, stopped) = make_ping()?;
    let output = thread::spawn(move || output_thread::run(card, settings, stopped).map_err(|error| error.to_string()));

    let mut event_loop = EventLoop::<bool>::try_new()?;
    event_loop.handle().insert_source(signals, |_, (), running| *running = false)?;
    event_loop.handle().insert_source(seat, |_, (), _| {})?;
    let mut running = true;
    while running && !output.is_finished() {
        event_loop.dispatch(std::time::Duration::from_secs(1), &mut running)?;
    }
    stop.ping();
    Ok(output.join().map_err(|_| "the output's thread panicked")??)
}
