//! The settings file: layers, rules, reloading and errors.

use std::fs;

use halflight_engine::{Level, RefreshPolicy};
use halflight_host::settings::{Layers, Settings};
use halflight_tests::{
    desk::Desk,
    pictures::{SIZE, photo},
    repository, wait_for,
};
use jiff::{ToSpan, Zoned};

#[test]
fn layers_merge_and_reload_and_a_bad_file_keeps_the_old_settings() {
    let desk = Desk::default();
    desk.write("system/halflight/config.toml", "level = \"saver\"\nrefresh_policy = \"fixed\"");
    let mut compositor = desk.compositor(&[]);
    let wait = |level| wait_for("the level", || desk.status(), |status| status.level == level);
    wait(Level::Saver);

    // The user's folder does not exist yet.
    desk.configure("level = \"faithful\"");
    assert_eq!(wait(Level::Faithful).refresh_policy, RefreshPolicy::Fixed);
    desk.configure("# mine\nlevle = \"off\"");
    compositor.expect("config.toml: line 2: levle: unknown key `levle`; did you mean `level`?");
    assert_eq!(desk.status().level, Level::Faithful);

    // Saved by a rename, through a link into a dotfiles folder, and at last removed.
    let file = desk.path("config/halflight/config.toml");
    std::os::unix::fs::symlink(desk.write("dotfiles/mine.toml", "level = \"off\""), desk.path("link")).unwrap();
    fs::rename(desk.path("link"), &file).unwrap();
    wait(Level::Off);
    desk.write("dotfiles/mine.toml", "level = \"balanced\"");
    wait(Level::Balanced);
    fs::remove_file(&file).unwrap();
    wait(Level::Saver);

    // Behind a link in the middle of the way, which a manager of dotfiles moves to each new generation.
    std::os::unix::fs::symlink("../../profiles/current/mine.toml", file).unwrap();
    fs::create_dir(desk.path("profiles")).unwrap();
    for (generation, level) in [Level::Off, Level::Faithful, Level::Balanced].into_iter().enumerate() {
        desk.write(&format!("store/{generation}/mine.toml"), format!("level = \"{level}\""));
        desk.run(&format!("ln -s ../store/{generation} profiles/next; mv -T profiles/next profiles/current"));
        wait(level);
    }
}

#[test]
fn a_typo_does_not_keep_the_user_out() {
    let desk = Desk::default();
    desk.configure("level = saver");
    assert_eq!(desk.compositor(&[]).count("line 1"), 1);
    assert!(desk.ctl_error(&["check"]).contains("config/halflight/config.toml: line 1"));
}

#[test]
fn rules_hold_while_their_app_shows_and_a_pin_beats_them() {
    let desk = Desk::default();
    desk.configure(
        "[output.headless]\nlevel = \"saver\"\n[app.\"org.example.Paint\"]\nlevel = \"faithful\"\nminimum_rate = 60",
    );
    let _compositor = desk.compositor(&[]);
    let wait = |level, hz| desk.wait_output("the rule", |output| (output.level, output.refresh_hz) == (level, hz));
    wait(Level::Saver, 48.0);
    let paint = desk.window("org.example.Paint", &photo(SIZE, 1));
    wait(Level::Faithful, 60.0);
    desk.ctl(&["level", "balanced"]);
    wait(Level::Balanced, 60.0);
    desk.ctl(&["level", "auto"]);
    drop(paint);
    wait(Level::Saver, 48.0);
}

#[test]
fn check_names_the_line_the_key_and_the_nearest_spelling() {
    let desk = Desk::default();
    let cases = [
        (
            "\n\n[power]\nlow_batery = \"off\"",
            "line 4: power.low_batery: unknown key `low_batery`; did you mean `low_battery`?",
        ),
        ("level = \"Ballanced\"", "line 1: level: unknown value `Ballanced`; did you mean `balanced`?"),
        ("[outputs.eDP-1]\nlevel = \"off\"", "did you mean `output`?"),
        (
            "[app.mpv]\r\nminimum-rate = 60",
            "line 2: app.mpv.minimum-rate: unknown key `minimum-rate`; did you mean `minimum_rate`?",
        ),
        ("[app.mpv]\nminimum_rate = \"fast\"", "line 2: app.mpv.minimum_rate: it must be a number from 0 to 1000"),
        (
            "[brightness]\nkey_step_percent = nan",
            "line 2: brightness.key_step_percent: it must be a number from 1 to 50",
        ),
        ("version = 2", "line 1: version: this Halflight reads version 1, not 2"),
        ("level = \"off\"\nlevel = \"saver\"", "line 2: duplicate key"),
        (&"#".repeat(2 << 20), "over the limit of 1 MiB"),
    ];
    for (settings, expected) in cases {
        desk.write("bad.toml", settings);
        let line = desk.ctl_error(&["check", "bad.toml"]);
        assert!(line.contains("bad.toml: ") && line.contains(expected), "{line}");
    }
    assert!(desk.ctl_error(&["check", "absent.toml"]).contains("No such file"));
}

