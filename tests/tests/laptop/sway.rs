//! The service on Debian's own sway.

use halflight_engine::Level;
use halflight_tests::{
    desk::Desk,
    laptop::{self, USER_STEP, on_laptop, record, settle, watch},
    pictures::{SIZE, difference, photo, white_page},
    process::Signal,
    wait_for,
};

use crate::assert_in_budget;

#[test]
fn the_service_stands_down_for_hdr_and_for_the_drivers_property() {
    on_laptop(&["--set", "hdr=0"], || {
        let mut desk = Desk::default();
        let _sway = laptop::sway(&mut desk);
        let mut window = desk.window("viewer", &photo(SIZE, 1));
        let _service = desk.service(&[]);
        for (seed, parameter, reason) in [(2, "hdr", "in HDR"), (3, "abm_level", "`abm level`")] {
            desk.wait_output("dimming", |output| output.backlight < 0.9);
            laptop::set(parameter, 1);
            desk.show(&mut window, &photo(SIZE, seed));
            laptop::shell("echo change > /sys/class/drm/card0/uevent");
            assert_eq!((settle(), difference(&laptop::frame(), &photo(SIZE, seed))), (USER_STEP, 0));
            assert!(desk.output().reason.contains(reason), "{}", desk.output().reason);
            laptop::set(parameter, 0);
        }
    });
}

#[test]
fn the_service_dims_on_sway_and_never_loses_the_brightness() {
    on_laptop(&[], || {
        let mut desk = Desk::default();
        let picture = photo(SIZE, 1);
        let _sway = laptop::sway(&mut desk);
        let mut window = desk.window("viewer", &picture);
        settle();
        let mut service = None;
        let ramp = record("ramp", || {
            service = Some(desk.service(&[]));
            wait_for("dimming", laptop::step, |&step| step < USER_STEP);
            settle();
        });
        let saving = 1.0 - f64::from(ramp.step()) / f64::from(USER_STEP);
        let built_in = 1.0 - desk.replay(&picture, "balanced").0;
        println!("it saves {saving:.3} on sway, and {built_in:.3} built in");
        assert!(saving >= 0.9 * built_in && ramp.largest_step() <= 0.025);
        assert_in_budget(&picture, Level::Balanced, USER_STEP);
        assert_eq!(difference(&desk.snapshot("source"), &picture), 0);
        settle();
        let mut service = service.unwrap();
        let before = ramp.count("rate");
        let wakeups = service.wakeups();
        assert_eq!((watch("rest", 2.0).count("frame"), service.wakeups() - wakeups, before), (0, 0, 0));

        assert_eq!(service.count("copies go through the GPU"), 1);

        let editor = desk.window("org.gimp.GIMP", &picture);
        wait_for("the editor's rule", laptop::step, |&step| step == USER_STEP);
        drop(editor);
        wait_for("dimming", laptop::step, |&step| step < 700);

        desk.show(&mut window, &white_page(SIZE));
        settle();
        assert_in_budget(&white_page(SIZE), Level::Balanced, USER_STEP);
        desk.show(&mut window, &picture);
        assert!(settle() < 700);
        service.end(Signal::KILL);
        let mut service = desk.service(&["--level", "off"]);
        assert_eq!((settle(), difference(&laptop::frame(), &picture)), (USER_STEP, 0));

        desk.configure("night_light_kelvin = 3000\n[output.eDP-1]\nseamless = true");
        desk.ctl(&["level", "balanced"]);
        wait_for("a lower rate", || watch("rate", 0.5).refresh_hz(), |&hz| hz < 70.0);
        let blue =
            |picture: &halflight_engine::Picture| picture.pixels().iter().map(|pixel| u32::from(pixel[2])).sum::<u32>();
        assert!(settle() < 700 && blue(&laptop::frame()) < blue(&picture));
        assert!(service.end(Signal::TERM).success());
        assert_eq!((settle(), difference(&laptop::frame(), &picture)), (USER_STEP, 0));
        assert!(laptop::wait_rate("home", 120.0).refresh_hz() > 110.0);

        desk.configure("");
        let _sunset = desk.launch("wlsunset -t 3000 -T 3001 -S 06:00 -s 18:00");
        wait_for("wlsunset", || blue(&laptop::frame()), |&sum| sum < blue(&picture));
        let mut service = desk.service(&[]);
        service.expect("another program holds the gamma table");
        assert!(settle() == USER_STEP && desk.ctl(&["status"]).contains("gamma table"));
    });
}
