//! `halflightctl plan`, and `replay --plan`.

use std::fs;

use halflight_tests::{
    assert_near,
    desk::{Desk, column},
    pictures::photo_pixel,
};

/// Six seconds in three scenes, with a lamp that comes on in the dark one.
fn desk_with_film() -> Desk {
    let desk = Desk::default();
    desk.save_video("film.avi", 150, |frame, x, y| {
        let lamp = (85..100).contains(&frame) && x < 12 && y < 12;
        if lamp { [200; 3] } else { photo_pixel(frame / 50, [230.0, 130.0, 180.0][frame as usize / 50], x + frame, y) }
    });
    desk
}

fn replay(desk: &Desk, arguments: &str) -> Vec<f64> {
    desk.ctl(&[&["replay", "film.avi", "--log", "log.csv"][..], &arguments.split(' ').collect::<Vec<_>>()].concat());
    column(&desk.path("log.csv"), "backlight")
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn our_plan_keeps_the_budget_on_every_frame_and_saves_more_than_adaptive() {
    let desk = desk_with_film();
    for level in ["faithful", "balanced", "saver"] {
        let live = replay(&desk, &format!("--level {level}"));
        assert!(mean(&column(&desk.path("log.csv"), "in_budget")) < 1.0, "the film should surprise the live policy");
        desk.ctl(&["plan", "film.avi", "--level", level]);
        let planned = replay(&desk, "--plan film.avi.plan");
        assert_eq!(mean(&column(&desk.path("log.csv"), "in_budget")), 1.0);
        assert!(mean(&planned) <= mean(&live), "{level}: {} against {}", mean(&planned), mean(&live));
        let jumps =
            planned.windows(2).enumerate().filter(|(_, pair)| (pair[0] - pair[1]).abs() > 0.02 * pair[0].max(pair[1]));
        assert!(jumps.clone().all(|(frame, _)| (frame + 1) % 50 == 0), "{:?}", jumps.collect::<Vec<_>>());
        assert!(fs::metadata(desk.path("film.avi.plan")).unwrap().len() < 150 * 40);
    }
}

#[test]
fn the_published_planners_keep_their_papers_limits() {
    let desk = desk_with_film();
    desk.ctl(&["plan", "film.avi", "--method", "clip", "--clip", "2", "-o", "clip.plan"]);
    let levels: Vec<_> =
        replay(&desk, "--plan clip.plan").iter().map(|light| (255.0 * light.powf(1.0 / 2.2)).round()).collect();
    assert!(levels.chunk_by(|a, b| a == b).count() > 3 && levels.chunk_by(|a, b| a == b).all(|run| run.len() >= 5));
    assert!(levels.windows(2).all(|pair| (pair[1] / pair[0] - 1.0).abs() <= 0.06));

    let said =
        desk.ctl(&["plan", "film.avi", "--method", "contrast", "--power", "60", "--slope", "25", "-o", "loss.plan"]);
    let light = replay(&desk, "--plan loss.plan");
    assert_near("the mean light", mean(&light), 0.6, 0.006);
    assert!(light.windows(2).all(|pair| (pair[1] - pair[0]).abs() <= 0.01 * pair[0] + 0.0011));
    let spreads: Vec<f64> =
        said.lines().last().unwrap().split([' ', ',']).filter_map(|word| word.parse().ok()).collect();
    assert!(spreads[0] < spreads[1], "{said}");
}

#[test]
fn a_plan_for_another_video_or_a_damaged_one_is_refused() {
    let desk = desk_with_film();
    desk.ctl(&["plan", "film.avi"]);
    let plan = fs::read_to_string(desk.path("film.avi.plan")).unwrap();
    let cases = [
        (plan[..plan.len() / 2].into(), "truncated"),
        (plan.replace("balanced", "saver"), "checksum does not match"),
        (plan.replace("\"version\":1", "\"version\":2"), "has version 2"),
        (plan.replace("jump", "leap"), "damaged"),
        ("{}".into(), "not a Halflight plan"),
        (String::new(), "not a Halflight plan"),
    ];
    for (text, cause) in cases {
        desk.write("bad.plan", text);
        let line = desk.ctl_error(&["replay", "film.avi", "--plan", "bad.plan"]);
        assert!(line.contains("bad.plan") && line.contains(cause), "{line}");
    }
    desk.write("saved.plan", format!("\u{feff}{}", plan.replace(',', ",\r\n  ")));
    assert_eq!(replay(&desk, "--plan saved.plan"), replay(&desk, "--plan film.avi.plan"));

    let mut other = fs::read(desk.path("film.avi")).unwrap();
    other[99_999] ^= 1;
    desk.write("other.avi", other);
    assert!(desk.ctl_error(&["replay", "other.avi", "--plan", "film.avi.plan"]).contains("another video"));
    desk.save("still.png", &halflight_tests::pictures::photo((32, 32), 1));
    assert!(desk.ctl_error(&["plan", "still.png"]).contains("it is a picture"));
    assert!(desk.ctl_error(&["plan", "film.avi", "-o", "film.avi"]).contains("would be overwritten"));
}

#[test]
fn a_plan_of_version_1_plays_as_it_always_has() {
    let desk = Desk::default();
    desk.write(
        "film.y4m",
        [b"YUV4MPEG2 W2 H2 F25:1 Cmono XCOLORRANGE=FULL\n", &b"FRAME\n\x40\x40\x40\xc8".repeat(5)[..]].concat(),
    );
    let plan = r#"{"format":"halflight-plan","version":1,"method":"adaptive","level":"balanced",
        "video":{"bytes":95,"crc32":2118847391},
        "runs":[[1,500,{"jump":[210,46,200,84,0]}],[2,505,{"toward":[210,46,200,84,0]}],[1,700,"luma"],[1,900,"none"]],"crc32":1826131279}"#;
    desk.write("old.plan", plan);
    desk.ctl(&["replay", "film.y4m", "--plan", "old.plan", "--log", "log.csv", "--frames", "sent.rgb"]);
    assert_eq!(column(&desk.path("log.csv"), "backlight"), [0.5, 0.505, 0.505, 0.7, 0.9]);
    let reds: Vec<_> = fs::read(desk.path("sent.rgb")).unwrap().chunks(12).map(|frame| (frame[0], frame[9])).collect();
    assert_eq!(reds, [(87, 245), (87, 245), (87, 245), (75, 235), (64, 200)]);
}
