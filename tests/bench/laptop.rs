//! Halflight beside Weston and sway, in one boot of the virtual laptop.

use halflight_engine::{Picture, Rect};
use halflight_tests::{
    desk::{DISPLAY, Desk},
    laptop::{self, record, settle, size, watch},
    pictures::{photo, terminal, white_page},
    process::{Process, figure},
    sleep,
    trace::Trace,
    wait_for,
};

pub const CONTENDERS: [&str; 7] = ["weston", "sway", "sway+service", "off", "balanced", "fixed-rate", "shader"];
const SECONDS: f64 = 3.0;
const MOTION_SECONDS: f64 = 5.0;
/// Two whole rounds of the seven blinks, of which one is sampled.
const CARET_SECONDS: f64 = 7.0;
/// A caret that appears has the light held for 8 s, and then a full check or two. That is paid only once.
const CARET_LEAD: f64 = 12.0;

/// The desk comes last, so that its folders outlast the processes.
type Running = (Vec<Process>, Desk);

fn start(contender: &str) -> Running {
    let mut desk = Desk::default();
    // Compiling shaders takes megabytes, which one contender must not spare the next.
    desk.environment.push(("MESA_SHADER_CACHE_DISABLE", "true".into()));
    let mut processes = vec![match contender {
        "weston" => desk.launch(&format!("env -u WAYLAND_DISPLAY weston --backend=drm-backend.so --shell=kiosk-shell.so --tty=2 --continue-without-input --socket={DISPLAY}")),
        "sway" | "sway+service" => laptop::sway(&mut desk),
        "off" | "balanced" => desk.compositor(&["--level", contender]),
        "plain" => desk.compositor(&["--policy", "plain", "--refresh-policy", "fixed"]),
        "fixed-rate" => desk.compositor(&["--refresh-policy", "fixed"]),
        route => {
            desk.configure(&format!("compensation = {route:?}"));
            desk.compositor(&[])
        }
    }];
    if contender == "weston" {
        wait_for("weston", || desk.path("run").join(DISPLAY).exists(), |is| *is);
    } else if contender == "sway+service" {
        processes.insert(0, desk.service(&[]));
    }
    (processes, desk)
}

/// Milliseconds of CPU in all their threads, for each second of `work`.
fn cpu(processes: &[Process], work: impl FnOnce()) -> f64 {
    let used = || processes.iter().map(Process::cpu_seconds).sum::<f64>();
    let before = used();
    let start = std::time::Instant::now();
    work();
    1000.0 * (used() - before) / start.elapsed().as_secs_f64()
}

fn caret_cpu(processes: &[Process], window: &mut Process) -> f64 {
    window.say("caret");
    sleep(CARET_LEAD);
    cpu(processes, || sleep(CARET_SECONDS))
}

fn load_reel(desk: &Desk, window: &mut Process, frames: [Picture; 4]) {
    let mut numbers = 0..;
    let paths = frames.map(|frame| desk.save(&format!("frame-{}.png", numbers.next().unwrap()), &frame));
    let reel = [0, 1, 2, 3, 2, 1].map(|index| paths[index].to_str().unwrap());
    window.order(&format!("reel {}", reel.join(" ")));
}

/// A pan to and fro, in which every pixel changes with each frame.
fn load_film(desk: &Desk, window: &mut Process, (width, height): (u32, u32)) {
    let wide = photo((width + 8, height), 1);
    load_reel(desk, window, [0, 2, 4, 6].map(|x| wide.crop(Rect { x, y: 0, width, height })));
}

/// The CPU from the first frame of what has been loaded, over [`MOTION_SECONDS`].
fn play(name: &str, processes: &[Process], window: &mut Process, fps: u32) -> (f64, Trace) {
    let mut used = 0.0;
    let trace = record(name, || {
        used = cpu(processes, || {
            window.say(&format!("play {fps}"));
            sleep(MOTION_SECONDS);
        });
    });
    (used, trace)
}

fn scroll(desk: &Desk, processes: &[Process], page: fn((u32, u32)) -> Picture) -> f64 {
    let (width, height) = size();
    let tall = page((width, height + 24));
    let mut window = desk.window("page", &page(size()));
    settle();
    load_reel(desk, &mut window, [0, 8, 16, 24].map(|y| tall.crop(Rect { x: 0, y, width, height })));
    play("scroll", processes, &mut window, 60).0
}

