//! Runs a test on the virtual laptop, and reads and works its hardware from inside.

use std::{
    env, fs,
    process::{Command, Stdio},
    sync::OnceLock,
};

use halflight_engine::Picture;

use crate::{desk::Desk, process::Process, repository, trace::Trace};

const GUEST: &str = "HALFLIGHT_TEST_GUEST";
const CLIENT: &str = "halflight-test-client";
const BACKLIGHT: &str = "/sys/class/backlight/vpanel_backlight/brightness";
/// The backlight's step at boot, of 1,000.
pub const USER_STEP: u32 = 800;

pub fn is_guest() -> bool {
    env::var_os(GUEST).is_some()
}

fn runner() -> Command {
    let mut command = Command::new(repository().join("tests/virtual-laptop/run"));
    command.stdin(Stdio::null());
    command
}

/// Why the virtual laptop cannot run here. The first call fetches its kernel.
fn obstacle() -> Option<&'static str> {
    static OBSTACLE: OnceLock<Option<String>> = OnceLock::new();
    let find = || match runner().arg("--prepare").output() {
        Ok(output) if output.status.success() => None,
        Ok(output) => Some(String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or("it failed").into()),
        Err(error) => Some(format!("its runner cannot start: {error}")),
    };
    OBSTACLE.get_or_init(find).as_deref()
}

fn out_folder(name: &str) -> std::path::PathBuf {
    crate::built().join("laptop").join(name.replace("::", "-"))
}

/// The command that boots a laptop with `options`, and runs this same program there with `arguments`.
pub fn boot(name: &str, options: &[&str], arguments: &[&str]) -> Command {
    let _ = fs::remove_dir_all(out_folder(name));
    let size: &[&str] = if options.contains(&"--size") { &[] } else { &["--size", "320x180"] };
    let mut run = runner();
    run.arg("--out").arg(out_folder(name)).args(["--timeout", "4200"]).args(size).args(options);
    // Another system's root has none of our files, so the programs go in the folder that both share.
    let mut program = env::current_exe().unwrap();
    if options.contains(&"--root") {
        fs::create_dir_all(out_folder(name)).unwrap();
        fs::copy(&program, out_folder(name).join("tests")).unwrap();
        fs::copy(crate::program(CLIENT), out_folder(name).join(CLIENT)).unwrap();
        program = "/run/out/tests".into();
    }
    run.args(["--", "env", &format!("{GUEST}=1")]);
    for name in ["HALFLIGHT_KILLS", "HALFLIGHT_CHECKS"] {
        run.args(env::var(name).map(|value| format!("{name}={value}")));
    }
    run.arg(program).args(arguments);
    run
}

