//! The bound on picture quality, as judged by `tests/score`, which shares no code with the engine.

use std::{fs, process::Command};

use halflight_engine::{Picture, Rgb};
use halflight_tests::{
    assert_near,
    desk::{Desk, column},
    pictures::{is_ink, page, photo, photo_pixel, terminal, white_page},
    program, repository,
};
use serde_json::{Map, Value};

const LEVELS: [&str; 3] = ["faithful", "balanced", "saver"];

fn python(desk: &Desk, script: &str) -> Command {
    // Debian's own Python is the one with Debian's numpy.
    let mut command =
        desk.command(if fs::exists("/usr/bin/python3").unwrap() { "/usr/bin/python3" } else { "python3" });
    command.arg(repository().join("tests").join(script));
    command
}

/// A row for each file in the desk's `inputs`.
fn score(desk: &Desk, level: &str) -> Map<String, Value> {
    let mut command = python(desk, "score");
    command.arg("--ctl").arg(program("halflightctl"));
    let output = command.args(["--each", "--json", "--level", level, "inputs"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn awkward_pictures_are_all_inside_every_budget() {
    let desk = Desk::default();
    let size = (640, 360);
    let paint = |paint: &dyn Fn(u32, u32) -> Rgb| Picture::from_fn(size.0, size.1, paint);
    let on_dark = |x, y| if is_ink(x, y) { [140; 3] } else { [30; 3] };
    let pictures = [
        ("photo", photo(size, 1)),
        ("terminal", terminal(size)),
        ("page", white_page(size)),
        ("pale-text", page(size, [255; 3], [238; 3])),
        ("pale-borders", paint(&|x, y| if x % 64 == 0 || y % 20 == 0 { [244; 3] } else { [255; 3] })),
        (
            "saturated-icon",
            paint(&|x, y| {
                if (100..148).contains(&x) && (60..108).contains(&y) { [255, 96, 20] } else { on_dark(x, y) }
            }),
        ),
        ("sky", paint(&|x, y| [(70 + y / 5) as u8, (120 + y / 6 + x / 90) as u8, (190 + y / 9) as u8])),
        ("deep-blue", paint(&|x, y| [(x / 50) as u8, (10 + y / 30) as u8, (64 + y / 12) as u8])),
        // One white word, off every sampled row and column, on a screen too large to sample whole.
        (
            "hidden-word",
            Picture::from_fn(1920, 1080, |x, y| {
                if (901..940).contains(&x) && y == 501 && x % 4 == 1 { [255; 3] } else { [120; 3] }
            }),
        ),
        // They are too few pixels to count toward tint.
        (
            "pale-icons",
            Picture::from_fn(1920, 1200, |x, y| {
                let icons = [[255, 190, 200], [200, 190, 255], [180, 240, 190], [255; 3], [255, 160, 40]];
                let is_in_icon = (8..24).contains(&(x % 48)) && (8..24).contains(&y);
                let icon = if is_in_icon { icons.get(x as usize / 48) } else { None };
                icon.copied().unwrap_or([(30 + x / 50) as u8, (40 + y / 30) as u8, 90])
            }),
        ),
        ("black", paint(&|_, _| [0; 3])),
        ("white", paint(&|_, _| [255; 3])),
    ];
    fs::create_dir(desk.path("inputs")).unwrap();
    for (name, picture) in &pictures {
        desk.save(&format!("inputs/{name}.png"), picture);
    }
    for level in LEVELS {
        let rows = score(&desk, level);
        assert_eq!(rows.len(), pictures.len());
        for (name, row) in &rows {
            let figure = |field: &str| row[field].as_f64().unwrap();
            assert_eq!(figure("in_budget"), 1.0, "{name} at {level}: {row}");
            assert!(figure("saving") >= figure("plain_dimming").min(0.75) - 0.004, "{name} at {level}: {row}");
        }
        let photo = &rows["photo.png"];
        assert!(photo["saving"].as_f64().unwrap() > 1.2 * photo["plain_dimming"].as_f64().unwrap());

        desk.ctl(&["replay", "inputs/photo.png", "--level", level, "--log", "log.csv"]);
        let tolerances =
            [("psnr", 0.01), ("detail", 0.001), ("highlights", 0.001), ("tint", 0.0001), ("colour", 0.002)];
        for (measure, tolerance) in tolerances {
            assert_near(
                measure,
                column(&desk.path("log.csv"), measure)[0],
                photo[measure].as_f64().unwrap(),
                tolerance,
            );
        }
    }
}

fn keeps_the_bound_in_time(row: &Value) -> bool {
    let limits = [("longest_miss", 0.25), ("largest_fall", 0.02), ("pumping", 0.02), ("swing", 0.05)];
    limits.into_iter().all(|(field, limit)| row[field].as_f64().unwrap() <= limit)
}

#[test]
fn everyday_scenes_keep_the_bound_in_time_and_beat_plain_dimming() {
    let desk = Desk::default();
    fs::create_dir(desk.path("photos")).unwrap();
    for seed in 1..5 {
        desk.save(&format!("photos/{seed}.png"), &photo((480, 270), seed));
    }
    assert!(python(&desk, "scenes").args(["inputs", "--photos", "photos"]).status().unwrap().success());
    let rows = score(&desk, "balanced");
    for (name, row) in &rows {
        assert!(keeps_the_bound_in_time(row), "{name}: {row}");
    }
    let sum = |field: &str| rows.values().map(|row| row[field].as_f64().unwrap()).sum::<f64>();
    assert!(rows.len() == 11 && sum("saving") >= 1.15 * sum("plain_dimming"), "{rows:?}");
}

#[test]
fn replay_dims_less_on_a_profiles_slow_backlight() {
    let desk = Desk::default();
    desk.write("slow.toml", "version = 1\n[backlight]\ndelay_ms = 40\n");
    let quick = desk.replay(&terminal((320, 180)), "balanced").0;
    let slow = desk.replay_with(&terminal((320, 180)), &["--profile", "slow.toml"]).0;
    assert!(quick < 0.5 && (0.6..0.8).contains(&slow), "{quick} and {slow}");
}

#[test]
fn videos_stay_inside_the_budget_and_do_not_pump() {
    let desk = Desk::default();
    fs::create_dir(desk.path("inputs")).unwrap();
    desk.save_video("inputs/pan.avi", 100, |frame, x, y| photo_pixel(1, 235.0, x + frame.min(100 - frame), y));
    desk.save_video("inputs/cuts.avi", 150, |frame, x, y| {
        photo_pixel(frame / 50, [230.0, 90.0, 170.0][frame as usize / 50], x + frame, y)
    });
    desk.save_video("inputs/fade.avi", 150, |frame, x, y| {
        photo_pixel(2, 120.0 + 1.2 * frame.min(150 - frame) as f32, x, y)
    });
    desk.save_video("inputs/subtitles.avi", 150, |frame, x, y| {
        let lettered =
            frame % 75 >= 40 && (144..162).contains(&y) && (100..220).contains(&x) && is_ink(x + frame / 75 * 80, y);
        if lettered { [255; 3] } else { photo_pixel(3, 90.0, x + frame.min(150 - frame) / 2, y) }
    });
    desk.save_video(
        "inputs/scrolling.avi",
        100,
        |frame, x, y| if is_ink(x, y + frame) && x < 200 { [200; 3] } else { [24, 24, 28] },
    );
    for level in LEVELS {
        for (name, row) in score(&desk, level) {
            let figure = |field: &str| row[field].as_f64().unwrap();
            assert!(figure("in_budget") >= 0.95 && figure("saving") > 0.05, "{name} at {level}: {row}");
            assert!(keeps_the_bound_in_time(&row), "{name} at {level}: {row}");
            // At saver the backlight is still on its first way down.
            assert!(
                name != "subtitles.avi" || level == "saver" || figure("writes_per_second") < 1.0,
                "{name} at {level}: {row}"
            );
        }
    }
}
