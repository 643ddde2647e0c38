//! Bindings: by direction, for sound, and for an app that wants them all.

use halflight_tests::{
    desk::Desk,
    screen::{BLUE, GREEN, RED},
    wait_for,
};

#[test]
fn the_focus_and_windows_move_by_direction_and_across_outputs() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&["--size", "320x180", "--size", "320x180"]);
    let [mut red, mut green, mut blue] = [RED, GREEN, BLUE].map(|colour| desk.plain_window("tile", colour));
    let main = (80, 90);
    let upper = (240, 45);
    let lower = (240, 135);
    let beside = (480, 90);
    desk.wait_pixels(&[(main, RED), (upper, GREEN), (lower, BLUE)]);
    for (key, window) in [("Up", &mut green), ("Down", &mut blue), ("Left", &mut red)] {
        window.skip();
        desk.chord(&format!("alt {key}"));
        desk.chord("q");
        window.expect("close");
    }

    desk.chord("shift Right");
    desk.wait_pixels(&[(main, BLUE), (upper, GREEN), (lower, RED)]);
    desk.chord("shift Up");
    desk.wait_pixels(&[(upper, RED), (lower, GREEN)]);
    desk.chord("shift Right");
    desk.wait_pixels(&[(beside, RED), (upper, GREEN), (lower, GREEN)]);
}

#[test]
fn the_sound_keys_run_the_mixer_and_the_player_even_when_locked() {
    let mut desk = Desk::default();
    desk.run("mkdir bin; for name in wpctl playerctl; do printf '#!/bin/sh\\necho %s \"$@\" >> heard\\n' $name > bin/$name; done; chmod +x bin/*; touch heard");
    desk.environment
        .push(("PATH", format!("{}:{}", desk.path("bin").display(), std::env::var("PATH").unwrap()).into()));
    let _compositor = desk.compositor(&[]);
    let press = |key: &str, command: &str| {
        desk.run(&format!("wtype -k XF86Audio{key}"));
        wait_for(key, || desk.run("tail -1 heard"), |heard| heard.trim() == command);
    };
    press("RaiseVolume", "wpctl set-volume -l 1 @DEFAULT_AUDIO_SINK@ 5%+");
    press("MicMute", "wpctl set-mute @DEFAULT_AUDIO_SOURCE@ toggle");
    press("Play", "playerctl play-pause");
    press("Next", "playerctl next");
    let _locker = desk.launch("swaylock -u -c 0000ff");
    desk.wait_colour(BLUE, |pixels| pixels == 320 * 180);
    press("Mute", "wpctl set-mute @DEFAULT_AUDIO_SINK@ toggle");
}

#[test]
fn an_app_can_take_the_shortcuts_and_the_user_can_take_them_back() {
    let desk = Desk::default();
    let _compositor = desk.compositor(&[]);
    let mut machine = desk.plain_window("virtual-machine", RED);
    machine.say("shortcuts");
    machine.expect("shortcuts ours");
    desk.chord("q");
    machine.expect("key");
    desk.chord("Escape");
    machine.expect("shortcuts taken back");
    assert_eq!(machine.count("close"), 0);
    desk.chord("q");
    machine.expect("close");
    desk.chord("Escape");
    machine.expect("shortcuts ours");
}
