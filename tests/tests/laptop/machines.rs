//! Laptops as their drivers make them, with no settings. Each is booted once.

use std::fs;

use halflight_engine::{Level, Picture, Quality};
use halflight_tests::{
    assert_near,
    desk::Desk,
    devices::{Device, KeyCode},
    laptop::{self, frame, on_laptop, record, settle, shell, wait_rate, watch},
    pictures::{SIZE, photo, white_page},
    process::{Process, Signal},
    screen::{GREEN, RED},
    sleep, wait_for,
};

use crate::worth::assert_doctor;

/// What is left running once a photo has settled.
struct Settled {
    window: Process,
    compositor: Process,
    /// The backlight's true saving, as a share of what the ideal panel saves.
    share_of_ideal: f64,
    /// How far `status` is from the true saving.
    status_error: f64,
}

#[track_caller]
fn assert_truly_in_budget(source: &Picture, user_light: f64) {
    let quality = Quality::measure(source, &frame(), (laptop::light() / user_light) as f32, 2.2);
    assert!(quality.within(&Level::Balanced.budget().unwrap()), "{quality:?}");
}

/// Checks what must hold on every machine.
fn settle_photo(desk: &Desk, largest_step: f64) -> Settled {
    let picture = photo(SIZE, 1);
    let compositor = desk.compositor(&["--level", "off"]);
    let window = desk.window("viewer", &picture);
    settle();
    let off = watch("off", 1.0);
    let ramp = record("ramp", || {
        desk.ctl(&["level", "balanced"]);
        settle();
    });
    let rest = watch("rest", 1.0);
    assert!(ramp.largest_step() <= largest_step && ramp.count("off") == 0);
    assert!(rest.self_refresh() >= off.self_refresh() && off.self_refresh() == 1.0);
    assert!(rest.watts() <= off.watts() + 1e-9);
    assert_truly_in_budget(&picture, off.last().backlight);

    let saving = 1.0 - rest.last().backlight / off.last().backlight;
    let ideal = 1.0 - desk.replay(&picture, "balanced").0;
    let output = desk.output();
    println!("it saves {saving:.3} where the ideal panel saves {ideal:.3}; {}", output.reason);
    println!("{:.2} W, and {:.2} W at off; status credits {} W", rest.watts(), off.watts(), output.saving_watts);
    // The model's backlight takes 4 W at full light, and a still screen's rate earns nothing.
    assert!(output.saving_watts <= 4.0 * (1.0 - output.backlight));
    Settled { window, compositor, share_of_ideal: saving / ideal, status_error: 1.0 - output.backlight - saving }
}

#[test]
fn intel_saves_as_the_ideal_panel_does_and_gets_rates_that_it_does_not_list() {
    on_laptop(&["--machine", "intel", "--rates", "120,60", "--vrr", "40"], || {
        let desk = Desk::default();
        let mut keyboard = Device::keyboard();
        let mut mouse = Device::mouse();
        assert_doctor(&desk, "saves", &[]);
        let Settled { mut window, compositor: _compositor, share_of_ideal, status_error } = settle_photo(&desk, 0.025);
        assert!(share_of_ideal >= 0.9 && status_error.abs() <= 0.03);
        assert!(desk.ctl(&["panel"]).contains("intel_backlight.c"));

        let all = record("rates", || {
            let typing = record("typing", || (0..5).for_each(|_| keyboard.press(&[KeyCode::KEY_A])));
            assert_eq!(typing.count("rate"), 0);
            window.say("play 24");
            sleep(2.5);
            assert_near("film", wait_rate("film", 48.0).refresh_hz(), 48.0, 1.5);

            desk.configure("[app.viewer]\nmaximum_rate = 40");
            window.say("fill");
            sleep(2.0);
            let game = record("game", || mouse.wiggle(2.0));
            assert_near("the rate of a game that is held", game.refresh_hz(), 40.0, 1.5);
            desk.configure("[app.viewer]\nmaximum_rate = 20");
            sleep(2.0);
            assert_near("its frames, under the lowest rate", desk.output().surfaces[0].change_rate, 20.0, 1.5);
        });
        assert_eq!((all.count("off"), all.count("vrr")), (0, 0));

        window.say("still");
        desk.configure("[output.eDP-1]\nmode = \"320x180@60\"");
        desk.wait_output("the chosen mode", |output| output.home_refresh_hz < 61.0 && output.refresh_hz < 45.0);
        mouse.wiggle(0.2);
        assert_near("the top rate", record("chosen", || mouse.wiggle(1.0)).refresh_hz(), 60.0, 1.5);
    });
}

