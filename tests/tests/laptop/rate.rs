//! The refresh rate.

use halflight_tests::{
    assert_near,
    desk::Desk,
    devices::Device,
    laptop::{USER_STEP, frame, on_laptop, record, settle, wait_rate, watch},
    pictures::{SIZE, difference, photo, terminal},
    process::Process,
    sleep, wait_for,
};

/// The client's activity gets `hz`, and keeps it.
#[track_caller]
fn assert_rate(window: &mut Process, activity: &str, hz: f64) {
    window.say(activity);
    // The last activity's rate may be the same, so this one first gets the time to move it.
    sleep(2.6);
    wait_for(activity, || watch("finding the rate", 0.25).refresh_hz(), |found| (found - hz).abs() <= 5.0);
    let trace = watch(activity, 1.5);
    assert_near(activity, trace.refresh_hz(), hz, 1.5);
    assert_eq!(trace.count("rate"), 0);
}

#[test]
fn the_rate_follows_content_and_input_with_no_blank() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let mut mouse = Device::mouse();
        let _compositor = desk.compositor(&[]);
        let mut window = desk.window("player", &photo(SIZE, 2));
        let all = record("all", || {
            assert_near("a still picture", wait_rate("still", 48.0).refresh_hz(), 48.0, 1.5);
            settle();
            window.say("caret");
            let caret = watch("caret", 3.0);
            assert_near("a caret", caret.refresh_hz(), 48.0, 1.0);
            assert_eq!((caret.count("rate"), caret.count("backlight")), (0, 0));
            assert!(caret.count("frame") <= 7, "only the caret's own frames are drawn");

            assert_rate(&mut window, "play 24", 48.0);
            // Reading the trace has just kept the client from the one processor.
            sleep(1.2);
            assert_near("the change rate", desk.output().surfaces[0].change_rate, 24.0, 1.5);
            assert_rate(&mut window, "still", 48.0);
            assert_rate(&mut window, "play 30", 60.0);
            assert_rate(&mut window, "still", 48.0);
            assert_rate(&mut window, "play 25", 120.0);
            assert_rate(&mut window, "still", 48.0);

            let nudge = record("nudge", || mouse.wiggle(0.3));
            let first_frame = nudge.events("frame").next().unwrap().seconds;
            assert!(first_frame - nudge.0[0].seconds < 2.0 / 48.0);
            assert!(
                nudge.events("rate").next().unwrap().seconds <= first_frame,
                "the first frame must bring the top rate"
            );
            assert_near("a moving mouse", record("mouse", || mouse.wiggle(1.0)).refresh_hz(), 120.0, 2.0);

            desk.ctl(&["level", "off"]);
            assert_rate(&mut window, "still", 120.0);
        });
        assert_eq!(all.count("off"), 0);
        assert!(all.events("rate").all(|rate| rate.detail.ends_with("seamless")));
    });
}

#[test]
fn a_rate_that_needs_a_blank_is_never_tried() {
    on_laptop(&["--blanking"], || {
        let desk = Desk::default();
        let mut mouse = Device::mouse();
        let _compositor = desk.compositor(&[]);
        let all = record("all", || {
            let mut window = desk.window("player", &terminal(SIZE));
            assert_rate(&mut window, "still", 120.0);
            mouse.wiggle(0.2);
            window.say("play 30");
            sleep(2.5);
        });
        assert_eq!((all.count("off"), all.count("rate")), (0, 0));
        assert!(all.step() < USER_STEP, "it should still dim");
        assert!(desk.output().reason.contains("would blank"));
    });
}

