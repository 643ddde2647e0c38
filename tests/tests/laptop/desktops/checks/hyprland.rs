//! Hyprland counts every copy of the screen as screen sharing, which it announces and may deny.

use std::{io::Read, os::unix::net::UnixStream};

use halflight_engine::Picture;
use halflight_tests::{
    laptop::{shell, size},
    sleep,
};

use super::{Trial, beside_grey, still, wait_for_rest};

/// What Hyprland has told bars of sharing since the last call: 1 for a start, and 0 for an end.
fn sharing_events(socket: &mut UnixStream) -> Vec<char> {
    let mut text = String::new();
    let end = socket.read_to_string(&mut text).unwrap_err();
    assert_eq!(end.kind(), std::io::ErrorKind::WouldBlock);
    text.lines().filter_map(|line| line.strip_prefix("screencast>>")?.chars().next()).collect()
}

/// The aim is that it never does, but no protocol gives its picture unannounced.
pub fn it_tells_bars_of_sharing_only_while_the_picture_changes(trial: &mut Trial) {
    trial.dim(&beside_grey(20));
    wait_for_rest();
    let mut socket = UnixStream::connect(shell("ls /run/user/4242/hypr/*/.socket2.sock").trim()).unwrap();
    socket.set_nonblocking(true).unwrap();
    trial.dim(still());
    wait_for_rest();
    let events = sharing_events(&mut socket);
    println!("sharing: Hyprland announces {events:?} for one new picture");
    assert_eq!((events.first(), events.last()), (Some(&'1'), Some(&'0')));
    sleep(10.0);
    assert_eq!(sharing_events(&mut socket), []);
}

pub fn nothing_is_dimmed_if_it_denies_the_screen(trial: &mut Trial) {
    let set_denied = |trial: &Trial, is_denied: bool| {
        let setting = format!("hl.config({{ecosystem = {{enforce_permissions = {is_denied}}}}})");
        assert_eq!(trial.session.run(&format!("hyprctl -i 0 eval '{setting}'")), "ok");
    };
    trial.dim(still());
    set_denied(trial, true);
    trial.session.show(&beside_grey(255));
    sleep(15.0);
    let share_for_white = trial.share();
    assert!(share_for_white > 0.99, "{share_for_white}");
    trial.session.show(still());
    trial.wait_as_it_was();
    assert!(trial.session.run("halflightctl status").contains("permission"));
    wait_for_rest();

    set_denied(trial, false);
    trial.session.run("halflightctl start");
    trial.dim(still());
    trial.assert_in_budget(still());
}

pub fn nothing_is_dimmed_while_a_window_is_hidden_from_copies(trial: &mut Trial) {
    let hide = |trial: &Trial, is_hidden: bool| {
        let action = format!(r#"hl.dsp.window.set_prop({{prop = "no_screen_share", value = "{is_hidden}"}})"#);
        assert_eq!(trial.session.run(&format!("hyprctl -i 0 dispatch '{action}'")), "ok");
    };
    // A window that is black in truth is dimmed.
    trial.dim(&Picture::filled(size().0, size().1, [0; 3]));
    trial.dim(still());
    hide(trial, true);
    trial.session.show(still());
    trial.wait_as_it_was();
    let status = trial.session.run("halflightctl status");
    hide(trial, false);
    assert!(status.contains("no_screen_share"), "{status}");
    trial.dim(still());
    trial.assert_in_budget(still());
}