#[test]
fn amd_keeps_self_refresh_and_has_its_own_dimming_turned_off_and_handed_back() {
    on_laptop(&["--machine", "amd", "--set", "abm_settable=1", "--set", "abm_level=3"], || {
        let file = "/sys/class/drm/card0-eDP-1/amdgpu/panel_power_savings";
        let desk = Desk::default();
        assert_doctor(&desk, "cannot-save", &["driver's dimming", "rate"]);
        let Settled { mut window, mut compositor, share_of_ideal, status_error } = settle_photo(&desk, 0.025);
        assert!(share_of_ideal >= 0.85 && status_error.abs() <= 0.03);
        assert!(laptop::get("abm_level") == 0 && fs::write(file, "3").is_err());

        desk.configure("compensation = \"gamma-table\"");
        desk.wait_output("the table", |output| output.compensation.as_deref() == Some("gamma-table"));
        desk.ctl(&["level", "faithful"]);
        settle();
        assert_eq!(watch("after the table", 1.0).self_refresh(), 1.0);

        window.order("content game");
        window.say("play 30");
        wait_for("adaptive sync for a game", || watch("game", 0.5).refresh_hz(), |&hz| hz < 100.0);
        window.say("still");
        wait_for("self-refresh behind a paused game", || watch("paused", 0.5).self_refresh(), |&share| share == 1.0);

        let mut service = desk.service(&[]);
        let battery = record("battery", || {
            desk.configure("[output.eDP-1]\nbattery_rate = 60");
            wait_rate("on battery", 60.0);
            laptop::set("on_mains", 1);
            wait_rate("on mains", 120.0);
        });
        assert_eq!(battery.count("off"), 2);

        // It is held on mains too, or a power tool would turn it on as the plug is pulled.
        desk.configure("");
        desk.ctl(&["level", "auto"]);
        settle();
        let unplugged = record("unplugged", || {
            assert!(fs::write(file, "3").is_err());
            laptop::set("on_mains", 0);
            desk.wait_output("dimming", |output| output.backlight < 0.9);
        });
        assert_eq!(unplugged.count("off"), 0);

        desk.ctl(&["level", "off"]);
        wait_for("the driver's dimming to be handed back", || fs::write(file, "3").is_ok(), |&is| is);
        desk.ctl(&["level", "auto"]);
        wait_for("it to be turned off again", || laptop::get("abm_level"), |&level| level == 0);
        assert!(compositor.end(Signal::TERM).success() && fs::write(file, "3").is_ok());

        service.end(Signal::TERM);
        let mut compositor = desk.compositor(&[]);
        desk.wait_output("dimming", |output| output.backlight < 0.9);
        compositor.end(Signal::KILL);
        assert!(fs::write(file, "3").is_err());
        wait_for("`restore` to hand it back", || (desk.ctl(&["restore"]), fs::write(file, "3").is_ok()), |(_, is)| *is);
    });
}

#[test]
fn an_amd_with_a_curve_and_a_flat_top_is_read_back_though_its_scale_says_linear() {
    let faults = ["--set", "scale=1", "--set", "cubic_percent=40", "--set", "flat_top_percent=21"];
    on_laptop(&[&["--machine", "amd-new"], &faults[..]].concat(), || {
        let settled = settle_photo(&Desk::default(), 0.035);
        assert!(settled.share_of_ideal >= 0.8 && settled.status_error.abs() <= 0.03);
    });
}

