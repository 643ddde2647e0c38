//! Seeded damage to what our own parsers read. `HALFLIGHT_MUTATIONS` asks for more than CI has time for.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::Shutdown,
    os::unix::net::UnixStream,
    time::Duration,
};

use halflight_engine::{Hints, Level, Need};
use halflight_profiles::PanelFacts;
use halflight_protocols::{BrightnessChange, Request, SessionState};
use halflight_tests::{desk::Desk, pictures::photo_pixel};
use serde_json::Value;

const NUMBERS: [&str; 10] =
    ["0", "-1", "1e308", "1e-320", "4294967295", "18446744073709551615", "0.0000001", "255", "1,5", "NaN"];

fn mutations() -> u64 {
    std::env::var("HALFLIGHT_MUTATIONS").map_or(300, |count| count.parse().unwrap())
}

fn mutated(text: &str, seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut bytes = text.as_bytes().to_vec();
    for _ in 0..random.usize(1..4) {
        let start = random.usize(..bytes.len().max(1)).min(bytes.len());
        let span = start..(start + random.usize(..20)).min(bytes.len());
        let number = bytes[start..].iter().position(u8::is_ascii_digit).map(|at| start + at);
        match (random.u8(..6), number) {
            (0, _) => drop(bytes.drain(span)),
            (1, _) => drop(bytes.splice(start..start, bytes[span].to_vec())),
            (2, _) => bytes.insert(start, random.choice(*b",;\t\n\"%.:[]{} \0\xff").unwrap()),
            (_, Some(first)) => {
                let digits = bytes[first..].iter().take_while(|byte| byte.is_ascii_digit()).count();
                bytes.splice(first..first + digits, random.choice(NUMBERS).unwrap().bytes());
            }
            _ => bytes.truncate(start),
        }
    }
    bytes
}

/// It may succeed or refuse, but not panic.
#[track_caller]
fn assert_copes(desk: &Desk, arguments: &[&str], input: &[u8]) {
    let output = desk.try_ctl(arguments);
    let input = String::from_utf8_lossy(input);
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(matches!(output.status.code(), Some(0 | 1)), "{input}\n{said}");
}

#[test]
fn damaged_readings_are_fitted_or_refused() {
    let desk = Desk::default();
    let light = |step: f64, grey: f64| 3.0 * step * (grey / 255.0).powf(2.2);
    let steps = [10.0, 25.0, 50.0, 100.0];
    let greys = [64.0, 128.0, 192.0, 255.0];
    let list = steps.map(|step| greys.map(|grey| format!("{step},{grey},{:.2}\n", light(step, grey))).concat());
    let grid = steps.map(|step| format!("{step}{}\n", greys.map(|grey| format!(";{:.2}", light(step, grey))).concat()));
    let files =
        [format!("backlight,grey,lux\n%,code,lx\n{}", list.concat()), format!("%;64;128;192;255\n{}", grid.concat())];
    for seed in 0..mutations() {
        let input = mutated(&files[seed as usize % 2], seed);
        desk.write("readings.csv", &input);
        let _ = fs::remove_file(desk.path("panel.toml"));
        assert_copes(&desk, &["calibrate", "readings", "readings.csv", "-o", "panel.toml"], &input);
        if desk.path("panel.toml").exists() {
            let checked = desk.try_ctl(&["check", "panel.toml"]);
            assert!(checked.status.success(), "{}\n{checked:?}", String::from_utf8_lossy(&input));
        }
    }
}

#[test]
fn damaged_edid_text_is_read_or_refused() {
    let mut edid = [0, 255, 255, 255, 255, 255, 255, 0].into_iter().chain(1..120).collect::<Vec<u8>>();
    edid.push(edid.iter().fold(0, |sum, &byte| u8::wrapping_sub(sum, byte)));
    let line = |(row, bytes): (usize, &[u8])| {
        format!("{row:07}0: {}\n", bytes.iter().map(|byte| format!("{byte:02x} ")).collect::<String>())
    };
    let text: String = edid.chunks(16).enumerate().map(line).collect();
    for seed in 0..20 * mutations() {
        // Whatever is found must be fit to print.
        assert!(!format!("{:?}", PanelFacts::from_edid(&mutated(&text, seed))).contains("NaN"), "seed {seed}");
    }
}

#[test]
fn damaged_plans_are_played_or_refused() {
    let desk = Desk::default();
    desk.save_video("film.avi", 6, |frame, x, y| photo_pixel(frame / 3, 90.0 + 40.0 * (frame / 3) as f32, x, y));
    desk.ctl(&["plan", "film.avi", "-o", "film.plan"]);
    let plan = fs::read_to_string(desk.path("film.plan")).unwrap();
    let (body, _) = plan.rsplit_once(':').unwrap();
    for seed in 0..mutations() / 5 {
        // With a checksum that fits, the damage gets past the first check.
        let body = [mutated(body, seed), b":".into()].concat();
        let checksum = crc32fast::hash(&[&body[..], b"0}"].concat());
        let input = [body, format!("{checksum}}}").into()].concat();
        desk.write("film.plan", &input);
        assert_copes(&desk, &["replay", "film.avi", "--plan", "film.plan"], &input);
    }
}

#[test]
fn damaged_requests_on_the_control_socket_are_answered() {
    let desk = Desk::default();
    let compositor = desk.compositor(&[]);
    let window = desk.plain_window("viewer", [90; 3]);
    let mut hints = Hints::default();
    hints.frame_rate = Some(24.0);
    hints.needs.push(Need { at: Duration::from_secs(5), light: 0.5 });
    let requests = [
        Request::Status,
        Request::Level { level: Some(Level::Saver) },
        Request::Brightness { change: BrightnessChange::By(0.25), automatic: false },
        Request::Hints { pid: window.id(), hints },
        Request::Session(SessionState::default()),
    ];
    let requests = requests.map(|request| serde_json::to_string(&request).unwrap());
    for seed in 0..10 * mutations() {
        let mut socket = UnixStream::connect(desk.socket()).unwrap();
        let input = mutated(&requests[seed as usize % requests.len()], seed);
        socket.write_all(&[&input[..], b"\n", requests[0].as_bytes(), b"\n"].concat()).unwrap();
        let mut answer = String::new();
        BufReader::new(&socket).read_line(&mut answer).unwrap();
        assert!(serde_json::from_str::<Value>(&answer).is_ok(), "{}: {answer}", String::from_utf8_lossy(&input));
        socket.shutdown(Shutdown::Both).unwrap();
    }
    assert_eq!((desk.status().outputs.len(), compositor.count("panicked")), (1, 0));
}
