//! The Debian package, and what the service and the control tool need to build.

use halflight_tests::{
    desk::{DISPLAY, Desk},
    pictures::{SIZE, photo},
    program, repository,
};

#[test]
fn the_package_has_everything_and_its_programs_work_outside_the_checkout() {
    let desk = Desk::default();
    let built = program("halflight").with_file_name("");
    let script = repository().join("scripts/package");
    let package = desk.run(&format!("BUILT='{}' '{}' .", built.display(), script.display()));
    desk.run(&format!("dpkg-deb -x '{}' root", package.trim()));
    assert!(desk.run(&format!("dpkg-deb -f '{}' Depends", package.trim())).contains("libinput"));
    let files = "lib/systemd/user/halflightd.service lib/systemd/system/halflight-kiosk@.service share/wayland-sessions/halflight.desktop \
        share/gnome-shell/extensions/halflight@halflight.org/extension.js share/halflight/kwin-effect/effect.cpp \
        share/man/man5/halflight-config.5.gz share/man/man1/halflight.1.gz share/man/man1/halflightd.1.gz share/man/man1/halflightctl-replay.1.gz \
        share/zsh/vendor-completions/_halflightctl share/fish/vendor_completions.d/halflightd.fish \
        share/halflight/profiles/generic/generic-oled.toml share/halflight/halflight-hints-v1.xml";
    for file in files.split(' ') {
        assert!(desk.path("root/usr").join(file).is_file(), "{file}");
    }
    assert!(desk.run("zcat root/usr/share/man/man1/halflightctl.1.gz").contains(".SH EXAMPLES"));
    assert!(desk.run("zcat root/usr/share/man/man5/*").contains("dark_theme_on_battery"));
    let complete = ". root/usr/share/bash-completion/completions/halflightctl; COMP_WORDS=(halflightctl calib); COMP_CWORD=1; _halflightctl halflightctl calib; echo $COMPREPLY";
    assert_eq!(desk.run(&format!("bash -c '{complete}'")).trim(), "calibrate");

    // The built-in profiles need no files.
    desk.run("rm -r root/usr/share");
    let mut compositor =
        desk.launch(&format!("root/usr/bin/halflight --backend headless --socket {DISPLAY} --size 320x180"));
    compositor.expect("ready on");
    let _window = desk.window("viewer", &photo(SIZE, 1));
    desk.wait_output("dimming", |output| output.backlight < 0.9);
    desk.save("photo.png", &photo(SIZE, 1));
    assert!(desk.run("root/usr/bin/halflightctl replay photo.png --profile generic-oled").contains("plain"));
}

#[test]
fn the_service_and_the_control_tool_need_none_of_the_compositors_libraries() {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo
        .args("tree --locked --offline --prefix none -e normal,build -p halflight-service -p halflight-ctl".split(' '));
    let tree = String::from_utf8(cargo.current_dir(repository()).output().unwrap().stdout).unwrap();
    assert!(tree.contains("halflight-engine"));
    for name in ["smithay", "gbm", "input-sys", "libseat", "libudev", "xkbcommon"] {
        assert!(!tree.lines().any(|line| line.starts_with(name)), "{name}");
    }
    let linked = Desk::default().run(&format!(
        "ldd '{}' '{}'",
        program("halflightd").display(),
        program("halflightctl").display()
    ));
    assert!(!["wayland", "gbm", "EGL", "udev"].iter().any(|name| linked.contains(&format!("lib{name}"))), "{linked}");
}

#[test]
fn the_library_crates_can_be_packaged() {
    let desk = Desk::default();
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo.args("package --locked --allow-dirty --no-verify --target-dir".split(' ')).arg(desk.path("target"));
    let libraries = ["engine", "controller", "profiles", "protocols", "host", "extension"];
    cargo.args(libraries.map(|name| format!("--package=halflight-{name}")));
    let output = cargo.current_dir(repository()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let listed = desk.run("for crate in target/package/*.crate; do tar -tf $crate; done");
    for file in ["src/shaders/compensate.glsl", "halflight-hints-v1.xml", "generic/generic-lcd.toml", "README.md"] {
        assert!(listed.contains(file), "{file}");
    }
}

#[test]
fn the_installer_stages_nothing_unless_it_can_stage_all() {
    let desk = Desk::default();
    let built = program("halflight").with_file_name("");
    let script = repository().join("scripts/install");
    // No headers of GLib's are found then.
    let install =
        format!("PKG_CONFIG_LIBDIR=/none DESTDIR=$PWD/root BUILT='{}' '{}'", built.display(), script.display());
    assert!(desk.run(&format!("! {install} 2>&1 && test ! -e root")).contains("WITHOUT_GNOME"));
    desk.run(&format!("WITHOUT_GNOME=1 {install}; test -x root/usr/local/bin/halflight-settings"));
}
