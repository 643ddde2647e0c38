//! Keyboard, pointer, touch, the lid and the console.

use halflight_tests::{
    desk::Desk,
    devices::{Device, KeyCode},
    laptop::{self, USER_STEP, on_laptop, record, settle, shell},
    pictures::{SIZE, difference, photo, white_page},
    process::Signal,
    sleep, wait_for,
};

#[test]
fn input_reaches_clients_and_the_cursor_is_compensated() {
    on_laptop(&[], || {
        let mut keyboard = Device::keyboard();
        let mut mouse = Device::mouse();
        let mut screen = Device::touchscreen();
        let desk = Desk::default();
        let picture = photo(SIZE, 7);
        let mut compositor = desk.compositor(&[]);
        let mut left = desk.window("left", &picture);
        settle();
        assert_eq!(difference(&desk.snapshot("source"), &picture), 0, "no cursor before the mouse moves");

        mouse.move_by(-20, 0);
        settle();
        let source = desk.snapshot("source");
        assert!(difference(&source, &picture) > 50, "the cursor should show");
        assert!(difference(&laptop::frame(), &source) > 20);
        assert!(difference(&laptop::frame(), &desk.replay(&source, "balanced").1) <= 1);

        keyboard.press(&[KeyCode::KEY_A]);
        left.expect("key 30");
        mouse.scroll_down();
        left.expect("scroll 15");
        screen.tap(250, 500);
        left.expect("touch 80 90");

        // A new window takes the focus, and a click takes it back.
        let mut right = desk.window("right", &picture);
        keyboard.press(&[KeyCode::KEY_B]);
        right.expect("key 48");
        mouse.move_by(-400, 0);
        mouse.press(&[KeyCode::BTN_LEFT]);
        left.expect("button 272");
        keyboard.press(&[KeyCode::KEY_LEFTMETA, KeyCode::KEY_Q]);
        left.expect("close");
        assert_eq!((left.count("key 48"), left.count("key 16"), right.count("close")), (0, 0, 0));

        keyboard.press(&[KeyCode::KEY_BRIGHTNESSDOWN]);
        let one_press = desk.wait_output("a step down", |output| output.user_brightness < 0.8).user_brightness;
        keyboard.press(&[KeyCode::KEY_BRIGHTNESSUP]);
        desk.wait_output("the way back", |output| output.user_brightness == 0.8);
        keyboard.hold(&[KeyCode::KEY_BRIGHTNESSDOWN], 0.8);
        halflight_tests::sleep(0.1);
        let held = desk.output().user_brightness;
        halflight_tests::sleep(0.5);
        assert!(0.8 - held > 2.0 * (0.8 - one_press) && desk.output().user_brightness == held, "{one_press}, {held}");

        desk.configure(
            "[brightness]\nkey_step_percent = 5\n[keys]\nF5 = 'repeat run echo >> repeats'
             [mouse]\nacceleration = false\nspeed_percent = 100\nnatural_scroll = true\nleft_handed = true",
        );
        desk.ctl(&["brightness", "80%"]);
        compositor.expect("reloaded");
        mouse.move_by(20, 0);
        left.expect("motion 40");
        mouse.scroll_down();
        left.expect("scroll -15");
        mouse.press(&[KeyCode::BTN_LEFT]);
        left.expect("button 273");
        keyboard.hold(&[KeyCode::KEY_F5], 0.8);
        wait_for("repeats", || desk.run("cat repeats || true").len(), |&count| count > 2);
        for key in [KeyCode::KEY_BRIGHTNESSUP, KeyCode::KEY_BRIGHTNESSDOWN, KeyCode::KEY_BRIGHTNESSDOWN] {
            keyboard.press(&[key]);
        }
        desk.wait_output("the keys to set 75%", |output| output.user_brightness == 0.75);
        keyboard.press(&[KeyCode::KEY_LEFTMETA, KeyCode::KEY_LEFTSHIFT, KeyCode::KEY_E]);
        assert!(compositor.wait().success());
        assert_eq!(laptop::step(), 750);
    });
}

#[test]
fn the_lid_and_other_consoles_lose_no_brightness() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let mut keyboard = Device::keyboard();
        let mut lid = Device::lid();
        let mut compositor = desk.compositor(&[]);
        let mut window = desk.window("viewer", &photo(SIZE, 8));
        let dimmed = settle();
        let wait_step = |step| wait_for("the backlight", laptop::step, |now| *now == step);

        keyboard.press(&[KeyCode::KEY_LEFTCTRL, KeyCode::KEY_LEFTALT, KeyCode::KEY_F3]);
        wait_for("console 3", || shell("cat /sys/class/tty/tty0/active"), |name| name.trim() == "tty3");
        assert_eq!(laptop::step(), USER_STEP);
        assert!(desk.output().reason.contains("another console"));
        shell("busybox chvt 1");
        wait_step(dimmed);

        // Another program switches, and the user changes the brightness over there.
        shell("busybox chvt 3");
        wait_step(USER_STEP);
        laptop::set_step(600);
        shell("busybox chvt 1");
        desk.wait_output("dimming from 60%", |output| output.user_brightness == 0.6 && output.backlight < 1.0);
        desk.ctl(&["brightness", "80%"]);
        settle();

        lid.shut(true);
        desk.wait_output("the lid", |output| output.reason.contains("lid is shut"));
        let shut = record("shut", || {
            window.say(&format!("show {}", desk.save("page.png", &white_page(SIZE)).display()));
            desk.ctl(&["level", "off"]);
            sleep(1.0);
        });
        assert_eq!((shut.count("backlight"), shut.count("frame")), (0, 0));
        lid.shut(false);
        assert_eq!((settle(), difference(&laptop::frame(), &white_page(SIZE))), (USER_STEP, 0));

        // A restore that falls due behind the lid waits for it, even past the compositor's end.
        let _service = desk.service(&[]);
        desk.ctl(&["level", "saver"]);
        settle();
        lid.shut(true);
        desk.wait_output("the lid", |output| output.paused);
        let ended = record("ended", || {
            compositor.end(Signal::TERM);
            assert!(desk.ctl(&["restore"]).contains("vpanel_backlight"));
            sleep(1.5);
        });
        assert!(ended.count("backlight") == 0 && ended.step() < USER_STEP);
        lid.shut(false);
        wait_step(USER_STEP);
    });
}
