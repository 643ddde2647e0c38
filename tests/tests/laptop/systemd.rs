//! An unprivileged user's login under systemd, logind and the real UPower.

use std::fs;

use halflight_protocols::Status;
use halflight_tests::{
    assert_near,
    devices::{Device, KeyCode},
    laptop::{self, USER_STEP, on_laptop, record, settle, shell},
    program, repository, sleep, wait_for,
};

const AS_USER: &str =
    "setpriv --reuid=4242 --regid=4242 --clear-groups env HOME=/home/tester XDG_RUNTIME_DIR=/run/user/4242";

/// The guest's root is a throwaway overlay, so this touches nothing of the host's.
fn install() {
    let install = repository().join("scripts/install");
    let built = program("halflight").with_file_name("");
    // The GNOME extension would take the compiler, which is slow here.
    shell(&format!("WITHOUT_GNOME=1 BUILT='{}' '{}'", built.display(), install.display()));
    // Debian starts these with every graphical session, and the tests want an empty desktop.
    shell("systemctl --global mask waybar mako");
    shell(
        "echo tester:x:4242:4242::/home/tester:/bin/sh >> /etc/passwd; echo 'tester:*:19000::::::' >> /etc/shadow
         echo tester:x:4242: >> /etc/group; install -d -o 4242 -g 4242 /home/tester; busybox chvt 2",
    );
}

fn log_in() {
    shell(
        "systemd-run -q -p User=tester -p PAMName=login -p TTYPath=/dev/tty2 \
         -E XDG_SEAT=seat0 -E XDG_VTNR=2 -E XDG_SESSION_TYPE=wayland /usr/local/bin/halflight-session",
    );
    wait_for(
        "the session",
        || units("is-active halflight halflightd graphical-session.target"),
        |states| states == "active\n".repeat(3).as_str(),
    );
}

fn units(arguments: &str) -> String {
    sleep(0.5);
    shell(&format!("{AS_USER} systemctl --user {arguments} 2>&1 || true"))
}

fn status() -> Status {
    serde_json::from_str(&shell(&format!("{AS_USER} /usr/local/bin/halflightctl status --json"))).unwrap()
}

/// An empty desktop is dark, so it dims for as long as it is left to.
fn wait_dimmed() {
    wait_for("dimming", laptop::step, |step| *step < USER_STEP - 30);
}

#[test]
fn a_login_keeps_its_brightness_through_consoles_sleep_and_a_kill() {
    on_laptop(&["--systemd"], || {
        install();
        let mut keyboard = Device::keyboard();
        log_in();
        assert!(units("show-environment").contains("WAYLAND_DISPLAY=wayland-"));
        // The user may not write sysfs, so all of this goes through logind.
        wait_dimmed();

        laptop::set("on_mains", 1);
        wait_for("mains", laptop::step, |step| *step == USER_STEP);
        assert_eq!(status().level_reason, "on mains");
        // As a unit of the user's, like a desktop's terminal.
        let unit = "systemd-run --user --quiet --service-type=oneshot -p StandardOutput=file:/home/tester/doctor";
        let doctor = shell(&format!("{AS_USER} {unit} /usr/local/bin/halflightctl doctor; cat /home/tester/doctor"));
        assert!(doctor.contains("logind writes the backlight"), "{doctor}");
        assert_eq!(shell("systemctl is-active upower"), "active\n");
        laptop::set("on_mains", 0);
        wait_dimmed();

        keyboard.press(&[KeyCode::KEY_LEFTCTRL, KeyCode::KEY_LEFTALT, KeyCode::KEY_F3]);
        wait_for("console 3", || shell("cat /sys/class/tty/tty0/active"), |name| name.trim() == "tty3");
        assert_eq!(laptop::step(), USER_STEP);
        shell("busybox chvt 2");
        wait_dimmed();

        // logind refuses the restore after another program's switch, so the seat's unit does it.
        shell("busybox chvt 3");
        wait_for("the pause", status, |status| status.outputs[0].paused);
        wait_for("the seat's restore", laptop::step, |step| *step == USER_STEP);
        // A user who is not at the machine gets nothing done by it.
        let note = format!("{USER_STEP:10} {USER_STEP:10} {:10}", 1000);
        let as_other = "setpriv --reuid=nobody --regid=nogroup --clear-groups";
        let file = "/dev/shm/halflight.backlight-vpanel_backlight.65534";
        shell(&format!("echo '{note}' | {as_other} tee {file}; systemctl start halflight-seat.service; rm {file}"));
        assert_eq!(laptop::step(), USER_STEP);
        shell("busybox chvt 2");
        assert_eq!(wait_for("the return", status, |status| !status.outputs[0].paused).outputs[0].user_brightness, 0.8);
        wait_dimmed();

        shell(
            "echo s2idle > /sys/power/mem_sleep; echo freezer > /sys/power/pm_test; echo 1 > /sys/module/suspend/parameters/pm_test_delay",
        );
        // This hook runs once the inhibitors have let go, just before the kernel sleeps.
        shell(
            "mkdir -p /lib/systemd/system-sleep; cd /lib/systemd/system-sleep
             printf '#!/bin/sh\\necho sleep $1 > /proc/vpanel/trace\\ntouch /run/sleep-$1\\n' > mark; chmod +x mark",
        );
        let slept = record("suspend", || {
            shell("systemctl suspend");
            wait_for("the resume", || fs::exists("/run/sleep-post").unwrap(), |done| *done);
        });
        assert_eq!(slept.events("mark").find(|mark| mark.detail == "sleep pre").unwrap().step, USER_STEP);
        wait_dimmed();
        assert_eq!(status().outputs[0].user_brightness, 0.8);
        assert_near("the rate after sleep", laptop::wait_rate("awake", 48.0).refresh_hz(), 48.0, 1.5);

        // With the service stopped, the unit's own stop command is all there is.
        units("stop halflightd");
        units("kill -s KILL halflight");
        wait_for("the stop command", laptop::step, |step| *step == USER_STEP);
        wait_for("the logout", || units("is-active graphical-session.target"), |state| state == "inactive\n");
    });
}

