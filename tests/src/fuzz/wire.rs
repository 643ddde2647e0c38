//! Wayland's wire format, with none of the checks that a client library makes.

use std::{
    io::{self, IoSlice, Read, Write},
    mem::MaybeUninit,
    os::{
        fd::{AsFd, OwnedFd},
        unix::net::UnixStream,
    },
    path::Path,
    thread,
};

use rustix::net::{SendAncillaryBuffer, SendAncillaryMessage, SendFlags, sendmsg};

use crate::PATIENCE;

pub const DISPLAY_ID: u32 = 1;

#[derive(Debug)]
pub enum Argument {
    Word(u32),
    Text(String),
    File(OwnedFd),
}

pub struct Event {
    pub sender: u32,
    pub opcode: usize,
    pub body: Vec<u8>,
}

pub struct Wire {
    socket: UnixStream,
    last_id: u32,
}

impl Wire {
    pub fn connect(path: &Path) -> io::Result<Self> {
        let socket = UnixStream::connect(path)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        socket.set_write_timeout(Some(PATIENCE))?;
        Ok(Self { socket, last_id: DISPLAY_ID })
    }

    pub fn new_id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    pub fn send(&mut self, object: u32, opcode: usize, arguments: &[Argument]) -> io::Result<()> {
        let mut body = Vec::new();
        let mut files = Vec::new();
        for argument in arguments {
            match argument {
                Argument::Word(word) => body.extend(word.to_ne_bytes()),
                Argument::Text(text) => {
                    body.extend((text.len() as u32 + 1).to_ne_bytes());
                    body.extend(text.bytes());
                    body.resize((body.len() + 1).next_multiple_of(4), 0);
                }
                Argument::File(file) => files.push(file.as_fd()),
            }
        }
        let header = [object, (8 + body.len() as u32) << 16 | opcode as u32].map(u32::to_ne_bytes);
        let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
        let mut extras = SendAncillaryBuffer::new(&mut space);
        if !files.is_empty() {
            extras.push(SendAncillaryMessage::ScmRights(&files));
        }
        let parts = [IoSlice::new(header.as_flattened()), IoSlice::new(&body)];
        Ok(sendmsg(&self.socket, &parts, &mut extras, SendFlags::NOSIGNAL).map(drop)?)
    }

    /// Asks for answers as fast as it can, and reads them all, until it is disconnected.
    pub fn flood_with_syncs(&mut self) -> io::Result<()> {
        let syncs = [DISPLAY_ID, 12 << 16, self.new_id()].map(u32::to_ne_bytes).as_flattened().repeat(100_000);
        let mut answers = self.socket.try_clone()?;
        thread::spawn(move || io::copy(&mut answers, &mut io::sink()));
        (0..1000).try_for_each(|_| self.socket.write_all(&syncs))
    }

    /// Waits until all that was sent has been served, and gives the events that came meanwhile.
    pub fn roundtrip(&mut self) -> io::Result<Vec<Event>> {
        let callback = self.new_id();
        self.send(DISPLAY_ID, 0, &[Argument::Word(callback)])?;
        let mut events = Vec::new();
        loop {
            let mut header = [[0; 4]; 2];
            self.socket.read_exact(header.as_flattened_mut())?;
            let [sender, word] = header.map(u32::from_ne_bytes);
            let mut body = vec![0; (word >> 16) as usize - 8];
            self.socket.read_exact(&mut body)?;
            if sender == callback {
                return Ok(events);
            }
            events.push(Event { sender, opcode: word as usize & 0xffff, body });
        }
    }
}

/// Takes a word off the front of an event's body.
pub fn take_word(body: &mut &[u8]) -> u32 {
    u32::from_ne_bytes(body.split_off(..4).unwrap().try_into().unwrap())
}

/// Takes a string or an array off it.
pub fn take_text(body: &mut &[u8]) -> String {
    let length = take_word(body) as usize;
    let bytes = body.split_off(..length.next_multiple_of(4)).unwrap();
    String::from_utf8_lossy(&bytes[..length.saturating_sub(1)]).into()
}
