//! The service's end of an adapter's socket. It never waits.

use std::{
    io::{self, ErrorKind, Read},
    os::unix::net::UnixStream,
};

use anyhow::{Context, Result, ensure};
use halflight_engine::Picture;
use rustix::net::{self, SendFlags};

use super::messages::{Order, Report, line};
use crate::mirror::MAX_SIDE;

const MAX_LINE_BYTES: usize = 4096;
/// So much is read in one turn, so that a flood holds nothing else up.
const MAX_TURN_BYTES: u64 = 1 << 20;
/// More than an 8K screen has.
const MAX_PIXELS: u64 = 40_000_000;

pub struct Connection {
    stream: UnixStream,
    inbox: Vec<u8>,
    is_closed: bool,
}

/// A report, with any pixels that followed it.
pub type Message = (Report, Option<Picture>);

impl Connection {
    pub fn new(stream: UnixStream) -> io::Result<Self> {
        stream.set_nonblocking(true)?;
        Ok(Self { stream, inbox: Vec::new(), is_closed: false })
    }

    /// An adapter that has let the socket fill up is taken to hang.
    pub fn send(&self, order: &Order) -> Result<()> {
        let line = line(order);
        let sent = net::send(&self.stream, &line, SendFlags::NOSIGNAL).context("it takes no orders")?;
        ensure!(sent == line.len(), "it takes no orders");
        Ok(())
    }

    /// The messages that have come whole.
    pub fn receive(&mut self) -> Result<Vec<Message>> {
        ensure!(!self.is_closed, "it has hung up");
        match (&self.stream).take(MAX_TURN_BYTES).read_to_end(&mut self.inbox) {
            Ok(length) => self.is_closed = (length as u64) < MAX_TURN_BYTES,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error.into()),
        }
        let mut messages = Vec::new();
        let mut used = 0;
        while let Some((message, length)) = parse(&self.inbox[used..])? {
            messages.push(message);
            used += length;
        }
        if used > 0 {
            // A new vector, so that a whole picture's memory is not kept.
            self.inbox = self.inbox[used..].to_vec();
        }
        ensure!(!self.is_closed || !messages.is_empty(), "it has hung up");
        Ok(messages)
    }
}

/// The first message and its length, if all of it is there.
fn parse(bytes: &[u8]) -> Result<Option<(Message, usize)>> {
    let Some(end) = bytes.iter().take(MAX_LINE_BYTES).position(|&byte| byte == b'\n') else {
        ensure!(bytes.len() < MAX_LINE_BYTES, "a report may have {MAX_LINE_BYTES} bytes at most");
        return Ok(None);
    };
    let report = serde_json::from_slice(&bytes[..end]).context("a report was not understood")?;
    let (Report::Sample { width, height } | Report::Picture { width, height }) = report else {
        return Ok(Some(((report, None), end + 1)));
    };
    check_size(width, height)?;
    let length = end + 1 + 4 * width as usize * height as usize;
    let Some(payload) = bytes.get(end + 1..length) else { return Ok(None) };
    let pixels = payload.as_chunks().0.iter().map(|&[red, green, blue, _]| [red, green, blue]).collect();
    Ok(Some(((report, Picture::new(width, height, pixels)), length)))
}

pub fn check_size(width: u32, height: u32) -> Result<()> {
    let sides = 1..=MAX_SIDE;
    let is_sound = sides.contains(&width) && sides.contains(&height);
    ensure!(is_sound && u64::from(width) * u64::from(height) <= MAX_PIXELS, "no screen is {width}x{height}");
    Ok(())
}
