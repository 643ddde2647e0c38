//! Several outputs, and their position, rotation, scale, power and tint.

use halflight_engine::Picture;
use halflight_tests::{
    desk::Desk,
    pictures::{SIZE, difference, photo, white_page},
    screen::{BLUE, GREEN, RED},
};

#[test]
fn each_output_has_its_own_engine_and_windows_follow_wlr_randr() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--size", "320x180", "--size", "400x240"]);
    let picture = photo((400, 240), 3);
    let _page = desk.window("page", &white_page(SIZE));
    desk.chord("o");
    let mut viewer = desk.window("viewer", &picture);
    assert_eq!(difference(&desk.grim("-o headless-2"), &picture), 0);
    let lights = || desk.status().outputs.iter().map(|output| output.backlight).collect::<Vec<_>>();
    halflight_tests::wait_for("the photo alone to dim", lights, |lights| lights[0] > 0.9 && lights[1] < 0.8);

    desk.run("wlr-randr --output headless-2 --pos 0,180");
    assert_eq!(desk.grim("").size(), (400, 420));
    desk.run("wlr-randr --output headless-2 --off");
    viewer.expect("configure 320 180");
    assert!(
        desk.command("wlr-randr")
            .args(["--output", "headless", "--off"])
            .output()
            .is_ok_and(|output| !output.status.success())
    );
    assert_eq!(desk.status().outputs.len(), 1);
    desk.run("wlr-randr --output headless-2 --on");
    viewer.expect("configure 400 240");
}

#[test]
fn rotation_and_scale_come_from_the_settings_and_keep_the_picture_upright() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--size", "360x180"]);
    let corners = Picture::from_fn(64, 64, |x, y| if y >= 32 { BLUE } else { [RED, GREEN][x as usize / 32] });
    let mut window = desk.window("corners", &corners);
    for (rule, size) in [("scale = 2", "180 90"), ("scale = 1.5", "240 120"), ("rotation = 90", "180 360")] {
        desk.configure(&format!("[output.headless]\n{rule}"));
        window.expect(&format!("configure {size}"));
        let (width, height) = desk.grim("").size();
        desk.wait_pixels(&[((5, 5), RED), ((width - 5, 5), GREEN), ((5, height - 5), BLUE)]);
    }
    assert_eq!(desk.grim("-g '150,10 20x30'"), Picture::from_fn(20, 30, |_, _| GREEN));
    assert!(desk.run("wlr-randr").contains("Transform: 90"));
}

#[test]
fn wlsunset_tints_after_the_curve_and_an_output_can_be_switched_off() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let picture = Picture::from_fn(320, 180, |_, _| [128; 3]);
    let mut window = desk.window("grey", &picture);
    desk.wait_output("dimming", |output| output.backlight < 0.7);
    let sent = || desk.snapshot("sent").pixel(9, 9);
    let sunset = desk.launch("wlsunset -t 3000 -T 3001 -S 06:00 -s 18:00");
    let [red, ..] = halflight_tests::wait_for("a warm picture", sent, |[red, _, blue]| red - blue > 40);
    assert!(red > 140, "the curve still opens the pixels");
    assert_eq!(difference(&desk.grim(""), &picture), 0);
    drop(sunset);
    halflight_tests::wait_for("a neutral picture", sent, |[red, _, blue]| red == blue);

    window.order("power 0");
    assert!(desk.output().paused);
    window.order("power 1");
    assert!(!desk.output().paused);
}
