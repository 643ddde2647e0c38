//! What happens around a desktop. Each must leave the picture inside the budget, and the brightness as the user set it.

use std::{
    fs,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use halflight_engine::{Level, Quality};
use halflight_tests::{
    devices::{Device, KeyCode},
    laptop::{self, record, shell},
    pictures::{self, difference},
    sleep, wait_for,
    x11::Viewer,
};

use super::{Kind, Trial, beside_grey, still, wait_for_steady_light};
use crate::desktops::session::{Scale, Session, save, stall};

#[track_caller]
fn assert_as_before(trial: &mut Trial) {
    trial.dim(still());
    trial.assert_in_budget(still());
    assert_eq!(trial.user_step_by_status(), trial.user_step);
}

/// For a screen that the desktop draws. Gives what `look` finds at level `off`.
#[track_caller]
fn assert_screen_in_budget<T>(trial: &mut Trial, look: impl FnOnce() -> T) -> T {
    let (dimmed, share) = (laptop::frame(), trial.share());
    assert_eq!(trial.user_step_by_status(), trial.user_step);
    let (untouched, found) = trial.at_level_off(|_| (laptop::frame(), look()));
    let quality = Quality::measure(&untouched, &dimmed, share as f32, 2.2);
    assert!(quality.within(&Level::Balanced.budget().unwrap()), "{quality:?}");
    found
}

/// Presses a key now and then, until the result is dropped.
fn keep_awake() -> mpsc::Sender<()> {
    let (alive, ended) = mpsc::channel();
    thread::spawn(move || {
        let mut keyboard = Device::keyboard();
        while ended.recv_timeout(Duration::from_secs(5)) == Err(RecvTimeoutError::Timeout) {
            keyboard.press(&[KeyCode::KEY_LEFTSHIFT]);
        }
    });
    alive
}

pub fn the_lock_screen_is_inside_the_budget(trial: &mut Trial) {
    let kind = trial.session.kind;
    let (lock, unlock) = match kind {
        Kind::Gnome | Kind::Plasma => ("loginctl lock-sessions", "loginctl unlock-sessions"),
        _ => ("", "pkill -USR1 -x swaylock"),
    };
    trial.dim(still());
    // It shows a clock, which must not tick between the two looks.
    shell("date -s \"$(date +%H:%M):00\"");
    if lock.is_empty() {
        trial.session.run("swaylock -f -c 202030 > /dev/null 2>&1");
    } else {
        shell(lock);
    }
    // GNOME turns a locked screen off when it has had no input for 15 s.
    let _awake = (kind == Kind::Gnome).then(keep_awake);
    sleep(10.0);
    let covered = || {
        sleep(1.0);
        difference(&laptop::frame(), still())
    };
    wait_for("the lock screen", covered, |&codes| codes > 150);
    sleep(10.0);
    wait_for_steady_light();
    pictures::to_image(&laptop::frame()).save("/run/out/locked.png").unwrap();
    assert_screen_in_budget(trial, || ());
    shell(unlock);
    sleep(10.0);
    trial.session.keyboard.press(&[KeyCode::KEY_LEFTSHIFT]);
    sleep(5.0);
    trial.dim(still());
    // GNOME now shows its pointer.
    assert_screen_in_budget(trial, || ());
}

pub fn a_second_login_is_dimmed_from_the_same_brightness(trial: &mut Trial) {
    trial.dim(still());
    shell("loginctl terminate-user tester");
    wait_for("the logout", || fs::exists("/run/user/4242").unwrap(), |is_there| !is_there);
    trial.session = Session::log_in(trial.session.kind, Scale::Real);
    // The new desktop is dimmed already, and may take seconds to draw the photo.
    trial.session.show(still());
    sleep(5.0);
    assert_as_before(trial);
}

pub fn another_console_pauses_it(trial: &mut Trial) {
    trial.dim(still());
    shell("busybox chvt 3");
    // A recent wlroots takes its outputs away meanwhile.
    wait_for("the pause", || trial.session.outputs(), |outputs| outputs.iter().all(|output| output.paused));
    shell("busybox chvt 2");
    wait_for("the return", || trial.session.outputs(), |outputs| outputs.iter().any(|output| !output.paused));
    sleep(5.0);
    assert_as_before(trial);
}

pub fn sleep_changes_nothing(trial: &mut Trial) {
    trial.dim(still());
    if trial.session.kind.is_x11() {
        // The virtual panel, unlike a real driver, switches console for sleep. That waits for the X server, which must not be frozen.
        shell("systemctl set-environment SYSTEMD_SLEEP_FREEZE_USER_SESSIONS=false");
    }
    // The hook runs once the inhibitors have let go, just before the kernel sleeps.
    shell(
        "echo s2idle > /sys/power/mem_sleep; echo freezer > /sys/power/pm_test
         echo 1 > /sys/module/suspend/parameters/pm_test_delay
         mkdir -p /lib/systemd/system-sleep; cd /lib/systemd/system-sleep
         printf '#!/bin/sh\\necho sleep $1 > /proc/vpanel/trace\\ntouch /run/sleep-$1\\n' > mark; chmod +x mark",
    );
    let slept = record("suspend", || {
        shell("systemctl suspend");
        wait_for("the resume", || fs::exists("/run/sleep-post").unwrap(), |done| *done);
    });
    assert_eq!(slept.events("mark").find(|mark| mark.detail == "sleep pre").unwrap().step, trial.user_step);
    sleep(5.0);
    trial.session.keyboard.press(&[KeyCode::KEY_LEFTSHIFT]);
    sleep(5.0);
    assert_as_before(trial);
}

#[track_caller]
fn assert_monitor_has_no_curve(trial: &mut Trial) {
    sleep(10.0);
    trial.dim(still());
    let monitor = laptop::monitor_frame();
    let untouched_monitor = assert_screen_in_budget(trial, laptop::monitor_frame);
    assert!(difference(&untouched_monitor, &monitor) <= 1, "the monitor has a curve");
}

pub fn a_second_monitor_gets_no_curve(trial: &mut Trial) {
    trial.dim(still());
    laptop::set("plugged", 1);
    sleep(5.0);
    assert_monitor_has_no_curve(trial);
    if trial.session.kind.can_mirror() {
        trial.session.kind.mirror();
        assert_monitor_has_no_curve(trial);
    }
    laptop::set("plugged", 0);
    sleep(15.0);
    assert_as_before(trial);
}

/// With "prefer colour accuracy", a shader of KWin's applies the profile in place of the gamma table.
pub fn the_curve_follows_the_light_with_accurate_colours(trial: &mut Trial) {
    let prefer = |trial: &Trial, what: &str| {
        trial.session.run(&format!("QT_QPA_PLATFORM=wayland kscreen-doctor output.eDP-1.colorPowerTradeoff.{what}"));
        sleep(3.0);
    };
    prefer(trial, "preferAccuracy");
    trial.at_level_off(|trial| trial.session.show(still()));
    trial.dim(still());
    let is_compensated = difference(&laptop::frame(), still()) > 10;
    trial.assert_in_budget(still());
    prefer(trial, "preferEfficiency");
    assert!(is_compensated);
}

pub fn a_photo_editor_turns_it_off_while_it_shows(trial: &mut Trial) {
    let wait_off = |trial: &Trial| {
        wait_for("level off", || trial.session.outputs().remove(0).level, |&level| level == Level::Off);
        wait_for("the user's light", laptop::step, |&step| step == trial.user_step);
        assert!(trial.session.run("halflightctl status").contains("org.gimp.GIMP"));
    };
    trial.dim(still());
    if trial.session.kind.is_x11() {
        let editor = Viewer::open_as(":0", "org.gimp.GIMP").unwrap();
        editor.show(still());
        wait_off(trial);
        drop(editor);
        sleep(3.0);
        return assert_as_before(trial);
    }
    // A compositor may keep a new window under one that is fullscreen.
    trial.session.order("window");
    let mut editor = trial.session.kind.open_window("org.gimp.GIMP");
    editor.order(&format!("fullscreen; show {}", save(still())));
    wait_off(trial);
    drop(editor);
    trial.session.order("fullscreen");
    assert_as_before(trial);
}

pub fn a_window_that_calls_itself_a_photo_gets_level_faithful(trial: &mut Trial) {
    trial.dim(still());
    let mut viewer = trial.session.kind.open_window("photos");
    viewer.order(&format!("content photo; fullscreen; show {}", save(still())));
    wait_for("the hint", || trial.session.outputs().remove(0).level, |&level| level == Level::Faithful);
    drop(viewer);
    // Hyprland has taken the other window out of fullscreen.
    trial.session.order("window");
    trial.session.order("fullscreen");
    wait_for("its end", || trial.session.outputs().remove(0).level, |&level| level == Level::Balanced);
}

pub fn a_slow_frame_lowers_the_saving_for_a_few_seconds_only(trial: &mut Trial) {
    trial.dim_fully(&beside_grey(20));
    let usual = 1.0 - trial.share();
    trial.session.show(&beside_grey(255));
    // The climb is under way.
    for _ in 0..2 {
        stall(trial.session.kind, 0.7);
    }
    sleep(2.0);
    trial.session.show(&beside_grey(20));
    sleep(12.0);
    let saving = 1.0 - trial.share();
    println!("slow frame: saves {saving:.2} after it, and {usual:.2} before");
    assert!(saving >= 0.8 * usual);
}
