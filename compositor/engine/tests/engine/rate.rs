//! The `cadence` policy.

use std::time::Duration;

use halflight_engine::{Level, Panel, Rates};

use crate::{HEIGHT, Host, OTHER_WINDOW, WIDTH, WINDOW, ms};

const WHOLE: u64 = (WIDTH * HEIGHT) as u64;

fn host(rates: Rates) -> Host {
    let mut panel = Panel::new(WIDTH, HEIGHT, 120.0);
    panel.rates = rates;
    let mut host = Host::new(panel, Level::Balanced);
    host.settle();
    host
}

fn with_modes() -> Host {
    host(Rates::Modes(vec![120.0, 60.0, 48.0]))
}

impl Host {
    fn hz(&self) -> f32 {
        self.engine.plan().refresh_hz
    }

    fn rate_changes(&self) -> usize {
        self.plans.windows(2).filter(|pair| pair[0].1.refresh_hz != pair[1].1.refresh_hz).count()
    }

    /// A client that wants `fps`, waits for a refresh with each frame, and skips when it is behind.
    fn play(&mut self, fps: f64, seconds: u64, drop_every: u64) {
        let start = self.now;
        let mut shown = 0;
        while self.now < start + Duration::from_secs(seconds) {
            self.pass(Duration::from_secs_f32(self.hz().recip()));
            let due = ((self.now - start).as_secs_f64() * fps + 0.3) as u64;
            if std::mem::replace(&mut shown, due) != due && !due.is_multiple_of(drop_every) {
                self.engine.handle_damage(self.now, WINDOW, WHOLE);
                self.frame();
            }
        }
    }
}

#[test]
fn steady_content_gets_its_lowest_multiple_and_does_not_hunt() {
    let cases = [(23.976, 48.0), (24.0, 48.0), (25.0, 120.0), (29.97, 60.0), (30.0, 60.0), (12.0, 48.0), (15.0, 60.0)];
    for (fps, hz) in
        cases.into_iter().chain([(48.0, 48.0), (50.0, 120.0), (59.94, 60.0), (60.0, 60.0), (1000.0, 120.0)])
    {
        for drop_every in [u64::MAX, 97] {
            let mut host = with_modes();
            host.play(fps, 3, drop_every);
            assert_eq!(host.hz(), hz, "{fps} fps");
            host.plans.clear();
            host.play(fps, 60, drop_every);
            assert_eq!(host.rate_changes(), 0, "{fps} fps, dropping every {drop_every}");
            host.pass(ms(1500));
            assert_eq!(host.hz(), 48.0);
        }
    }
}

#[test]
fn a_client_that_starts_to_fill_the_rate_is_probed_once() {
    for (fps, hz, changes) in [(60.0, 60.0, 2), (1000.0, 120.0, 1)] {
        let mut host = with_modes();
        host.play(30.0, 5, u64::MAX);
        host.plans.clear();
        host.play(fps, 60, u64::MAX);
        assert_eq!((host.hz(), host.rate_changes()), (hz, changes));
    }
}

#[test]
fn two_films_get_a_multiple_of_both() {
    let mut host = with_modes();
    for tick in 0..600 {
        for (surface, every) in [(WINDOW, 5), (OTHER_WINDOW, 4)] {
            host.engine.handle_damage(host.now, surface, if tick % every == 0 { WHOLE / 2 } else { 0 });
        }
        host.frame();
        host.pass(Duration::from_secs(1) / 120);
    }
    assert_eq!((host.hz(), host.engine.surface_change_rate(host.now, WINDOW).round()), (120.0, 24.0));
}

#[test]
fn carets_clocks_and_spinners_are_not_motion() {
    for (pixels, every) in [(12, 500), (WHOLE, 500), (WHOLE / 20, 1000), (12, 16)] {
        let mut host = with_modes();
        host.plans.clear();
        for _ in 0..100 {
            host.engine.handle_damage(host.now, WINDOW, pixels);
            host.frame();
            assert!(host.engine.change_rate(host.now) < 3.0);
            host.pass(ms(every));
        }
        assert_eq!((host.hz(), host.rate_changes()), (48.0, 0));
    }
}

#[test]
fn input_gets_the_top_rate_by_the_next_frame_and_it_holds_before_falling() {
    for mut host in [with_modes(), host(Rates::AdaptiveFrom(48.0))] {
        assert_eq!(host.hz(), 48.0);
        for _ in 0..5 {
            host.engine.handle_input(host.now);
            host.frame();
            assert_eq!(host.hz(), 120.0);
            host.pass(ms(900));
            assert_eq!(host.hz(), 120.0);
        }
        host.pass(ms(600));
        assert_eq!(host.hz(), 48.0);
    }
}

#[test]
fn adaptive_sync_serves_any_cadence_in_its_range() {
    let mut host = host(Rates::AdaptiveFrom(48.0));
    host.play(25.0, 5, u64::MAX);
    assert_eq!(host.hz(), 50.0);
}
