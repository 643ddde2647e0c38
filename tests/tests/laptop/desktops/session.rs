//! A user's login on one real desktop, worked from outside as that user would.

use std::{collections::BTreeMap, fs, path::PathBuf, process::Command};

use halflight_engine::Picture;
use halflight_protocols::{OutputStatus, Status};
use halflight_tests::{
    devices::{Device, KeyCode},
    laptop::{self, shell},
    pictures::{self, from_bgra},
    process::Process,
    sleep, wait_for,
    x11::Viewer,
};

pub const FILM_FPS: f64 = 24.0;
const HOME: &str = "/home/tester";

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Gnome,
    Plasma,
    Xfce,
    Mate,
    Cinnamon,
    I3,
    Sway,
    Labwc,
    Hyprland,
    Niri,
}

/// Software GL is too slow for motion at a real size, so that is tried at a small one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scale {
    /// A bare compositor, with only the daemons that the checks need.
    Small,
    /// A whole login, at 1920×1200 and a scale of 1.25.
    Real,
}

impl Scale {
    pub fn panel_size(self, kind: Kind) -> &'static str {
        match (self, kind) {
            (Self::Real, _) => "1920x1200",
            // These take too long to draw a frame at the larger size.
            (Self::Small, Kind::Plasma | Kind::Cinnamon | Kind::Hyprland) => "320x180",
            (Self::Small, _) => "640x360",
        }
    }
}

impl Kind {
    /// Its name for `test-login`, its name for itself, its display, and its processes.
    fn facts(self) -> (&'static str, &'static str, &'static str, &'static str) {
        match self {
            Self::Gnome => ("gnome", "GNOME", "WAYLAND_DISPLAY=wayland-0", "gnome-shell"),
            Self::Plasma => ("plasma", "KDE", "WAYLAND_DISPLAY=wayland-0", "kwin_wayland"),
            Self::Xfce => ("xfce", "XFCE", "DISPLAY=:0", "Xorg|xfwm4"),
            Self::Mate => ("mate", "MATE", "DISPLAY=:0", "Xorg|marco"),
            Self::Cinnamon => ("cinnamon", "X-Cinnamon", "DISPLAY=:0", "Xorg|cinnamon"),
            Self::I3 => ("i3", "i3", "DISPLAY=:0", "Xorg|i3"),
            Self::Sway => ("sway", "sway", "WAYLAND_DISPLAY=wayland-1", "sway"),
            Self::Labwc => ("labwc", "labwc:wlroots", "WAYLAND_DISPLAY=wayland-0", "labwc"),
            Self::Hyprland => ("hyprland", "Hyprland", "WAYLAND_DISPLAY=wayland-1", "Hyprland"),
            Self::Niri => ("niri", "niri", "WAYLAND_DISPLAY=wayland-1", "niri"),
        }
    }

    pub fn is_x11(self) -> bool {
        matches!(self, Self::Xfce | Self::Mate | Self::Cinnamon | Self::I3)
    }

    pub fn has_adapter(self) -> bool {
        self.is_x11() || matches!(self, Self::Gnome | Self::Plasma)
    }

    /// Whether the desktop itself acts on the brightness keys.
    pub fn has_keys(self) -> bool {
        self.has_adapter() && self != Self::I3
    }

    fn variables(self) -> Vec<String> {
        let (_, name, display, _) = self.facts();
        let kind = if self.is_x11() { "x11" } else { "wayland" };
        let graphics =
            ["LP_PERF=no_rast_linear", "LP_NUM_THREADS=1", "MESA_LOADER_DRIVER_OVERRIDE=kms_swrast", display]
                .map(String::from);
        [format!("XDG_CURRENT_DESKTOP={name}"), format!("XDG_SESSION_TYPE={kind}")]
            .into_iter()
            .chain(graphics)
            .collect()
    }

    /// A line of shell as the user, in the session.
    pub fn command(self, line: &str) -> Command {
        let mut command = Command::new("setpriv");
        command.args(["--reuid=4242", "--regid=4242", "--clear-groups", "env", "XDG_RUNTIME_DIR=/run/user/4242"]);
        command.args([&format!("HOME={HOME}"), "DBUS_SESSION_BUS_ADDRESS=unix:path=/run/user/4242/bus"]);
        command.args(self.variables()).args(["sh", "-c", line]).current_dir(HOME);
        command
    }

    /// As the user would in the display settings.
    pub fn pick_rate(self, hz: u32) -> Process {
        let (width, height) = laptop::size();
        Process::start(&mut self.command(&format!("exec test-login {} mode {width}x{height} {hz}", self.facts().0)))
    }

    /// GNOME offers no small mode but a monitor's preferred one.
    pub fn can_mirror(self) -> bool {
        match self {
            Self::Gnome => laptop::size().0 >= 800,
            Self::Niri => false,
            _ => true,
        }
    }

    /// Has the second monitor show what the panel does.
    pub fn mirror(self) {
        let (width, height) = laptop::size();
        self.try_run(&format!("test-login {} mirror {width}x{height}", self.facts().0)).unwrap();
    }