fn load(desk: &Desk, bytes: impl AsRef<[u8]>) -> Settings {
    let mut layers = Layers::find(Some(&desk.write("settings.toml", bytes)));
    layers.paths.drain(..layers.paths.len() - 1);
    layers.load().unwrap()
}

#[test]
fn marks_crlf_and_utf16_read_the_same_as_a_clean_file() {
    let desk = Desk::default();
    let clean = "# Für unterwegs\nlevel = \"saver\"\n[app.\"café\"]\nminimum_rate = 60\n";
    let expected = load(&desk, clean);
    assert_eq!((expected.level, expected.minimum_rate("", &["café"])), (Level::Saver, 60.0));
    for text in
        [clean.into(), clean.replace('\n', "\r\n")].iter().flat_map(|text| [text.clone(), format!("\u{feff}{text}")])
    {
        assert_eq!(load(&desk, &text), expected);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let marked = format!("\u{feff}{}", text.trim_start_matches('\u{feff}'));
            assert_eq!(load(&desk, marked.encode_utf16().flat_map(order).collect::<Vec<_>>()), expected);
        }
    }
    desk.write("old.toml", b"\n[app.\"caf\xe9\"]");
    assert!(desk.ctl_error(&["check", "old.toml"]).contains("line 2 is not valid UTF-8"));
}

#[test]
fn the_manuals_examples_are_valid_and_its_first_shows_the_defaults() {
    let desk = Desk::default();
    let manual = fs::read_to_string(repository().join("docs/owners/settings.md")).unwrap();
    let examples: Vec<_> =
        manual.split("```toml\n").skip(1).map(|rest| load(&desk, rest.split("```").next().unwrap())).collect();
    assert_eq!(examples[0], Settings::default());
    assert!(!examples[1].app.is_empty());
}

#[test]
fn a_profile_that_the_settings_name_is_watched() {
    let desk = Desk::default();
    let profile = desk.write("elsewhere/panel.toml", "version = 1");
    let _compositor = desk.compositor(&[]);
    desk.configure(&format!("level = \"saver\"\n[output.headless]\nprofile = {profile:?}"));
    assert_eq!(desk.wait_output("the settings", |output| output.level == Level::Saver).refresh_rates.len(), 3);
    fs::write(profile, "version = 1\n[refresh]\nsafe_rates = [60.0]").unwrap();
    desk.wait_output("the profile", |output| output.refresh_rates == [120.0, 60.0]);
}

#[test]
fn the_night_light_keeps_to_its_hours() {
    let desk = Desk::default();
    let mut compositor = desk.compositor(&["--level", "off"]);
    let _window = desk.plain_window("page", [200; 3]);
    for (hours, is_on) in [([-1, 1], true), ([1, 2], false)] {
        let [start, end] = hours.map(|hours| (&Zoned::now() + hours.hours()).strftime("%H:%M").to_string());
        desk.configure(&format!("night_light_hours = '{start}-{end}'"));
        compositor.expect("reloaded");
        let is_warm = |&[red, _, blue]: &[u8; 3]| red == 200 && blue < 170;
        wait_for("the tint", || desk.snapshot("sent").pixel(160, 90), |colour| is_warm(colour) == is_on);
    }
}

#[test]
fn set_changes_the_file_behind_a_link_and_keeps_the_rest() {
    let desk = Desk::default();
    desk.write("dotfiles/halflight.toml", "\u{feff}# mine\r\nlevel = 'saver' # why\r\n");
    desk.run("mkdir config/halflight; ln -s ../../dotfiles/halflight.toml config/halflight/config.toml");
    desk.ctl(&["set", "level", "faithful"]);
    desk.ctl(&["set", "app.\"org.kde.krita\".level", "saver"]);
    assert!(desk.ctl_error(&["set", "level", "best"]).contains("unknown value"));
    let text = desk.run("test -L config/halflight/config.toml && cat dotfiles/halflight.toml");
    assert_eq!(text, "# mine\nlevel = \"faithful\" # why\n\n[app.\"org.kde.krita\"]\nlevel = \"saver\"\n");

    let shown: serde_json::Value = serde_json::from_str(&desk.ctl(&["settings", "--json"])).unwrap();
    let is_excepted = |app: &str| shown["apps"][app]["is_excepted"].as_bool();
    assert_eq!(["org.kde.krita", "org.gimp.GIMP", "foot"].map(is_excepted), [Some(false), Some(true), None]);
}

#[test]
fn a_desktops_toggle_can_except_an_app() {
    let desk = Desk::default();
    let _bus = desk.bus("session");
    let _service = desk.service(&[]);
    desk.run("gdbus wait --session org.halflight.Session1");
    let call = "gdbus call --session -d org.halflight.Session1 -o /org/halflight/Session1 -m org.halflight.Session1";
    desk.run(&format!("{call}.ExceptApp com.example.Paint"));
    assert_eq!(desk.ctl(&["settings"]), "[app.\"com.example.Paint\"]\nlevel = \"off\"\n");
}
