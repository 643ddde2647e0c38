//! A headless compositor on a thread of another program, which gives it clients and input.

use std::{
    os::unix::net::UnixStream,
    sync::mpsc,
    thread::{self, JoinHandle},
};

use anyhow::{Context, Result};
use calloop::{EventLoop, channel};
use clap::Parser;
use smithay::{
    backend::input::{ButtonState, TouchSlot},
    reexports::wayland_server::{Client, protocol::wl_surface::WlSurface},
};

use crate::{
    input::milliseconds,
    options::Options,
    shell::Change,
    state::{State, insert},
};

type Job = Box<dyn FnOnce(&mut State) + Send>;

/// Input, in logical pixels.
#[derive(Debug, Clone, Copy)]
pub enum Gesture {
    PointTo(f64, f64),
    PointBy(f64, f64),
    Button { code: u32, pressed: bool },
    TouchDown { finger: u32, at: (f64, f64) },
    TouchMove { finger: u32, to: (f64, f64) },
    TouchUp { finger: u32 },
}

#[derive(Clone)]
pub struct EmbeddedClient(Client);

/// Dropping it ends the compositor.
pub struct Embedded {
    jobs: channel::Sender<Job>,
    thread: Option<JoinHandle<Result<u8>>>,
}

impl Embedded {
    /// Takes `halflight`'s own arguments.
    pub fn start(arguments: &[&str]) -> Result<Self> {
        let options = Options::try_parse_from(["halflight", "--backend", "headless"].iter().chain(arguments))?;
        let (jobs, inbox) = channel::channel::<Job>();
        let thread = thread::spawn(move || {
            let mut event_loop = EventLoop::try_new()?;
            insert(&event_loop.handle(), inbox, |event, (), state| {
                if let channel::Event::Msg(job) = event {
                    job(state);
                }
            })?;
            State::new(&options, event_loop.handle())?.run(&mut event_loop)
        });
        let mut embedded = Self { jobs, thread: Some(thread) };
        if embedded.call(|_| {}).is_none() {
            embedded.thread.take().and_then(|thread| thread.join().ok()).context("the compositor panicked")??;
        }
        Ok(embedded)
    }

    fn call<T: Send + 'static>(&self, job: impl FnOnce(&mut State) -> T + Send + 'static) -> Option<T> {
        let (answer, answered) = mpsc::channel();
        let job = move |state: &mut State| {
            let result = job(state);
            state.catch_up();
            let _ = answer.send(result);
        };
        self.jobs.send(Box::new(job)).ok()?;
        answered.recv().ok()
    }

    pub fn connect(&self, stream: UnixStream) -> Option<EmbeddedClient> {
        self.call(|state| state.add_client(stream, false))?.map(EmbeddedClient)
    }

    /// Moves the floating window or the layer that has the surface with this protocol id.
    pub fn place(&self, EmbeddedClient(client): EmbeddedClient, surface: u32, to: (i32, i32)) {
        self.call(move |state| {
            let surface = client.object_from_protocol_id::<WlSurface>(&state.display, surface).ok()?;
            if let Some(layer) = state.shell.layer(&surface) {
                layer.placed = Some(to.into());
            }
            state.shell.note(Change::Layout);
            let id = state.shell.id_of(&surface)?;
            state.shell.arrange().move_to(id, to.into());
            Some(())
        });
    }

    pub fn act(&self, gesture: Gesture) {
        let slot = |finger: u32| TouchSlot::from(Some(finger));
        self.call(move |state| {
            let time = milliseconds();
            match gesture {
                Gesture::PointTo(x, y) => state.point_to((x, y).into(), time),
                Gesture::PointBy(x, y) => state.point_by((x, y).into(), (x, y).into(), u64::from(time) * 1000),
                Gesture::Button { code, pressed: true } => state.button(code, ButtonState::Pressed, time),
                Gesture::Button { code, pressed: false } => state.button(code, ButtonState::Released, time),
                Gesture::TouchDown { finger, at } => state.touch_down(slot(finger), at.into(), time),
                Gesture::TouchMove { finger, to } => state.touch_motion(slot(finger), to.into(), time),
                Gesture::TouchUp { finger } => state.touch_up(slot(finger), time),
            }
            state.input.touch.clone().frame(state);
        });
    }
}

impl Drop for Embedded {
    fn drop(&mut self) {
        self.call(|state| state.ending = Some(Ok(0)));
        self.thread.take().map(JoinHandle::join);
    }
}
