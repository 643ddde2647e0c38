//! The service and its adapter on a real X server.

use halflight_engine::{GlanceLayout, Level, Picture, Quality, Rect};
use halflight_tests::{
    desk::{Desk, spare_display},
    pictures::{SIZE, difference, photo, terminal, white_page},
    process::{Process, Signal},
    sleep, wait_for,
    x11::Viewer,
};

/// A laptop whose session is on X11, with a photo on its screen.
pub fn x11_session() -> (Desk, Process, Viewer) {
    session_showing(&photo(SIZE, 1))
}

fn session_showing(picture: &Picture) -> (Desk, Process, Viewer) {
    let mut desk = Desk::laptop_on_battery();
    let (server, display) = desk.x_server(picture.size());
    let viewer = Viewer::open(&display).unwrap();
    viewer.show(picture);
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
        let sent = Picture::from_fn(source.size().0, source.size().1, |x, y| {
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

    // With both killed, `restore` or the next start finds the table's record on the server.
    let kill_both = || {
        let mut service = desk.service(&[]);
        wait_dimmed();
        service.signal(Signal::STOP);
        desk.run(&format!("pkill -KILL -P {}", service.id()));
        service.end(Signal::KILL);
    };
    kill_both();
    desk.ctl(&["restore"]);
    wait_as_it_was();
    kill_both();
    let _service = desk.service(&["--level", "off"]);
    wait_as_it_was();
}

#[test]
fn an_adapter_that_is_killed_or_stopped_is_replaced_however_often() {
    let (desk, _server, viewer) = x11_session();
    let service = desk.service(&[]);
    let adapter = || desk.run(&format!("pgrep -P {} || true", service.id()));
    for signal in ["KILL", "STOP"].repeat(6) {
        let lost = adapter();
        wait_for("dimming", || desk.backlight_step(), |&step| step < 790);
        desk.run(&format!("pkill -{signal} -P {}", service.id()));
        wait_for("the next adapter", adapter, |next| !next.is_empty() && *next != lost);
    }
    wait_for("dimming", || desk.backlight_step(), |&step| step < 700);
    wait_settled(&desk, &viewer, &photo(SIZE, 1));
}

#[test]
fn an_output_is_the_panel_by_its_connector_type_and_the_drivers_dimming_is_seen_under_any_name() {
    let (desk, _server, viewer) = x11_session();
    desk.sysfs("class/drm/card0-eDP-1", "status=connected");
    desk.sysfs("module/amdgpu/parameters", "abmlevel=2");
    let wait_reason = |reason: &str| wait_for(reason, || desk.ctl(&["status"]), |said| said.contains(reason));
    let mut service = desk.service(&[]);
    wait_reason("amdgpu.abmlevel");
    service.end(Signal::TERM);

    desk.sysfs("module/amdgpu/parameters", "abmlevel=-1");
    desk.configure("");
    viewer.set_connector_type("DisplayPort");
    let mut service = desk.service(&[]);
    wait_reason("external monitor");
    service.end(Signal::TERM);
    viewer.set_connector_type("Panel");
    let _service = desk.service(&[]);
    wait_for("dimming", || desk.backlight_step(), |&step| step < 760);
}

#[test]
fn a_server_that_does_not_use_its_table_is_not_dimmed() {
    let (desk, _server, viewer) = x11_session();
    viewer.set_gamma(&std::array::from_fn(|_| vec![0; 256]));
    let _service = desk.service(&[]);
    wait_for("the reason", || desk.ctl(&["status"]), |said| said.contains("does not use its gamma table"));
    assert_eq!(desk.backlight_step(), 800);
}

const REAL_SIZE: (u32, u32) = (1920, 1200);

#[test]
fn the_server_samples_just_the_pixels_of_the_layout_and_the_rest_are_checked_where_they_change() {
    let layout = GlanceLayout::of_grids(REAL_SIZE.0, REAL_SIZE.1);
    let mut dotted = Picture::filled(REAL_SIZE.0, REAL_SIZE.1, [0; 3]);
    for (column, row) in (0..layout.size().0).flat_map(|column| (0..layout.size().1).map(move |row| (column, row))) {
        let (x, y) = layout.source(column, row);
        dotted.pixels_mut()[(y * REAL_SIZE.0 + x) as usize] = [255; 3];
    }
    let (desk, _server, viewer) = session_showing(&dotted);
    let _service = desk.service(&[]);
    let wait_light = |light| {
        wait_for(
            "the sample",
            || desk.service_status().unwrap().outputs.remove(0).mean_light,
            |&seen| seen == Some(light),
        )
    };
    wait_light(1.0);
    let grey = Picture::filled(REAL_SIZE.0, REAL_SIZE.1, [90; 3]);
    let (width, height) = REAL_SIZE;
    viewer.draw_part(viewer.load(&grey), Rect { x: 0, y: 0, width, height: height / 4 });
    wait_light(0.78);

    viewer.show(&grey);
    wait_for("dimming", || desk.backlight_step(), |&step| step < 500);
    // Two small things that no sample sees, far apart, and bright enough to be all of the highlights.
    let spots = [Rect { x: 100, y: 50, width: 70, height: 40 }, Rect { x: 1700, y: 1100, width: 70, height: 40 }];
    let is_in_a_spot = |x, y| spots.iter().any(|spot| spot.intersection(Rect { x, y, width: 1, height: 1 }).is_some());
    let marked = Picture::from_fn(width, height, |x, y| {
        if is_in_a_spot(x as i32, y as i32) && dotted.pixel(x, y) == [0; 3] { [255; 3] } else { [90; 3] }
    });
    let loaded = viewer.load(&marked);
    for spot in spots {
        viewer.draw_part(loaded, spot);
    }
    wait_for("the rise", || desk.backlight_step(), |&step| step > 540);
    wait_settled(&desk, &viewer, &marked);
}

#[test]
fn the_saving_is_net_of_what_typing_costs_and_can_be_measured_meanwhile() {
    let (desk, _server, viewer) = session_showing(&terminal(REAL_SIZE));
    let battery = desk.sysfs("class/power_supply/BAT0", "power_now=8000000 energy_full=50000000");
    // The gauge here does not follow the backlight, so what `measure` finds must not count.
    desk.configure("[energy]\nbacklight_watts = 4\n[output.screen]\nbacklight = \"panel\"");
    let _service = desk.service(&[]);
    wait_for("dimming", || desk.backlight_step(), |&step| step < 600);
    let letters = viewer.load(&Picture::filled(REAL_SIZE.0, REAL_SIZE.1, [150; 3]));
    let mut measure = desk.start("halflightctl", &["measure", "--working", "--seconds", "5", "--json"]);
    for typed in (0..).take_while(|_| measure.count("pairs") == 0).take(2000) {
        viewer.draw_part(letters, Rect { x: 10 * (typed % 100), y: 20 * (typed / 100), width: 10, height: 20 });
        // A gauge that changes often gets short spans.
        std::fs::write(battery.join("next"), format!("{}", 8_000_000 + 1000 * (typed % 7))).unwrap();
        std::fs::rename(battery.join("next"), battery.join("power_now")).unwrap();
        sleep(0.15);
    }
    assert!(measure.wait().success());
    let lines = measure.lines();
    let figure =
        |name: &str| lines.iter().find_map(|line| line.trim().strip_prefix(name)).unwrap().trim_end_matches(',');
    assert!(figure("\"cost_watts\": ").parse::<f64>().unwrap() > 0.0 && figure("\"while_working\": ") == "true");

    // A profile's constants count, and a loss is called one.
    let read = || desk.service_status().unwrap().outputs.remove(0);
    let output = wait_for("a net saving", read, |output| output.saving_watts > 0.3 && output.cost_watts > 0.0);
    assert!((output.gross_saving_watts() - 4.0 * 0.8 * (1.0 - output.backlight)).abs() < 0.01, "{output:?}");
    let profile = desk.write("dear.toml", "version = 1\n[power]\njoules_per_wakeup = 1\n");
    desk.configure(&format!("[output.screen]\nbacklight = \"panel\"\nprofile = {profile:?}"));
    wait_for("a loss", || desk.ctl(&["status"]), |said| said.contains("more than it saves"));
    let today = || desk.service_status().unwrap().days.pop().unwrap();
    wait_for("the day's loss", today, |day| day.saved_watt_hours < 0.0 && day.cost_watt_hours > 0.0);
}

#[test]
fn a_photo_editor_that_has_the_focus_turns_it_off() {
    let (desk, _server, viewer) = x11_session();
    viewer.focus_as("Gimp");
    let _service = desk.service(&[]);
    wait_for("the rule", || desk.ctl(&["status"]), |said| said.contains("colour-critical"));
    assert_eq!(desk.backlight_step(), 800);
    viewer.focus_as("XTerm");
    wait_for("dimming", || desk.backlight_step(), |&step| step < 760);
    viewer.focus_as("krita");
    wait_for("the user's light", || desk.backlight_step(), |&step| step == 800);
}

#[test]
fn a_panel_whose_backlight_the_settings_name_is_found_behind_a_monitor() {
    let mut desk = Desk::laptop_on_battery();
    let config =
        "Section \"ServerFlags\"\nOption \"AutoAddDevices\" \"false\"\nOption \"AutoAddGPU\" \"false\"\nEndSection
        Section \"Device\"\nIdentifier \"card\"\nDriver \"dummy\"\nVideoRam 32000\nEndSection\n";
    desk.write("x.conf", config);
    let options =
        "-config x.conf -configdir none -logfile x.log -displayfd 1 -noreset -nolisten tcp -novtswitch -sharevts";
    let server = desk.launch(&format!("/usr/lib/xorg/Xorg {} {options}", spare_display()));
    let number = || server.lines().into_iter().find(|line| line.parse::<u32>().is_ok());
    let display = format!(":{}", wait_for("Xorg", number, Option::is_some).unwrap());
    desk.environment.retain(|(name, _)| *name != "WAYLAND_DISPLAY");
    desk.environment.push(("DISPLAY", display.into()));
    desk.run(
        "xrandr --newmode small 4.41 320 330 340 350 180 190 200 210
         xrandr --addmode DUMMY0 small; xrandr --addmode DUMMY1 small
         xrandr --output DUMMY0 --mode small --output DUMMY1 --mode small --right-of DUMMY0",
    );
    desk.configure("[output.DUMMY1]\nbacklight = \"panel\"");
    let _service = desk.service(&[]);
    wait_for("dimming", || desk.backlight_step(), |&step| step < 760);
    assert_eq!(desk.service_status().unwrap().outputs[0].name, "DUMMY1");
}

#[test]
fn status_says_why_a_coarse_backlight_waits() {
    let (desk, _server, _viewer) = session_showing(&terminal(SIZE));
    desk.sysfs("class/backlight/panel", "max_brightness=15 brightness=12");
    let _service = desk.service(&[]);
    wait_for("the reason", || desk.ctl(&["status"]), |said| said.contains("waits for a change of scene"));
    assert_eq!(desk.backlight_step(), 12);
}
