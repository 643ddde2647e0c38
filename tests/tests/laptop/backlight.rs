//! Backlights that are shared, slow, refusing, or not ours.

use halflight_engine::Level;
use halflight_tests::{
    assert_near,
    desk::Desk,
    laptop::{self, USER_STEP, on_laptop, record, settle, watch},
    pictures::{SIZE, difference, photo, terminal},
    process::Signal,
    sleep, wait_for,
};

use crate::assert_in_budget;

fn user_step(desk: &Desk) -> u32 {
    (desk.output().user_brightness * 1000.0).round() as u32
}

#[test]
fn other_programs_can_write_the_backlight() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let picture = photo(SIZE, 4);
        let mut compositor = desk.compositor(&[]);
        let _window = desk.window("viewer", &picture);
        let dimmed = settle();
        assert_eq!(user_step(&desk), USER_STEP, "our own writes are not the user's");

        let brighter = dimmed * 11 / 10;
        let trace = record("a tenth more", || {
            laptop::set_step(brighter);
            sleep(3.0);
        });
        assert_eq!((trace.count("backlight"), trace.step()), (1, brighter));
        assert_near("the gain in light", trace.last().light() / trace.0[0].light(), 1.1, 0.01);
        let user = user_step(&desk);
        assert_near("the user's step", user.into(), 880.0, 3.0);

        let restore = |saved: u32| {
            laptop::set_step(saved);
            sleep(0.25);
            assert_in_budget(&picture, Level::Balanced, user);
            assert_near("the step", settle().into(), saved.into(), 4.0);
            assert_eq!(user_step(&desk), user);
        };
        // An idle daemon saves, fades down, and later restores.
        for step in [400, 200, 100, 30] {
            laptop::set_step(step);
            sleep(0.05);
        }
        assert_eq!(settle(), 30);
        restore(brighter);

        let saved = laptop::step();
        laptop::set_step(1000);
        wait_for("the full brightness", || user_step(&desk), |step| *step == 1000);
        sleep(0.2);
        assert_in_budget(&picture, Level::Balanced, 1000);
        sleep(1.5);
        restore(saved);

        compositor.end(Signal::TERM);
        assert_eq!(laptop::step(), user);
    });
}

#[test]
fn a_slow_or_refusing_backlight_delays_no_frame_and_the_curve_follows_it() {
    on_laptop(&["--set", "write_ms=40"], || {
        let desk = Desk::default();
        let picture = photo(SIZE, 5);
        let mut compositor = desk.compositor(&["--refresh-policy", "fixed"]);
        // Both ways of drawing are used first, since the software renderer stalls to compile each.
        let mut window = desk.window("player", &picture);
        desk.ctl(&["level", "off"]);
        assert_eq!(settle(), USER_STEP);
        window.say("play 30");
        sleep(0.5);
        let slow = record("slow", || {
            desk.ctl(&["level", "balanced"]);
            sleep(3.0);
        });
        assert!(slow.count("backlight") >= 8 && slow.largest_step() <= 0.025);
        assert!(slow.longest_gap() < 1.0 / 30.0 + 1.5 / 120.0, "a frame was late: {} s", slow.longest_gap());

        // Refused while dimmed: the curve stays with what the device holds.
        window.say("still");
        laptop::set("write_fails", 1);
        sleep(0.1);
        let held = laptop::step();
        desk.ctl(&["level", "saver"]);
        sleep(4.0);
        assert_eq!((laptop::step(), laptop::shown_step(), user_step(&desk)), (held, held, USER_STEP));
        assert_in_budget(&picture, Level::Saver, USER_STEP);
        assert_near("the backlight in status", desk.output().backlight, f64::from(held) / f64::from(USER_STEP), 0.001);
        assert!(desk.output().reason.contains("refused"));
        assert!(desk.ctl_error(&["brightness", "30%"]).contains("refused"));
        assert_eq!(user_step(&desk), USER_STEP);
        assert_eq!(compositor.count("refused a write"), 1, "one line, not a stream");

        laptop::set("write_fails", 0);
        desk.ctl(&["inhibit", "--", "true"]);
        desk.ctl(&["level", "off"]);
        assert_eq!(settle(), USER_STEP);

        // Refused from the start: no compensation at all.
        laptop::set("write_fails", 1);
        let refused = record("refused", || {
            desk.ctl(&["level", "balanced"]);
            sleep(3.0);
        });
        assert_eq!((refused.largest_step(), difference(&laptop::frame(), &picture)), (0.0, 0));
        assert_eq!((laptop::shown_step(), user_step(&desk)), (USER_STEP, USER_STEP));
        assert!(compositor.end(Signal::TERM).success());
    });
}

#[test]
fn the_drivers_own_dimming_is_never_stacked_on() {
    on_laptop(&["--set", "abm_level=2"], || {
        let desk = Desk::default();
        let picture = photo(SIZE, 6);
        let _compositor = desk.compositor(&[]);
        let _window = desk.window("viewer", &picture);
        assert_eq!((settle(), difference(&laptop::frame(), &picture)), (USER_STEP, 0));
        let output = desk.wait_output("the rate to fall all the same", |output| output.refresh_hz < 50.0);
        assert!(
            output.reason.contains("driver's own dimming") && output.reason.contains("set the connector's `abm level`")
        );

        // amdgpu announces a change with a hot-plug event.
        for (level, dims) in [(0, true), (3, false)] {
            laptop::set("abm_level", level);
            laptop::shell("echo change > /sys/class/drm/card0/uevent");
            assert_eq!(settle() < USER_STEP, dims);
        }
    });
}

#[test]
fn an_external_monitor_gets_no_compensation_unless_a_setting_names_its_backlight() {
    on_laptop(&["--set", "external=1", "--blanking", "--vrr", "48"], || {
        let desk = Desk::default();
        let picture = terminal(SIZE);
        let mut compositor = desk.compositor(&["--level", "saver"]);
        let mut window = desk.window("terminal", &picture);
        assert_eq!((settle(), difference(&laptop::frame(), &picture)), (USER_STEP, 0));
        assert!(desk.output().reason.contains("external monitor"));
        assert!(desk.ctl_error(&["brightness", "50%"]).contains("external monitor"));
        window.order("content game");
        window.say("play 30");
        assert_eq!(watch("a game", 3.0).count("vrr"), 0, "adaptive sync was not asked for");

        // A setting overrides the choice of device.
        compositor.end(Signal::TERM);
        desk.configure("[output.DP-1]\nbacklight = \"vpanel_backlight\"");
        let _compositor = desk.compositor(&[]);
        wait_for("dimming", laptop::step, |step| *step < USER_STEP);
    });
}