/// The film covers about half of a dark page.
fn film_in_window(desk: &Desk, processes: &[Process]) -> f64 {
    let (width, height) = size();
    let mut window = desk.window("page", &terminal(size()));
    settle();
    window.order(&format!("inset {} {}", width / 8, height / 8));
    load_film(desk, &mut window, (width * 7 / 10, height * 7 / 10));
    play("window", processes, &mut window, 30).0
}

/// From commit to presentation, for frames that come at no particular moment.
fn latency(window: &mut Process) -> f64 {
    let before = window.lines().len();
    window.say("timed 29.3");
    sleep(SECONDS);
    let waits: Vec<f64> =
        window.lines()[before..].iter().filter_map(|line| line.strip_prefix("waited ")?.parse().ok()).collect();
    waits.iter().sum::<f64>() / waits.len() as f64
}

/// `chosen` names the contenders to run beside Weston, or is empty for all.
pub fn cost(chosen: &[String]) {
    let motions = ["film", "in a window", "white scroll", "dark scroll"];
    let rest = ["commits/s", "Hz", "latency ms", "caret ms/s", "wake-ups", "RSS MB"];
    println!("ms of CPU a second, and times Weston's:");
    println!(
        "{:14}{}{}",
        "",
        motions.map(|name| format!("{name:>14}")).concat(),
        rest.map(|name| format!("{name:>12}")).concat()
    );
    let mut westons = [f64::NAN; 4];
    let runs = |name: &&str| *name == "weston" || chosen.is_empty() || chosen.iter().any(|each| each == name);
    for contender in CONTENDERS.into_iter().filter(runs) {
        let (processes, desk) = start(contender);
        let mut window = desk.window("film", &photo(size(), 1));
        settle();
        load_film(&desk, &mut window, size());
        let (film, trace) = play("film", &processes, &mut window, 30);
        let megabytes = processes.iter().map(|process| figure(process.id(), "VmRSS")).sum::<u64>() as f64 / 1024.0;
        let latency = latency(&mut window);
        desk.show(&mut window, &photo(size(), 1));
        let caret = caret_cpu(&processes, &mut window);
        window.say("still");
        sleep(3.0);
        settle();
        let wakeups = || processes.iter().map(Process::wakeups).sum::<u64>();
        let before = wakeups();
        sleep(SECONDS);
        let woken = (wakeups() - before) as f64;
        drop(window);

        let in_window = film_in_window(&desk, &processes);
        let used = [film, in_window, scroll(&desk, &processes, white_page), scroll(&desk, &processes, terminal)];
        if contender == "weston" {
            westons = used;
        }
        let motions = [0, 1, 2, 3].map(|index| format!("{:8.0}{:6.2}", used[index], used[index] / westons[index]));
        let commits = trace.count("frame") as f64 / MOTION_SECONDS;
        let rest =
            [commits, trace.refresh_hz(), latency, caret, woken, megabytes].map(|figure| format!("{figure:12.1}"));
        println!("{contender:14}{}{}", motions.concat(), rest.concat());
    }
}

/// A caret alone, for comparing screens of different sizes.
pub fn caret() {
    let (processes, desk) = start("balanced");
    let mut window = desk.window("editor", &terminal(size()));
    settle();
    println!("a caret at {:?}: {:.2} ms of CPU a second", size(), caret_cpu(&processes, &mut window));
}

pub fn mixed() {
    for contender in ["weston", "off", "plain", "balanced"] {
        let (_processes, desk) = start(contender);
        let page = white_page(size());
        let code = terminal(size());
        let mut window = desk.window("app", &page);
        let acts = [
            (page.clone(), "still", 12.0),
            (code, "caret", 12.0),
            (page, "fill", 4.0),
            (photo(size(), 1), "still", 4.0),
            (photo(size(), 2), "still", 4.0),
            (photo(size(), 3), "play 24", 12.0),
        ];
        watch("start", 1.0);
        let trace = record("mixed", || {
            for (picture, activity, seconds) in &acts {
                desk.show(&mut window, picture);
                if activity.starts_with("play") {
                    load_film(&desk, &mut window, size());
                }
                window.say(activity);
                sleep(*seconds);
            }
        });
        let backlight = trace.mean(|moment| moment.backlight);
        let hz = trace.refresh_hz();
        let self_refresh = trace.self_refresh();
        let watts = trace.watts();
        println!("{contender:10} backlight {backlight:.3}, {hz:.1} Hz, self-refresh {self_refresh:.2}, {watts:.2} W");
    }
}
