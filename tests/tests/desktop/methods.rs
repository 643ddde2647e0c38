//! The published methods, live and in `replay`, and the pages that show them.

use std::fs;

use halflight_engine::{Level, LightPolicy, Picture};
use halflight_tests::{
    assert_near,
    desk::{Desk, column},
    pictures::{self, SIZE, difference, photo, terminal, white_page},
    wait_for,
};
use serde_json::Value;

fn replay(desk: &Desk, picture: &Picture, arguments: &str) -> (f64, Picture) {
    desk.replay_with(picture, &arguments.split(' ').collect::<Vec<_>>())
}

#[test]
fn every_policy_gives_live_what_it_gives_in_replay() {
    let desk = Desk::default();
    let picture = photo(SIZE, 21);
    let _compositor = desk.compositor(&["--level", "saver", "--policy", "gamma"]);
    let _window = desk.window("viewer", &picture);
    assert_eq!(desk.status().policy, LightPolicy::Gamma);
    for policy in LightPolicy::ALL.iter().rev() {
        let (backlight, sent) = replay(&desk, &picture, &format!("--level saver --policy {policy}"));
        assert!(backlight < 0.95, "{policy}");
        desk.ctl(&["policy", policy.name()]);
        desk.wait_output(&format!("{policy} to reach {backlight}"), |output| {
            (output.backlight - backlight).abs() < 0.0015
        });
        wait_for("the shader to match the CPU", || difference(&desk.snapshot("sent"), &sent), |codes| *codes <= 1);
    }
}

#[test]
fn the_papers_figures_come_out_of_replay() {
    let desk = Desk::default();
    let grey = Picture::from_fn(64, 64, |_, _| [128; 3]);
    let check = |arguments: &str, backlight: f64, code: u8| {
        let (share, sent) = replay(&desk, &grey, arguments);
        assert_near(arguments, share, backlight, 0.0011);
        assert_eq!(sent.pixel(9, 9), [code; 3], "{arguments}");
    };
    // Equation 3.2 at γ = 1.22 and 4.03.
    check("--policy gamma-static --level faithful", 0.7432, 145);
    check("--policy gamma-static --level saver", 0.4089, 215);
    // A still, flat grey has the highest aggressiveness, 9.
    check("--policy change-rate --level saver", 220.0 / 255.0, 137);
    // Half of full luma needs 22% of the light, which is under the floor.
    check("--policy clip", 0.25, 240);
    check("--policy gamma --level off", 1.0, 128);

    // In this table each intensity level is worth ten backlight levels.
    let row = |level: u32| {
        (0..26).map(|intensity| (level + 10 * intensity).to_string()).collect::<Vec<_>>().join(";") + "\r\n"
    };
    desk.write("lux.csv", (0..256).map(row).collect::<String>());
    check("--policy change-rate --level saver --lux-table lux.csv", 165.0 / 255.0, 137);

    let picture = photo(SIZE, 22);
    let clipped = [0, 2, 5, 10].map(|percent| replay(&desk, &picture, &format!("--policy clip --clip {percent}")).0);
    assert!(clipped.is_sorted_by(|a, b| a > b), "{clipped:?}");
}

#[test]
fn image_area_slows_text_and_not_photos() {
    let desk = Desk::default();
    for (picture, hz) in [(terminal(SIZE), 48.0), (photo(SIZE, 1), 120.0)] {
        replay(&desk, &picture, "--refresh-policy image-area");
        assert_eq!(column(&desk.path("log.csv"), "refresh_hz"), [hz]);
    }
    let _compositor = desk.compositor(&[]);
    let mut window = desk.window("viewer", &photo(SIZE, 1));
    desk.wait_output("a still photo under cadence", |output| output.refresh_hz == 48.0);
    desk.ctl(&["policy", "image-area"]);
    desk.wait_output("the photo", |output| output.refresh_hz == 120.0);
    desk.show(&mut window, &white_page(SIZE));
    desk.wait_output("the page", |output| output.refresh_hz == 48.0);
}

const HOSTILE: &str = "<img src=x onerror=alert(1)>&amp;.png";

#[track_caller]
fn read_page(desk: &Desk, name: &str) -> String {
    let page = fs::read_to_string(desk.path(name)).unwrap();
    assert!(page.contains("&lt;img src=x onerror=alert(1)&gt;&amp;amp;.png") && !page.contains("<img src=x"));
    assert!(!page.contains("<script") && !page.contains("href="));
    assert_eq!(page.matches("src=\"").count(), page.matches("src=\"data:image/png").count());
    page
}

#[test]
fn a_report_is_self_contained_and_keeps_names_as_text() {
    let desk = Desk::default();
    desk.save(HOSTILE, &photo(SIZE, 2));
    desk.ctl(&["replay", HOSTILE, "--report", "picture.html"]);
    let page = read_page(&desk, "picture.html");
    assert_eq!((page.matches("<img alt").count(), page.matches("<svg").count()), (4, 0));
    let saving = format!(
        "Halflight saves {:.0}% of the backlight, where plain",
        100.0 * (1.0 - desk.replay(&photo(SIZE, 2), "balanced").0)
    );
    assert!(page.find(&saving).unwrap() < page.find("class=\"flip\"").unwrap());

    // Long enough for the charts to pool frames.
    let arguments =
        ["-v", "error", "-y", "-f", "lavfi", "-i", "testsrc2=size=64x36:duration=110", "-f", "avi", HOSTILE];
    assert!(desk.command("ffmpeg").args(arguments).status().unwrap().success());
    desk.ctl(&["replay", HOSTILE, "--report", "video.html"]);
    let page = read_page(&desk, "video.html");
    assert!(page.matches("<svg").count() == 7 && page.contains("The worst of 2750 frames") && page.len() < 200_000);
}

#[test]
fn compare_runs_everything_and_nothing_inside_a_budget_beats_adaptive() {
    let desk = Desk::default();
    fs::create_dir_all(desk.path("set/more")).unwrap();
    let grey = pictures::page(SIZE, [90; 3], [170; 3]);
    for (name, picture) in [
        (HOSTILE, photo(SIZE, 3)),
        ("more/dark.PNG", terminal(SIZE)),
        ("page.png", white_page(SIZE)),
        ("grey.png", grey),
    ] {
        desk.save(&format!("set/{name}"), &picture);
    }
    desk.write("set/notes.txt", "not a picture");
    let rows: Vec<Value> = serde_json::from_str(&desk.ctl(&["compare", "set", "--json"])).unwrap();
    assert_eq!(rows.len(), 4 * (Level::ALL.len() - 1) * LightPolicy::ALL.len());
    for group in rows.chunks(LightPolicy::ALL.len()) {
        let saving = |row: &Value| row["saving"].as_f64().unwrap();
        assert!(group[0]["policy"] == "adaptive" && group[0]["in_budget"] == 1.0 && group[1]["in_budget"] == 1.0);
        assert!(group.iter().all(|row| row["in_budget"] == 0.0 || saving(row) <= saving(&group[0])), "{group:#?}");
    }
    let page = read_page(&desk, "halflight-compare.html");
    assert!(
        page.matches("<svg").count() == 2
            && page.contains("where plain dimming saves")
            && page.contains("The worst frame")
    );
    assert!(
        desk.ctl(&["compare", "set/page.png"])
            .lines()
            .any(|line| line.starts_with("saver     gamma-static") && line.contains("59.1%"))
    );
    assert!(desk.ctl_error(&["compare", "run"]).contains("no pictures or videos"));
}
