//! Carries out requests from the control socket and from D-Bus alike.

use std::thread;

use anyhow::{Context, Result, anyhow};
use calloop::channel::Sender;
use halflight_host::{
    backlight::{Device, recover},
    control::{self, ClientId},
};
use halflight_protocols::{BrightnessChange, Client, Request, Response};

use crate::service::{Event, Service};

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

impl Service {
    pub fn serve_control(&mut self) {
        for event in self.control.turn() {
            match event {
                control::Event::Gone(client) => drop(self.socket_inhibitors.remove(&client)),
                control::Event::Request(client, Request::Inhibit) => {
                    self.socket_inhibitors.insert(client);
                    self.control.reply(client, &Response::Done);
                }
                control::Event::Request(client, request) => {
                    self.carry_out(&request, Answer::Socket(client, self.events.clone()))
                }
            }
        }
    }

    pub fn carry_out(&mut self, request: &Request, answer: Answer) {
        let compositor = self.main_link().map(|link| link.path.clone());
        let result = match (request, compositor) {
            (Request::Status | Request::Watch, _) => {
                self.update_session();
                Ok(Response::Status(self.status()))
            }
            (&Request::Level { level }, _) => {
                self.levels.pin = self.levels.pin.replaced(level, true);
                self.store(false);
                Ok(Response::Done)
            }
            (Request::Brightness { .. } | Request::Policy { .. } | Request::RefreshPolicy { .. }, Some(path)) => {
                // On a thread, so that a compositor that hangs cannot hold up its own rescue.
                let request = request.clone();
                return drop(thread::spawn(move || {
                    answer.give(
                        Client::connect(&path).and_then(|mut client| client.request(&request)).map_err(Into::into),
                    );
                }));
            }
            (&Request::Brightness { change, automatic }, None) => self.set_brightness(change, automatic),
            _ => Err(anyhow!("that needs a Halflight compositor, and none is running")),
        };
        answer.give(result);
    }

    /// With no compositor, the device holds the user's brightness itself.
    fn set_brightness(&mut self, change: BrightnessChange, automatic: bool) -> Result<Response> {
        let named =
            self.settings.output.values().filter_map(|rule| rule.backlight.as_deref()).find(|name| *name != "none");
        let mut device = match named {
            Some(name) => Device::open(&self.places, name)?,
            None => Device::find(&self.places, None).context("this machine has no backlight to set")?,
        };
        recover(&self.places, &mut device)?;
        let old = device.read()?;
        let step = change.apply(old, device.max_step);
        device.write(old, step)?;
        if !automatic {
            self.auto.correct(f64::from(step) / f64::from(device.max_step));
        }
        Ok(Response::Done)
    }
}
