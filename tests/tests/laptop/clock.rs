//! The laptop's own clock, on which every other test here relies.

use std::{fs, time::Instant};

use halflight_tests::{laptop::on_laptop, sleep};

fn idle_seconds() -> f64 {
    fs::read_to_string("/proc/uptime").unwrap().split_whitespace().nth(1).unwrap().parse().unwrap()
}

#[test]
fn the_clock_does_not_follow_the_hosts() {
    on_laptop(&[], || {
        let before = idle_seconds();
        for _ in 0..200 {
            fs::write("/run/out/scratch", "on the host").unwrap();
        }
        assert_eq!(idle_seconds(), before, "time was skipped while the host worked");

        // The laptop is stopped long before the host has seen half an hour.
        let start = Instant::now();
        sleep(1800.0);
        let late = start.elapsed().as_secs_f64() - 1800.0;
        assert!(late < 0.001, "it woke {late} s late");
    });
}
