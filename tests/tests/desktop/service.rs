//! `halflightd` with real buses, a stand-in for sysfs, and python-dbusmock for system daemons.

use std::{fs, os::unix::net::UnixDatagram};

use halflight_engine::Level;
use halflight_protocols::{BUS_NAME, BUS_PATH, Status};
use halflight_tests::{
    desk::{Desk, one_line_error},
    pictures::{SIZE, photo},
    process::{Process, Signal},
    wait_for,
};

#[track_caller]
fn wait_level(desk: &Desk, level: Level, reason: &str) {
    wait_for(reason, || desk.status(), |status| status.level == level && status.level_reason.contains(reason));
}

/// Calls a method through `busctl`, and gives its answer or its error.
fn call(desk: &Desk, bus: &str, arguments: &str) -> Result<String, String> {
    let address = format!("--address=unix:path={}", desk.path(&format!("{bus}-bus")).display());
    let output = desk.command("busctl").args([&address, "--"]).args(arguments.split(' ')).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap().trim().to_owned();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

fn ours(desk: &Desk, verb: &str, arguments: &str) -> Result<String, String> {
    call(desk, "session", &format!("{verb} {BUS_NAME} {BUS_PATH} {BUS_NAME} {arguments}"))
}

#[track_caller]
fn wait_property(desk: &Desk, name: &str, value: &str) {
    let _ = wait_for(name, || ours(desk, "get-property", name), |now| now.as_deref() == Ok(value));
}

/// A daemon of python-dbusmock, and a function that calls a method on it.
fn mock<'a>(desk: &'a Desk, arguments: &[&str], name: &'a str) -> (Process, impl Fn(&str) -> String + 'a) {
    let daemon = desk.start("/usr/bin/python3", &[&["-u", "-m", "dbusmock", "--system"], arguments].concat());
    let _ = wait_for(name, || call(desk, "system", &format!("status {name}")), Result::is_ok);
    (daemon, move |rest: &str| call(desk, "system", &format!("call {name} {rest}")).unwrap())
}

#[test]
fn the_level_follows_upower_and_the_power_profile() {
    let desk = Desk::laptop_on_battery();
    let _bus = desk.bus("system");
    let _compositor = desk.compositor(&[]);
    let mut service = desk.service(&[]);
    wait_level(&desk, Level::Balanced, "on battery");

    // UPower starts late, and is believed over sysfs.
    let (mut daemon, upower) = mock(&desk, &["--template", "upower"], "org.freedesktop.UPower");
    let set = "org.freedesktop.DBus.Properties Set ssv";
    wait_level(&desk, Level::Off, "on mains");
    upower(&format!("/org/freedesktop/UPower {set} org.freedesktop.UPower OnBattery b true"));
    wait_level(&desk, Level::Balanced, "on battery");
    let battery = format!("/org/freedesktop/UPower/devices/DisplayDevice {set} org.freedesktop.UPower.Device");
    upower(&format!("{battery} Percentage d 15"));
    upower(&format!("{battery} IsPresent b true"));
    wait_level(&desk, Level::Saver, "15% or less");
    daemon.end(Signal::TERM);
    wait_level(&desk, Level::Balanced, "on battery");

    let (_daemon, profiles) = mock(&desk, &["--template", "power_profiles_daemon"], "net.hadess.PowerProfiles");
    profiles(&format!("/net/hadess/PowerProfiles {set} net.hadess.PowerProfiles ActiveProfile s power-saver"));
    wait_level(&desk, Level::Saver, "power-saver");
    desk.ctl(&["level", "faithful"]);
    wait_level(&desk, Level::Faithful, "pinned");
    desk.ctl(&["level", "auto"]);
    wait_level(&desk, Level::Saver, "power-saver");
    service.end(Signal::KILL);
    wait_level(&desk, Level::Balanced, "configured");
}

