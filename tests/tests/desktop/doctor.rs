//! `halflightctl doctor`, on stand-ins for sysfs.

use halflight_tests::{assert_near, desk::Desk};
use serde_json::Value;

const BATTERY: &str = "class/power_supply/BAT0";

fn laptop() -> Desk {
    let mut desk = Desk::laptop_on_battery();
    desk.environment.retain(|(name, _)| *name != "WAYLAND_DISPLAY");
    desk.sysfs(BATTERY, "energy_full=50000000 power_now=8000000");
    desk.sysfs("class/drm/card0-eDP-1", "status=connected");
    desk
}

/// The verdict and, for each of `subjects`, a word of its cure. Gives the whole answer.
#[track_caller]
fn assert_verdict(desk: &Desk, verdict: &str, cures: &[(&str, &str)]) -> Value {
    let answer: Value = serde_json::from_str(&desk.ctl(&["doctor", "--json"])).unwrap();
    let findings = answer["findings"].as_array().unwrap();
    assert!(answer["verdict"] == verdict && findings.len() == 7, "{answer:#}");
    assert!(findings.iter().all(|finding| finding["works"] == finding["cure"].is_null()));
    for (what, word) in cures {
        let finding = findings.iter().find(|finding| finding["what"] == *what).unwrap();
        assert!(finding["cure"].as_str().is_some_and(|cure| cure.contains(word)), "{finding}");
    }
    answer
}

#[test]
fn minutes_follow_from_the_battery_however_it_is_told_and_nothing_is_changed() {
    let desk = laptop();
    desk.configure("[energy]\nbacklight_watts = 5");
    let files = desk.run("find . -type f -exec cksum {} +");
    let answer = assert_verdict(&desk, "saves", &[]);
    // A third of 4 W less its own 0.05 W, off a draw of 8 W from 50 Wh.
    assert_near("the most watts", answer["saving_watts"][1].as_f64().unwrap(), 1.27, 0.01);
    assert_eq!(answer["extra_minutes"], serde_json::json!([13.0, 71.0]));
    assert!(desk.ctl(&["doctor"]).starts_with("Halflight can help here: 13 to 71 more minutes a charge"));
    assert_eq!(desk.run("find . -type f -exec cksum {} +"), files);

    desk.run(&format!("rm sys/{BATTERY}/energy_full sys/{BATTERY}/power_now"));
    desk.sysfs(BATTERY, "charge_full=5000000 voltage_min_design=10000000 voltage_now=12500000 current_now=-640000");
    assert_eq!(assert_verdict(&desk, "saves", &[])["extra_minutes"], answer["extra_minutes"]);

    desk.sysfs(BATTERY, "status=Charging");
    assert!(assert_verdict(&desk, "saves", &[])["assumptions"].to_string().contains("cannot be read on mains"));
    desk.run(&format!("rm -r sys/{BATTERY}"));
    assert!(assert_verdict(&desk, "saves", &[])["extra_minutes"].is_null());
}

#[test]
fn a_battery_that_only_rests_gives_no_draw_and_a_full_one_may() {
    let desk = laptop();
    let minutes = |online: u32, battery: &str| {
        desk.sysfs("class/power_supply/AC", &format!("online={online}"));
        desk.sysfs(BATTERY, battery);
        assert_verdict(&desk, "saves", &[])["extra_minutes"].clone()
    };
    assert_eq!(minutes(0, "status=Discharging"), minutes(0, "status=Full capacity=99"));
    let on_mains = minutes(1, "status=Charging");
    assert_eq!(minutes(1, "status=Discharging capacity=80 power_now=10000"), on_mains);
    assert_eq!(minutes(1, "status=Discharging capacity=100 power_now=2600000"), on_mains);
}

