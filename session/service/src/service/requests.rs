//! Carries out requests from the control socket and from D-Bus alike.

use std::{sync::Arc, thread};

use anyhow::{Context, Result, anyhow};
use calloop::channel::Sender;
use halflight_host::{
    backlight::{Device, recover},
    control::{self, ClientId},
};
use halflight_protocols::{BrightnessChange, Client, Pin, Request, Response};

use super::{Event, Service};
use crate::link::Source;

const NO_COMPOSITOR: &str = "that needs a Halflight compositor, and none is running";

/// Where the answer to a request goes.
pub enum Answer {
    Nobody,
    Socket(ClientId, Sender<Event>),
    Bus(async_channel::Sender<Response>),
}

impl Answer {
    fn give(self, result: Result<Response>) {
        let response = result.unwrap_or_else(|error| Response::Error { message: format!("{error:#}") });
        match self {
            Self::Nobody => {}
            Self::Socket(client, events) => drop(events.send(Event::Answered(client, response))),
            Self::Bus(caller) => drop(caller.try_send(response)),
        }
    }
}

/// Answers once every compositor has let go of it.
struct DoneOnDrop(Answer);

impl Drop for DoneOnDrop {
    fn drop(&mut self) {
        std::mem::replace(&mut self.0, Answer::Nobody).give(Ok(Response::Done));
    }
}

impl Service {
    pub(super) fn serve_control(&mut self) {
        for event in self.control.turn() {
            match event {
                control::Event::Gone(client) => self.inhibitors.remove_client(client),
                control::Event::Request(client, Request::Inhibit) => {
                    self.inhibitors.add_client(client);
                    self.control.reply(client, &Response::Done);
                }
                control::Event::Request(client, request) => {
                    self.carry_out(request, Answer::Socket(client, self.events.clone()))
                }
            }
        }
    }

    pub(super) fn carry_out(&mut self, request: Request, answer: Answer) {
        tracing::debug!("a request: {request:?}");
        match request {
            Request::Status | Request::Watch => {
                answer.give(Ok(Response::Status(self.full_status())));
            }
            Request::Level { level } => {
                self.pins.set(Pin { level, lasting: true });
                self.store(false);
                self.tell_session(Some(Arc::new(DoneOnDrop(answer))));
            }
            Request::Brightness { .. } | Request::Policy { .. } | Request::RefreshPolicy { .. } => {
                self.pass_on(request, answer);
            }
            _ => answer.give(Err(anyhow!(NO_COMPOSITOR))),
        }
    }

    /// Gives a request to the Halflight that has the panel.
    fn pass_on(&mut self, request: Request, answer: Answer) {
        let heard_from = self.statuses.main().map(|(source, _)| source.clone());
        let source = heard_from.or_else(|| self.links.keys().next().cloned().map(Source::Compositor));
        if let Some(Source::Compositor(path)) = source {
            // On a thread, so that a compositor that hangs cannot hold up its own rescue.
            thread::spawn(move || {
                let response = Client::connect(&path).and_then(|mut client| client.request(&request));
                answer.give(response.map_err(Into::into));
            });
        } else if let Some(host) = self.host() {
            host.request(request, |response| answer.give(Ok(response)));
        } else if let Request::Brightness { change, automatic } = request {
            answer.give(self.set_brightness(change, automatic));
        } else {
            answer.give(Err(anyhow!(NO_COMPOSITOR)));
        }
    }

    /// With no compositor, the device holds the user's brightness itself.
    fn set_brightness(&mut self, change: BrightnessChange, automatic: bool) -> Result<Response> {
        let named = self.settings.output.values().find_map(|rule| rule.named_backlight());
        let mut device = match named {
            Some(name) => Device::open(&self.places, name)?,
            None => Device::find(&self.places, None).context("this machine has no backlight to set")?,
        };
        recover(&self.places, &mut device)?;
        let old = device.read()?;
        let step = change.apply(old, device.max_step);
        device.write(old, step)?;
        if !automatic {
            self.correct_brightness(f64::from(step) / f64::from(device.max_step));
        }
        Ok(Response::Done)
    }
}