#[test]
fn a_pin_survives_restarts_and_the_later_one_wins() {
    let desk = Desk::laptop_on_battery();
    let mut service = desk.service(&[]);
    assert!(desk.ctl(&["status"]).contains("no Halflight compositor is running"));
    desk.ctl(&["level", "faithful"]);
    service.end(Signal::KILL);
    let mut service = desk.service(&[]);
    let mut compositor = desk.compositor(&[]);
    wait_level(&desk, Level::Faithful, "pinned");

    compositor.end(Signal::KILL);
    let mut compositor = desk.compositor(&["--level", "saver"]);
    wait_for("the service to see it", || desk.service_status().unwrap().level, |level| *level == Level::Saver);
    compositor.end(Signal::TERM);
    let mut compositor = desk.compositor(&[]);
    wait_level(&desk, Level::Faithful, "pinned");

    // A pin made while the service is down reaches its state file too.
    service.end(Signal::TERM);
    desk.ctl(&["level", "off"]);
    let mut service = desk.service(&[]);
    wait_for(
        "the state file",
        || fs::read_to_string(desk.path("state/halflight/session.toml")).unwrap(),
        |text| text.contains("\"off\""),
    );
    service.end(Signal::KILL);
    compositor.end(Signal::KILL);
    let _compositor = desk.compositor(&["--level", "balanced"]);
    let _service = desk.service(&["--level", "saver"]);
    wait_level(&desk, Level::Saver, "pinned");
    assert!(one_line_error(desk.command("halflightd").output().unwrap()).contains("another Halflight is listening"));
}

#[test]
fn the_service_comes_to_rest_after_a_compositor_is_killed() {
    let desk = Desk::laptop_on_battery();
    let service = desk.service(&[]);
    let mut compositor = desk.compositor(&[]);
    wait_level(&desk, Level::Balanced, "on battery");
    compositor.end(Signal::KILL);
    let wakeups = || {
        let before = service.wakeups();
        halflight_tests::sleep(1.0);
        service.wakeups().abs_diff(before)
    };
    wait_for("a second with no wake-up", wakeups, |count| *count == 0);
}

#[test]
fn state_of_version_1_opens_whole_and_a_damaged_file_is_set_aside() {
    let desk = Desk::laptop_on_battery();
    let state = "version = 1\nsaved_watt_hours = 2.5\n[pin]\nlevel = \"saver\"\nat = 1\nlasting = true\n[[corrections]]\nlux = 40.0\nbrightness = 0.3\n";
    let path = desk.write("state/halflight/session.toml", state);
    let mut service = desk.service(&[]);
    let status = desk.service_status().unwrap();
    assert_eq!((status.level, status.energy_estimate.unwrap().saved_watt_hours), (Level::Saver, 2.5));
    desk.ctl(&["level", "off"]);
    service.end(Signal::TERM);
    assert!(fs::read_to_string(&path).unwrap().contains("lux = 40.0"));

    for (number, damaged) in [&state[..30], "\0\0\0", "version = 2"].into_iter().enumerate() {
        fs::write(&path, damaged).unwrap();
        desk.service(&[]).expect("set aside");
        assert_eq!(fs::read_to_string(format!("{}.damaged-{}", path.display(), number + 1)).unwrap(), damaged);
    }
}

#[test]
fn the_session_bus_offers_state_level_and_brightness_with_signals() {
    let mut desk = Desk::laptop_on_battery();
    let notices = UnixDatagram::bind(desk.path("notify")).unwrap();
    desk.environment.push(("NOTIFY_SOCKET", desk.path("notify").into()));
    let _bus = desk.bus("session");
    let _service = desk.service(&[]);
    let mut notice = [0; 7];
    notices.set_read_timeout(Some(std::time::Duration::from_secs(40))).unwrap();
    notices.recv(&mut notice).unwrap();
    assert_eq!((&notice, ours(&desk, "get-property", "Level").as_deref()), (b"READY=1", Ok("s \"balanced\"")));

    // With no compositor it sets the device itself.
    ours(&desk, "call", "AdjustBrightness d -0.25").unwrap();
    assert_eq!(fs::read_to_string(desk.path("sys/class/backlight/panel/brightness")).unwrap(), "550\n");
    wait_property(&desk, "Brightness", "d 0.55");

    let mut signals = desk.start("dbus-monitor", &["--session", "member=PropertiesChanged"]);
    signals.expect("NameLost");
    let _compositor = desk.compositor(&[]);
    let _window = desk.window("viewer", &photo(SIZE, 1));
    wait_property(&desk, "RefreshRate", "d 48");
    ours(&desk, "call", "SetLevel s saver").unwrap();
    signals.expect("string \"saver\"");
    wait_level(&desk, Level::Saver, "pinned");
    ours(&desk, "call", "SetBrightness d 0.35").unwrap();
    signals.expect("double 0.35");
    assert_eq!(desk.output().user_brightness, 0.35);
    assert!(ours(&desk, "call", "GetState").unwrap().contains("viewer"));
    assert!(ours(&desk, "call", "SetLevel s turbo").unwrap_err().contains("unknown level"));
    assert!(ours(&desk, "call", "SetBrightness d nan").unwrap_err().contains("from 0 to 1"));

    let energy = || serde_json::from_str::<Status>(&desk.ctl(&["status", "--json"])).unwrap().energy_estimate.unwrap();
    let first = wait_for("a saving", energy, |energy| energy.saving_watts > 0.5);
    wait_for("it to add up", energy, |energy| energy.saved_watt_hours > first.saved_watt_hours);
    assert!(desk.ctl(&["status"]).contains("an estimate"));
}

