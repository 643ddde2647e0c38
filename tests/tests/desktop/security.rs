//! The lock, sandboxes, and clients that misbehave.

use halflight_tests::{
    desk::Desk,
    fuzz,
    process::{Process, Signal, figure},
    screen::{BLACK, BLUE, GREEN, RED, count},
    wait_for,
};

#[test]
fn a_locked_screen_stays_locked_whatever_happens() {
    let desk = Desk::default();
    desk.configure("[output.headless-2]\nenabled = false");
    let _compositor = desk.compositor(&["--size", "320x180", "--size", "320x180"]);
    let mut thief = desk.plain_window("thief", RED);
    let secret = desk.plain_window("secret", RED);
    let mut locker = desk.launch("swaylock -u -c 0000ff");
    desk.wait_colour(BLUE, |pixels| pixels == 320 * 180);
    desk.run("wtype secret");
    desk.chord("q");
    thief.say("unlock");
    thief.expect("does not hold the lock");
    desk.run("wlr-randr --output headless-2 --on --pos 320,0");
    desk.wait_colour(BLUE, |pixels| pixels == 640 * 180);

    locker.end(Signal::KILL);
    desk.wait_colour(BLACK, |pixels| pixels == 640 * 180);
    desk.run("wtype secret; wlr-randr --output headless --off");
    assert_eq!(count(&desk.grim(""), BLACK) + count(&desk.snapshot("source"), BLACK), 2 * 320 * 180);
    assert_eq!((secret.count("key"), secret.count("close")), (0, 0));

    // Another locker may take over, and lift it.
    let mut locker = desk.launch("swaylock -u -c 00ff00");
    desk.wait_colour(GREEN, |pixels| pixels == 320 * 180);
    locker.end(Signal::USR1);
    desk.wait_colour(RED, |pixels| pixels == 320 * 180);
}

#[test]
fn a_sandboxed_client_sees_no_privileged_global() {
    let mut desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let mut host = desk.plain_window("host", RED);
    host.order(&format!("sandbox {}", desk.path("run/sandbox").display()));
    desk.environment.push(("WAYLAND_DISPLAY", "sandbox".into()));
    let mut boxed = desk.plain_window("boxed", GREEN);
    let [all, some] = [&mut host, &mut boxed].map(|client| {
        client.say("globals");
        client.expect("globals")
    });
    for name in "screencopy data_control virtual_keyboard virtual_pointer input_method layer_shell session_lock zwlr_output_manager output_power gamma_control foreign_toplevel security_context ext_workspace image_copy_capture".split(' ') {
        assert!(all.contains(name) && !some.contains(name), "{name}");
    }
    for name in "relative_pointer pointer_constraints pointer_gestures cursor_shape text_input fractional_scale xdg_output primary_selection halflight_hints".split(' ') {
        assert!(some.contains(name), "{name}");
    }
}

#[test]
fn a_client_that_misbehaves_harms_only_itself() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let mut bystander = desk.plain_window("bystander", GREEN);
    let offences = [
        ("fill", "filling"),
        ("shrink", "Bad pool size"),
        ("deaf", "hung up"),
        ("flood commits", "flooding"),
        ("flood hints", "hung up"),
        ("hint 9 30", "not in the enum"),
        ("hint 1 4000000000", "from 1 to 1000"),
    ];
    for (offence, answer) in offences {
        let mut offender = desk.plain_window("offender", RED);
        offender.say(offence);
        offender.expect(answer);
        bystander.skip();
        bystander.say("still");
        bystander.expect("presented");
        drop(offender);
        desk.wait_colour(GREEN, |pixels| pixels == 320 * 180);
    }
}

#[test]
fn random_requests_neither_panic_nor_hang_the_compositor() {
    assert!((0..8).map(|seed| fuzz::round(seed).requests).sum::<u64>() > 4000, "its clients die too soon");
}

#[test]
fn each_known_way_to_harm_the_desktop_harms_at_most_its_own_client() {
    for (offence, may_stay) in fuzz::OFFENCES {
        let desk = Desk::default();
        let compositor = desk.compositor(&[]);
        let mut bystander = desk.plain_window("bystander", GREEN);
        let before = figure(compositor.id(), "VmHWM");
        assert_eq!(fuzz::offend(&desk, offence), may_stay, "{offence:?}");
        bystander.skip();
        bystander.say("still");
        bystander.expect("presented");
        assert!(compositor.count("panicked") == 0 && figure(compositor.id(), "VmHWM") < before + 20_000, "{offence:?}");
    }
}

fn come_and_go(desk: &Desk, bystander: &mut Process) {
    let mut crowd = desk.plain_window("crowd", RED);
    crowd.order("windows 1000");
    desk.wait_output("a full stack", |output| output.surfaces.len() == 5);
    crowd.order("globals");
    bystander.skip();
    bystander.say("still");
    bystander.expect("presented");
    // Half of them are closed in good order, and half die with their client.
    if fastrand::bool() {
        crowd.order("close");
    }
    drop(crowd);
    desk.wait_colour(GREEN, |pixels| pixels == 320 * 180);
}

#[test]
fn ten_thousand_windows_leave_nothing_behind() {
    let desk = Desk::default();
    let compositor = desk.compositor(&[]);
    let mut bystander = desk.plain_window("bystander", GREEN);
    let files = || std::fs::read_dir(format!("/proc/{}/fd", compositor.id())).unwrap().count();
    fastrand::seed(4);
    // The allocator keeps the room that one crowd needed.
    (0..2).for_each(|_| come_and_go(&desk, &mut bystander));
    let open = files();
    let kilobytes = figure(compositor.id(), "RssAnon");
    (0..10).for_each(|_| come_and_go(&desk, &mut bystander));
    wait_for("the files to close", files, |&now| now <= open);
    let after = figure(compositor.id(), "RssAnon");
    assert!(after < kilobytes + 2500, "{kilobytes} kB became {after}");
}
