//! Starts Xwayland when the first X11 app connects, so that a desktop with none pays nothing for it.
//!
//! Smithay makes the X sockets and at once runs whatever `Xwayland` it finds on `PATH`. So it is
//! given a `PATH` that leads back to this program, which sleeps on the sockets and then becomes the real one.

use std::{
    env, fs,
    os::{
        fd::BorrowedFd,
        unix::{fs::symlink, process::CommandExt},
    },
    path::{Path, PathBuf},
    process::{Command, ExitCode, Stdio},
};

use anyhow::{Context, Result, anyhow};
use calloop::RegistrationToken;
use halflight_host::tell;
use rustix::event::{PollFd, PollFlags, poll};
use smithay::{
    reexports::wayland_server::{Client, protocol::wl_surface::WlSurface},
    xwayland::{X11Surface, X11Wm, XWayland, XWaylandEvent},
};

use crate::{
    shell::{Role, pair},
    state::State,
};

/// Set only for the stand-in, to the real program.
const REAL: &str = "HALFLIGHT_XWAYLAND";

#[derive(Default)]
pub struct X11 {
    pub manager: Option<X11Wm>,
    /// Windows that place themselves, oldest first.
    pub menus: Vec<X11Surface>,
    server: Option<(RegistrationToken, u32)>,
    client: Option<Client>,
}

/// Does the stand-in's work if this process is one. It returns only if Xwayland is not to run.
pub fn stand_by() -> Option<ExitCode> {
    let real = env::var_os(REAL)?;
    let arguments = env::args().skip(1).collect::<Vec<_>>();
    let after = |flag: &'static str| {
        arguments.windows(2).filter(move |pair| pair[0] == flag).filter_map(|pair| pair[1].parse().ok())
    };
    // SAFETY: the compositor opened these for us, and nothing here closes them.
    let watch = |fd, flags| PollFd::from_borrowed_fd(unsafe { BorrowedFd::borrow_raw(fd) }, flags);
    let mut fds: Vec<_> = after("-listenfd")
        .map(|fd| watch(fd, PollFlags::IN))
        .chain(after("-wm").map(|fd| watch(fd, PollFlags::HUP)))
        .collect();
    while poll(&mut fds, None) == Err(rustix::io::Errno::INTR) {}
    if fds.iter().any(|fd| fd.revents().contains(PollFlags::HUP)) {
        return Some(ExitCode::SUCCESS);
    }
    let error = Command::new(&real).args(&arguments).env_remove(REAL).exec();
    tell!("halflight: cannot start {real:?}: {error}");
    Some(ExitCode::FAILURE)
}

fn find_xwayland() -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?).map(|folder| folder.join("Xwayland")).find(|path| path.is_file())
}

impl State {
    /// Before version 23.1, Xwayland names a window's surface only by its number, and Smithay
    /// leaves it to us to find that.
    pub fn pair_x11_windows(&mut self) {
        let (Some(client), Some(_)) = (&self.x11.client, &self.x11.manager) else { return };
        let managed =
            self.shell.windows.iter().filter_map(|(&id, window)| {
                if let Role::X11(x11) = &window.role { Some((Some(id), x11)) } else { None }
            });
        let mut news = Vec::new();
        for (id, window) in managed.chain(self.x11.menus.iter().map(|menu| (None, menu))) {
            #[allow(deprecated)]
            let surface = window
                .wl_surface_id()
                .and_then(|number| client.object_from_protocol_id::<WlSurface>(&self.display, number).ok());
            if pair(window, surface.clone()) {
                news.push((id, surface));
            }
        }
        for (id, surface) in news {
            self.shell.set_surface(id, surface);
        }
    }

    /// Without Xwayland there is still a desktop, so a failure only warns.
    pub fn start_xwayland(&mut self) {
        let number = self.x11.server.take().map(|(token, number)| {
            self.event_loop.remove(token);
            number
        });
        self.children.environment.remove("DISPLAY");
        if !self.settings.desktop.xwayland {
            return;
        }
        let Some(real) = find_xwayland() else { return };
        if let Err(error) = self.spawn_stand_in(&real, number) {
            tracing::warn!("X11 apps will not run: {error:#}");
        }
    }

    fn spawn_stand_in(&mut self, real: &Path, number: Option<u32>) -> Result<()> {
        let folder = halflight_protocols::runtime_dir()?.join(format!("halflight-xwayland-{}", std::process::id()));
        fs::create_dir_all(&folder)?;
        let path = env::join_paths(
            [folder.clone()].into_iter().chain(env::split_paths(&env::var_os("PATH").unwrap_or_default())),
        )?;
        // Nothing else makes the folder of X sockets on a machine without systemd's tmpfiles.
        if fs::create_dir("/tmp/.X11-unix").is_ok() {
            fs::set_permissions("/tmp/.X11-unix", std::os::unix::fs::PermissionsExt::from_mode(0o1777))?;
        }
        let spawned = symlink("/proc/self/exe", folder.join("Xwayland")).and_then(|()| {
            let variables = [("PATH", path), (REAL, real.into())];
            XWayland::spawn(&self.display, number, variables, false, Stdio::null(), Stdio::null(), |_| {})
        });
        let _ = fs::remove_dir_all(&folder);
        let (server, client) = spawned.context("cannot open an X display")?;
        let number = server.display_number();
        self.x11.client = Some(client.clone());
        let token = self.event_loop.insert_source(server, move |event, (), state| match event {
            XWaylandEvent::Ready { x11_socket, .. } => {
                let manager = X11Wm::start_wm(state.event_loop.clone(), x11_socket, client.clone());
                state.x11.manager =
                    manager.inspect_err(|error| tracing::warn!("cannot manage X11 windows: {error}")).ok();
                state.share_selections();
            }
            XWaylandEvent::Error => {
                tracing::warn!("Xwayland did not start, so X11 apps will not run");
                state.event_loop.insert_idle(|state| {
                    if let Some((token, _)) = state.x11.server.take() {
                        state.event_loop.remove(token);
                    }
                });
            }
        });
        self.x11.server = Some((token.map_err(|error| anyhow!("{error}"))?, number));
        self.children.environment.insert("DISPLAY", format!(":{number}"));
        Ok(())
    }
}
