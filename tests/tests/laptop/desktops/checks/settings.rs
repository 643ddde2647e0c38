//! The settings that work through each desktop's own means: the rate, and a brightness by the curve.

use halflight_tests::{
    assert_near,
    devices::{Device, KeyCode},
    laptop::{self, record, settle, wait_rate, watch},
    sleep, wait_for,
};

use super::{Kind, Trial, cost::film, still};
use crate::desktops::session::FILM_FPS;

fn forget_settings(trial: &Trial) {
    trial.session.run("rm -r .config/halflight");
}

fn set_mains(is_on: bool) {
    laptop::set("on_mains", is_on.into());
}

pub fn the_rate_on_battery_is_never_taken_for_the_users(trial: &mut Trial) {
    let kind = trial.session.kind;
    trial.session.run("halflightctl set output.eDP-1.battery_rate 60");
    wait_rate("on battery", 60.0);
    trial.dim(still());
    trial.assert_in_budget(still());
    if kind == Kind::Plasma {
        // That makes KWin save its outputs.
        trial.session.run("QT_QPA_PLATFORM=wayland kscreen-doctor output.eDP-1.rgbrange.full");
        sleep(3.0);
        let saved = trial.session.run("grep refreshRate .config/kwinoutputconfig.json");
        assert!(saved.contains("120000") || saved.contains("1199"), "{saved}");
    }
    trial.session.run("test ! -e .config/monitors.xml");
    set_mains(true);
    wait_rate("on mains", 120.0);
    trial.wait_as_it_was();
    set_mains(false);
    wait_rate("on battery again", 60.0);
    // No curve moves at this level, so nothing else makes the desktop draw.
    trial.at_level_off(|_| {
        set_mains(true);
        wait_rate("on mains, at level off", 120.0);
        set_mains(false);
        wait_rate("on battery, at level off", 60.0);
    });

    trial.session.run("systemctl --user stop halflightd");
    wait_rate("at exit", 120.0);
    trial.with_bare_service(|trial, service| {
        wait_rate("before the kill", 60.0);
        trial.kill(service);
        wait_rate("after the kill", 120.0);
        trial.wait_as_it_was();
    });

    wait_rate("after a new start", 60.0);
    sleep(3.0);
    let _settings = kind.pick_rate(120);
    // Hyprland takes a mode only when it next draws.
    sleep(3.0);
    trial.session.show(still());
    wait_rate("the user's pick", 120.0);
    sleep(5.0);
    assert_near("the rate", watch("their pick", 1.0).refresh_hz(), 120.0, 5.0);
    forget_settings(trial);
}

pub fn the_rate_follows_the_content_with_no_blank(trial: &mut Trial) {
    trial.dim(still());
    let followed = record("following", || {
        trial.session.run("halflightctl set output.eDP-1.seamless true");
        wait_rate("still", 48.0);
        trial.dim(still());
        trial.assert_in_budget(still());

        let moving = trial.session.play(film(), FILM_FPS, |wait| {
            wait(3.0);
            record("moving", || wait(2.0))
        });
        assert_near("the rate in motion", moving.refresh_hz(), 120.0, 5.0);
        trial.session.show(still());
        wait_rate("still again", 48.0);

        let mut mouse = Device::mouse();
        sleep(3.0);
        mouse.wiggle(0.5);
        assert_near("the pointer's rate", record("pointing", || mouse.wiggle(1.0)).refresh_hz(), 120.0, 5.0);
        drop(mouse);
        wait_rate("at rest", 48.0);

        forget_settings(trial);
        wait_rate("the user's rate", 120.0);
    });
    assert_eq!(followed.count("off"), 0, "the panel has blanked");
}

/// The panel's mean light. The trace would miss what an X server draws with no new frame, such as the end of an OSD.
fn light() -> f64 {
    let frame = laptop::frame();
    let codes = frame.pixels().as_flattened();
    let passed: f64 = codes.iter().map(|&code| (f64::from(code) / 255.0).powf(2.2)).sum();
    laptop::light() * passed / codes.len() as f64
}

