//! What typing and film cost, and save. Each limit is the aim.

use std::{fs, sync::LazyLock, time::Instant};

use halflight_engine::Picture;
use halflight_tests::{
    devices::Device,
    laptop::{record, settle, size},
    pictures::{photo_pixel, terminal},
    sleep,
    trace::Trace,
    wait_for,
};

use super::{Trial, still};
use crate::desktops::session::{CpuTimes, FILM_FPS, Kind, Scale, save};

const FILM_SECONDS: f64 = 10.0;
const KEYS: u32 = 99;
const TYPING_SECONDS: f64 = 15.0;

/// What Halflight may add to a desktop's CPU during film. That is a quarter, or else this many seconds a second.
const MAX_CPU_RATIO: f64 = 1.25;
const MAX_ADDED_CPU: f64 = 0.015;

/// What the panel did during some work, and the seconds of CPU that it took.
struct Spent {
    trace: Trace,
    desktop: f64,
    ours: f64,
    /// What a GPU would have done, for both.
    drawing: f64,
}

fn spent(kind: Kind, name: &str, work: impl FnOnce()) -> Spent {
    let before = CpuTimes::read(kind);
    let mut spent = Spent { trace: record(name, work), desktop: 0.0, ours: 0.0, drawing: 0.0 };
    for thread in CpuTimes::read(kind).since(&before) {
        if thread.seconds > 0.005 {
            println!("  {}: {:.0} million instructions", thread.name, 1e3 * thread.seconds);
        }
        if thread.name.starts_with("llvmpipe") {
            spent.drawing += thread.seconds;
        } else if thread.is_ours {
            spent.ours += thread.seconds;
        } else {
            spent.desktop += thread.seconds;
        }
    }
    spent
}

impl Spent {
    fn saving(&self, trial: &Trial) -> f64 {
        1.0 - self.trace.mean(|moment| moment.backlight) / trial.user_light
    }

    fn cpu(&self) -> f64 {
        self.desktop + self.ours + self.drawing
    }
}

/// A pan there and back. As in real film no two frames are alike: to see one again would look like a pause.
pub fn film() -> &'static [Picture] {
    static FILM: LazyLock<Vec<Picture>> = LazyLock::new(make_film);
    &FILM
}

fn make_film() -> Vec<Picture> {
    let (width, height) = size();
    // Large frames take the guest long to make.
    let frames = if width > 640 { 17 } else { 37 };
    let scene = Picture::from_fn(width + frames, height, |x, y| photo_pixel(2, 200.0, x, y));
    let shifts = (0..frames).step_by(2).chain((1..frames).step_by(2).rev());
    shifts.map(|shift| Picture::from_fn(width, height, |x, y| scene.pixel(x + shift, y))).collect()
}

pub fn typing_costs_little(trial: &mut Trial) {
    let page = save(&terminal(size()));
    let type_a_line = |trial: &mut Trial| {
        trial.session.order(&format!("page {page}"));
        sleep(15.0);
        settle();
        spent(trial.session.kind, "typing", || {
            let start = Instant::now();
            for key in 1..=KEYS {
                trial.session.type_letter();
                sleep((TYPING_SECONDS * f64::from(key) / f64::from(KEYS) - start.elapsed().as_secs_f64()).max(0.0));
            }
        })
    };
    let off = trial.at_level_off(type_a_line);
    let on = type_a_line(trial);
    let saving = on.saving(trial);
    let ours_a_key = 1e3 * on.ours / f64::from(KEYS);
    let [frames, frames_off] = [&on, &off].map(|spent| spent.trace.count("frame") as f64);
    let [rest, rest_off] = [&on, &off].map(|spent| spent.trace.self_refresh());
    println!(
        "typing: saves {saving:.2}; millions of instructions: {ours_a_key:.2} a key in the service, {:.0} for {:.0} in the \
         desktop, {:.0} for {:.0} in software GL; frames {frames} for {frames_off}; self-refresh {rest:.2} for {rest_off:.2}",
        1e3 * on.desktop,
        1e3 * off.desktop,
        1e3 * on.drawing,
        1e3 * off.drawing,
    );
    let aims = [
        ("the saving", saving >= 0.28),
        ("the service's CPU", ours_a_key < 3.0),
        ("the desktop's CPU", on.desktop < 2.0 * off.desktop),
        ("lost frames", frames >= frames_off.min(KEYS.into())),
        ("added frames", frames <= 1.2 * frames_off),
        ("self-refresh", rest >= 0.8 * rest_off),
    ];
    let missed: Vec<_> = aims.iter().filter(|(_, is_met)| !is_met).map(|(aim, _)| aim).collect();
    assert!(missed.is_empty(), "{missed:?}");
}

/// Gives the saving, and the CPU's seconds with Halflight and without.
fn play_film(trial: &mut Trial, name: &str) -> (f64, [f64; 2]) {
    // The photo's check comes two seconds after it was last drawn, and is no part of the film's cost.
    trial.dim(still());
    sleep(5.0);
    let kind = trial.session.kind;
    let frames = film();
    let play =
        |trial: &mut Trial| trial.session.play(frames, FILM_FPS, |wait| spent(kind, "film", || wait(FILM_SECONDS)));
    let on = play(trial);
    trial.session.run("systemctl --user stop halflightd");
    let alone = play(trial);
    trial.session.run("halflightctl start");
    let saving = on.saving(trial);
    println!(
        "{name}: saves {saving:.2}, at {:.2} times the CPU ({:.3} + {:.3} + {:.3} s against {:.3} + {:.3}), frames {} for {}",
        on.cpu() / alone.cpu(),
        on.desktop,
        on.ours,
        on.drawing,
        alone.desktop,
        alone.drawing,
        on.trace.count("frame"),
        alone.trace.count("frame"),
    );
    (saving, [on.cpu(), alone.cpu()])
}

