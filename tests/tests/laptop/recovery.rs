//! Kills, and a control socket under abuse.

use std::{io::Write, os::unix::net::UnixStream};

use halflight_engine::Level;
use halflight_tests::{
    desk::Desk,
    laptop::{self, USER_STEP, on_laptop, record, settle},
    pictures::{SIZE, photo},
    process::Signal,
    sleep, wait_for,
};

/// `HALFLIGHT_KILLS` asks for more than CI has time for.
#[test]
fn kills_never_lose_the_brightness() {
    on_laptop(&["--size", "96x64"], || {
        let kills: u32 = std::env::var("HALFLIGHT_KILLS").map_or(24, |kills| kills.parse().unwrap());
        let desk = Desk::default();
        let mut random = fastrand::Rng::with_seed(50);
        let mut user = USER_STEP;
        let mut dimmed_kills = 0;
        let mut ramping_kills = 0;
        let mut compositor = desk.compositor(&[]);
        for kill in 0..kills {
            // The service, a unit's stop command and the next start take turns at the rescue.
            let service = (kill % 3 == 0).then(|| desk.service(&[]));
            laptop::set("write_ms", [0, 0, 40][random.usize(..3)]);
            match random.u8(..4) {
                0 => {
                    user = random.u32(30..=100) * 10;
                    desk.ctl(&["brightness", &format!("{}%", user / 10)]);
                }
                1 => drop(desk.ctl(&["level", "off"])),
                _ => {}
            }
            let before = record(&format!("kill {kill}"), || {
                sleep(random.f64() * 0.7);
                compositor.end(Signal::KILL);
            });
            dimmed_kills += u32::from(before.step() != user);
            ramping_kills += u32::from(before.count("backlight") > 0);
            if service.is_some() {
                wait_for("the service's rescue", laptop::step, |step| *step == user);
                desk.ctl(&["level", "auto"]);
            } else if kill % 3 == 1 {
                desk.ctl(&["restore"]);
                assert_eq!(laptop::step(), user, "kill {kill}");
            }
            drop(service);
            compositor = desk.compositor(&[]);
            assert_eq!(desk.output().user_brightness, f64::from(user) / 1000.0, "kill {kill}");
        }
        compositor.end(Signal::TERM);
        assert_eq!((laptop::step(), laptop::shown_step()), (user, user));
        println!("{dimmed_kills} kills found it dimmed, and {ramping_kills} in mid-ramp");
        assert!(dimmed_kills >= kills / 3 && ramping_kills >= kills * 2 / 5);
    });
}

#[test]
fn abuse_of_the_control_socket_delays_no_frame() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let _compositor = desk.compositor(&["--refresh-policy", "fixed"]);
        let mut window = desk.window("player", &photo(SIZE, 9));
        settle();
        window.say("play 30");
        sleep(0.5);
        let mut streams = Vec::new();
        let abuse = record("abuse", || {
            let lines =
                ["{\"command\":\"status\"}\n", "{\"command\":\"watch\"}\n", "\u{0}garbage\n", "no end to this line"];
            for line in lines.iter().cycle().take(400) {
                let mut stream = UnixStream::connect(desk.socket()).unwrap();
                stream.set_nonblocking(true).unwrap();
                let _ = stream.write(line.repeat(300).as_bytes());
                streams.push(stream);
                sleep(0.001);
            }
            sleep(1.5);
        });
        assert!(abuse.longest_gap() < 1.0 / 30.0 + 1.5 / 120.0, "a frame was late: {} s", abuse.longest_gap());
        assert_eq!(desk.status().level, Level::Balanced);
    });
}

#[test]
fn the_service_follows_the_kernels_battery_and_sensor_and_then_sleeps() {
    on_laptop(&[], || {
        let desk = Desk::default();
        let _compositor = desk.compositor(&[]);
        let _window = desk.window("viewer", &photo(SIZE, 9));
        let service = desk.service(&[]);
        let changes =
            [("on_mains", 1, Level::Off), ("on_mains", 0, Level::Balanced), ("battery_percent", 15, Level::Saver)];
        for (parameter, value, level) in changes {
            laptop::set(parameter, value);
            wait_for(parameter, || desk.status().level, |now| *now == level);
        }
        settle();
        let reads = || laptop::shell("cat /sys/module/vpanel/parameters/lux_reads");
        let before = service.wakeups();
        sleep(3.0);
        assert_eq!((service.wakeups() - before, reads().trim()), (0, "0"));

        desk.configure("[brightness]\nautomatic = true");
        wait_for("the sensor", || desk.status().ambient_lux, |lux| *lux == Some(200.0));
        laptop::set("lux", 15);
        desk.wait_output("a darker room", |output| output.user_brightness < 0.41);
        desk.configure("");
        wait_for("the sensor to rest", || desk.status().ambient_lux, Option::is_none);
        let before = reads();
        sleep(2.5);
        assert_eq!(reads(), before);
    });
}
