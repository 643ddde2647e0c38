//! A kiosk with nobody there.

use std::{io::Read, os::unix::net::UnixStream};

use halflight_protocols::Status;
use halflight_tests::{
    desk::Desk,
    process::{Process, Signal},
    screen::{RED, count},
    sleep, wait_for,
};
use jiff::{ToSpan, Zoned};

const RED_APP: &str = "echo $$ >> runs; exec foot -c /dev/null -o colors.background=ff0000 sleep 600";

fn kiosk(desk: &Desk, options: &[&str], app: &str) -> Process {
    desk.compositor(&[options, &["--kiosk", "--", "sh", "-c", app]].concat())
}

fn wait_runs(desk: &Desk, runs: usize) -> Vec<String> {
    let read = || desk.run("cat runs || true").lines().map(String::from).collect::<Vec<_>>();
    wait_for("the app to start", read, |ids| ids.len() >= runs)
}

#[test]
fn a_kiosk_keeps_its_app_and_makes_room_for_a_keyboard() {
    let desk = Desk::default();
    desk.configure("[kiosk]\nrestart = true\n[keyboard]\non_screen = \"wvkbd-mobintl -H 100 -L 100\"");
    let app = "echo >> runs; exec foot -c /dev/null -o colors.background=ff0000 sh -c 'stty raw -echo; dd bs=1 of=typed < /dev/tty 2> /dev/null & until rm stop 2> /dev/null; do sleep 0.1; done'";
    let _compositor = desk.compositor(&["--size", "640x360", "--kiosk", "--", "sh", "-c", app]);
    let has_room = |pixels| (640 * 250..=640 * 260).contains(&pixels);
    desk.wait_colour(RED, has_room);
    desk.chord("2");
    desk.chord("shift e");
    assert!(count(&desk.grim(""), RED) > 640 * 240, "no key leaves the app");
    // Its keys reach the app.
    let before = desk.run("cat typed").len();
    let mut finger = desk.start("halflight-test-client", &[]);
    finger.order("point 240 820; point 250 820; button 272 1; button 272 0");
    wait_for("a letter", || desk.run("cat typed"), |typed| typed.len() > before);
    desk.write("stop", "");
    wait_for("a second run", || desk.run("wc -l < runs"), |runs| runs.trim() == "2");
    desk.wait_colour(RED, has_room);
}

#[test]
fn its_startup_commands_and_its_own_keys_work_and_others_can_read_its_status() {
    let desk = Desk::default();
    desk.configure("[desktop]\nstartup = [\"touch started\"]\n[keys]\n\"Super+T\" = \"run touch ran\"");
    let _compositor = kiosk(&desk, &["--status-socket", "status"], RED_APP);
    desk.wait_colour(RED, |pixels| pixels > 320 * 170);
    desk.chord("t");
    wait_for("the commands", || ["ran", "started"].map(|name| desk.path(name).exists()), |made| *made == [true; 2]);

    let mut line = String::new();
    UnixStream::connect(desk.path("status")).unwrap().read_to_string(&mut line).unwrap();
    assert_eq!(serde_json::from_str::<Status>(&line).unwrap().outputs[0].surfaces[0].app_id, "foot");
}

#[test]
fn an_app_that_hangs_is_started_again_and_a_sound_one_is_not() {
    let desk = Desk::default();
    desk.configure("[kiosk]\nrestart_hung_after_seconds = 3");
    // The first run never shows a window.
    let app = format!("test -e runs || {{ echo $$ >> runs; exec sleep 600; }}; {RED_APP}");
    let mut compositor = kiosk(&desk, &[], &app);
    compositor.expect("shown no window");
    desk.wait_colour(RED, |pixels| pixels > 320 * 170);
    sleep(4.5);
    let runs = wait_runs(&desk, 2);
    assert_eq!(runs.len(), 2);

    desk.run(&format!("kill -STOP {}", runs[1]));
    compositor.expect("answered no ping");
    wait_runs(&desk, 3);
    desk.wait_colour(RED, |pixels| pixels > 320 * 170);
    assert!(compositor.end(Signal::TERM).success());
}

#[test]
fn its_cursor_can_be_hidden() {
    let desk = Desk::default();
    let mut compositor = kiosk(&desk, &[], RED_APP);
    desk.wait_colour(RED, |pixels| pixels > 320 * 170);
    let mut hand = desk.start("halflight-test-client", &[]);
    hand.order("point 500 500; point 510 500");
    let cursor_pixels = || count(&desk.grim(""), RED).abs_diff(count(&desk.grim("-c"), RED));
    wait_for("the cursor", cursor_pixels, |&pixels| pixels > 20);
    desk.configure("[kiosk]\nhide_cursor = true");
    compositor.expect("reloaded");
    hand.order("point 500 500");
    wait_for("no cursor", cursor_pixels, |&pixels| pixels == 0);
}

#[test]
fn its_schedule_turns_it_off_and_on() {
    let desk = Desk::default();
    let schedule = |earlier: &str, later: &str| {
        let [before, after] = [-1, 1].map(|hours| (&Zoned::now() + hours.hours()).strftime("%H:%M").to_string());
        desk.configure(&format!("[kiosk.schedule]\n'{before}' = {earlier}\n'{after}' = {later}"));
    };
    schedule("'off'", "'on'");
    let _compositor = kiosk(&desk, &[], RED_APP);
    desk.wait_output("the dark", |output| output.paused);
    schedule("'on'", "'off'");
    desk.wait_output("the light", |output| !output.paused);
    desk.wait_colour(RED, |pixels| pixels > 320 * 170);
}
