//! Clients' buffers on the card: scan-out, overlay planes, feedback, fences and recording.

use std::fs;

use halflight_engine::{Level, Picture};
use halflight_tests::{
    desk::Desk,
    devices::Device,
    laptop::{self, USER_STEP, on_laptop, record, settle, watch},
    pictures::{self, SIZE, difference, photo, white_page},
    process::Process,
    sleep, wait_for,
};

use crate::assert_in_budget;

/// The name of the plane that shows one of the client's buffers.
fn plane_of(client: &Process) -> Option<String> {
    let planes = fs::read_to_string("/proc/vpanel/planes").unwrap();
    let mut planes = planes.lines().filter_map(|line| line.split_once(' '));
    planes.find(|(_, inode)| client.lines().contains(&format!("dmabuf {inode}"))).map(|(name, _)| name.into())
}

fn wait_plane(client: &Process, name: &str) {
    wait_for(name, || plane_of(client), |plane| plane.as_deref() == Some(name));
}

#[test]
fn buffers_on_the_card_reach_planes_while_dimmed_and_wait_for_their_fences() {
    on_laptop(&["--set", "overlay=1"], || {
        let desk = Desk::default();
        let picture = photo(SIZE, 5);
        let mut mouse = Device::mouse();
        let _compositor = desk.compositor(&[]);
        let mut film = desk.start("halflight-test-client", &["film"]);
        film.expect("configure");
        film.order("gpu; fullscreen");
        desk.show(&mut film, &picture);
        film.say("play 30");
        wait_for("dimming", laptop::step, |&step| step < 700);
        wait_plane(&film, "primary");
        assert_in_budget(&picture, Level::Balanced, USER_STEP);
        mouse.move_by(5, 5);
        wait_for("the cursor", || fs::read_to_string("/proc/vpanel/planes").unwrap(), |on| on.contains("cursor"));
        wait_plane(&film, "primary");

        // The samples come from the card too.
        let cut = record("cut", || {
            desk.show(&mut film, &white_page(SIZE));
            sleep(0.25);
        });
        assert!(cut.step() > 700, "{}", cut.step());
        settle();
        let fenced = desk.save("fenced.png", &picture);
        film.order(&format!("fenced {}", fenced.display()));
        assert_eq!(watch("fenced", 0.5).count("frame"), 0);
        film.order("signal");
        wait_for("the frame behind the fence", laptop::step, |&step| step < 700);

        let mut recorder = desk.start("halflight-test-client", &[]);
        recorder.order("gpu; record frame.png");
        recorder.expect("captured");
        assert_eq!(difference(&pictures::open(&desk.path("frame.png")), &picture), 0);
        drop((recorder, film));

        let mut page = desk.window("page", &picture);
        let video = Picture::from_fn(128, 72, |x, y| picture.pixel(x + 40, y + 30));
        page.order("inset 40 30; gpu");
        desk.show(&mut page, &video);
        page.say("play 30");
        wait_plane(&page, "overlay");
        assert!(laptop::step() < 700);
    });
}
