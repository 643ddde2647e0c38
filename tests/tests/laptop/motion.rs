//! The bound in time, on backlights that take their time.

use halflight_engine::{Level, Picture};
use halflight_tests::{
    desk::Desk,
    laptop::{self, USER_STEP, on_laptop, record, settle},
    pictures::SIZE,
    process::{Process, Signal},
    sleep, wait_for,
};

use crate::assert_in_budget;

/// Through logind, and on a slow device.
const WRITE_MS: [u32; 2] = [5, 40];

/// The left edge is a grey that stays.
fn beside_grey(code: u8) -> Picture {
    Picture::from_fn(SIZE.0, SIZE.1, |x, _| if x < SIZE.0 / 8 { [100; 3] } else { [code; 3] })
}

/// Cuts to white and back, changes the level, and exits. `halflight` shows a dark window.
fn assert_no_flash(name: &str, desk: &Desk, halflight: &mut Process, window: &mut Process) {
    wait_for("dimming", laptop::step, |&step| step < USER_STEP);
    let dimmed = settle();
    assert!(dimmed <= USER_STEP * 4 / 5, "{name}: a dark screen must save a fifth, and has step {dimmed}");

    let white = record("white", || {
        desk.show(window, &beside_grey(255));
        sleep(1.0);
    });
    let shown = white.events("frame").next().unwrap().seconds;
    let risen = white.events("backlight").find(|write| write.step >= white.step() - 8).unwrap().seconds;
    assert_in_budget(&beside_grey(255), Level::Balanced, USER_STEP);

    let mut change = |what: &str, act: &mut dyn FnMut(&mut Process)| {
        let trace = record(what, || {
            act(halflight);
            sleep(1.0);
        });
        assert!(trace.step() != trace.0[0].step, "{name}: {what} must move the light");
        trace.flash()
    };
    let dark = change("dark", &mut |_| desk.show(window, &beside_grey(20)));
    let level = change("level", &mut |_| drop(desk.ctl(&["level", "off"])));
    desk.ctl(&["level", "balanced"]);
    settle();
    // After exit the console shows, so only the frames up to the last write count.
    let mut exit = record("exit", || assert!(halflight.end(Signal::TERM).success()));
    exit.0.truncate(exit.0.iter().rposition(|moment| moment.event == "backlight").unwrap() + 1);

    let flashes = [white.flash(), dark, level, exit.flash()];
    println!("{name}: step {dimmed}, back in {:.0} ms, flashes {flashes:.3?}", (risen - shown) * 1000.0);
    assert!(risen - shown <= 0.25 && flashes.iter().all(|&flash| flash <= 0.1), "{name}");
    assert_eq!(laptop::step(), USER_STEP);
}

#[test]
fn cuts_levels_and_exit_show_no_flash_in_the_compositor() {
    on_laptop(&[], || {
        for compensation in ["shader", "gamma-table"] {
            for write_ms in WRITE_MS {
                let desk = Desk::default();
                desk.configure(&format!("compensation = \"{compensation}\""));
                laptop::set("write_ms", write_ms);
                let mut compositor = desk.compositor(&[]);
                let mut window = desk.window("viewer", &beside_grey(20));
                assert_no_flash(&format!("{compensation} at {write_ms} ms"), &desk, &mut compositor, &mut window);
            }
        }
    });
}

#[test]
fn cuts_levels_and_exit_show_no_flash_on_sway() {
    on_laptop(&[], || {
        let mut desk = Desk::default();
        let _sway = laptop::sway(&mut desk);
        let mut window = desk.window("viewer", &beside_grey(20));
        for write_ms in WRITE_MS {
            laptop::set("write_ms", write_ms);
            let mut service = desk.service(&["--level", "balanced"]);
            assert_no_flash(&format!("sway at {write_ms} ms"), &desk, &mut service, &mut window);
        }
    });
}
