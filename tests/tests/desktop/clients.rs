//! The compositor with real Wayland clients.

use halflight_engine::{Class, Level, Picture, Quality};
use halflight_protocols::OutputStatus;
use halflight_tests::{
    desk::{Desk, one_line_error},
    pictures::{self, SIZE, difference, photo, terminal},
    process::{Process, Signal},
    wait_for,
};

/// Waits until the live compositor has come to the backlight and the frame that `replay` gives.
#[track_caller]
fn assert_matches_replay(desk: &Desk, source: &Picture, level: &str) -> Picture {
    let (backlight, sent) = desk.replay(source, level);
    assert!(difference(&sent, source) > 3, "this picture should be compensated");
    desk.wait_output(&format!("a backlight of {backlight}"), |output| output.backlight == backlight);
    wait_for("the shader to match the CPU", || difference(&desk.snapshot("sent"), &sent), |codes| *codes <= 1);
    sent
}

#[test]
fn the_shader_matches_the_cpu_and_off_changes_no_bit() {
    // An odd size, and one large enough for a sample to skip tiles.
    for size in [(333, 187), (1400, 900)] {
        let desk = Desk::default();
        let picture = photo(size, 11);
        let _compositor = desk.compositor(&["--size", &format!("{}x{}", size.0, size.1), "--level", "saver"]);
        let _window = desk.window("viewer", &picture);
        assert_matches_replay(&desk, &picture, "saver");
        assert_eq!(difference(&desk.snapshot("source"), &picture), 0);

        desk.ctl(&["level", "off"]);
        let output = desk.wait_output("off", |output| output.backlight == 1.0 && !output.compensating);
        assert_eq!((output.refresh_hz, difference(&desk.snapshot("sent"), &picture)), (120.0, 0));
    }
}

#[test]
fn a_solid_colour_is_compensated_and_stays_flat() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let mut window = desk.window("solid", &terminal(SIZE));
    window.say("solid 90 120 60");
    let sent = assert_matches_replay(&desk, &Picture::from_fn(SIZE.0, SIZE.1, |_, _| [90, 120, 60]), "balanced");
    assert!(sent.pixels().iter().all(|pixel| *pixel == sent.pixel(0, 0)), "simple UI gets no dither");
}

#[test]
fn each_window_has_its_own_class_and_change_rate() {
    let desk = Desk::default();
    let half = (320, 360);
    let _compositor = desk.compositor(&["--size", "640x360"]);
    let mut text = desk.window("text\u{1b}[2J\n", &terminal(half));
    let mut film = desk.window("film", &photo(half, 12));
    text.expect("configure 320 360");
    text.say("caret");
    film.say("play 20");
    let told_apart = |output: &OutputStatus| match &output.surfaces[..] {
        [film, text] => {
            (film.class, text.class) == (Some(Class::ColourRich), Some(Class::SimpleUi))
                && film.change_rate > 10.0
                && text.change_rate < 0.5
        }
        _ => false,
    };
    desk.wait_output("a moving photo beside still text", told_apart);
    assert!(desk.ctl(&["status"]).contains(r"text\u{1b}[2J\n: simple-ui"), "an app id must stay text");

    film.say("fullscreen");
    film.expect("configure 640 360");
    desk.wait_output("the hidden window to go", |output| output.surfaces.len() == 1);
    film.say("exit 0");
    text.expect("configure 640 360");
}

#[test]
fn a_client_paced_by_frame_callbacks_gets_the_top_rate() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--size", "96x64"]);
    let mut window = desk.window("game", &photo((96, 64), 1));
    desk.wait_output("rest", |output| output.refresh_hz == 48.0);
    window.say("still");
    window.expect("presented 208333");
    window.say("fill");
    desk.wait_output("the top rate", |output| output.refresh_hz == 120.0 && output.change_rate > 20.0);
}

