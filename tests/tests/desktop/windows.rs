//! Layout, focus, workspaces and the pointer, with test clients.

use halflight_tests::{
    desk::Desk,
    screen::{BLACK, BLUE, GREEN, RED, count},
    wait_for,
};

#[test]
fn windows_tile_and_keys_rearrange_them() {
    let desk = Desk::default();
    desk.configure("[keys]\n\"Super+T\" = \"run touch ran\"\n[desktop]\nstartup = [\"touch started\"]");
    let _compositor = desk.compositor(&["--size", "640x360"]);
    let hinted = || count(&desk.grim(""), [150; 3]) > 1000;
    assert!(hinted(), "an empty workspace lists the keys");
    let [mut red, _green, mut blue] = [RED, GREEN, BLUE].map(|colour| desk.plain_window("tile", colour));
    let (main, upper, lower) = ((160, 180), (480, 90), (480, 270));
    desk.wait_pixels(&[(main, RED), (upper, GREEN), (lower, BLUE)]);
    assert!(!hinted());

    desk.chord("shift Return");
    desk.wait_pixels(&[(main, BLUE), (lower, RED)]);
    desk.chord("Right");
    blue.expect("configure 352 360");
    for key in ["f", "m"] {
        desk.chord(key);
        desk.wait_colour(BLUE, |pixels| pixels == 640 * 360);
        desk.chord(key);
        desk.wait_pixels(&[(upper, GREEN)]);
    }
    desk.chord("shift 2");
    desk.wait_pixels(&[(main, GREEN), (lower, RED)]);
    desk.chord("2");
    desk.wait_colour(BLUE, |pixels| pixels == 640 * 360);
    desk.chord("3");
    assert!(hinted());

    desk.chord("1");
    desk.chord("Tab");
    desk.chord("q");
    red.expect("close");
    desk.chord("t");
    wait_for("the commands", || ["ran", "started"].map(|name| desk.path(name).exists()), |made| *made == [true; 2]);
}

#[test]
fn a_dialog_floats_and_the_pointer_moves_windows() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let (mut red, _green) = (desk.plain_window("red", RED), desk.plain_window("green", GREEN));
    red.order("point 250 500; button 272 1");
    red.expect("focus");
    red.order("move; point 750 500; button 272 0");
    desk.wait_pixels(&[((80, 90), GREEN), ((240, 90), RED)]);

    red.order("dialog");
    desk.wait_pixels(&[((131, 75), BLUE), ((189, 109), BLUE), ((129, 90), GREEN)]);
    desk.chord("m");
    desk.wait_colour(GREEN, |pixels| pixels == 0);
    desk.wait_pixels(&[((5, 5), BLACK)]);
}

#[test]
fn only_the_window_in_use_can_hand_the_focus_on() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let (mut behind, mut front) = (desk.plain_window("behind", RED), desk.plain_window("front", GREEN));
    for (honest, expected) in [(false, "front"), (true, "behind")] {
        let giver = if honest { &mut front } else { &mut behind };
        giver.say("activate");
        let token = giver.expect("token ").replace("token ", "");
        behind.order(&format!("activate {token}"));
        desk.wait_output("the focus", |output| output.surfaces[0].app_id == expected);
    }
}

#[test]
fn text_is_dragged_from_one_window_to_another() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let (mut from, mut to) = (desk.plain_window("from", RED), desk.plain_window("to", GREEN));
    from.order("point 250 500; button 272 1");
    from.order("drag luggage; point 750 500; point 760 500");
    to.expect("drag entered");
    to.order("globals");
    from.order("button 272 0");
    to.expect("dropped luggage");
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
fn an_input_method_types_into_the_focused_window() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let mut method = desk.start("halflight-test-client", &[]);
    method.order("method 半光");
    let mut editor = desk.plain_window("editor", RED);
    editor.say("field");
    editor.expect("text 半光");
}
