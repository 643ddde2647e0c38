//! Hints, a video with its plan, the gamma table, and the extension in another compositor.

use halflight_engine::{Level, Picture};
use halflight_tests::{
    assert_near,
    desk::Desk,
    laptop::{self, USER_STEP, on_laptop, record, settle, watch},
    pictures::{SIZE, difference, photo, white_page},
    process::Signal,
    program, sleep,
    trace::Trace,
    wait_for,
};

use crate::assert_in_budget;

#[test]
fn hints_hold_quality_and_rate_only_while_they_show() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let picture = photo(SIZE, 1);
        let _compositor = desk.compositor(&["--level", "saver"]);
        let _desktop = desk.window("desktop", &picture);
        let saving = settle();
        let cover = |commands: &str| {
            let mut window = desk.window("hinted", &picture);
            window.order(&format!("fullscreen; {commands}"));
            window
        };
        let viewer = cover("content photo");
        assert!(settle() > saving);
        assert_in_budget(&picture, Level::Faithful, USER_STEP);
        drop(viewer);

        let _editor = cover("hint 2 0");
        assert_eq!((settle(), difference(&laptop::frame(), &picture)), (USER_STEP, 0));
        let mut game = cover("content game");
        assert_near("the saving, once it is hidden", settle().into(), saving.into(), 10.0);
        game.say("play 30");
        sleep(3.0);
        assert_near("a game's rate", watch("game", 1.0).refresh_hz(), 120.0, 2.0);
    });
}

#[test]
fn the_curve_passes_between_shader_and_table_unseen() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let picture = photo(SIZE, 5);
        let mut compositor = desk.compositor(&[]);
        let mut window = desk.window("film", &picture);
        let step = settle();
        let routed =
            |route: &str| drop(desk.wait_output(route, |output| output.compensation.as_deref() == Some(route)));
        let there_and_back = record("hand-over", || {
            window.say("play 30");
            routed("gamma-table");
            assert_in_budget(&picture, Level::Balanced, USER_STEP);
            assert_near("frames in two seconds", watch("table", 2.0).count("frame") as f64, 60.0, 8.0);
            desk.configure("compensation = \"shader\"");
            routed("shader");
            sleep(1.0);
            desk.configure("compensation = \"gamma-table\"");
            routed("gamma-table");
        });
        assert!(there_and_back.largest_step() <= 0.025 && there_and_back.count("off") == 0 && step < 700);
        window.say("still");
        settle();
        assert_in_budget(&picture, Level::Balanced, USER_STEP);

        // Most blinks go unsampled, but a cut that follows one does not.
        window.say("caret");
        sleep(4.2);
        desk.show(&mut window, &white_page(SIZE));
        sleep(0.1);
        assert!(laptop::step() > step + 50, "it stayed at {}", laptop::step());
        settle();
        assert_in_budget(&white_page(SIZE), Level::Balanced, USER_STEP);
        assert!(compositor.end(Signal::TERM).success());
        assert_eq!(laptop::step(), USER_STEP);
    });
}

#[test]
fn a_video_with_a_plan_has_its_light_before_each_cut() {
    on_laptop(&["--size", "160x90"], || {
        let desk = Desk::default();
        // Dark for four seconds, then bright. A compositor that is surprised shows it too dim.
        desk.run("ffmpeg -v error -f lavfi -i 'color=0x505050:160x90:5:d=4[a];color=0xdcdcdc:160x90:5:d=2[b];[a][b]concat' -c:v utvideo -pix_fmt gbrp film.avi");
        desk.ctl(&["plan", "film.avi"]);
        let _compositor = desk.compositor(&[]);
        let options = [
            "--no-config",
            "--vo=wlshm",
            "--no-audio",
            "--load-scripts=no",
            "--osc=no",
            "--ytdl=no",
            "--osd-level=0",
            "--pause",
            "--keep-open",
            "--input-terminal=no",
        ];
        let _player = desk.start("halflightctl", &[&["play", "film.avi", "--"][..], &options].concat());
        desk.wait_output("mpv", |output| output.surfaces.iter().any(|surface| surface.hint.is_some()));
        let wanted = 0.8 * (220.0f64 / 255.0).powf(2.2);
        // The second time is after a pause and a seek.
        for keys in ["-s 1", "-k Left"] {
            desk.run(&format!("wtype -s 200 {keys}"));
            wait_for("dimming", laptop::step, |&step| step < 450);
            let trace = record("film", || {
                desk.run("wtype -s 200 -k space");
                sleep(6.5);
            });
            let darkest = trace.0.iter().rposition(|moment| moment.light() < 0.15).unwrap();
            let bright = trace.0[darkest + 1..]
                .iter()
                .filter(|moment| moment.event == "refresh")
                .map(|moment| moment.light() / wanted);
            let least = bright.fold(1.0, f64::min);
            println!("from the cut on, the light is at least {least:.3} of the source's");
            // On this flat grey, 30 dB is 92% of the light.
            assert!(least >= 0.92 && darkest + 1 < trace.0.len());
        }
    });
}

#[test]
fn the_example_compositors_dim_and_restore() {
    on_laptop(&["--vrr", "48"], || {
        for example in ["halflight-example", program("examples/released-compositor").to_str().unwrap()] {
            let mut desk = Desk::default();
            let picture = photo(SIZE, 1);
            let mut compositor = desk.start(example, &[]);
            desk.environment.push(("WAYLAND_DISPLAY", compositor.expect("ready on").replace("ready on ", "").into()));
            let mut window = desk.start("halflight-test-client", &["viewer"]);
            window.expect("configure");
            window.order(&format!("show {}", desk.save("photo.png", &picture).display()));
            assert_near(
                "the backlight",
                f64::from(settle()) / f64::from(USER_STEP),
                desk.replay(&picture, "balanced").0,
                0.01,
            );
            assert_in_budget(&picture, Level::Balanced, USER_STEP);
            assert!(desk.ctl(&["status"]).contains("eDP-1"));
            assert!(compositor.end(Signal::TERM).success());
            assert_eq!(laptop::step(), USER_STEP);
        }

        // In parts: through a MultiRenderer, on a thread, with no settings or socket of ours.
        let desk = Desk::default();
        desk.configure("level = \"off\"");
        for level in ["off", "balanced"] {
            let mut compositor = desk.start("halflight-example-parts", &[level, "adaptive-sync"]);
            let trace = record(level, || {
                compositor.expect("ready");
                wait_for("the panel to be lit", || Trace::read_section(level).count("frame"), |&frames| frames > 0);
                wait_for("a frame", || laptop::frame().pixel(0, 0)[0], |&code| code > 100);
                settle();
            });
            assert_eq!(trace.step() < USER_STEP / 2, level == "balanced");
            assert_in_budget(&Picture::from_fn(SIZE.0, SIZE.1, |_, _| [128; 3]), Level::Balanced, USER_STEP);
            assert!(trace.events("vrr").all(|vrr| vrr.detail == "1"), "the host's adaptive sync was turned off");
            assert_near("the rate under the host's adaptive sync", watch("rest", 1.0).refresh_hz(), 48.0, 1.5);
            assert_eq!(desk.run("ls run | grep -c sock || true").trim(), "0");
            assert!(compositor.end(Signal::TERM).success());
            assert_eq!(laptop::step(), USER_STEP);
        }
    });
}