    /// On GNOME.
    pub fn set_overview(self, is_shown: bool) {
        let overview = "org.gnome.Shell /org/gnome/Shell org.gnome.Shell OverviewActive";
        self.try_run(&format!("busctl --user set-property {overview} b {is_shown}")).unwrap();
    }

    pub fn open_window(self, app_id: &str) -> Process {
        let mut client = Process::start(&mut self.command(&format!("exec halflight-test-client {app_id}")));
        client.expect("configure");
        client
    }

    /// Its output, if it succeeds.
    pub fn try_run(self, line: &str) -> Result<String, String> {
        let output = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
        if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
    }
}

enum Window {
    Wayland(Process),
    X11(Box<Viewer>),
}

pub struct Session {
    pub kind: Kind,
    pub keyboard: Device,
    window: Window,
}

/// A run prints nothing until its end, so this leaves word of it among the results.
pub fn note_progress(what: &str) {
    shell(&format!(
        "cd /run/out; echo \"$(cut -d' ' -f1 /proc/uptime) {what}\" >> progress; journalctl > journal
         ps -eo time,comm --sort=-time > processes"
    ));
}

/// A desktop takes minutes of the guest's time to start.
fn wait_long(what: &str, mut is_ready: impl FnMut() -> bool) {
    for round in 0..60 {
        if is_ready() {
            return;
        }
        if round % 10 == 9 {
            note_progress(&format!("waiting for {what}"));
        }
        sleep(2.0);
    }
    panic!("gave up waiting for {what}");
}

/// Whether the machine has had next to nothing to do for three seconds.
fn is_idle() -> bool {
    let idle_seconds = || shell("cut -d' ' -f2 /proc/uptime").trim().parse::<f64>().unwrap();
    let before = idle_seconds();
    sleep(3.0);
    idle_seconds() - before > 2.8
}

fn wait_for_the_login_to_end() {
    let has_rested = (0..10).any(|_| is_idle());
    note_progress(if has_rested { "the login has ended" } else { "the login goes on" });
}

pub fn save(picture: &Picture) -> String {
    let path = format!("/tmp/{}.png", fastrand::u64(..));
    pictures::to_image(picture).save(&path).unwrap();
    path
}

impl Session {
    /// Returns once a window covers the screen.
    pub fn log_in(kind: Kind, scale: Scale) -> Self {
        let keyboard = Device::keyboard();
        let variables: Vec<_> = kind.variables().iter().map(|variable| format!("-E {variable}")).collect();
        shell(&format!(
            "busybox chvt 2; cp /run/out/halflight-test-client /usr/local/bin
             install -d -m 1777 /tmp/.X11-unix /tmp/.ICE-unix
             systemd-run -q -p User=tester -p PAMName=login -p TTYPath=/dev/tty2 -p StandardInput=tty \
             -p StandardOutput=append:/run/out/desktop.log -E XDG_SEAT=seat0 -E XDG_VTNR=2 {} test-login {} {}",
            variables.join(" "),
            kind.facts().0,
            if scale == Scale::Real { "whole" } else { "bare" }
        ));
        let is_ready = match kind {
            Kind::Gnome => "busctl --user status org.gnome.SettingsDaemon.MediaKeys",
            Kind::Plasma => "busctl --user status org.kde.ScreenBrightness",
            Kind::Xfce => "busctl --user status org.xfce.PowerManager",
            Kind::Mate => "busctl --user status org.mate.PowerManager",
            Kind::Cinnamon => "pgrep -x csd-media-keys",
            Kind::I3 => "i3-msg -t get_version",
            _ => "test -S $XDG_RUNTIME_DIR/$WAYLAND_DISPLAY",
        };
        wait_long("the desktop", || kind.try_run(is_ready).is_ok());
        sleep(15.0);
        if scale == Scale::Real {
            kind.try_run(&format!("test-login {} scale", kind.facts().0)).unwrap();
        }
        if kind == Kind::Gnome {
            if scale == Scale::Real {
                wait_for_the_login_to_end();
            }
            kind.set_overview(false);
        }
        if kind.is_x11() {
            return Self { kind, keyboard, window: Window::X11(Box::new(Viewer::open(":0").unwrap())) };
        }
        let mut client = kind.open_window("viewer");
        client.order("fullscreen");
        let mut session = Self { kind, keyboard, window: Window::Wayland(client) };
        if scale == Scale::Real && kind != Kind::Gnome {
            // Until it is covered, Plasma's shell draws without end, which leaves the one core no time to load the rest.
            session.show(&Picture::filled(laptop::size().0, laptop::size().1, [0; 3]));
            wait_for_the_login_to_end();
        }
        session
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        self.kind.try_run(line).unwrap_or_else(|error| panic!("{line}: {error}"))
    }

    pub fn outputs(&self) -> Vec<OutputStatus> {
        serde_json::from_str::<Status>(&self.run("halflightctl status --json")).unwrap().outputs
    }

    pub fn show(&mut self, picture: &Picture) {
        match &mut self.window {
            Window::Wayland(client) => client.order(&format!("show {}", save(picture))),
            Window::X11(viewer) => viewer.show(picture),
        }
    }