#[test]
fn a_popup_shows_and_is_kept_on_screen() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--level", "off"]);
    let mut window = desk.window("menu", &terminal(SIZE));
    window.say("popup 310 50");
    let red = |picture: &Picture| {
        [(279, 60), (280, 50), (319, 89), (300, 90)].map(|(x, y)| picture.pixel(x, y) == [255, 0, 0])
    };
    wait_for("the popup", || red(&desk.snapshot("source")), |red| *red == [false, true, true, false]);
}

#[test]
fn foot_mpv_and_gtk_show_their_pixels_inside_the_budget() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--size", "640x360"]);
    let picture = photo((640, 360), 13);
    desk.save("photo.png", &picture);
    let check = |client: Process, app_id: &str, class, drawn: &dyn Fn(&Picture) -> bool| {
        desk.wait_output(app_id, |output| {
            output.surfaces.first().is_some_and(|top| top.app_id == app_id && top.class == Some(class))
        });
        wait_for("its pixels", || desk.snapshot("source"), drawn);
        let quality = || {
            let backlight = desk.output().backlight as f32;
            (backlight, Quality::measure(&desk.snapshot("source"), &desk.snapshot("sent"), backlight, 2.2))
        };
        wait_for("a saving in budget", quality, |(backlight, quality)| {
            *backlight < 0.97 && quality.within(&Level::Balanced.budget().unwrap())
        });
        drop(client);
        desk.wait_output("it to go", |output| output.surfaces.is_empty());
    };

    let foot =
        desk.start("foot", &["-c", "/dev/null", "-o", "colors.background=102030", "sh", "-c", "echo hello; sleep 99"]);
    check(foot, "foot", Class::SimpleUi, &|shot| shot.pixel(600, 300) == [0x10, 0x20, 0x30]);
    for output in ["--vo=wlshm", "--vo=gpu"] {
        let mpv = desk.start(
            "mpv",
            &["--no-config", "--osc=no", output, "--gpu-sw", "--image-display-duration=inf", "photo.png"],
        );
        check(mpv, "mpv", Class::ColourRich, &|shot| difference(shot, &picture) <= 3);
    }
    let gtk = Process::start(desk.command("gtk3-demo").env("GDK_BACKEND", "wayland").env("NO_AT_BRIDGE", "1"));
    check(gtk, "gtk3-demo", Class::SimpleUi, &|shot| {
        shot.pixels().iter().filter(|pixel| pixel[1] > 230).count() > 100_000
    });
}

#[test]
fn a_kiosk_exits_with_its_apps_status() {
    let desk = Desk::default();
    let kiosk = |command: &[&str]| {
        desk.command("halflight").args(["--backend", "headless", "--kiosk", "--"]).args(command).output().unwrap()
    };
    assert_eq!(kiosk(&["sh", "-c", "exit 7"]).status.code(), Some(7));
    assert_eq!(kiosk(&["sh", "-c", "kill -TERM $$"]).status.code(), Some(143));
    assert_eq!(kiosk(&["foot", "sh", "-c", "exit 3"]).status.code(), Some(3));
    let missing = kiosk(&["no-such-program"]);
    assert_eq!(missing.status.code(), Some(127));
    assert!(String::from_utf8_lossy(&missing.stderr).contains("cannot start \"no-such-program\""));

    let mut compositor = desk.compositor(&[
        "--kiosk",
        "--",
        "sh",
        "-c",
        "trap 'echo told to end; exit' TERM; echo up; while :; do sleep 0.1; done",
    ]);
    wait_for("the app", || compositor.count("up"), |lines| *lines == 1);
    let waiting = desk.wait_output("the rate to fall", |output| output.refresh_hz == 48.0);
    assert!(waiting.backlight == 1.0 && waiting.reason.contains("shows no window"));
    let _window = desk.window("app", &terminal(SIZE));
    desk.wait_output("dimming", |output| output.backlight < 0.95);
    assert!(compositor.end(Signal::TERM).success());
    compositor.expect("told to end");
    assert!(!desk.socket().exists());
}