#[test]
fn shutdown_saves_the_users_value_and_the_udev_rule_allows_any_restore() {
    on_laptop(&["--systemd"], || {
        install();
        shell(
            "systemctl stop halflight-seat.path; usermod -aG video tester; cp /usr/local/share/halflight/*.rules /etc/udev/rules.d/
             udevadm control --reload; udevadm trigger --action=add -s backlight; udevadm settle",
        );
        log_in();
        wait_dimmed();
        shell("busybox chvt 3");
        wait_for("a direct restore", laptop::step, |step| *step == USER_STEP);
        shell("busybox chvt 2");
        wait_dimmed();

        // logind announces the shutdown as usual, but the target only has systemd save the value.
        // It must wait for that, as the real one does: once it is reached, logind calls the shutdown off.
        shell(
            "cd /run/systemd/system; printf '[Unit]\\nDefaultDependencies=no\\nAllowIsolate=yes\\nWants=save.service\\nAfter=save.service\\n' > reboot.target
             printf '[Service]\\nType=oneshot\\nExecStartPre=/bin/sleep 1\\nExecStart=/lib/systemd/systemd-backlight save backlight:vpanel_backlight\\n' > save.service
             systemctl daemon-reload; rm -f /var/lib/systemd/backlight/*
             busctl call org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager Reboot b false",
        );
        let saved = wait_for(
            "systemd to save",
            || shell("cat /var/lib/systemd/backlight/* || true"),
            |saved| !saved.is_empty(),
        );
        assert_eq!(saved.trim(), USER_STEP.to_string());
    });
}

#[test]
fn with_no_permission_it_says_what_is_missing_and_still_adapts_the_rate() {
    on_laptop(&[], || {
        let built = program("halflight");
        let script = format!(
            "cp '{}' /run/halflight; cp '{}ctl' /run/halflightctl; chmod 666 /run/seatd.sock
             install -d -o 4242 /run/user/4242 /home/tester; cd /
             {AS_USER} /run/halflight --backend drm > /run/log 2>&1 &",
            built.display(),
            built.display()
        );
        shell(&script);
        let status = || shell(&format!("{AS_USER} /run/halflightctl status 2>&1 || true"));
        let said =
            wait_for("the refusal", status, |said| said.contains("no permission") && said.contains("lowered to 48 Hz"));
        assert!(said.contains("SetBrightness") && said.contains("video group"), "{said}");
        let diagnosis = shell(&format!("{AS_USER} /run/halflightctl doctor"));
        assert!(
            diagnosis.starts_with("Halflight can save nothing") && diagnosis.contains("video group"),
            "{diagnosis}"
        );
        assert_eq!(settle(), USER_STEP);
        assert_eq!(fs::read_to_string("/run/log").unwrap().matches("no permission").count(), 1);
    });
}

#[test]
fn the_kiosk_unit_keeps_its_app_blanks_wakes_and_is_watched() {
    on_laptop(&["--systemd"], || {
        install();
        let mut keyboard = Device::keyboard();
        let mut screen = Device::touchscreen();
        shell(
            "echo 'APP=foot -c /dev/null -o colors.background=404040 sleep 600' > /etc/default/halflight-kiosk
             install -d -o 4242 /home/tester/.config /home/tester/.config/halflight
             systemctl daemon-reload; systemctl start halflight-kiosk@tester",
        );
        wait_dimmed();
        assert_eq!(status().outputs[0].surfaces[0].app_id, "foot");
        keyboard.press(&[KeyCode::KEY_LEFTCTRL, KeyCode::KEY_LEFTALT, KeyCode::KEY_F3]);
        sleep(0.5);
        assert_eq!(shell("cat /sys/class/tty/tty0/active").trim(), "tty7");

        // An administrator is another user.
        let as_other = "setpriv --reuid=nobody --regid=nogroup --clear-groups /usr/local/bin/halflightctl";
        assert!(shell(&format!("{as_other} status")).contains("eDP-1"));
        assert_eq!(shell(&format!("{as_other} level off 2> /dev/null || echo refused")), "refused\n");
        assert!(shell("journalctl -t halflight-kiosk").contains("ready on"));

        // With no way to answer the watchdog, it is ended and started again.
        let main_id = || shell("systemctl show -P MainPID halflight-kiosk@tester");
        let first = main_id();
        sleep(35.0);
        assert_eq!(main_id(), first);
        shell(&format!("kill -STOP {first}"));
        sleep(30.0);
        wait_for("a restart", main_id, |id| *id != first && id != "0\n");
        wait_dimmed();

        let settings = "[kiosk]\nblank_after_seconds = 3\nschedule = { '00:00' = 60 }";
        let blanked = record("blank", || {
            fs::write("/home/tester/.config/halflight/config.toml", settings).unwrap();
            sleep(5.0);
        });
        assert_eq!(blanked.count("off"), 1);
        let woken = record("wake", || {
            screen.tap(500, 500);
            sleep(1.5);
        });
        assert!(woken.count("frame") > 0 && status().outputs[0].user_brightness == 0.6);
        fs::remove_file("/home/tester/.config/halflight/config.toml").unwrap();
        sleep(1.0);
        shell("systemctl stop halflight-kiosk@tester");
        assert_eq!(laptop::step(), 600);
    });
}

#[test]
fn on_sway_a_second_login_has_the_service_and_state_that_turns_read_only_loses_no_brightness() {
    on_laptop(&["--systemd"], || {
        install();
        // The user's manager outlives each login. sway is a unit of it, as session managers for its kin arrange.
        shell("loginctl enable-linger tester; chmod 666 /sys/class/backlight/*/brightness");
        wait_for("the manager", || units("is-active default.target"), |state| state == "active\n");
        let state = "/home/tester/.local/state";
        shell(&format!("{AS_USER} mkdir -p {state}; mount -t tmpfs -o uid=4242 state {state}"));
        let start_sway = || {
            shell(&format!(
                "{AS_USER} systemd-run --user -q --collect -u sway -p BindsTo=graphical-session.target \
                 -p Before=graphical-session.target -E WLR_BACKENDS=headless -E WLR_RENDERER=pixman sway -c /dev/null"
            ));
            wait_for("sway", || fs::exists("/run/user/4242/wayland-1").unwrap(), |is_there| *is_there);
        };
        let wait_service =
            |state: &str| wait_for(state, || units("is-active halflightd"), |found| found.trim() == state);
        start_sway();
        let session = "WAYLAND_DISPLAY=wayland-1 XDG_CURRENT_DESKTOP=sway XDG_SESSION_TYPE=wayland";
        shell(&format!("{AS_USER} {session} /usr/local/bin/halflightctl enable"));
        units("stop graphical-session.target");
        wait_service("inactive");
        start_sway();
        wait_service("active");
        units("stop graphical-session.target");
        wait_service("inactive");

        shell(&format!("{AS_USER} /usr/local/bin/halflightctl disable"));
        log_in();
        wait_dimmed();
        shell(&format!("mount -o remount,ro {state}; {AS_USER} /usr/local/bin/halflightctl brightness 30%"));
        sleep(1.0);
        units("kill --signal KILL halflight");
        assert_eq!(settle(), 300);
    });
}