#[test]
fn plasmas_scheme_is_dark_by_its_colours_and_not_its_name() {
    let mut desk = laptop();
    desk.environment.extend([("XDG_CURRENT_DESKTOP", "KDE".into()), ("XDG_SESSION_TYPE", "wayland".into())]);
    desk.write("bin/kreadconfig6", "#!/bin/sh\nread -r value < \"$HOME/$6\"; echo \"$value\"");
    desk.run("chmod +x bin/kreadconfig6");
    desk.environment.push(("PATH", desk.path("bin").into()));
    for (name, background, is_white) in [
        ("Midnight", "30,30,46", false),
        ("Nord", "#2e3440", false),
        ("DarkInk", "239,240,241", true),
        ("BreezeDark", "", false),
    ] {
        desk.write("home/ColorScheme", name);
        desk.write("home/BackgroundNormal", background);
        assert_eq!(desk.ctl(&["doctor"]).contains("mostly white"), is_white, "{name}");
    }
}

#[test]
fn each_obstacle_gives_its_verdict_and_its_cure() {
    let desk = laptop();
    desk.sysfs("class/backlight/panel", "brightness=90");
    assert!(assert_verdict(&desk, "saves-little", &[])["summary"].to_string().contains("low already"));
    desk.sysfs("class/backlight/panel", "brightness=800 scale=unknown");
    desk.write("proc/cmdline", "quiet amdgpu.dcdebugmask=0x410\n");
    assert_verdict(&desk, "saves-little", &[("curve", "calibrate"), ("self-refresh", "amdgpu.dcdebugmask")]);

    desk.sysfs("class/drm/card0-eDP-1/amdgpu", "panel_power_savings=3");
    desk.write("run/tlp/run.conf", "");
    assert!(
        assert_verdict(&desk, "cannot-save", &[("driver's dimming", "AMDGPU_ABM_LEVEL_ON_BAT=0")])["saving_watts"]
            .is_null()
    );
    desk.run("rm -r sys/class/backlight sys/class/drm/*/amdgpu");
    assert_verdict(&desk, "cannot-save", &[("backlight", "acpi_backlight")]);

    let mut desk = laptop();
    desk.environment.push(("WAYLAND_DISPLAY", "wayland-test".into()));
    let _weston = desk.launch("weston --backend=headless-backend.so --shell=kiosk-shell.so --socket=wayland-test");
    halflight_tests::wait_for("weston", || desk.ctl(&["doctor"]), |said| said.contains("lacks"));
    assert_verdict(&desk, "cannot-save", &[("desktop", "sway")]);
}

#[test]
fn a_fast_panel_gets_the_advice_of_a_rate_on_battery_with_its_minutes() {
    let desk = laptop();
    let edid_with_rate = |hz: u32| {
        let mut edid = [0u8; 128];
        edid[..8].copy_from_slice(b"\0\xff\xff\xff\xff\xff\xff\0");
        edid[18..20].copy_from_slice(&[1, 4]);
        // 1920 + 80 pixels by 1200 + 50 lines, with a clock in units of 10 kHz.
        edid[54..56].copy_from_slice(&(250 * hz as u16).to_le_bytes());
        edid[56..62].copy_from_slice(&[0x80, 80, 0x70, 0xb0, 50, 0x40]);
        edid[127] = edid.iter().fold(0u8, |sum, byte| sum.wrapping_sub(*byte));
        desk.write("sys/class/drm/card0-eDP-1/edid", edid);
    };
    edid_with_rate(60);
    assert!(!desk.ctl(&["doctor"]).contains("in place of 60"));
    edid_with_rate(160);
    // 100 Hz at 5 mW each, off a draw of 8 W from 50 Wh.
    let advice = "60 Hz on battery in place of 160 would add up to 25 minutes a charge (0.50 W)";
    assert!(desk.ctl(&["doctor"]).contains(advice), "{}", desk.ctl(&["doctor"]));
    desk.ctl(&["set", "output.eDP-1.battery_rate", "60"]);
    assert!(!desk.ctl(&["doctor"]).contains(advice));
}
