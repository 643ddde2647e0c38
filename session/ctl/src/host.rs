//! Finds the running Halflight to talk to.

use std::{
    fs,
    io::{
        ErrorKind::{ConnectionRefused, NotFound},
        Read,
    },
    os::unix::net::UnixStream,
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, Result, anyhow, bail};
use halflight_engine::Level;
use halflight_host::desktop::{NO_DISPLAY, variable};
use halflight_protocols::{
    Client, ClientError, Request, Status, compositor_socket, compositor_sockets, runtime_dir, service_socket,
};

/// Where the kiosk's unit offers its status to every user.
const KIOSK_STATUS: &str = "/run/halflight-kiosk/status";
const OFF: &str = "Halflight is off; `halflightctl enable` turns it on";
const MAX_STATUS_BYTES: u64 = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(10);

/// Root has no Halflight of its own under sudo or at a remote login, so it gets the one user's that runs.
fn socket_folder() -> Result<PathBuf> {
    let own = runtime_dir();
    let is_live = |folder: &PathBuf| compositor_sockets(folder).iter().any(|path| UnixStream::connect(path).is_ok());
    let is_roots_login = own.as_ref().ok().is_none_or(|folder| folder.as_os_str() == "/run/user/0" && !is_live(folder));
    if !rustix::process::geteuid().is_root() || !is_roots_login {
        return Ok(own?);
    }
    let folders = fs::read_dir("/run/user").into_iter().flatten().flatten().map(|entry| entry.path());
    let mut live: Vec<_> = folders.filter(is_live).collect();
    match live.pop() {
        Some(folder) if live.is_empty() => Ok(folder),
        Some(_) => bail!("several users run Halflight; name the folder of one in XDG_RUNTIME_DIR"),
        None => Ok(own?),
    }
}

/// That of the user's own Halflight, or else of the machine's kiosk.
pub fn status() -> Result<Status> {
    let error = match connect() {
        Ok(mut client) => return Ok(client.status()?),
        Err(error) => error,
    };
    let Ok(stream) = UnixStream::connect(KIOSK_STATUS) else { return Err(error) };
    let mut line = Vec::new();
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.take(MAX_STATUS_BYTES).read_to_end(&mut line).context("the kiosk did not answer")?;
    serde_json::from_slice(&line).context("the kiosk's answer was not understood")
}

fn none_drives() -> anyhow::Error {
    match service() {
        Ok(_) => anyhow!("Halflight drives no screen here; `halflightctl status` says why"),
        Err(_) => anyhow!(OFF),
    }
}

/// A socket that is missing, or left over, means nothing to the user.
fn explained(error: ClientError) -> anyhow::Error {
    match &error {
        ClientError::Connect { cause, .. } if matches!(cause.kind(), NotFound | ConnectionRefused) => none_drives(),
        _ => error.into(),
    }
}

/// The compositor that `WAYLAND_DISPLAY` names or, with none named, the only one that runs.
pub fn compositor() -> Result<Client> {
    let folder = socket_folder()?;
    if let Some(display) = variable("WAYLAND_DISPLAY") {
        let named = Client::connect(&compositor_socket(&folder, &display));
        // The service may have been started before the desktop had a name.
        let unnamed = || Client::connect(&compositor_socket(&folder, NO_DISPLAY.as_ref()));
        return named.or_else(|error| unnamed().map_err(|_| explained(error)));
    }
    let mut running: Vec<_> =
        compositor_sockets(&folder).iter().filter_map(|path| Client::connect(path).ok()).collect();
    match running.pop() {
        Some(client) if running.is_empty() => Ok(client),
        Some(_) => bail!("several Halflight compositors are running; name one in WAYLAND_DISPLAY"),
        None => Err(none_drives()),
    }
}

pub fn service() -> Result<Client, ClientError> {
    Client::connect(&service_socket(&runtime_dir()?))
}

/// The compositor, or else the session service.
pub fn connect() -> Result<Client> {
    compositor().or_else(|error| service().map_err(|_| error))
}

/// The service owns the pin. With none running, the compositor keeps it until there is one.
pub fn pin(level: Option<Level>) -> Result<()> {
    let mut owner = service().or_else(|_| compositor())?;
    owner.request(&Request::Level { level })?;
    Ok(())
}
