//! What was written against the release of commit f5c84cb, or stored by it, goes on working.

use std::{fs, path::PathBuf};

use halflight_engine::Level;
use halflight_host::settings::Layers;
use halflight_tests::{
    desk::{Desk, column},
    process::Signal,
    program, repository,
};

fn released(name: &str) -> PathBuf {
    repository().join("tests/released/f5c84cb").join(name)
}

fn copy_in(desk: &Desk, name: &str, folder: &str) -> PathBuf {
    desk.write(&format!("{folder}/{name}"), fs::read(released("files").join(name)).unwrap())
}

#[test]
fn its_hint_clients_compile_and_give_their_hints() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--level", "saver"]);
    desk.run(&format!("cp -r '{}' protocols", repository().join("protocols").display()));
    fs::copy(released("hints.c"), desk.path("protocols/examples/hints.c")).unwrap();
    desk.run("protocols/examples/build-c built");
    for client in [desk.path("built/hints"), program("examples/released-hints")] {
        let running = desk.start(client.to_str().unwrap(), &[]);
        desk.wait_output("a hinted window", |output| output.surfaces.iter().any(|surface| surface.hint.is_some()));
        drop(running);
        desk.wait_output("it to go", |output| output.surfaces.is_empty());
    }
}

#[test]
fn its_settings_and_profile_open_whole() {
    let desk = Desk::default();
    let settings = Layers::find(Some(&released("files/config.toml"))).load().unwrap();
    assert_eq!(settings.ruled_level("eDP-1", &[]).unwrap().0, Level::Saver);
    assert_eq!((settings.minimum_rate("HDMI-A-1", &["foot"]), settings.keys.len()), (60.0, 1));
    assert_eq!(settings.output("eDP-1").adaptive_sync, Some(false));

    let path = copy_in(&desk, "profile.toml", ".");
    let profile = halflight_host::profile::find(Default::default(), false, Some(&path));
    let text = fs::read_to_string(&path).unwrap();
    let figures = text.lines().skip_while(|line| *line != "[panel]").filter_map(|line| line.split_once(" = "));
    for (key, value) in figures.filter(|(key, _)| *key != "source") {
        let (_, (read, _)) = profile.facts.iter().find(|(name, _)| name.ends_with(&format!(".{key}"))).unwrap();
        assert_eq!(read.to_string(), value, "{key}");
    }
}

#[test]
fn its_state_opens_whole() {
    let desk = Desk::default();
    let device = desk.sysfs("class/backlight/panel", "type=raw max_brightness=1000 brightness=300");
    copy_in(&desk, "backlight-panel.toml", "state/halflight");
    let state = copy_in(&desk, "session.toml", "state/halflight");
    let mut service = desk.service(&[]);
    assert_eq!(fs::read_to_string(device.join("brightness")).unwrap().trim(), "800");
    let status = desk.service_status().unwrap();
    assert_eq!((status.level, status.energy_estimate.unwrap().saved_watt_hours), (Level::Faithful, 2.5));
    desk.ctl(&["level", "off"]);
    service.end(Signal::TERM);
    assert!(fs::read_to_string(state).unwrap().contains("lux = 40.0"));
}

#[test]
fn its_plan_plays_as_it_did() {
    let desk = Desk::default();
    copy_in(&desk, "film.mkv", ".");
    copy_in(&desk, "film.mkv.plan", ".");
    desk.ctl(&["replay", "film.mkv", "--plan", "film.mkv.plan", "--log", "log.csv"]);
    assert_eq!(column(&desk.path("log.csv"), "backlight"), [[0.25; 10].as_slice(), &[0.432; 5]].concat());
}
