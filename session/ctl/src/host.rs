//! Finds the running Halflight to talk to.

use anyhow::{Result, bail};
use halflight_engine::Level;
use halflight_host::desktop::{NO_DISPLAY, variable};
use halflight_protocols::{
    Client, ClientError, Request, compositor_socket, compositor_sockets, runtime_dir, service_socket,
};

/// The compositor that `WAYLAND_DISPLAY` names or, with none named, the only one that runs.
pub fn compositor() -> Result<Client> {
    let folder = runtime_dir()?;
    if let Some(display) = variable("WAYLAND_DISPLAY") {
        let named = Client::connect(&compositor_socket(&folder, &display));
        // The service may have been started before the desktop had a name.
        return Ok(named
            .or_else(|error| Client::connect(&compositor_socket(&folder, NO_DISPLAY.as_ref())).map_err(|_| error))?);
    }
    let mut running: Vec<_> =
        compositor_sockets(&folder).iter().filter_map(|path| Client::connect(path).ok()).collect();
    match running.pop() {
        Some(client) if running.is_empty() => Ok(client),
        Some(_) => bail!("several Halflight compositors are running; name one in WAYLAND_DISPLAY"),
        None => bail!("no Halflight is running: WAYLAND_DISPLAY is not set, and none listens in {}", folder.display()),
    }
}

pub fn service() -> Result<Client, ClientError> {
    Client::connect(&service_socket(&runtime_dir()?))
}

/// The compositor, or else the session service.
pub fn connect() -> Result<Client> {
    compositor().or_else(|error| service().map_err(|_| error))
}

pub fn pin(level: Option<Level>) -> Result<()> {
    let request = Request::Level { level };
    // The service would hear of it from the compositor, but then it might not be on disk yet.
    let stored = service().and_then(|mut service| service.request(&request));
    match compositor() {
        Ok(mut compositor) => drop(compositor.request(&request)?),
        Err(error) if matches!(stored, Err(ClientError::Connect { .. })) => return Err(error),
        Err(_) => drop(stored?),
    }
    Ok(())
}
