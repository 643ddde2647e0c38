//! The service and its adapter on a real X server.

use halflight_engine::{Level, Picture, Quality};
use halflight_tests::{
    desk::Desk,
    pictures::{SIZE, difference, photo, white_page},
    process::{Process, Signal},
    wait_for,
    x11::Viewer,
};

/// A laptop whose session is on X11, with a photo on its screen.
pub fn x11_session() -> (Desk, Process, Viewer) {
    let mut desk = Desk::laptop_on_battery();
    let (server, display) = desk.x_server();
    let viewer = Viewer::open(&display).unwrap();
    viewer.show(&photo(SIZE, 1));
    // Xvfb's table starts empty.
    viewer.set_gamma(&std::array::from_fn(|_| (0..=255).map(|code| code * 257).collect()));
    desk.environment.retain(|(name, _)| *name != "WAYLAND_DISPLAY");
    desk.environment.push(("DISPLAY", display.into()));
    desk.configure("[output.screen]\nbacklight = \"panel\"");
    (desk, server, viewer)
}

/// Waits until the light has come to rest, and gives the red channel of the table.
#[track_caller]
fn wait_settled(desk: &Desk, viewer: &Viewer, source: &Picture) -> Vec<u16> {
    let read = || {
        let is_resting = !desk.ctl(&["status"]).contains("falling");
        let [red, ..] = viewer.gamma();
        let sent = Picture::from_fn(SIZE.0, SIZE.1, |x, y| {
            source.pixel(x, y).map(|code| (f32::from(red[usize::from(code)]) / 257.0).round() as u8)
        });
        let quality = Quality::measure(source, &sent, desk.backlight_step() as f32 / 800.0, 2.2);
        (is_resting, quality, red)
    };
    wait_for("the budget", read, |(is_resting, quality, _)| {
        *is_resting && quality.within(&Level::Balanced.budget().unwrap())
    })
    .2
}

#[test]
fn x11_is_dimmed_under_a_night_light_and_left_as_it_was() {
    let (desk, _server, viewer) = x11_session();
    let untouched = viewer.gamma();
    let mut service = desk.service(&[]);
    wait_for("dimming", || desk.backlight_step(), |&step| step < 650);
    let opened = wait_settled(&desk, &viewer, &photo(SIZE, 1));
    assert!(opened[100] > untouched[0][110]);
    assert_eq!(difference(&viewer.screenshot(), &photo(SIZE, 1)), 0);
    assert_eq!(difference(&desk.snapshot("source"), &photo(SIZE, 1)), 0);

    // One night light replaces the table, and redshift multiplies what it finds.
    let mut warm = untouched.clone();
    warm[2] = warm[2].iter().map(|entry| entry / 2).collect();
    viewer.set_gamma(&warm);
    wait_for(
        "our curve under the tint",
        || viewer.gamma(),
        |[red, _, blue]| red[100] > untouched[0][110] && blue[100].abs_diff(red[100] / 2) < 9,
    );
    desk.run("redshift -m randr -O 4000");
    let tint = wait_for("redshift's tint", || viewer.gamma(), |[_, green, _]| green[100] < opened[100] - 1000)[1][100];
    wait_settled(&desk, &viewer, &photo(SIZE, 1));

    viewer.show(&white_page(SIZE));
    wait_for("the light", || desk.backlight_step(), |&step| step > 700);
    assert!(service.end(Signal::TERM).success());
    let [_, green, blue] =
        wait_for("the table", || viewer.gamma(), |[red, ..]| red[100].abs_diff(untouched[0][100]) < 30);
    let green_share = f64::from(tint) / f64::from(opened[100]);
    assert!(
        (f64::from(green[100]) / f64::from(untouched[1][100]) - green_share).abs() < 0.03 && blue[255] < warm[2][255]
    );
    assert_eq!(desk.backlight_step(), 800);
}

#[test]
fn the_adapter_puts_all_back_when_the_service_hangs_or_is_killed() {
    let (desk, _server, viewer) = x11_session();
    let untouched = viewer.gamma();
    let wait_dimmed = || {
        wait_for(
            "dimming",
            || (desk.backlight_step(), viewer.gamma() != untouched),
            |&(step, is_opened)| step < 760 && is_opened,
        )
    };
    let wait_as_it_was =
        || wait_for("the rescue", || (desk.backlight_step(), viewer.gamma() == untouched), |&now| now == (800, true));
    let mut service = desk.service(&[]);
    wait_dimmed();
    service.signal(Signal::STOP);
    viewer.show(&photo(SIZE, 2));
    wait_as_it_was();
    service.signal(Signal::CONT);
    wait_dimmed();
    service.end(Signal::KILL);
    wait_as_it_was();

    // With both killed, the next start finds the table's record on the server.
    let mut service = desk.service(&[]);
    wait_dimmed();
    service.signal(Signal::STOP);
    desk.run(&format!("pkill -KILL -P {}", service.id()));
    service.end(Signal::KILL);
    let _service = desk.service(&["--level", "off"]);
    wait_as_it_was();
}

#[test]
fn a_server_that_does_not_use_its_table_is_not_dimmed() {
    let (desk, _server, viewer) = x11_session();
    viewer.set_gamma(&std::array::from_fn(|_| vec![0; 256]));
    let _service = desk.service(&[]);
    wait_for("the reason", || desk.ctl(&["status"]), |said| said.contains("does not use its gamma table"));
    assert_eq!(desk.backlight_step(), 800);
}
