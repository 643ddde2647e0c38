//! The service's end of an adapter's socket. It never waits.

use std::{
    io::{self, ErrorKind, Read},
    os::unix::net::UnixStream,
};

use anyhow::{Context, Result, ensure};
use rustix::net::{self, SendFlags};

use super::messages::{Order, Report, line};

const MAX_LINE_BYTES: usize = 4096;
/// So much is read in one turn, so that a flood holds nothing else up.
const MAX_TURN_BYTES: u64 = 1 << 16;

pub struct Connection {
    stream: UnixStream,
    inbox: Vec<u8>,
    is_closed: bool,
}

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

    /// The reports that have come whole.
    pub fn receive(&mut self) -> Result<Vec<Report>> {
        ensure!(!self.is_closed, "it has hung up");
        match (&self.stream).take(MAX_TURN_BYTES).read_to_end(&mut self.inbox) {
            Ok(length) => self.is_closed = (length as u64) < MAX_TURN_BYTES,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Err(error) => return Err(error.into()),
        }
        let mut reports = Vec::new();
        while let Some(end) = self.inbox.iter().take(MAX_LINE_BYTES).position(|&byte| byte == b'\n') {
            reports.push(serde_json::from_slice(&self.inbox[..end]).context("a report was not understood")?);
            self.inbox.drain(..=end);
        }
        ensure!(self.inbox.len() < MAX_LINE_BYTES, "a report may have {MAX_LINE_BYTES} bytes at most");
        ensure!(!self.is_closed || !reports.is_empty(), "it has hung up");
        Ok(reports)
    }
}
