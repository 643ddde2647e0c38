//! A private session: its own folders, sockets and buses, and nothing of the machine's.

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
    sync::atomic::{AtomicU32, Ordering},
};

use halflight_engine::{Picture, Rgb};
use halflight_protocols::{Client, OutputStatus, Status, compositor_socket};
use tempfile::TempDir;

use crate::{laptop::is_guest, pictures, process::Process, program, wait_for};

pub const DISPLAY: &str = "wayland-test";

/// A name for an X server of the tests. One that picks its own takes no lock, and may share a low number with an Xwayland.
pub fn spare_display() -> String {
    static SERVERS: AtomicU32 = AtomicU32::new(0);
    format!(":{}", 100 * (1 + std::process::id() % 500) + SERVERS.fetch_add(1, Ordering::Relaxed))
}

pub struct Desk {
    root: TempDir,
    pub environment: Vec<(&'static str, OsString)>,
}

impl Default for Desk {
    fn default() -> Self {
        let root = tempfile::tempdir().unwrap();
        let folders = [
            ("XDG_RUNTIME_DIR", "run"),
            ("XDG_CONFIG_HOME", "config"),
            ("XDG_CONFIG_DIRS", "system"),
            ("XDG_STATE_HOME", "state"),
            ("HOME", "home"),
        ];
        let mut environment = vec![("WAYLAND_DISPLAY", DISPLAY.into()), ("LP_PERF", "no_rast_linear".into())];
        for (variable, folder) in folders {
            fs::create_dir(root.path().join(folder)).unwrap();
            environment.push((variable, root.path().join(folder).into()));
        }
        for (variable, socket) in
            [("DBUS_SESSION_BUS_ADDRESS", "session-bus"), ("DBUS_SYSTEM_BUS_ADDRESS", "system-bus")]
        {
            environment.push((variable, format!("unix:path={}", root.path().join(socket).display()).into()));
        }
        // On the virtual laptop the devices are there to be used, and shaders are slow to compile.
        environment.push(match is_guest() {
            true => ("MESA_SHADER_CACHE_DIR", "/run/shaders".into()),
            false => ("HALFLIGHT_SYSFS", root.path().join("sys").into()),
        });
        Self { root, environment }
    }
}

impl Desk {
    /// With a stand-in for a battery, and for a backlight that stands at 800 of 1,000.
    pub fn laptop_on_battery() -> Self {
        let desk = Self::default();
        desk.sysfs("class/power_supply/AC", "type=Mains online=0");
        desk.sysfs("class/power_supply/BAT0", "type=Battery status=Discharging capacity=60");
        desk.sysfs("class/backlight/panel", "type=raw scale=linear max_brightness=1000 brightness=800");
        desk
    }

    /// The step of that backlight.
    pub fn backlight_step(&self) -> u32 {
        // Unlike sysfs, a file is empty for a moment while it is written.
        let read =
            || fs::read_to_string(self.path("sys/class/backlight/panel/brightness")).unwrap().trim().parse().ok();
        wait_for("the backlight", read, Option::is_some).unwrap()
    }