/// Boots a laptop with these options for `run`, and has this same test run `scenario` on it.
pub fn on_laptop(options: &[&str], scenario: impl FnOnce()) {
    if is_guest() {
        scenario();
        return fs::write("/run/out/passed", "").unwrap();
    }
    let name = std::thread::current().name().unwrap().to_owned();
    if let Some(obstacle) = obstacle() {
        assert!(env::var_os("CI").is_none(), "the virtual laptop must run in CI: {obstacle}");
        // Past the test harness's capture, so that a skip never looks like a pass.
        let notice = format!("SKIPPED {name}: the virtual laptop cannot run here: {obstacle}\n");
        return std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
    }
    let out = out_folder(&name);
    let output = boot(&name, options, &["--exact", &name, "--include-ignored", "--nocapture"]).output().unwrap();
    print!("{}{}", String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert!(
        output.status.success() && out.join("passed").exists(),
        "it failed on the laptop; its trace is in {}",
        out.display()
    );
}

/// Runs `action`, and gives what the panel did meanwhile.
pub fn record(name: &str, action: impl FnOnce()) -> Trace {
    let mark = |name: &str| fs::write("/proc/vpanel/trace", name).unwrap();
    mark(name);
    action();
    mark(&format!("after {name}"));
    let trace = Trace::read_section(name);
    if std::thread::current().name() != Some("main") {
        println!("{name}: {trace:?}");
    }
    trace
}

/// Gives what the panel does in the next `seconds`.
pub fn watch(name: &str, seconds: f64) -> Trace {
    record(name, || crate::sleep(seconds))
}

/// Waits until the panel refreshes at `hz`, and gives the second after that.
#[track_caller]
pub fn wait_rate(name: &str, hz: f64) -> Trace {
    crate::wait_for(name, || watch("finding the rate", 0.25).refresh_hz(), |found| (found - hz).abs() <= 5.0);
    watch(name, 1.0)
}

/// Waits until the panel has had no frame and no write for a while, and gives its backlight step.
pub fn settle() -> u32 {
    let quiet = || {
        fs::write("/proc/vpanel/trace", "settling").unwrap();
        crate::sleep(1.2);
        let trace = Trace::read_section("settling");
        (trace.count("frame") + trace.count("backlight"), trace.step())
    };
    crate::wait_for("the panel to settle", quiet, |(events, _)| *events == 0).1
}

/// The step that the backlight really holds.
pub fn step() -> u32 {
    Trace::read_section("").step()
}

/// The share of its full light that the backlight really gives.
pub fn light() -> f64 {
    Trace::read_section("").last().backlight
}

/// The step that sysfs shows.
pub fn shown_step() -> u32 {
    fs::read_to_string(BACKLIGHT).unwrap().trim().parse().unwrap()
}

/// Writes the backlight, as another program would.
pub fn set_step(step: u32) {
    fs::write(BACKLIGHT, step.to_string()).unwrap();
}

/// Changes a parameter of `vpanel.c`.
pub fn set(parameter: &str, value: u32) {
    fs::write(format!("/sys/module/vpanel/parameters/{parameter}"), value.to_string()).unwrap();
}

pub fn get(parameter: &str) -> u32 {
    fs::read_to_string(format!("/sys/module/vpanel/parameters/{parameter}")).unwrap().trim().parse().unwrap()
}

/// The panel's width and height.
pub fn size() -> (u32, u32) {
    let modes = fs::read_to_string("/sys/class/drm/card0-eDP-1/modes").unwrap();
    let (width, height) = modes.lines().next().unwrap().split_once('x').unwrap();
    (width.parse().unwrap(), height.parse().unwrap())
}

/// The picture on the panel.
pub fn frame() -> Picture {
    read_ppm("/proc/vpanel/frame").unwrap()
}

/// The picture on the second monitor, once that has a mode.
pub fn monitor_frame() -> Picture {
    crate::wait_for("the monitor's mode", || read_ppm("/proc/vpanel/monitor"), Option::is_some).unwrap()
}

/// `None` if it has no pixels.
fn read_ppm(path: &str) -> Option<Picture> {
    let ppm = fs::read(path).unwrap();
    let parts: Vec<_> = ppm.splitn(4, |&byte| byte == b'\n').collect();
    let (width, height) = str::from_utf8(parts[1]).unwrap().split_once(' ').unwrap();
    Picture::new(width.parse().unwrap(), height.parse().unwrap(), parts[3].as_chunks().0.to_vec())
}

/// Runs a shell command, which must succeed, and gives its output.
#[track_caller]
pub fn shell(line: &str) -> String {
    let output = Command::new("sh").args(["-ec", line]).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

/// Starts sway, which refuses root, as `nobody`, and makes it the desk's compositor.
pub fn sway(desk: &mut Desk) -> Process {
    let config = desk.write("sway.conf", "default_border none\nswaybg_command -\nxwayland disable\n");
    shell(&format!(
        "chmod 777 /run/seatd.sock /dev/dri/*; cd {}; chmod 755 .; chown nobody run home; chmod 700 run",
        desk.path("").display()
    ));
    let variables = "WLR_RENDERER_ALLOW_SOFTWARE=1 WLR_LIBINPUT_NO_DEVICES=1 WLR_NO_HARDWARE_CURSORS=0 XCURSOR_THEME=none MESA_SHADER_CACHE_DISABLE=true";
    let user = "setpriv --reuid=nobody --regid=nogroup --clear-groups";
    let sway = desk.launch(&format!("env -u WAYLAND_DISPLAY {variables} {user} sway -c {}", config.display()));
    crate::wait_for("sway", || desk.path("run/wayland-1").exists(), |is| *is);
    desk.environment.push(("WAYLAND_DISPLAY", "wayland-1".into()));
    sway
}
