//! Dimming and compensation.

use halflight_engine::{Level, Picture};
use halflight_tests::{
    assert_near,
    desk::Desk,
    laptop::{self, USER_STEP, on_laptop, record, settle, watch},
    pictures::{SIZE, difference, photo, terminal, white_page},
    process::{Process, Signal},
    sleep,
    trace::Trace,
    wait_for,
};

use crate::assert_in_budget;

#[test]
fn a_photo_settles_unseen_and_a_cut_is_right_at_once() {
    on_laptop(&["--size", "640x360"], || {
        let desk = Desk::default();
        let size = (640, 360);
        let picture = photo(size, 1);
        let page = white_page(size);
        let mut compositor = desk.compositor(&["--level", "off"]);
        let mut window = desk.window("viewer", &picture);
        assert_eq!(settle(), USER_STEP);
        assert_eq!(difference(&laptop::frame(), &picture), 0, "level off must change no bit");

        let ramp = record("ramp", || {
            desk.ctl(&["level", "balanced"]);
            settle();
        });
        let (replayed, sent) = desk.replay(&picture, "balanced");
        assert!(replayed < 0.8);
        assert_near("the backlight", f64::from(ramp.step()) / f64::from(USER_STEP), replayed, 0.005);
        assert!(difference(&laptop::frame(), &sent) <= 1);
        assert_in_budget(&picture, Level::Balanced, USER_STEP);
        assert_ramp_is_unseen(&ramp);
        assert_eq!(difference(&desk.grim(""), &picture), 0, "a screenshot must not be compensated");

        settle();
        let before = compositor.wakeups();
        let rest = watch("rest", 3.0);
        assert_eq!((rest.count("frame"), rest.count("backlight"), compositor.wakeups() - before), (0, 0, 0));

        cut(&desk, &mut window, &page);
        cut(&desk, &mut window, &terminal(size));
        cut(&desk, &mut window, &page);

        desk.show(&mut window, &picture);
        assert!(settle() < 640);
        let back = record("back", || {
            desk.ctl(&["level", "off"]);
            settle();
        });
        assert!(back.largest_step() <= 0.025);
        assert_eq!((back.step(), difference(&laptop::frame(), &picture)), (USER_STEP, 0));

        desk.ctl(&["level", "saver"]);
        wait_for("dimming", laptop::step, |step| *step < USER_STEP - 100);
        assert!(compositor.end(Signal::TERM).success());
        assert_eq!(laptop::step(), USER_STEP);
    });
}

fn assert_ramp_is_unseen(ramp: &Trace) {
    assert!(ramp.largest_step() <= 0.025);
    let writes: Vec<_> = ramp.events("backlight").collect();
    assert!(
        writes.windows(2).all(|pair| f64::from(pair[0].step.abs_diff(pair[1].step)) <= 0.02 * f64::from(pair[0].step))
    );
    assert!(writes.windows(6).all(|six| six[5].seconds - six[0].seconds >= 1.0), "more than five falls in a second");
    // The first write goes ahead of its frame, since the device has yet to prove quick.
    for write in &writes[1..] {
        let nearest = ramp.events("frame").map(|frame| (frame.seconds - write.seconds).abs()).fold(1.0, f64::min);
        assert!(nearest <= 1.0 / 120.0, "a write came {nearest} s from its frame");
    }
}

/// The backlight is right within 100 ms of the picture, and does not swell afterwards.
fn cut(desk: &Desk, window: &mut Process, picture: &Picture) {
    let trace = record("cut", || {
        desk.show(window, picture);
        settle();
    });
    let shown = trace.events("frame").next().unwrap().seconds;
    let first = trace.events("backlight").next().unwrap();
    println!("the backlight followed after {:.0} ms", (first.seconds - shown) * 1000.0);
    assert!(first.seconds - shown <= 0.1);
    let at_once = trace.0.iter().rfind(|moment| moment.seconds <= shown + 0.1).unwrap().step;
    assert!(trace.step() <= at_once + 8, "it swelled from {at_once}");
    // A sample's estimate may leave a little for the check to take, slowly and with compensation.
    assert_near("the backlight after a cut", at_once.into(), trace.step().into(), 0.05 * f64::from(USER_STEP));
    assert_in_budget(picture, Level::Balanced, USER_STEP);
}

#[test]
fn a_dark_flat_desktop_dims_unseen_and_a_low_brightness_is_spared() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let mut compositor = desk.compositor(&["--level", "off"]);
        let _window = desk.window("terminal", &terminal(SIZE));
        let ramp = record("ramp", || {
            desk.ctl(&["level", "balanced"]);
            settle();
        });
        assert!(ramp.step() < 400);
        assert_ramp_is_unseen(&ramp);

        // A low brightness dims less, and never under 5% of the range.
        desk.ctl(&["brightness", "6%"]);
        assert_eq!(settle(), 50);
        desk.ctl(&["brightness", "4%"]);
        assert_eq!(settle(), 40);
        assert_eq!(difference(&laptop::frame(), &terminal(SIZE)), 0);
        assert!(desk.output().reason.contains("already near the least"));

        desk.ctl(&["brightness", "70%"]);
        sleep(1.0);
        assert!(compositor.end(Signal::INT).success());
        assert_eq!(laptop::step(), 700);
    });
}
