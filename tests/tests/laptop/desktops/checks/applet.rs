//! GNOME's toggle and Plasma's applet, worked by keyboard. Pictures of them are left among the results.

use halflight_tests::{
    devices::KeyCode,
    laptop::{self, shell},
    pictures::{self, difference},
    process::Process,
    sleep, wait_for,
};

use super::{Trial, still};

const BACK: &[KeyCode] = &[KeyCode::KEY_LEFTSHIFT, KeyCode::KEY_TAB];
const TAB: &[KeyCode] = &[KeyCode::KEY_TAB];
const UP: &[KeyCode] = &[KeyCode::KEY_UP];
const TO_LAST_ITEM: [&[KeyCode]; 7] = [&[KeyCode::KEY_DOWN]; 7];
const SPACE: &[KeyCode] = &[KeyCode::KEY_SPACE];

fn press_slowly(trial: &mut Trial, chords: &[&[KeyCode]]) {
    for chord in chords {
        trial.session.keyboard.press(chord);
        sleep(2.0);
    }
}

fn look(name: &str) {
    wait_for(name, || difference(&laptop::frame(), still()), |&codes| codes > 100);
    sleep(8.0);
    pictures::to_image(&laptop::frame()).save(format!("/run/out/{name}.png")).unwrap();
}

#[track_caller]
fn wait_pinned(trial: &Trial, level: &str) {
    let service = "org.halflight.Session1 /org/halflight/Session1 org.halflight.Session1";
    let read = || trial.session.run(&format!("busctl --user get-property {service} PinnedLevel"));
    wait_for(level, read, |pinned| pinned.contains(level));
}

#[track_caller]
fn wait_excepted(trial: &Trial) {
    wait_for("the rule", || trial.session.run("halflightctl status"), |said| said.contains("the rule for app"));
    trial.session.run("rm -r .config/halflight");
}

#[track_caller]
fn wait_window(trial: &Trial) {
    let front = || trial.session.outputs()[0].surfaces[0].app_id.clone();
    sleep(20.0);
    wait_for("the window", front, |app| app == "org.halflight.Settings");
    look("window");
    trial.session.run("pkill -f '[/]halflight-settings'");
}

pub fn the_toggle_picks_the_level_excepts_an_app_and_opens_the_window(trial: &mut Trial) {
    let open = |trial: &mut Trial| {
        // The top bar is hidden by a fullscreen window.
        trial.session.kind.set_overview(true);
        sleep(5.0);
        trial.session.keyboard.press(&[KeyCode::KEY_LEFTMETA, KeyCode::KEY_S]);
        look("opened");
    };
    trial.dim(still());
    open(trial);
    // The toggle comes last, before only the arrow of its menu.
    press_slowly(trial, &[BACK, BACK, SPACE]);
    wait_pinned(trial, "off");
    press_slowly(trial, &[SPACE]);
    wait_pinned(trial, "auto");
    press_slowly(trial, &[TAB, SPACE]);
    look("menu");
    press_slowly(trial, &TO_LAST_ITEM);
    press_slowly(trial, &[UP, SPACE]);
    wait_excepted(trial);
    press_slowly(trial, &[&[KeyCode::KEY_ESC], &[KeyCode::KEY_ESC]]);
    open(trial);
    press_slowly(trial, &[BACK, SPACE]);
    press_slowly(trial, &TO_LAST_ITEM);
    press_slowly(trial, &[SPACE]);
    wait_window(trial);
    assert_eq!(shell("grep -a -A3 'JS ERROR' /run/out/desktop.log | grep -i halflight || true"), "");
}

pub fn the_applet_picks_the_level_excepts_an_app_and_opens_the_window(trial: &mut Trial) {
    trial.dim(still());
    // At its usual size it would not fit the panel.
    let variables = "QT_QPA_PLATFORM=wayland QT_QUICK_BACKEND=software QT_FONT_DPI=48";
    let line = format!("{variables} exec plasmawindowed org.halflight.applet 2> applet.log");
    let _applet = Process::start(&mut trial.session.kind.command(&line));
    sleep(15.0);
    look("opened");
    press_slowly(trial, &[TAB, TAB, SPACE]);
    wait_pinned(trial, "faithful");
    press_slowly(trial, &[BACK, SPACE]);
    wait_pinned(trial, "auto");
    press_slowly(trial, &[TAB, TAB, TAB, TAB, TAB, SPACE]);
    wait_excepted(trial);
    press_slowly(trial, &[TAB, SPACE]);
    wait_window(trial);
    assert_eq!(trial.session.run("grep main.qml applet.log || true"), "");
}
