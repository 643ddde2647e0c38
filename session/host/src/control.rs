//! The server end of the control socket, built so that no client can stall or swell its host.
//!
//! A client has at most one request under way and one answer unsent; until that answer has gone,
//! nothing more is read from it. Each turn serves a few clients, one request each.

use std::{
    collections::BTreeMap,
    fs,
    io::{self, ErrorKind, Read},
    os::{
        fd::{AsFd, OwnedFd},
        unix::net::{UnixListener, UnixStream},
    },
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use calloop::{Interest, LoopHandle, Mode, PostAction, RegistrationToken, generic::Generic};
use halflight_protocols::{Request, Response, Status};
use rustix::{
    event::epoll::{self, EventData, EventFlags},
    net::{self, RecvFlags, SendFlags},
};

use crate::{sandbox, sources::insert};

const MAX_LINE_BYTES: usize = 4096;
const MAX_CLIENTS: usize = 256;
const CLIENTS_A_TURN: usize = 4;
const LISTENER: u64 = 0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientId(u64);

pub enum Event {
    /// The host answers with [`Control::reply`], at once or later.
    Request(ClientId, Request),
    Gone(ClientId),
}

/// When there are too many clients, the first role goes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Idle,
    Watcher,
    /// Its connection holds something, as an inhibitor's does.
    Holder,
}

struct Client {
    stream: UnixStream,
    line: Vec<u8>,
    unsent: Vec<u8>,
    awaits_reply: bool,
    role: Role,
    watches: bool,
    /// A status was published while the last one was still unsent.
    missed: bool,
}

pub struct Control {
    path: PathBuf,
    listener: UnixListener,
    epoll: OwnedFd,
    clients: BTreeMap<ClientId, Client>,
    last_id: u64,
    published: Vec<u8>,
}

fn encode(response: &Response) -> Vec<u8> {
    let mut line = serde_json::to_vec(response).unwrap_or_default();
    line.push(b'\n');
    line
}

/// A listener that only this user can reach, and that never blocks.
pub fn listen_privately(path: &Path) -> io::Result<UnixListener> {
    let _ = fs::remove_file(path);
    let flags = net::SocketFlags::CLOEXEC | net::SocketFlags::NONBLOCK;
    let socket = net::socket_with(net::AddressFamily::UNIX, net::SocketType::STREAM, flags, None)?;
    // Set before binding, so that the file is never open to others.
    rustix::fs::fchmod(&socket, rustix::fs::Mode::RUSR | rustix::fs::Mode::WUSR)?;
    net::bind(&socket, &net::SocketAddrUnix::new(path)?)?;
    net::listen(&socket, 1024)?;
    Ok(socket.into())
}

