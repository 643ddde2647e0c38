//! `halflightctl enable` and `disable`, from the service's own package.

use std::fs;

use halflight_tests::{desk::Desk, program, repository, wait_for};

use crate::x11::x11_session;

/// Ends the service that `enable` has left running, also when the test fails.
struct Enabled<'a>(&'a Desk);

impl Drop for Enabled<'_> {
    fn drop(&mut self) {
        self.0.try_ctl(&["disable"]);
    }
}

/// Gives the session GNOME's settings, in a file. `keys` are the XML of one schema's.
pub fn give_settings(desk: &mut Desk, schema: &str, keys: &str) {
    let path = format!("/{}/", schema.replace('.', "/"));
    desk.write(
        "schemas/test.gschema.xml",
        format!("<schemalist><schema id='{schema}' path='{path}'>{keys}</schema></schemalist>"),
    );
    desk.run("glib-compile-schemas schemas");
    desk.environment
        .extend([("GSETTINGS_BACKEND", "keyfile".into()), ("GSETTINGS_SCHEMA_DIR", desk.path("schemas").into())]);
}

#[test]
fn on_x11_it_starts_now_and_at_login_and_disable_leaves_no_trace() {
    let (mut desk, _server, viewer) = x11_session();
    let untouched = viewer.gamma();
    let config = desk.write("config/i3/config", "bindsym Mod4+Return exec xterm\n");
    let files = |desk: &Desk| desk.run("find config home -type f -exec cksum {} + | sort");
    let before = files(&desk);
    for (desktop, file) in [("XFCE", desk.path("config/autostart/halflight.desktop")), ("i3", config)] {
        desk.environment.push(("XDG_CURRENT_DESKTOP", desktop.into()));
        let _enabled = Enabled(&desk);
        desk.ctl(&["enable"]);
        assert!(desk.ctl(&["enable"]).contains("needs no new login"));
        assert_eq!(fs::read_to_string(file).unwrap().matches(" start\n").count(), 1);
        wait_for("dimming", || desk.backlight_step(), |&step| step < 760);

        desk.ctl(&["disable"]);
        wait_for("the table", || viewer.gamma() == untouched, |&is| is);
        assert!(desk.backlight_step() == 800 && desk.service_status().is_none());
        assert_eq!(files(&desk), before);
    }
}

#[test]
fn where_nothing_can_be_arranged_for_the_next_login_it_starts_now_and_names_the_command() {
    let (mut desk, _server, _viewer) = x11_session();
    let kept = desk.write("dotfiles/i3", "bindsym Mod4+Return exec xterm\n");
    desk.run("chmod 444 dotfiles/i3; mkdir config/i3; ln -s ../../dotfiles/i3 config/i3/config");
    for (desktop, needs_the_user) in [("i3", true), ("bspwm", true), ("", true), ("LXQt", false)] {
        desk.environment.push(("XDG_CURRENT_DESKTOP", desktop.into()));
        let _enabled = Enabled(&desk);
        let said = desk.ctl(&["enable"]);
        assert!(said.contains("Halflight is on") && said.contains("' start") == needs_the_user, "{desktop}: {said}");
    }
    assert_eq!(fs::read_to_string(kept).unwrap(), "bindsym Mod4+Return exec xterm\n");
}

#[test]
fn a_compositor_is_known_by_its_protocols_whatever_name_it_borrows() {
    let mut desk = Desk::laptop_on_battery();
    let _compositor = desk.compositor(&[]);
    for names in ["Tiler:GNOME:sway", "GNOME", "KDE"] {
        desk.environment.push(("XDG_CURRENT_DESKTOP", names.into()));
        assert!(desk.ctl(&["doctor", "--json"]).contains(r#""desktop": "wlroots""#), "{names}");
    }
}

#[test]
fn the_services_package_pulls_in_no_compositor_and_has_both_adapters() {
    let mut desk = Desk::laptop_on_battery();
    let built = program("halflightd").with_file_name("");
    let script = repository().join("scripts/package");
    let package = desk.run(&format!("BUILT='{}' '{}' --service .", built.display(), script.display()));
    let relations = desk.run(&format!("dpkg-deb -x '{0}' root; dpkg-deb -f '{0}' Depends Recommends", package.trim()));
    assert!(
        !["libinput", "libegl", "libgbm", "libseat", "foot"].iter().any(|name| relations.contains(name)),
        "{relations}"
    );
    let extension = "root/usr/share/gnome-shell/extensions/halflight@halflight.org";
    desk.run(&format!(
        "ls root/usr/lib/systemd/system/paths.target.wants/halflight-seat.path {extension}/HalflightShell-1.0.typelib root/usr/share/plasma/plasmoids/*/contents/ui/main.qml"
    ));

    let list = "type='as'><default>['other@example.org']</default></key>";
    let switch = "<key name='disable-user-extensions' type='b'><default>false</default></key>";
    give_settings(
        &mut desk,
        "org.gnome.shell",
        &format!("<key name='enabled-extensions' {list}<key name='disabled-extensions' {list}{switch}"),
    );
    desk.environment.push(("XDG_CURRENT_DESKTOP", "GNOME".into()));
    let enabled = Enabled(&desk);
    let extensions = || desk.run("gsettings get org.gnome.shell enabled-extensions");
    assert!(desk.run("root/usr/bin/halflightctl enable").contains("needs a new login"));
    assert_eq!(extensions().trim(), "['other@example.org', 'halflight@halflight.org']");
    drop(enabled);
    assert_eq!(extensions().trim(), "['other@example.org']");

    // This KWin has no headers, and has been updated since the effect was built.
    desk.environment.push(("XDG_CURRENT_DESKTOP", "KDE".into()));
    desk.write("bin/kwin_wayland", "#!/bin/sh\necho kwin 6.4.2");
    desk.run("chmod +x bin/kwin_wayland");
    desk.environment.push(("PATH", desk.path("bin").into()));
    let refusal =
        desk.command(desk.path("root/usr/bin/halflightctl").to_str().unwrap()).arg("enable").output().unwrap();
    assert!(halflight_tests::desk::one_line_error(refusal).contains("kwin-dev"));
    desk.write("home/.local/share/halflight/kwin/built-for", "6.4.1");
    let _service = desk.service(&[]);
    wait_for("the reason", || desk.ctl(&["status"]), |said| said.contains("KWin is now 6.4.2"));
}
