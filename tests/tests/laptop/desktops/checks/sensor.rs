//! A desktop's own automatic brightness, which follows the light sensor.

use halflight_tests::{
    assert_near,
    devices::KeyCode,
    laptop::{self, settle},
    sleep, wait_for,
};

use super::{Trial, still};

const USUAL_LUX: u32 = 400;

fn set_automatic(trial: &Trial, is_on: bool) {
    trial.session.run(&format!("gsettings set org.gnome.settings-daemon.plugins.power ambient-enabled {is_on}"));
    sleep(5.0);
}

/// GNOME comes a part of the way at each reading.
fn bring_light_to(lux: u32) {
    for reading in [lux + 2, lux + 1, lux] {
        laptop::set("lux", reading);
        sleep(8.0);
    }
}

/// Gives the user's step, once the picture is dimmed again.
fn step_when_dimmed(trial: &mut Trial) -> f64 {
    trial.session.show(still());
    sleep(25.0);
    wait_for("dimming", || trial.session.outputs().remove(0).backlight, |&share| share < 0.8);
    settle();
    trial.user_step_by_status().into()
}

/// GNOME claims the sensor anew when the screen comes back, and writes the backlight.
fn blank_and_wake(trial: &mut Trial) {
    let saver = "busctl --user call org.gnome.ScreenSaver /org/gnome/ScreenSaver org.gnome.ScreenSaver SetActive b";
    trial.session.run(&format!("{saver} true"));
    sleep(25.0);
    trial.session.keyboard.press(&[KeyCode::KEY_LEFTSHIFT]);
    sleep(5.0);
    trial.session.run(&format!("{saver} false"));
}

pub fn automatic_brightness_stays_as_gnome_sets_it(trial: &mut Trial) {
    trial.session.run("systemctl --user stop halflightd");
    laptop::set("lux", USUAL_LUX);
    set_automatic(trial, true);
    bring_light_to(USUAL_LUX);
    let alone = f64::from(settle());
    set_automatic(trial, false);
    trial.session.run("halflightctl start");
    trial.dim(still());

    set_automatic(trial, true);
    bring_light_to(USUAL_LUX);
    let after_readings = step_when_dimmed(trial);
    blank_and_wake(trial);
    let after_a_blank = step_when_dimmed(trial);
    trial.session.run("systemctl --user stop halflightd");
    bring_light_to(USUAL_LUX);
    let after_exit = f64::from(settle());
    trial.session.run("halflightctl start");
    step_when_dimmed(trial);
    bring_light_to(USUAL_LUX / 2);
    let in_the_dusk = f64::from(trial.user_step_by_status());

    set_automatic(trial, false);
    let percent = 100 * trial.user_step / trial.session.outputs()[0].backlight_steps;
    trial.session.run(&format!("halflightctl brightness {percent}%"));
    trial.user_step = trial.user_step_by_status();
    println!(
        "sensor: {alone} alone, {after_readings} after readings, {after_a_blank} after a blank, {after_exit} after exit, \
         {in_the_dusk} in half the light"
    );
    assert_near("the brightness after readings", after_readings / alone, 1.0, 0.03);
    assert_near("the brightness after a blank", after_a_blank / alone, 1.0, 0.03);
    assert_near("the brightness after exit", after_exit / alone, 1.0, 0.03);
    assert!(in_the_dusk < 0.9 * alone, "the desktop does not follow its sensor");
}

pub fn automatic_brightness_stays_as_plasma_sets_it(trial: &mut Trial) {
    const DUSK_LUX: u32 = 50;
    let configure = |trial: &Trial, setting: &str| {
        trial.session.run(&format!("QT_QPA_PLATFORM=wayland kscreen-doctor output.eDP-1.{setting}"));
        sleep(3.0);
    };
    // KWin waits, and then fades for seconds.
    let light_room = |lux: u32| {
        laptop::set("lux", lux);
        sleep(15.0);
        settle()
    };
    if trial.session.run("kwin_wayland --version").contains(" 6.3.") {
        return println!("SKIPPED: this Plasma has no automatic brightness");
    }
    trial.session.run("systemctl --user stop halflightd");
    configure(trial, "autoBrightness.enable");
    // It learns from the user.
    for (lux, percent) in [(DUSK_LUX, 50), (USUAL_LUX, 80)] {
        light_room(lux);
        configure(trial, &format!("brightness.{percent}"));
    }
    let alone = [DUSK_LUX, USUAL_LUX].map(light_room);
    trial.session.run("halflightctl start");
    step_when_dimmed(trial);
    let dimmed = [DUSK_LUX, USUAL_LUX].map(|lux| {
        light_room(lux);
        step_when_dimmed(trial)
    });

    configure(trial, "autoBrightness.disable");
    trial.user_step = trial.user_step_by_status();
    println!("sensor: {dimmed:?} in the dusk and by day, and {alone:?} alone");
    assert!(alone[0] < alone[1] * 9 / 10, "the desktop does not follow its sensor");
    for (step, alone) in dimmed.into_iter().zip(alone) {
        assert_near("the brightness", step / f64::from(alone), 1.0, 0.03);
    }
}