#[test]
fn an_inhibitor_ends_with_its_caller() {
    let desk = Desk::laptop_on_battery();
    let _bus = desk.bus("session");
    let mut service = desk.service(&["--level", "saver"]);
    let mut compositor = desk.compositor(&[]);
    wait_property(&desk, "Level", "s \"saver\"");
    let address = format!("unix:path={}", desk.path("session-bus").display());
    let caller = zbus::block_on(zbus::connection::Builder::address(address.as_str()).build()).unwrap();
    let inhibit = || {
        let reply =
            zbus::block_on(caller.call_method(Some(BUS_NAME), BUS_PATH, Some(BUS_NAME), "Inhibit", &"proofing"))
                .unwrap();
        wait_level(&desk, Level::Off, "proofing");
        reply.body().deserialize::<u32>().unwrap()
    };
    let cookie = inhibit();
    assert!(ours(&desk, "call", &format!("Uninhibit u {cookie}")).is_err(), "only its caller may end it");
    // The service restarts with the compositor, and the inhibitor outlasts both.
    compositor.end(Signal::TERM);
    service.end(Signal::TERM);
    let _service = desk.service(&["--level", "saver"]);
    let mut compositor = desk.compositor(&[]);
    wait_level(&desk, Level::Off, "proofing");
    zbus::block_on(caller.call_method(Some(BUS_NAME), BUS_PATH, Some(BUS_NAME), "Uninhibit", &cookie)).unwrap();
    wait_level(&desk, Level::Saver, "pinned");
    inhibit();
    zbus::block_on(caller.close()).unwrap();
    wait_level(&desk, Level::Saver, "pinned");

    // halflightctl's inhibitor outlives a compositor, but not halflightctl.
    let mut holder = desk.start("halflightctl", &["inhibit", "--", "sh", "-c", "echo working; exec cat"]);
    holder.expect("working");
    compositor.end(Signal::KILL);
    let _compositor = desk.compositor(&[]);
    wait_level(&desk, Level::Off, "inhibited by \"sh\"");
    holder.end(Signal::KILL);
    wait_level(&desk, Level::Saver, "pinned");
}

#[test]
fn the_sensor_proxy_is_claimed_only_for_automatic_brightness_which_learns() {
    let desk = Desk::laptop_on_battery();
    let _bus = desk.bus("system");
    let (mut daemon, proxy) = mock(
        &desk,
        &["net.hadess.SensorProxy", "/net/hadess/SensorProxy", "net.hadess.SensorProxy"],
        "net.hadess.SensorProxy",
    );
    let mocked = "/net/hadess/SensorProxy org.freedesktop.DBus.Mock";
    proxy(&format!("{mocked} AddMethods sa(ssss) net.hadess.SensorProxy 2 ClaimLight    ReleaseLight   "));
    proxy(&format!("{mocked} AddProperties sa{{sv}} net.hadess.SensorProxy 2 HasAmbientLight b true LightLevel d 500"));
    let set_lux = |lux: f32| {
        proxy(&format!(
            "/net/hadess/SensorProxy org.freedesktop.DBus.Properties Set ssv net.hadess.SensorProxy LightLevel d {lux}"
        ));
        wait_for("the engine to hear", || desk.status().ambient_lux, |now| *now == Some(lux));
    };
    let _service = desk.service(&[]);
    let _compositor = desk.compositor(&[]);
    wait_level(&desk, Level::Balanced, "on battery");
    assert_eq!(daemon.count("ClaimLight"), 0);

    desk.configure("[brightness]\nautomatic = true");
    daemon.expect("ClaimLight");
    set_lux(500.0);
    set_lux(45.5);
    desk.wait_output("half the brightness for a tenth of the light", |output| output.user_brightness == 0.5);
    desk.ctl(&["brightness", "70%"]);
    wait_for(
        "the lesson",
        || fs::read_to_string(desk.path("state/halflight/session.toml")).unwrap(),
        |state| state.contains("0.7"),
    );
    set_lux(500.0);
    desk.wait_output("the first choice", |output| output.user_brightness == 1.0);
    set_lux(45.5);
    desk.wait_output("the correction", |output| output.user_brightness == 0.7);
    desk.configure("");
    daemon.expect("ReleaseLight");
}
