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
    let main = (160, 180);
    let upper = (480, 90);
    let lower = (480, 270);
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
    let mut red = desk.plain_window("red", RED);
    let _green = desk.plain_window("green", GREEN);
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
    let mut behind = desk.plain_window("behind", RED);
    let mut front = desk.plain_window("front", GREEN);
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
    let mut from = desk.plain_window("from", RED);
    let mut to = desk.plain_window("to", GREEN);
    from.order("point 250 500; button 272 1");
    from.order("drag luggage; point 750 500; point 760 500");
    to.expect("drag entered");
    to.order("globals");
    from.order("button 272 0");
    to.expect("dropped luggage");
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

#[test]
fn a_rule_floats_an_app() {
    let desk = Desk::default();
    desk.configure("[app.calculator]\nfloat = true");
    let _compositor = desk.compositor(&[]);
    let _windows = (desk.plain_window("editor", RED), desk.plain_window("calculator", GREEN));
    desk.wait_pixels(&[((160, 90), GREEN), ((20, 90), RED), ((300, 90), RED)]);
}

#[test]
fn a_bar_lists_the_workspaces_and_switches_them() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let _first = desk.plain_window("first", RED);
    let mut bar = desk.start("halflight-test-client", &[]);
    bar.say("bar");
    bar.expect("workspaces [1*].");
    desk.chord("3");
    bar.expect("workspaces [1 3*].");
    bar.say("switch 1");
    bar.expect("workspaces [1*].");
    desk.wait_colour(RED, |pixels| pixels == 320 * 180);
}