#[test]
fn a_start_that_cannot_work_says_why() {
    let desk = Desk::default();
    let _first = desk.compositor(&[]);
    let fail = |arguments: &[&str]| {
        one_line_error(desk.command("halflight").args(["--backend", "headless"]).args(arguments).output().unwrap())
    };
    assert!(fail(&["--socket", halflight_tests::desk::DISPLAY]).contains("cannot listen on wayland-test"));
    assert!(fail(&["--config", "absent.toml"]).contains("absent.toml"));
    assert!(
        one_line_error(desk.command("halflight").env_remove("XDG_RUNTIME_DIR").output().unwrap())
            .contains("XDG_RUNTIME_DIR")
    );
}

#[test]
fn nested_shows_what_a_viewer_would_get() {
    let desk = Desk::default();
    let picture = photo(SIZE, 14);
    let _outer = desk.compositor(&["--level", "off"]);
    let mut inner = desk.start("halflight", &["--socket", "inner", "--size", "200x100"]);
    inner.expect("ready on");
    let mut window = Process::start(desk.command("halflight-test-client").env("WAYLAND_DISPLAY", "inner"));
    window.expect("configure 320 180");
    desk.show(&mut window, &picture);

    let (backlight, sent) = desk.replay(&picture, "balanced");
    let seen = Picture::from_fn(SIZE.0, SIZE.1, |x, y| {
        sent.pixel(x, y).map(|code| (f64::from(code) * backlight.powf(1.0 / 2.2)).round() as u8)
    });
    assert!(difference(&seen, &picture) > 10);
    wait_for("the outer desktop to show it", || difference(&desk.snapshot("source"), &seen), |codes| *codes <= 2);
}

#[test]
fn nested_runs_on_x11_too() {
    let desk = Desk::default();
    let (mut server, display) = desk.x_server(SIZE);
    let arguments = ["--socket", halflight_tests::desk::DISPLAY, "--size", "320x180", "--level", "off"];
    let mut compositor = Process::start(
        desk.command("halflight").env_remove("WAYLAND_DISPLAY").env("DISPLAY", &display).args(arguments),
    );
    compositor.expect("ready on");
    let picture = photo(SIZE, 15);
    let _window = desk.window("viewer", &picture);
    let grab = || {
        let arguments =
            ["-v", "error", "-y", "-f", "x11grab", "-draw_mouse", "0", "-i", &display, "-frames:v", "1", "x11.png"];
        assert!(desk.command("ffmpeg").args(arguments).status().unwrap().success());
        // The X pointer lies in the middle, so our cursor does too.
        let left = |picture: &Picture| Picture::from_fn(140, SIZE.1, |x, y| picture.pixel(x, y));
        difference(&left(&pictures::open(&desk.path("x11.png"))), &left(&picture))
    };
    wait_for("the X server to show it", grab, |codes| *codes == 0);
    assert!(compositor.end(Signal::TERM).success());
    server.end(Signal::TERM);
}

#[test]
fn the_demonstration_prints_savings_and_leaves_pictures() {
    let desk = Desk::default();
    let path = format!(
        "{}:{}",
        halflight_tests::program("halflight").parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let demo = desk
        .command(halflight_tests::repository().join("scripts/demo").to_str().unwrap())
        .arg("out")
        .env("PATH", path)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&demo.stdout);
    assert!(demo.status.success(), "{said}{}", String::from_utf8_lossy(&demo.stderr));
    let row: Vec<_> = said.lines().find(|line| line.contains("dark terminal")).unwrap().split_whitespace().collect();
    let [_, _, _, "1920x1200", saved, _, _, cost, _, net, _] = row[..] else { panic!("{said}") };
    let [saved, cost, net] = [saved, cost, net].map(|figure| figure.trim_end_matches('%').parse::<f64>().unwrap());
    assert!(saved > 5.0 && cost > 0.0 && net > 0.0, "{said}");
    assert_eq!(pictures::open(said.lines().last().unwrap().trim().as_ref()).size(), (3 * 1920, 1200));
}
