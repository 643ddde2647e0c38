//! Halflight on the desktops that people have, installed from its package. `tests/desktops/run` runs these.

mod checks;
mod display_manager;
mod session;

use std::{
    collections::BTreeMap,
    panic::{AssertUnwindSafe, catch_unwind},
    process::{Command, Stdio},
    sync::Mutex,
};

use checks::{Check, Trial};
use halflight_tests::{
    laptop::{self, is_guest, on_laptop},
    pictures, repository,
};
use session::{Kind, Scale, note_progress};

/// The folder of a Debian system with the desktops and our package in it. `HALFLIGHT_ROOT` may name one that has
/// another version of a desktop.
fn root(suite: &'static str) -> String {
    static READY: Mutex<BTreeMap<&str, String>> = Mutex::new(BTreeMap::new());
    let script = |name: &str, argument: &str| {
        let mut command = Command::new(repository().join("tests/desktops").join(name));
        command.arg(argument).stderr(Stdio::inherit());
        let output = command.output().unwrap();
        assert!(output.status.success(), "{name} {argument}: {}", String::from_utf8_lossy(&output.stdout));
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    };
    let make = || {
        let root = std::env::var("HALFLIGHT_ROOT").unwrap_or_else(|_| script("make-root", suite));
        script("install", &root);
        root
    };
    READY.lock().unwrap().entry(suite).or_insert_with(make).clone()
}

fn try_desktop(suite: &'static str, kind: Kind, scale: Scale, machine: &str) {
    let chosen = checks::chosen(kind, scale, std::env::var("HALFLIGHT_CHECKS").ok().as_deref()).unwrap();
    if kind == Kind::Niri && !is_guest() && std::env::var_os("HALFLIGHT_ROOT").is_none() {
        return println!("SKIPPED: Debian has no niri, so HALFLIGHT_ROOT must name a system that has");
    }
    let root = if is_guest() { String::new() } else { root(suite) };
    let size = scale.panel_size(kind);
    on_laptop(&["--root", &root, "--systemd", "--machine", machine, "--size", size, "--set", "port=1"], || {
        let _display_manager = (kind == Kind::Gnome && scale == Scale::Real).then(display_manager::serve);
        let mut trial = Trial::begin(kind, scale);
        // A boot takes minutes, so one failure must not hide the rest.
        let mut failed = Vec::new();
        for &Check { name, run, .. } in chosen {
            note_progress(name);
            if catch_unwind(AssertUnwindSafe(|| run(&mut trial))).is_err() {
                // A panel that is off has no picture.
                let _ = catch_unwind(|| pictures::to_image(&laptop::frame()).save(format!("/run/out/{name}.png")));
                println!("{name} FAILED: {:?}", kind.try_run("halflightctl status"));
                failed.push(name);
                // What it has left set would fail the next too.
                laptop::set("plugged", 0);
                laptop::shell("loginctl unlock-sessions");
                let _ = kind.try_run("rm -rf .config/halflight; halflightctl start; halflightctl level auto");
            }
        }
        note_progress("the end");
        assert!(failed.is_empty(), "{failed:?}");
    });
}

macro_rules! desktops {
    ($($name:ident: $kind:ident in $suite:literal,)+) => {$(
        #[test]
        #[ignore = "too slow for CI"]
        fn $name() {
            try_desktop($suite, Kind::$kind, Scale::Small, "intel");
        }
    )+};
}

macro_rules! real_size {
    ($($name:ident: $kind:ident in $suite:literal,)+) => {$(
        mod $name {
            use super::super::{Kind, Scale, try_desktop};

            #[test]
            #[ignore = "too slow for CI"]
            fn on_intel() {
                try_desktop($suite, Kind::$kind, Scale::Real, "intel");
            }

            #[test]
            #[ignore = "too slow for CI"]
            fn on_amd_new() {
                try_desktop($suite, Kind::$kind, Scale::Real, "amd-new");
            }
        }
    )+};
}

mod real_size {
    real_size! {
        gnome_48: Gnome in "trixie",
        gnome_51: Gnome in "sid",
        plasma_6_3: Plasma in "trixie",
        plasma_6_7: Plasma in "sid",
        sway: Sway in "sid",
        labwc: Labwc in "sid",
        hyprland: Hyprland in "sid",
        niri: Niri in "sid",
    }
}

desktops! {
    gnome_of_trixie: Gnome in "trixie",
    gnome_of_sid: Gnome in "sid",
    plasma_of_trixie: Plasma in "trixie",
    plasma_of_sid: Plasma in "sid",
    xfce_of_trixie: Xfce in "trixie",
    mate_of_trixie: Mate in "trixie",
    cinnamon_of_trixie: Cinnamon in "trixie",
    i3_of_trixie: I3 in "trixie",
    sway_of_sid: Sway in "sid",
    labwc_of_sid: Labwc in "sid",
    hyprland_of_sid: Hyprland in "sid",
    niri: Niri in "sid",
}