#[test]
fn a_new_amd_has_its_curve_learned_and_remembered_also_on_sway() {
    on_laptop(&["--machine", "amd-new"], || {
        let mut desk = Desk::default();
        let user_light = laptop::light();
        let picture = photo(SIZE, 1);
        assert_doctor(&desk, "saves", &["rate"]);
        let mut settled = settle_photo(&desk, 0.035);
        assert!(settled.share_of_ideal >= 0.8 && settled.status_error.abs() <= 0.03);
        settled.compositor.end(Signal::TERM);
        assert_eq!(laptop::light(), user_light);
        assert!(desk.ctl(&["panel"]).contains("backlight.learned_steps"));

        let _sway = laptop::sway(&mut desk);
        let mut window = desk.window("viewer", &picture);
        settle();
        let mut service = None;
        let ramp = record("on sway", || {
            service = Some(desk.service(&["--level", "balanced"]));
            wait_for("dimming", laptop::light, |&light| light < user_light);
            settle();
        });
        let lights: Vec<_> = ramp.events("backlight").map(|write| write.backlight).collect();
        let in_vain = lights.windows(2).filter(|pair| pair[0] == pair[1]).count();
        assert!(4 * in_vain < lights.len(), "the real steps were searched for again");
        assert_truly_in_budget(&picture, user_light);
        assert_eq!(watch("rest on sway", 1.0).self_refresh(), 1.0);

        desk.show(&mut window, &white_page(SIZE));
        settle();
        assert_truly_in_budget(&white_page(SIZE), user_light);
        assert!(service.unwrap().end(Signal::TERM).success());
        sleep(0.5);
        assert_eq!((laptop::light(), watch("after the service", 1.0).self_refresh()), (user_light, 1.0));
    });
}

#[test]
fn a_hybrid_stays_in_budget_on_a_curve_that_nothing_tells() {
    on_laptop(&["--machine", "hybrid"], || {
        let desk = Desk::default();
        let user_light = laptop::light();
        assert_doctor(&desk, "saves-little", &["curve"]);
        let mut settled = settle_photo(&desk, 0.035);
        // Its steps may show, so it moves only at a cut.
        desk.show(&mut settled.window, &white_page(SIZE));
        settle();
        desk.show(&mut settled.window, &photo(SIZE, 1));
        settle();
        assert!(laptop::light() < user_light);
        assert_truly_in_budget(&photo(SIZE, 1), user_light);
    });
}

#[test]
fn a_dead_firmware_backlight_is_not_compensated_for_and_the_live_one_is_written_too() {
    on_laptop(&["--machine", "hybrid-dead"], || {
        let desk = Desk::default();
        let user_light = laptop::light();
        assert!(assert_doctor(&desk, "saves-little", &["curve"]).to_string().contains("if writing intel_backlight"));
        let mut settled = settle_photo(&desk, 0.025);
        assert!(settled.share_of_ideal > 0.1 && !desk.output().compensating);
        desk.ctl(&["brightness", "100%"]);
        assert!(laptop::light() > user_light);
        desk.ctl(&["brightness", "80%"]);
        settled.compositor.end(Signal::KILL);
        desk.ctl(&["restore"]);
        assert_eq!(laptop::light(), user_light);
    });
}

#[test]
fn a_tablet_is_upright_for_picture_and_touch_and_its_kernel_can_call_it_oled() {
    on_laptop(&["--machine", "tablet", "--set", "oled=1"], || {
        let desk = Desk::default();
        let mut glass = Device::touchscreen();
        let _compositor = desk.compositor(&["--level", "off"]);
        let corner = Picture::from_fn(180, 320, |x, y| if x < 90 && y < 160 { RED } else { GREEN });
        let mut window = desk.window("app", &corner);
        assert_eq!((frame().pixel(240, 45), frame().pixel(80, 45)), (RED, GREEN));
        glass.tap(750, 250);
        window.expect("touch 45 80");

        assert!(shell(&format!("{} panel", halflight_tests::program("halflightctl").display())).contains("panel_type"));
        desk.ctl(&["level", "balanced"]);
        desk.wait_output("an OLED's curve", |output| output.reason.contains("OLED"));
    });
}
