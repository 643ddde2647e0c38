//! Finds a host's socket and talks to it.

use std::{
    env,
    ffi::OsStr,
    io::{self, BufRead, BufReader, Write},
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
    time::Duration,
};

use crate::{Request, Response, Status};

/// A host that takes longer than this to answer is taken to hang.
const PATIENCE: Duration = Duration::from_secs(10);

/// Why a request got no good answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ClientError {
    #[error("XDG_RUNTIME_DIR is not set, so there is no place for Halflight's sockets")]
    NoRuntimeDir,
    #[error("no Halflight is listening at {}: {cause}", path.display())]
    Connect { path: PathBuf, cause: io::Error },
    #[error("Halflight did not answer: {0}")]
    Io(io::Error),
    #[error("Halflight closed the connection")]
    Closed,
    #[error("Halflight's answer was not understood: {0}")]
    Garbled(String),
    #[error("{0}")]
    Refused(String),
}

/// The folder that holds the sockets.
pub fn runtime_dir() -> Result<PathBuf, ClientError> {
    env::var_os("XDG_RUNTIME_DIR").filter(|dir| !dir.is_empty()).map(PathBuf::from).ok_or(ClientError::NoRuntimeDir)
}

/// The control socket of the compositor at `display`, a value of `WAYLAND_DISPLAY`.
pub fn compositor_socket(runtime_dir: &Path, display: &OsStr) -> PathBuf {
    let name = Path::new(display).file_name().unwrap_or(display);
    runtime_dir.join(format!("halflight-{}.sock", name.to_string_lossy()))
}

/// Every compositor's control socket, in order of name. One that was killed leaves a dead one.
pub fn compositor_sockets(runtime_dir: &Path) -> Vec<PathBuf> {
    let entries = runtime_dir.read_dir().into_iter().flatten().flatten();
    let is_ours = |name: &str| name.starts_with("halflight-") && name.ends_with(".sock");
    let mut paths: Vec<_> =
        entries.filter(|entry| entry.file_name().to_str().is_some_and(is_ours)).map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The session service's control socket.
pub fn service_socket(runtime_dir: &Path) -> PathBuf {
    runtime_dir.join("halflightd.sock")
}

/// A blocking connection to a host.
#[derive(Debug)]
pub struct Client(BufReader<UnixStream>);

impl Client {
    /// Connects to a control socket.
    pub fn connect(path: &Path) -> Result<Self, ClientError> {
        let stream = UnixStream::connect(path).map_err(|cause| ClientError::Connect { path: path.into(), cause })?;
        Ok(Self(BufReader::new(stream)))
    }

    /// Sends a request and reads the answer. [`Response::Error`] becomes an error.
    pub fn request(&mut self, request: &Request) -> Result<Response, ClientError> {
        self.send(request)?;
        self.receive(Some(PATIENCE))
    }

    fn send(&mut self, request: &Request) -> Result<(), ClientError> {
        let mut line = serde_json::to_vec(request).map_err(|error| ClientError::Io(error.into()))?;
        line.push(b'\n');
        self.0.get_mut().write_all(&line).map_err(ClientError::Io)
    }

    /// Sends [`Request::Status`].
    pub fn status(&mut self) -> Result<Status, ClientError> {
        self.request(&Request::Status).and_then(into_status)
    }

    /// Sends [`Request::Watch`], and gives each status until the host goes away.
    pub fn watch(mut self) -> impl Iterator<Item = Result<Status, ClientError>> {
        let asked = self.send(&Request::Watch).is_ok();
        let open =
            move |response: &Result<_, _>| asked && !matches!(response, Err(ClientError::Closed | ClientError::Io(_)));
        std::iter::repeat_with(move || self.receive(None)).take_while(open).map(|each| each.and_then(into_status))
    }

    fn receive(&mut self, patience: Option<Duration>) -> Result<Response, ClientError> {
        self.0.get_ref().set_read_timeout(patience).map_err(ClientError::Io)?;
        let mut line = String::new();
        match self.0.read_line(&mut line) {
            Ok(_) if !line.ends_with('\n') => return Err(ClientError::Closed),
            Err(error) if error.kind() == io::ErrorKind::ConnectionReset => return Err(ClientError::Closed),
            read => read.map_err(ClientError::Io)?,
        };
        match serde_json::from_str(&line).map_err(|error| ClientError::Garbled(error.to_string()))? {
            Response::Error { message } => Err(ClientError::Refused(message)),
            response => Ok(response),
        }
    }
}

fn into_status(response: Response) -> Result<Status, ClientError> {
    match response {
        Response::Status(status) => Ok(status),
        other => Err(ClientError::Garbled(format!("{other:?} is no status"))),
    }
}
