//! `halflightctl` against a live compositor, and the socket between them.

use std::{
    io::{BufRead, BufReader, ErrorKind, Write},
    os::unix::{fs::PermissionsExt, net::UnixStream},
};

use halflight_engine::Level;
use halflight_tests::{
    desk::Desk,
    pictures::{SIZE, difference, photo, white_page},
    process::{Signal, figure},
    program, wait_for,
};
use serde_json::{Value, json};

#[test]
fn status_has_its_fields_and_follows_level_and_brightness() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--level", "off"]);
    let _window = desk.window("viewer", &photo(SIZE, 1));
    let status = || serde_json::from_str::<Value>(&desk.ctl(&["status", "--json"])).unwrap();
    let first = status();
    let fields = ["name", "user_brightness", "backlight", "refresh_hz", "class"];
    let output = &first["outputs"][0];
    assert_eq!((&first["level"], &first["policy"]), (&json!("off"), &json!("adaptive")));
    assert_eq!(json!(fields.map(|field| &output[field])), json!(["headless", 1.0, 1.0, 120.0, "colour-rich"]));
    assert!(output["change_rate"].is_number() && output["reason"].as_str().unwrap().contains("level off (pinned"));
    let surface = output["surfaces"][0].as_object().unwrap();
    assert_eq!(json!([surface["app_id"], surface["class"], surface["hint"]]), json!(["viewer", "colour-rich", null]));

    for (level, expected) in [("saver", "saver"), ("auto", "balanced")] {
        desk.ctl(&["level", level]);
        assert_eq!(status()["level"], expected);
    }
    for (change, expected) in [("60%", 0.6), ("+5%", 0.65), ("-15%", 0.5), ("+90%", 1.0)] {
        desk.ctl(&["brightness", change]);
        assert_eq!(status()["outputs"][0]["user_brightness"], expected);
    }
    for wrong in [["level", "max"], ["brightness", "150%"], ["brightness", "dim"], ["policy", "magic"]] {
        let output = desk.try_ctl(&wrong);
        assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(wrong[1]));
    }
}

#[test]
fn a_white_page_is_explained() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--refresh-policy", "fixed"]);
    let _window = desk.window("reader", &white_page(SIZE));
    desk.wait_output("the reason", |output| {
        output.reason.contains("too bright") && output.reason.contains("policy is fixed")
    });
}

