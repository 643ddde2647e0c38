//! What tells the user what Halflight is worth, and the two settings for white screens.

use halflight_protocols::Day;
use halflight_tests::{
    desk::Desk,
    pictures::{SIZE, photo, terminal, white_page},
    process::Signal,
    wait_for,
};

use crate::{enable::give_settings, x11::x11_session};

#[test]
fn status_leads_with_minutes_and_keeps_a_total_for_the_day() {
    let (desk, _server, viewer) = x11_session();
    desk.sysfs("class/power_supply/BAT0", "energy_full=50000000 power_now=8000000");
    viewer.show(&white_page(SIZE));
    let mut service = desk.service(&[]);
    let first_line = || desk.ctl(&["status"]).lines().next().unwrap().to_owned();
    wait_for("minutes", first_line, |line| {
        line.starts_with("At this rate Halflight adds about") && line.ends_with("minutes to a full charge.")
    });
    assert!(desk.ctl(&["doctor"]).contains("dark_theme_on_battery"));
    let days = || desk.service_status().unwrap().days;
    // The total is net of our cost, which is charged a little later, so it must be well clear of nothing.
    let is_clear = |day: &Day| day.saved_watt_hours > day.cost_watt_hours && day.white_hours > 0.0;
    wait_for("the day's total", days, |days| days.iter().any(is_clear));
    service.end(Signal::TERM);

    let _service = desk.service(&["--level", "off"]);
    let days = desk.service_status().unwrap().days;
    assert!(days[0].saved_watt_hours > 0.0 && days[0].extra_minutes > 0.0 && days[0].white_hours > 0.0, "{days:?}");
    assert!(first_line().starts_with("Halflight is saving nothing now (pinned"));
    assert!(!desk.ctl(&["status"]).contains("0.00 Wh"));
    wait_for("the refusal", || desk.ctl_error(&["measure"]), |said| said.contains("at level off"));
    desk.sysfs("class/power_supply/BAT0", "status=Charging");
    assert!(desk.ctl_error(&["measure"]).contains("unplug"));
}

#[test]
fn status_lists_the_days_on_which_something_was_saved() {
    let desk = Desk::laptop_on_battery();
    let day = |date, saved| {
        format!("[[days]]\ndate = '{date}'\nsaved_watt_hours = {saved}\nextra_minutes = 3.0\nhours = 0.5\n")
    };
    desk.write(
        "state/halflight/session.toml",
        format!("version = 1\n{}{}", day("2026-03-01", 0.001), day("2026-03-02", 0.4)),
    );
    let _service = desk.service(&[]);
    let said = desk.ctl(&["status"]);
    assert!(said.contains("2026-03-02  about 3 minutes of battery, 0.40 Wh in about 30 minutes"), "{said}");
    assert!(!said.contains("2026-03-01"), "{said}");
}

#[test]
fn a_peek_shows_the_untouched_picture_and_returns() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let _window = desk.window("viewer", &photo(SIZE, 1));
    let wait_dimmed = || desk.wait_output("dimming", |output| output.backlight < 0.9);
    let wait_untouched =
        || desk.wait_output("the untouched picture", |output| output.backlight == 1.0 && !output.compensating);
    wait_dimmed();
    let mut peek = desk.start("halflightctl", &["peek", "--seconds", "600"]);
    wait_untouched();
    peek.end(Signal::KILL);
    wait_dimmed();
    assert!(desk.ctl(&["peek", "--seconds", "0.1"]).contains("That was the untouched picture"));
    wait_dimmed();
    desk.chord("p");
    wait_untouched();
    wait_dimmed();
}

#[test]
fn the_dark_theme_is_put_back_unless_the_user_has_changed_it() {
    let mut desk = Desk::laptop_on_battery();
    give_settings(
        &mut desk,
        "org.gnome.desktop.interface",
        "<key name='color-scheme' type='s'><default>'default'</default></key>",
    );
    let wait_scheme = |wanted: &str| {
        wait_for(
            wanted,
            || desk.run("gsettings get org.gnome.desktop.interface color-scheme"),
            |value| value.contains(wanted),
        );
    };
    desk.configure("[power]\ndark_theme_on_battery = true");
    let mut service = desk.service(&[]);
    wait_scheme("prefer-dark");
    service.end(Signal::TERM);
    wait_scheme("default");

    let mut service = desk.service(&[]);
    wait_scheme("prefer-dark");
    service.end(Signal::KILL);
    desk.sysfs("class/power_supply/AC", "online=1");
    desk.sysfs("class/power_supply/BAT0", "status=Charging");
    let mut service = desk.service(&[]);
    wait_scheme("default");
    service.end(Signal::TERM);

    desk.sysfs("class/power_supply/AC", "online=0");
    desk.sysfs("class/power_supply/BAT0", "status=Discharging");
    let mut service = desk.service(&[]);
    wait_scheme("prefer-dark");
    desk.run("sleep 0.3; gsettings set org.gnome.desktop.interface color-scheme prefer-light");
    service.end(Signal::TERM);
    wait_scheme("prefer-light");
}

#[test]
fn the_brightness_follows_the_content_at_level_off_too_and_remembers_a_correction() {
    let desk = Desk::default();
    desk.configure("[brightness]\nfollow_content = true");
    let _compositor = desk.compositor(&["--level", "off"]);
    let mut window = desk.window("app", &terminal(SIZE));
    desk.wait_output("the dark screen", |output| output.mean_light.is_some_and(|light| light < 0.2));
    let mut service = desk.service(&[]);
    let wait_brightness =
        |wanted: f64| desk.wait_output("the brightness", |output| (output.user_brightness - wanted).abs() < 0.003);
    wait_for("the service's view", || desk.service_status().unwrap(), |status| status.outputs[0].mean_light.is_some());
    desk.show(&mut window, &white_page(SIZE));
    wait_brightness(0.75);
    desk.ctl(&["brightness", "40%"]);
    wait_for(
        "the lesson",
        || desk.run("cat state/halflight/session.toml || true"),
        |stored| stored.contains("white_factor"),
    );
    service.end(Signal::TERM);

    let _service = desk.service(&[]);
    wait_for("the service's view", || desk.service_status().unwrap(), |status| status.outputs[0].mean_light.is_some());
    desk.show(&mut window, &terminal(SIZE));
    wait_brightness(1.0);
}