pub fn fullscreen_film_costs_little(trial: &mut Trial) {
    let (saving, [cpu, alone]) = play_film(trial, "film");
    let max_cpu = (alone * MAX_CPU_RATIO).max(alone + MAX_ADDED_CPU * FILM_SECONDS);
    assert!(max_cpu < FILM_SECONDS, "the desktop is too busy for the ratio to mean anything");
    // With no adapter, fullscreen film gets only a light that suits any picture.
    let least_saving = if trial.session.kind.has_adapter() { 0.15 } else { 0.06 };
    assert!(saving > least_saving && cpu <= max_cpu);
}

pub fn film_in_a_window_is_dimmed(trial: &mut Trial) {
    trial.session.order("window");
    let (saving, _) = play_film(trial, "film in a window");
    trial.session.order("fullscreen");
    assert!(saving >= 0.18);
}

/// Software GL is too slow for film at a real size. So this film is slow enough that each frame is drawn, and looked at.
/// A pass is what the desktop alone draws for one frame.
pub fn a_look_at_film_takes_one_pass_at_most(trial: &mut Trial) {
    const FRAME_SECONDS: f64 = 1.5;
    const FRAMES: f64 = 4.0;
    let kind = trial.session.kind;
    let frames = &film()[..FRAMES as usize];
    let play = |trial: &mut Trial| {
        trial.session.play(frames, FRAME_SECONDS.recip(), |wait| {
            // The light settles meanwhile.
            wait(FRAMES * FRAME_SECONDS);
            spent(kind, "passes", || wait(FRAMES * FRAME_SECONDS))
        })
    };
    trial.session.order("window");
    let on = play(trial);
    trial.session.run("systemctl --user stop halflightd");
    let alone = play(trial);
    trial.session.run("halflightctl start");
    trial.session.order("fullscreen");

    let passes = on.drawing / alone.drawing - 1.0;
    let (width, height) = size();
    println!(
        "passes: saves {:.2}; a look takes {passes:.2} passes or {:.2} megapixels",
        on.saving(trial),
        passes * f64::from(width * height) / 1e6,
    );
    // A quarter of a film's frames are looked at, and a quarter may be added to its cost.
    assert!(passes <= 1.0);
}

/// The share of the time that the pointer has its plane, and the film its own. The film's buffers are named in `lines`.
///
/// Software GL takes many of the film's frames to draw one at a real size. So there the film's share is that of its
/// shown frames which the desktop has not drawn.
fn plane_shares(lines: &[String], scale: Scale) -> [f64; 2] {
    const LOOKS: u32 = 400;
    let mut pointer_looks = 0;
    let mut primaries = Vec::new();
    for _ in 0..LOOKS {
        let planes = fs::read_to_string("/proc/vpanel/planes").unwrap();
        pointer_looks += u32::from(planes.contains("cursor"));
        primaries.push(planes.lines().find_map(|line| line.strip_prefix("primary ")).unwrap_or("").to_owned());
        sleep(FILM_SECONDS / f64::from(LOOKS));
    }
    if scale == Scale::Real {
        primaries.dedup();
    }
    let drawn = primaries.iter().filter(|inode| !lines.contains(&format!("dmabuf {inode}"))).count();
    [f64::from(pointer_looks) / f64::from(LOOKS), 1.0 - drawn as f64 / primaries.len() as f64]
}

pub fn film_and_pointer_keep_their_planes(trial: &mut Trial) {
    let reel: Vec<_> = film().iter().map(save).collect();
    trial.session.order("window");
    let mut player = trial.session.kind.open_window("player");
    player.order(&format!("cursor; gpu; fullscreen; reel {}; play {FILM_FPS}", reel.join(" ")));
    let mut mouse = Device::mouse();
    mouse.wiggle(2.0);
    let watch = |trial: &mut Trial| {
        // Each step of the light waits for a frame.
        sleep(if trial.scale == Scale::Real { 16.0 } else { 8.0 });
        let mut shares = [0.0; 2];
        let trace = record("scan-out", || shares = plane_shares(&player.lines(), trial.scale));
        (shares, trace)
    };
    let (on, trace) = watch(trial);
    trial.session.run("halflightctl level off");
    wait_for("the user's light", || trial.share(), |&share| share > 0.995);
    let (off, _) = watch(trial);
    trial.session.run("halflightctl level auto");
    drop(player);
    trial.session.order("no-cursor; fullscreen");
    mouse.wiggle(2.0);
    // Once the mouse has gone GNOME shows a pointer that no window can hide, which would spoil later checks' pictures.
    std::mem::forget(mouse);

    let saving = 1.0 - trace.mean(|moment| moment.backlight) / trial.user_light;
    println!(
        "scan-out: saves {saving:.2}; the pointer and the film have their planes for {on:.2?} of the time, at off {off:.2?}"
    );
    assert!(off[1] > 0.9, "the desktop does not scan the film out even at level off");
    assert!(off[0] > 0.9, "the desktop does not give the pointer its plane even at level off");
    assert!(on[0] >= 0.95 * off[0] && on[1] >= 0.95 * off[1] && saving > 0.05);
}