pub fn the_device_stays_above_its_minimum(trial: &mut Trial) {
    // A desktop's default brightness is under this.
    const MINIMUM: f64 = 0.9;
    trial.dim(still());
    let min_step = (MINIMUM * f64::from(trial.session.outputs()[0].backlight_steps)).round() as u32;
    let change = |trial: &mut Trial, key, words: &str| {
        if trial.session.kind.has_keys() {
            for _ in 0..2 {
                let before = trial.user_step_by_status();
                trial.press(key);
                // Xfce's power manager may be waiting for a notification daemon.
                wait_for("the key", || trial.user_step_by_status(), |&step| step != before);
                settle();
            }
        } else {
            trial.session.run(&format!("halflightctl brightness {words}"));
        }
        settle();
        (trial.user_step_by_status(), light())
    };
    let go_down_and_up = |trial: &mut Trial| {
        [change(trial, KeyCode::KEY_BRIGHTNESSDOWN, "-30%"), change(trial, KeyCode::KEY_BRIGHTNESSUP, "+30%")]
    };

    trial.at_level_off(|trial| {
        let plain = go_down_and_up(trial);
        trial.session.run("halflightctl set brightness.hardware_minimum_percent 90");
        wait_for("the minimum", laptop::step, |&step| step == min_step);
        let held = go_down_and_up(trial);
        println!("minimum: steps and light {held:?}, and without it {plain:?}");
        assert!(plain[0].0 < plain[1].0 && plain[1].0 < min_step && settle() == min_step);
        for ((step, light), (plain_step, plain_light)) in held.into_iter().zip(plain) {
            assert_near("the user's step", step.into(), plain_step.into(), 0.01 * f64::from(min_step));
            assert_near("the light", light / plain_light, 1.0, 0.03);
        }
        trial.user_step = held[1].0;
    });
    trial.session.run("systemctl --user stop halflightd");
    trial.wait_as_it_was();
    let mut service = trial.start_bare_service();
    wait_for("the minimum", laptop::step, |&step| step == min_step);
    trial.kill(&mut service);
    trial.wait_as_it_was();
    forget_settings(trial);
    trial.session.run("halflightctl start");
}

/// Presses a brightness key until the user's step is as wanted.
fn press_until(trial: &mut Trial, key: KeyCode, is_there: impl Fn(u32) -> bool) {
    while !is_there(trial.user_step_by_status()) {
        let before = trial.user_step_by_status();
        trial.session.keyboard.press(&[key]);
        wait_for("the key", || trial.user_step_by_status(), |&step| step != before);
        sleep(1.0);
    }
    // The OSD goes.
    sleep(6.0);
    settle();
}

pub fn the_lowest_brightness_goes_under_the_panels_least(trial: &mut Trial) {
    trial.dim(still());
    let max_step = trial.session.outputs()[0].backlight_steps;
    let usual_step = trial.user_step;
    trial.at_level_off(|trial| {
        trial.session.run("halflightctl brightness 0%");
        settle();
        let least = light();
        trial.session.run(&format!("halflightctl brightness {}%", 100 * usual_step / max_step));
        trial.session.run("halflightctl set brightness.extra_dim true");
        settle();

        if trial.session.kind.has_keys() {
            press_until(trial, KeyCode::KEY_BRIGHTNESSDOWN, |step| step < max_step / 30);
        } else {
            trial.session.run("halflightctl brightness 1%");
        }
        trial.user_step = settle();
        let dimmest = light();
        println!("extra dim: step {} gives {:.2} of the panel's least light", trial.user_step, dimmest / least);
        assert!((0.05 * least..0.5 * least).contains(&dimmest));
    });

    let dimmest = light();
    trial.session.run("systemctl --user stop halflightd");
    trial.wait_as_it_was();
    let mut service = trial.start_bare_service();
    wait_for("extra dimming", light, |&light| light < 1.1 * dimmest);
    trial.kill(&mut service);
    trial.wait_as_it_was();

    forget_settings(trial);
    trial.session.run("halflightctl start");
    if trial.session.kind.has_keys() {
        press_until(trial, KeyCode::KEY_BRIGHTNESSUP, |step| step > usual_step - max_step / 30);
    } else {
        trial.session.run(&format!("halflightctl brightness {}%", 100 * usual_step / max_step));
    }
    trial.user_step = trial.user_step_by_status();
}