impl Control {
    pub fn listen(path: &Path) -> Result<Self> {
        ensure!(UnixStream::connect(path).is_err(), "another Halflight is listening at {}", path.display());
        let open = || -> io::Result<_> {
            let listener = listen_privately(path)?;
            let epoll = epoll::create(epoll::CreateFlags::CLOEXEC)?;
            epoll::add(&epoll, &listener, EventData::new_u64(LISTENER), EventFlags::IN)?;
            Ok((listener, epoll))
        };
        let (listener, epoll) = open().with_context(|| format!("cannot listen at {}", path.display()))?;
        Ok(Self {
            path: path.into(),
            listener,
            epoll,
            clients: BTreeMap::new(),
            last_id: LISTENER,
            published: Vec::new(),
        })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Calls `ready` whenever [`Self::turn`] has work.
    pub fn attach<S>(
        &self,
        event_loop: &LoopHandle<'static, S>,
        ready: impl Fn(&mut S) + 'static,
    ) -> Result<RegistrationToken> {
        let source = Generic::new(self.epoll.as_fd().try_clone_to_owned()?, Interest::READ, Mode::Level);
        insert(event_loop, source, move |_, _, state| {
            ready(state);
            Ok(PostAction::Continue)
        })
    }

    /// Does a bounded amount of work, and never waits.
    pub fn turn(&mut self) -> Vec<Event> {
        let mut ready = Vec::with_capacity(CLIENTS_A_TURN);
        let _ = epoll::wait(&self.epoll, rustix::buffer::spare_capacity(&mut ready), Some(&Default::default()));
        let mut events = Vec::new();
        for each in ready {
            let id = ClientId(each.data.u64());
            let flags = each.flags;
            if id.0 == LISTENER {
                events.extend(self.accept().map(Event::Gone));
                continue;
            }
            let Some(client) = self.clients.get_mut(&id) else { continue };
            match client.serve(flags, &self.published) {
                Ok(request) => events.extend(request.map(|request| Event::Request(id, request))),
                Err(_) => events.extend(self.clients.remove(&id).map(|_| Event::Gone(id))),
            }
            self.rearm(id);
        }
        events
    }

    /// Returns the client that had to make room, if one did.
    fn accept(&mut self) -> Option<ClientId> {
        let (stream, _) = self.listener.accept().ok()?;
        let peer = net::sockopt::socket_peercred(&stream).ok()?.uid;
        if peer != rustix::process::geteuid() && !peer.is_root() {
            return None;
        }
        stream.set_nonblocking(true).ok()?;
        self.last_id += 1;
        epoll::add(&self.epoll, &stream, EventData::new_u64(self.last_id), EventFlags::IN).ok()?;

        // The oldest idle client goes first; failing that the newest, so a status bar keeps its place.
        let expendable = |(id, client): &(&ClientId, &Client)| {
            (client.role, if client.role == Role::Idle { id.0 } else { u64::MAX - id.0 })
        };
        let mut evicted = None;
        if self.clients.len() >= MAX_CLIENTS {
            evicted = self.clients.iter().min_by_key(expendable).map(|(id, _)| *id);
            self.clients.retain(|id, _| Some(*id) != evicted);
        }
        let client = Client {
            stream,
            line: Vec::new(),
            unsent: Vec::new(),
            awaits_reply: false,
            role: Role::Idle,
            watches: false,
            missed: false,
        };
        self.clients.insert(ClientId(self.last_id), client);
        evicted
    }

    fn rearm(&self, id: ClientId) {
        let Some(client) = self.clients.get(&id) else { return };
        let interest = if !client.unsent.is_empty() {
            EventFlags::OUT
        } else if client.awaits_reply {
            // A hang-up is reported whatever the interest.
            EventFlags::empty()
        } else {
            EventFlags::IN
        };
        let _ = epoll::modify(&self.epoll, &client.stream, EventData::new_u64(id.0), interest);
    }

    pub fn reply(&mut self, id: ClientId, response: &Response) {
        if let Some(client) = self.clients.get_mut(&id) {
            client.awaits_reply = false;
            client.unsent.extend(encode(response));
            // A broken connection is dropped in its next turn.
            let _ = client.flush();
            if client.watches {
                // This watcher's view may now differ from the others'.
                self.published.clear();
            }
            self.rearm(id);
        }
    }

    pub fn has_watchers(&self) -> bool {
        self.clients.values().any(|client| client.watches)
    }

    /// Sends the status to the watchers, unless it is the one that they have. Returns whether it is new.
    pub fn publish(&mut self, status: Status) -> bool {
        let line = encode(&Response::Status(status));
        if line == self.published {
            return false;
        }
        self.published = line;
        let watchers: Vec<_> = self.clients.iter().filter(|(_, client)| client.watches).map(|(id, _)| *id).collect();
        for id in watchers {
            // They are written to in their turns, so that hundreds of them delay no frame.
            self.clients.entry(id).and_modify(|client| match client.unsent.is_empty() {
                true => client.unsent.clone_from(&self.published),
                false => client.missed = true,
            });
            self.rearm(id);
        }
        true
    }
}

impl Drop for Control {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Client {
    fn flush(&mut self) -> io::Result<()> {
        match net::send(&self.stream, &self.unsent, SendFlags::NOSIGNAL) {
            Ok(sent) => drop(self.unsent.drain(..sent)),
            Err(rustix::io::Errno::AGAIN) => {}
            Err(error) => return Err(error.into()),
        }
        Ok(())
    }

    fn serve(&mut self, flags: EventFlags, published: &[u8]) -> io::Result<Option<Request>> {
        if !self.unsent.is_empty() {
            self.flush()?;
            if self.unsent.is_empty() && std::mem::take(&mut self.missed) {
                self.unsent.extend(published);
            }
            return Ok(None);
        }
        if self.awaits_reply {
            return if flags.contains(EventFlags::HUP) { Err(ErrorKind::BrokenPipe.into()) } else { Ok(None) };
        }
        let Some(line) = self.read_line()? else { return Ok(None) };
        let request = serde_json::from_slice::<Request>(&line).inspect_err(|error| {
            self.unsent = encode(&Response::Error { message: format!("the request was not understood: {error}") });
        });
        let Ok(request) = request else { return Ok(None) };
        if request == Request::Snapshot && sandbox::holds_peer(&self.stream) {
            self.unsent =
                encode(&Response::Error { message: "a sandboxed app cannot have the screen's picture".into() });
            return Ok(None);
        }
        self.watches |= request == Request::Watch;
        self.role = self.role.max(match request {
            Request::Inhibit | Request::Session(_) | Request::Probe(_) | Request::Hints { .. } => Role::Holder,
            Request::Watch => Role::Watcher,
            _ => Role::Idle,
        });
        self.awaits_reply = true;
        Ok(Some(request))
    }

    /// Takes no more than one line from the socket, which so holds the backlog for us.
    fn read_line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut buffer = [0; MAX_LINE_BYTES];
        let waiting = match net::recv(&self.stream, &mut buffer, RecvFlags::PEEK) {
            Ok((0, _)) => return Err(ErrorKind::UnexpectedEof.into()),
            Err(rustix::io::Errno::AGAIN) => return Ok(None),
            peeked => peeked?.0,
        };
        let end = buffer[..waiting].iter().position(|&byte| byte == b'\n');
        let taken = &mut buffer[..end.map_or(waiting, |end| end + 1)];
        self.stream.read_exact(taken)?;
        self.line.extend_from_slice(taken);
        if self.line.len() > MAX_LINE_BYTES {
            self.unsent =
                encode(&Response::Error { message: format!("a request may have {MAX_LINE_BYTES} bytes at most") });
            self.flush()?;
            return Err(ErrorKind::InvalidData.into());
        }
        Ok(end.map(|_| std::mem::take(&mut self.line)))
    }
}
