//! A panel that is not as assumed, before and after calibration, and a second monitor.

use halflight_engine::Picture;
use halflight_tests::{
    assert_near, calibrated,
    desk::Desk,
    devices::Device,
    laptop::{self, USER_STEP, on_laptop, record, settle, watch},
    pictures::{SIZE, difference, photo},
    process::Signal,
    repository,
    screen::{BLUE, GREEN, RED, count},
    wait_for,
};

#[test]
fn calibration_recovers_the_curves_and_the_watts() {
    on_laptop(&["--set", "cubic_percent=70", "--set", "scale=0", "--set", "gamma_hundredths=250"], || {
        let mut desk = Desk::default();
        let instruments = repository().join("tests/virtual-laptop/instruments");
        desk.environment.push(("PATH", format!("{}:{}", instruments.display(), std::env::var("PATH").unwrap()).into()));
        let _compositor = desk.compositor(&["--level", "off"]);
        let _window = desk.window("grey", &Picture::from_fn(320, 180, |x, _| [100 + (x / 8) as u8; 3]));
        let fall = |name| {
            desk.ctl(&["level", "off"]);
            desk.ctl(&["inhibit", "true"]);
            let trace = record(name, || {
                desk.ctl(&["level", "balanced"]);
                settle();
            });
            let first = &trace.0[0];
            let last = trace.last();
            println!(
                "{name}: the backlight fell to {:.3}, and the light to {:.3}",
                last.backlight / first.backlight,
                last.light() / first.light()
            );
            desk.ctl(&["level", "off"]);
            trace
        };
        let before = fall("before");

        // A run that is killed leaves the brightness as it was, and the next goes on from it.
        let mut cut_short = desk.start("halflightctl", &["calibrate", "meter"]);
        wait_for("a low backlight", laptop::step, |&step| step == 660);
        cut_short.end(Signal::KILL);
        wait_for("the user's brightness", laptop::step, |&step| step == USER_STEP);
        println!("{}", desk.ctl(&["calibrate", "meter"]));
        let said = desk.ctl(&["calibrate", "power", "--seconds", "0.2"]);
        println!("{said}");
        assert_eq!(settle(), USER_STEP);

        let path = std::path::PathBuf::from(said.lines().last().unwrap().strip_prefix("saved in ").unwrap());
        let panel = calibrated(&path);
        assert_near("the gamma", panel.gamma.into(), 2.5, 0.05);
        for step in (100..=1000).step_by(50) {
            let position = f64::from(step) / 1000.0;
            assert_near(
                "the light over the truth",
                panel.backlight.unwrap().light_at(step) / (0.3 * position + 0.7 * position.powi(3)),
                1.0,
                0.02,
            );
        }
        assert_near("the backlight's watts", panel.power.backlight_watts.into(), 3.4, 0.05 * 3.4);
        let milliwatts = said.split("each Hz takes ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert_near("the milliwatts of a Hz", milliwatts, 7.0, 0.05 * 7.0);

        let after = fall("after");
        assert!(after.last().backlight < 0.5 * after.0[0].backlight);
        assert!(before.step() > after.step(), "an unknown scale is dimmed with caution");
        // For the moment between a frame and its write, the light is one step off, and the table rounds to codes.
        assert!(after.largest_step() <= 0.025);
        for moment in after.events("backlight").skip(1) {
            assert_near("the light as the backlight falls", moment.light() / after.0[0].light(), 1.0, 0.02);
        }
    });
}

#[test]
fn a_monitor_comes_and_goes_and_touch_follows_rotation() {
    on_laptop(&["--set", "port=1"], || {
        let desk = Desk::default();
        let mut lid = Device::lid();
        let mut glass = Device::touchscreen();
        desk.configure("[desktop]\nkey_hint = false");
        let _compositor = desk.compositor(&[]);
        let picture = photo((400, 240), 4);
        let mut window = desk.window("viewer", &picture);
        laptop::set("plugged", 1);
        wait_for("the monitor", || desk.status().outputs.len(), |&outputs| outputs == 2);
        assert!(settle() < USER_STEP);

        lid.shut(true);
        window.expect("configure 400 240");
        wait_for("the window to move, untouched", || difference(&laptop::monitor_frame(), &picture), |&off| off == 0);
        assert_eq!(watch("shut", 0.5).count("refresh"), 0);
        lid.shut(false);
        window.expect("configure 320 180");
        laptop::set("plugged", 0);
        wait_for("the monitor to go", || desk.status().outputs.len(), |&outputs| outputs == 1);
        assert_eq!(desk.output().user_brightness, 0.8);

        desk.ctl(&["level", "off"]);
        desk.configure("[output.eDP-1]\nrotation = 90");
        window.expect("configure 180 320");
        desk.show(&mut window, &Picture::from_fn(180, 320, |x, y| if x < 90 && y < 160 { RED } else { GREEN }));
        let frame = laptop::frame();
        let (x, y) = [(250, 250), (750, 250), (250, 750), (750, 750)]
            .into_iter()
            .find(|(x, y)| frame.pixel(x * 320 / 1000, y * 180 / 1000) == RED)
            .unwrap();
        glass.tap(x as i32, y as i32);
        window.expect("touch 45 80");

        // A monitor that is plugged into a locked session shows the lock.
        let _locker = desk.launch("swaylock -u -c 0000ff");
        wait_for("the lock", || count(&laptop::frame(), BLUE), |&pixels| pixels == SIZE.0 as usize * SIZE.1 as usize);
        laptop::set("plugged", 1);
        wait_for("the lock on the monitor", || count(&laptop::monitor_frame(), BLUE), |&pixels| pixels == 400 * 240);
    });
}