    /// Gives the test client's window an order.
    pub fn order(&mut self, order: &str) {
        let Window::Wayland(client) = &mut self.window else { panic!("X11 has no test client") };
        client.order(order);
    }

    /// Presses a key, for which the test client draws a letter on its page.
    pub fn type_letter(&mut self) {
        let Window::Wayland(client) = &mut self.window else { panic!("X11 has no test client") };
        self.keyboard.press(&[KeyCode::KEY_A]);
        client.say("letter");
    }

    /// Plays the frames in a loop, and gives `then` a function that waits while they play.
    pub fn play<T>(&mut self, frames: &[Picture], fps: f64, then: impl FnOnce(&dyn Fn(f64)) -> T) -> T {
        match &mut self.window {
            Window::Wayland(client) => {
                client.order(&format!("reel {}; play {fps}", frames.iter().map(save).collect::<Vec<_>>().join(" ")));
                let result = then(&sleep);
                client.order("still");
                result
            }
            Window::X11(viewer) => {
                let pixmaps: Vec<_> = frames.iter().map(|frame| viewer.load(frame)).collect();
                then(&|seconds| {
                    let start = std::time::Instant::now();
                    for (index, &pixmap) in pixmaps.iter().cycle().take((seconds * fps) as usize).enumerate() {
                        sleep((index as f64 / fps - start.elapsed().as_secs_f64()).max(0.0));
                        viewer.draw(pixmap);
                    }
                })
            }
        }
    }

    /// By the desktop's own means.
    pub fn screenshot(&mut self) -> Picture {
        match (self.kind, &self.window) {
            (_, Window::X11(viewer)) => viewer.screenshot(),
            (Kind::Gnome, _) => {
                self.keyboard.press(&[KeyCode::KEY_LEFTSHIFT, KeyCode::KEY_SYSRQ]);
                let find = || shell(&format!("find {HOME} -name 'Screenshot*.png' -size +1"));
                let path = wait_for("the screenshot", find, |found| !found.is_empty());
                sleep(8.0);
                pictures::open(path.trim().as_ref())
            }
            (Kind::Plasma, _) => {
                let call = "-d org.kde.KWin -o /org/kde/KWin/ScreenShot2 -m org.kde.KWin.ScreenShot2.CaptureScreen";
                self.run(&format!("gdbus call --session {call} eDP-1 {{}} 'handle 3' 3>&1 > /dev/null | cat > shot"));
                from_bgra(laptop::size(), &fs::read(format!("{HOME}/shot")).unwrap())
            }
            _ => {
                self.run("grim -l 0 shot.png");
                pictures::open(format!("{HOME}/shot.png").as_ref())
            }
        }
    }
}

/// The folders in /proc of every thread of the processes whose names match.
fn threads(names: &str) -> Vec<PathBuf> {
    let ids = shell(&format!("pgrep -x '{names}' || true"));
    let folders = ids.lines().flat_map(|id| fs::read_dir(format!("/proc/{id}/task")).into_iter().flatten().flatten());
    folders.map(|thread| thread.path()).collect()
}

fn schedstat(thread: &std::path::Path, column: usize) -> Option<f64> {
    fs::read_to_string(thread.join("schedstat")).ok()?.split_whitespace().nth(column)?.parse().ok()
}

const OURS: &str = "halflightd|halflight-x11";

/// The CPU time of each thread of the desktop and of our own processes. The guest runs a thousand million instructions in a second.
pub struct CpuTimes(BTreeMap<PathBuf, ThreadTime>);

pub struct ThreadTime {
    pub name: String,
    pub is_ours: bool,
    pub seconds: f64,
}

impl CpuTimes {
    pub fn read(kind: Kind) -> Self {
        let read = |folder: PathBuf, is_ours| {
            let name = fs::read_to_string(folder.join("comm")).ok()?.trim().to_owned();
            let seconds = schedstat(&folder, 0)? / 1e9;
            Some((folder, ThreadTime { name, is_ours, seconds }))
        };
        let desktop = threads(kind.facts().3).into_iter().filter_map(|folder| read(folder, false));
        Self(desktop.chain(threads(OURS).into_iter().filter_map(|folder| read(folder, true))).collect())
    }

    /// What each thread that still runs has used since `earlier`.
    pub fn since(self, earlier: &Self) -> Vec<ThreadTime> {
        let before = |folder| earlier.0.get(&folder).map_or(0.0, |thread| thread.seconds);
        self.0
            .into_iter()
            .map(|(folder, thread)| ThreadTime { seconds: thread.seconds - before(folder), ..thread })
            .collect()
    }
}

/// Stops the desktop's compositor for this long.
pub fn stall(kind: Kind, seconds: f64) {
    let names = kind.facts().3;
    shell(&format!("pkill -STOP -x '{names}'; sleep {seconds}; pkill -CONT -x '{names}'"));
}

/// How often any thread of our own processes has run.
pub fn wakeups() -> f64 {
    threads(OURS).iter().filter_map(|thread| schedstat(thread, 2)).sum()
}