#[test]
fn adaptive_sync_that_is_asked_for_stands_in_and_holds_before_it_falls() {
    on_laptop(&["--blanking", "--vrr", "48"], || {
        let desk = Desk::default();
        let mut mouse = Device::mouse();
        desk.configure("[output.eDP-1]\nadaptive_sync = true");
        let _compositor = desk.compositor(&[]);
        let all = record("all", || {
            let _window = desk.window("viewer", &photo(SIZE, 3));
            settle();
            assert_near("a still picture", watch("still", 1.0).refresh_hz(), 48.0, 1.5);
            mouse.wiggle(0.1);
            let bursts = record("bursts", || {
                for _ in 0..4 {
                    sleep(0.6);
                    mouse.wiggle(0.05);
                }
            });
            assert_eq!(bursts.count("vrr"), 0, "the rate must not swing between bursts of input");
            assert_near("bursts of input", bursts.refresh_hz(), 120.0, 2.0);
            assert_near("still again", wait_rate("again", 48.0).refresh_hz(), 48.0, 1.5);

            desk.configure("[output.eDP-1]\nadaptive_sync = false");
            assert_near("with adaptive sync forbidden", wait_rate("forbidden", 120.0).refresh_hz(), 120.0, 1.5);
        });
        assert_eq!(all.count("off"), 0);
    });
}

/// An OLED's EDID with 320×180 at 120 and 60 Hz, 320×180 interlaced at 40 Hz, and 256×144 at 30 Hz.
fn edid_with_unfit_modes() -> Vec<u8> {
    let timing = |width: u16, lines: u16, hz: u32, flags: u8| {
        let clock = ((u32::from(width) + 160) * (u32::from(lines) + 40) * hz / 10_000) as u16;
        let [width, width_high] = width.to_le_bytes();
        let [lines, lines_high] = lines.to_le_bytes();
        let clock = clock.to_le_bytes();
        [
            clock[0],
            clock[1],
            width,
            160,
            width_high << 4,
            lines,
            40,
            lines_high << 4,
            48,
            32,
            0x35,
            0,
            0x2c,
            0xaa,
            0x10,
            0,
            0,
            flags,
        ]
    };
    let mut edid =
        vec![0, 255, 255, 255, 255, 255, 255, 0, 0x5a, 0x0c, 1, 0, 0, 0, 0, 0, 1, 0x22, 1, 4, 0xa5, 30, 17, 0x78, 6];
    edid.resize(38, 0);
    edid.resize(54, 1);
    edid.extend(
        [
            timing(320, 180, 120, 0x1a),
            timing(320, 180, 60, 0x1a),
            timing(320, 180, 40, 0x9a),
            timing(256, 144, 30, 0x1a),
        ]
        .concat(),
    );
    edid.push(1);
    let mut extension = [&[0x70, 0x20, 32, 2, 0, 0x21, 0, 29][..], &[0; 27], &[0x20, 0]].concat();
    let seal = |bytes: &mut Vec<u8>, from: usize| {
        bytes.push(bytes[from..].iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)))
    };
    seal(&mut extension, 1);
    extension.resize(127, 0);
    seal(&mut extension, 0);
    seal(&mut edid, 0);
    [edid, extension].concat()
}

#[test]
fn modes_of_another_size_or_interlaced_are_not_used_and_an_oled_gets_no_gain() {
    let desk = Desk::default();
    let edid = desk.write("panel.edid", edid_with_unfit_modes());
    on_laptop(&["--edid", edid.to_str().unwrap(), "--set", "interlace=1"], || {
        let _compositor = desk.compositor(&[]);
        let modes = std::fs::read_to_string("/sys/class/drm/card0-eDP-1/modes").unwrap();
        assert!(modes.contains("256x144") && modes.contains("320x180i"), "{modes}");
        let mut window = desk.window("viewer", &photo(SIZE, 3));
        assert_rate(&mut window, "still", 60.0);

        assert_eq!(settle(), USER_STEP);
        let source = photo(SIZE, 3);
        let shown = frame();
        assert!(source.pixels().as_flattened().iter().zip(shown.pixels().as_flattened()).all(|(old, new)| new <= old));
        assert!(difference(&shown, &source) > 5, "the curve darkens");
        crate::assert_in_budget(&source, halflight_engine::Level::Balanced, USER_STEP);
        assert!(desk.output().reason.contains("OLED"));
        desk.ctl(&["brightness", "50%"]);
        assert_eq!(settle(), 500);
        let panel: serde_json::Value = serde_json::from_str(&desk.ctl(&["panel", "--json"])).unwrap();
        assert!(
            panel["kind"] == "oled" && panel["size"] == "320x180" && panel["rates"].as_array().unwrap().len() == 2,
            "{panel}"
        );
    });
}