#[test]
fn watch_prints_changes_in_each_form_and_ends_with_its_host() {
    let desk = Desk::default();
    let mut compositor = desk.compositor(&["--level", "off"]);
    let [mut text, mut json, mut bar] = [&["watch"][..], &["watch", "--json"], &["watch", "--waybar"]]
        .map(|arguments| desk.start("halflightctl", arguments));
    text.expect("off  headless: brightness 100%");
    json.expect(r#""level":"off""#);
    bar.expect(r#""class":"off""#);
    desk.ctl(&["brightness", "40%"]);
    text.expect("brightness 40%");
    json.expect(r#""user_brightness":0.4"#);
    let line: Value = serde_json::from_str(&bar.expect("40%")).unwrap();
    assert_eq!((&line["text"], &line["percentage"]), (&json!("40%"), &json!(40)));
    compositor.end(Signal::TERM);
    assert!(text.wait().success());
}

#[test]
fn inhibit_needs_no_bus_and_starts_its_command_on_an_untouched_picture() {
    let desk = Desk::default();
    let picture = photo(SIZE, 2);
    let _compositor = desk.compositor(&["--level", "saver"]);
    let _window = desk.window("editor", &picture);
    desk.wait_output("dimming", |output| output.backlight < 0.8);
    let ctl = program("halflightctl");
    desk.ctl(&["inhibit", "--", ctl.to_str().unwrap(), "snapshot", "--only", "seen", "seen.png"]);
    assert_eq!(difference(&halflight_tests::pictures::open(&desk.path("seen.png")), &picture), 0);
    wait_for("the level to return", || desk.status().level, |level| *level == Level::Saver);
    assert_eq!(desk.try_ctl(&["inhibit", "--", "sh", "-c", "exit 9"]).status.code(), Some(9));
    assert_eq!(desk.try_ctl(&["inhibit", "--", "no-such-program"]).status.code(), Some(127));
}

#[test]
fn with_no_host_there_is_one_clear_line() {
    let desk = Desk::default();
    for arguments in [&["status"][..], &["watch"], &["level", "off"], &["brightness", "5%"]] {
        assert!(desk.ctl_error(arguments).contains("Halflight is off; `halflightctl enable` turns it on"));
    }
    assert_eq!(desk.ctl(&["inhibit", "--", "echo", "it runs"]).trim(), "it runs");
}

#[test]
fn no_program_panics_when_its_readers_have_gone() {
    let desk = Desk::laptop_on_battery();
    let runs: [(_, &[_], _); 6] = [
        ("halflightctl", &["replay", "missing.png"], 1),
        ("halflightctl", &["inhibit", "--", "no-such-program"], 127),
        ("halflightctl", &["doctor"], 0),
        ("halflightctl", &["--help"], 0),
        ("halflightd", &["--config", "missing.toml"], 1),
        ("halflight", &["--config", "missing.toml"], 1),
    ];
    for (program, arguments, code) in runs {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = desk.command(program);
        command.args(arguments).stdout(closed.try_clone().unwrap()).stderr(closed);
        assert_eq!(command.status().unwrap().code(), Some(code), "{program} {arguments:?}");
    }
}

#[test]
fn the_socket_survives_abuse_in_bounded_memory() {
    let desk = Desk::default();
    let compositor = desk.compositor(&["--level", "off"]);
    let connect = || UnixStream::connect(desk.socket()).unwrap();
    let mut bar = desk.start("halflightctl", &["watch"]);
    bar.expect("off");
    let before = figure(compositor.id(), "VmRSS");

    let mut stream = connect();
    let mut random = fastrand::Rng::with_seed(3);
    let mut answers = BufReader::new(stream.try_clone().unwrap()).lines();
    let noise = (0..200).map(|_| (0..random.usize(..300)).map(|_| random.u8(11..)).collect());
    let tricky = ["{}", "[", r#"{"command":"brightness","change":"NaN%"}"#, &"[".repeat(4000)].map(Vec::from);
    for line in noise.chain(tricky) {
        stream.write_all(&[&line[..], b"\n"].concat()).unwrap();
        assert!(answers.next().unwrap().unwrap().contains(r#""reply":"error""#));
    }
    stream.write_all(b"{\"command\":\"status\"}\r\n").unwrap();
    assert!(answers.next().unwrap().unwrap().contains(r#""reply":"status""#));

    assert!(stream.write_all(&vec![b'x'; 64 << 20]).is_err(), "an endless line must be cut off");
    assert!(answers.next().unwrap().unwrap().contains("4096 bytes at most"));

    // Clients that ask and never read.
    let deaf = (0..600).map(|index| {
        let mut stream = connect();
        stream.set_nonblocking(true).unwrap();
        let _ = stream
            .write(["{\"command\":\"status\"}\n", "{\"command\":\"watch\"}\n"][index % 2].repeat(5000).as_bytes());
        stream
    });
    let _deaf: Vec<_> = deaf.collect();
    desk.ctl(&["brightness", "30%"]);
    bar.expect("brightness 30%");
    assert!(figure(compositor.id(), "VmRSS") < before + 8192, "it grew from {before} kB");
    assert!(std::fs::read_dir(format!("/proc/{}/fd", compositor.id())).unwrap().count() < 320);
}

#[test]
fn another_user_cannot_open_the_socket() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let socket = desk.socket();
    assert_eq!(socket.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    if rustix::process::geteuid().is_root() {
        // With the folders open to all, only the socket's own mode stands in the way.
        for folder in socket.ancestors().skip(1).take(2) {
            std::fs::set_permissions(folder, PermissionsExt::from_mode(0o755)).unwrap();
        }
        let stranger = std::thread::spawn(move || {
            rustix::thread::set_thread_uid(rustix::process::Uid::from_raw(65534)).unwrap();
            (socket.exists(), UnixStream::connect(&socket).unwrap_err().kind())
        });
        assert_eq!(stranger.join().unwrap(), (true, ErrorKind::PermissionDenied));
    }
}