    /// An X server, and its name.
    pub fn x_server(&self, (width, height): (u32, u32)) -> (Process, String) {
        let screen = format!("{width}x{height}x24");
        let server = self.start(
            "Xvfb",
            &[&spare_display(), "-displayfd", "1", "-screen", "0", &screen, "-nolisten", "tcp", "-noreset"],
        );
        let number =
            wait_for("Xvfb", || server.lines().into_iter().find(|line| line.parse::<u32>().is_ok()), Option::is_some);
        (server, format!(":{}", number.unwrap()))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// Writes a file, and makes its folders.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// Makes a device in the stand-in for sysfs, from `name=value` pairs.
    pub fn sysfs(&self, device: &str, attributes: &str) -> PathBuf {
        for (name, value) in attributes.split(' ').map(|pair| pair.split_once('=').unwrap()) {
            self.write(&format!("sys/{device}/{name}"), format!("{value}\n"));
        }
        self.path(&format!("sys/{device}"))
    }

    pub fn configure(&self, settings: &str) {
        self.write("config/halflight/config.toml", settings);
    }

    /// A command in this session. A name that starts with `halflight` is one of ours.
    pub fn command(&self, name: &str) -> Command {
        let mut command = Command::new(if name.starts_with("halflight") { program(name) } else { name.into() });
        for variable in [
            "DISPLAY",
            "XDG_CURRENT_DESKTOP",
            "XDG_SESSION_TYPE",
            "XDG_DATA_HOME",
            "WAYLAND_SOCKET",
            "NOTIFY_SOCKET",
            "HALFLIGHT_LOG",
        ] {
            command.env_remove(variable);
        }
        command.envs(self.environment.iter().cloned()).current_dir(self.root.path());
        command
    }

    pub fn start(&self, name: &str, arguments: &[&str]) -> Process {
        Process::start(self.command(name).args(arguments))
    }

    /// On the virtual laptop it drives the panel; elsewhere it is headless at 320×180.
    pub fn compositor(&self, arguments: &[&str]) -> Process {
        let size: &[&str] = if arguments.contains(&"--size") { &[] } else { &["--size", "320x180"] };
        let place = ["--socket", DISPLAY, "--backend", if is_guest() { "drm" } else { "headless" }];
        let mut compositor = self.start("halflight", &[&place, size, arguments].concat());
        compositor.expect("ready on");
        compositor
    }

    pub fn service(&self, arguments: &[&str]) -> Process {
        let service = self.start("halflightd", arguments);
        wait_for("the service", || self.service_status(), Option::is_some);
        service
    }

    /// A private bus, where `kind` is `session` or `system`.
    pub fn bus(&self, kind: &str) -> Process {
        let policy = r#"<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy>"#;
        let listen = format!("<listen>unix:path={}</listen>", self.path(&format!("{kind}-bus")).display());
        let config = self.write(&format!("{kind}.conf"), format!("<busconfig>{listen}{policy}</busconfig>"));
        let mut bus =
            self.start("dbus-daemon", &["--nofork", "--print-address", "--config-file", config.to_str().unwrap()]);
        bus.expect("unix:path");
        bus
    }

    /// A test client that shows `picture`.
    pub fn window(&self, app_id: &str, picture: &Picture) -> Process {
        let mut client = self.start("halflight-test-client", &[app_id]);
        client.expect("configure");
        self.show(&mut client, picture);
        client
    }

    /// Returns when the picture has been presented.
    pub fn show(&self, client: &mut Process, picture: &Picture) {
        let path = self.save(&format!("shown-{}.png", fastrand::u64(..)), picture);
        client.skip();
        client.say(&format!("show {}", path.display()));
        client.expect("presented");
    }

    pub fn save(&self, name: &str, picture: &Picture) -> PathBuf {
        let path = self.path(name);
        pictures::to_image(picture).save(&path).unwrap();
        path
    }

    /// A lossless video of 320×180 at 25 fps, painted from each frame, column and row.
    pub fn save_video(&self, name: &str, frames: u32, paint: impl Fn(u32, u32, u32) -> Rgb) {
        let frame = |index| Picture::from_fn(320, 180, |x, y| paint(index, x, y)).pixels().concat();
        self.write("frames.rgb", (0..frames).flat_map(frame).collect::<Vec<_>>());
        let arguments = "-v error -f rawvideo -pix_fmt rgb24 -s 320x180 -r 25 -i frames.rgb -pix_fmt gbrp -c:v utvideo";
        assert!(self.command("ffmpeg").args(arguments.split(' ')).arg(name).status().unwrap().success());
    }

    pub fn try_ctl(&self, arguments: &[&str]) -> Output {
        self.command("halflightctl").args(arguments).output().unwrap()
    }

    /// Runs `halflightctl`, which must succeed, and gives its output.
    #[track_caller]
    pub fn ctl(&self, arguments: &[&str]) -> String {
        let output = self.try_ctl(arguments);
        assert!(output.status.success(), "halflightctl {arguments:?}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs `halflightctl`, which must fail with one line, and gives that line.
    #[track_caller]
    pub fn ctl_error(&self, arguments: &[&str]) -> String {
        one_line_error(self.try_ctl(arguments))
    }

    pub fn socket(&self) -> PathBuf {
        compositor_socket(
            &self.runtime_dir(),
            &self.environment.iter().rfind(|(name, _)| *name == "WAYLAND_DISPLAY").unwrap().1,
        )
    }

    fn runtime_dir(&self) -> PathBuf {
        self.environment.iter().rfind(|(name, _)| *name == "XDG_RUNTIME_DIR").unwrap().1.clone().into()
    }

    pub fn status(&self) -> Status {
        Client::connect(&self.socket()).unwrap().status().unwrap()
    }

    pub fn service_status(&self) -> Option<Status> {
        Client::connect(&halflight_protocols::service_socket(&self.runtime_dir())).ok()?.status().ok()
    }

    pub fn output(&self) -> OutputStatus {
        self.status().outputs.remove(0)
    }

    #[track_caller]
    pub fn wait_output(&self, what: &str, good: impl Fn(&OutputStatus) -> bool) -> OutputStatus {
        wait_for(what, || self.output(), good)
    }

    /// One frame of `halflightctl snapshot`: `source`, `sent` or `seen`.
    pub fn snapshot(&self, frame: &str) -> Picture {
        self.ctl(&["snapshot", "snapshot.png", "--only", frame]);
        pictures::open(&self.path("snapshot.png"))
    }

    /// The backlight that `replay` gives a picture, and the frame that it sends.
    pub fn replay(&self, picture: &Picture, level: &str) -> (f64, Picture) {
        self.replay_with(picture, &["--level", level])
    }

    pub fn replay_with(&self, picture: &Picture, arguments: &[&str]) -> (f64, Picture) {
        self.save("replayed.png", picture);
        self.ctl(&[&["replay", "replayed.png", "--log", "log.csv", "--frames", "sent.rgb"], arguments].concat());
        let sent = fs::read(self.path("sent.rgb")).unwrap().as_chunks().0.to_vec();
        (column(&self.path("log.csv"), "backlight")[0], Picture::new(picture.size().0, picture.size().1, sent).unwrap())
    }
}

#[track_caller]
pub fn one_line_error(output: Output) -> String {
    let error = String::from_utf8(output.stderr).unwrap();
    assert_eq!((output.status.code(), error.lines().count()), (Some(1), 1), "{error}");
    error
}

/// A column of a replay's log.
pub fn column(log: &Path, name: &str) -> Vec<f64> {
    let text = fs::read_to_string(log).unwrap();
    let index = text.lines().next().unwrap().split(',').position(|header| header == name).unwrap();
    text.lines().skip(1).map(|row| row.split(',').nth(index).unwrap().parse().unwrap()).collect()
}
