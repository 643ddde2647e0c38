//! What owners set, on Halflight's own compositor: a rate on battery, a brightness by the curve, and rules for apps.

use halflight_host::{connector::Connector, places::Places};
use halflight_tests::{
    assert_near,
    desk::Desk,
    devices::{Device, KeyCode},
    laptop::{self, USER_STEP, on_laptop, record, settle, wait_rate, watch},
    pictures::{SIZE, photo},
    process::Signal,
    wait_for,
};

#[test]
fn an_oled_panel_stays_above_its_minimum_and_a_picked_mode_beats_the_rate_on_battery() {
    on_laptop(&["--set", "oled=1"], || {
        let desk = Desk::default();
        let mut keyboard = Device::keyboard();
        let mut compositor = desk.compositor(&[]);
        let service = desk.service(&[]);
        let window = desk.window("org.gimp.GIMP", &photo(SIZE, 1));
        assert!(desk.status().level_reason.contains("colour-critical"));
        desk.ctl(&["brightness", "20%"]);
        assert_eq!(settle(), 200);
        let light = || watch("light", 0.1).last().light();
        let plain = light();

        let raising = record("raising", || {
            desk.ctl(&["set", "brightness.hardware_minimum_percent", "60"]);
            wait_for("the minimum", laptop::step, |&step| step == 600);
            settle();
        });
        assert!(raising.0.iter().all(|moment| moment.light() < 1.03 * plain));
        assert_near("the light", light() / plain, 1.0, 0.03);
        keyboard.press(&[KeyCode::KEY_BRIGHTNESSDOWN]);
        assert!(settle() == 600 && light() < 0.95 * plain && desk.output().user_brightness < 0.2);

        desk.ctl(&["set", "brightness.extra_dim", "true"]);
        desk.ctl(&["brightness", "3%"]);
        assert!(settle() == 600 && light() < 0.05 * plain && light() > 0.0);
        assert!(desk.ctl(&["status"]).contains("of the light through"));

        let panel = "/sys/class/drm/card0-eDP-1".as_ref();
        let has_table = || Connector::open(&Places::from_environment(), panel).unwrap().has_gamma_table();
        assert_eq!(has_table(), Some(true));
        compositor.end(Signal::KILL);
        wait_for("the user's step", laptop::step, |&step| step == 30);
        drop((window, service));
        desk.ctl(&["restore"]);
        assert_ne!(has_table(), Some(true));

        laptop::set_step(USER_STEP);
        desk.configure("refresh_policy = 'fixed'\n[output.eDP-1]\nbattery_rate = 48");
        let _compositor = desk.compositor(&[]);
        let _service = desk.service(&[]);
        wait_rate("on battery", 48.0);
        desk.run("wlr-randr --output eDP-1 --custom-mode 320x180@60Hz");
        wait_rate("the user's pick", 60.0);
        laptop::set("on_mains", 1);
        assert_near("the rate", watch("on mains", 2.0).refresh_hz(), 60.0, 5.0);
        laptop::set("on_mains", 0);
        wait_rate("on battery again", 48.0);
    });
}
