//! What other desktops do by themselves to the backlight, the gamma table and the copies.

use halflight_controller::{
    PanelPower, ScanOut, Seat, TableReport,
    engine::{Backlight, BacklightScale, Level, Picture},
};

use crate::{machine::Machine, ms, pictures::grey, sim::Sim};

fn on_a_desktop() -> Sim {
    let sim = Sim::dimmed(Machine { desktop_has_keys: true, ..Machine::client() }, grey(200));
    assert!(sim.panel().step < 600);
    sim
}

#[test]
fn a_key_moves_the_users_brightness_by_the_desktops_own_step() {
    let mut sim = on_a_desktop();
    for (change, user_step) in [(-50, 750), (-50, 700), (50, 750), (100, 850), (100, 950), (100, 1000)] {
        sim.write_by_another(sim.panel().step.saturating_add_signed(change));
        sim.pass(ms(5000));
        assert_eq!(sim.user_step(), user_step);
    }
}

#[test]
fn idle_dimming_that_keeps_only_whole_percentages_is_undone() {
    // The first is so near the dimmed value that it is taken for a key's step.
    for (idle_step, idle_brightness) in [(307, 600..800), (207, 207..208), (109, 109..110)] {
        let mut sim = on_a_desktop();
        let saved = sim.panel().step / 10 * 10 + 4;
        sim.write_by_another(idle_step);
        sim.pass(ms(30_000));
        assert!(idle_brightness.contains(&sim.user_step()), "{}", sim.user_step());
        sim.write_by_another(saved);
        sim.settle();
        assert_eq!(sim.user_step(), 800);
    }
}

#[test]
fn a_brightness_that_the_desktop_has_announced_is_taken_as_it_is_however_late() {
    for wait in [50, 10_000] {
        let mut sim = on_a_desktop();
        sim.controller.expect_brightness(sim.now, 637);
        sim.pass(ms(wait));
        for step in [580, 610, 637] {
            sim.write_by_another(step);
            sim.pass(ms(40));
        }
        sim.settle();
        assert!(sim.user_step() == 637 && sim.panel().step < 500 && sim.is_within_budget());
    }
}

#[test]
fn a_desktop_that_writes_the_users_brightness_on_its_return_changes_nothing() {
    let mut sim = on_a_desktop();
    for seat in [Seat::Away, Seat::Active] {
        sim.change_presence(|presence| presence.seat = seat);
        sim.pass(ms(1000));
    }
    assert!(sim.panel().step < 790);
    sim.write_by_another(800);
    sim.settle();
    assert_eq!(sim.user_step(), 800);
}

#[test]
fn a_table_that_another_program_keeps_writing_is_left_to_it() {
    let mut sim = on_a_desktop();
    let write_every = |sim: &mut Sim, seconds: u64| {
        for _ in 0..4 {
            sim.controller.handle_table_report(sim.now, TableReport::Recomposed);
            sim.pass(ms(1000 * seconds));
        }
        sim.panel().step
    };
    assert!(write_every(&mut sim, 60) < 600);
    assert_eq!(write_every(&mut sim, 5), 800);
    assert!(sim.controller.blocked_by().unwrap().contains("keeps writing"));
    sim.settle();
    assert!(sim.panel().step < 600);
}

#[test]
fn a_large_screen_comes_to_rest_on_a_compositor_that_draws_for_a_late_copy() {
    // The intervals are those of 2560×1600 and 3840×2400. So coarse a backlight has no step for a white page to give.
    for (copy_interval, max_step) in [(330, 40), (740, 40), (330, 1000), (740, 1000)] {
        let mut sim = Sim::new(Machine {
            copy_interval: ms(copy_interval),
            copy_lapses_after: ms(500),
            backlight: Backlight::new(max_step, max_step, BacklightScale::Linear),
            ..Machine::client()
        });
        sim.choose(|choices| choices.level = Level::Faithful);
        for code in [250, 255] {
            sim.show(grey(code));
            sim.pass(ms(100));
        }
        sim.pass(ms(20_000));
        let copies = sim.work.copies;
        sim.pass(ms(20_000));
        assert!(copies > 0 && sim.work.copies == copies, "{copy_interval}, {max_step}: {copies}, {}", sim.work.copies);
    }
}

#[test]
fn a_light_sensors_writes_are_taken_as_they_are_in_either_order_and_a_key_is_still_a_step() {
    for is_announced_first in [true, false] {
        let mut sim = Sim::dimmed(Machine { desktop_has_keys: true, ..Machine::client() }, grey(245));
        for value in [790, 810, 780] {
            assert!(sim.panel().step < 770);
            if is_announced_first {
                sim.controller.expect_automatic_brightness(sim.now);
            }
            sim.write_by_another(value);
            sim.pass(ms(50));
            if !is_announced_first {
                sim.controller.expect_automatic_brightness(sim.now);
            }
            sim.pass(ms(60_000));
            assert_eq!(sim.user_step(), value);
        }
        sim.controller.expect_automatic_brightness(sim.now);
        sim.pass(ms(1000));
        sim.write_by_another(sim.panel().step + 50);
        sim.settle();
        assert_eq!(sim.user_step(), 830);
    }
}

#[test]
fn a_light_sensors_write_after_a_blank_is_taken_as_it_is_and_so_is_its_repeat() {
    for writes_on_waking in [true, false] {
        let mut sim = on_a_desktop();
        sim.change_presence(|presence| presence.panel = PanelPower::Off);
        sim.controller.expect_automatic_brightness(sim.now);
        sim.pass(ms(100_000));
        if writes_on_waking {
            sim.write_by_another(733);
            sim.pass(ms(200));
        }
        sim.change_presence(|presence| presence.panel = PanelPower::On);
        sim.settle();
        if writes_on_waking {
            sim.write_by_another(733);
            sim.settle();
        }
        let user_step = if writes_on_waking { 733 } else { 800 };
        assert_eq!(sim.user_step(), user_step);
        sim.write_by_another(sim.panel().step + 50);
        sim.settle();
        assert_eq!(sim.user_step(), user_step + 50);
    }
}

#[test]
fn a_backlight_that_a_light_sensor_keeps_writing_is_left_to_it_until_that_ends() {
    let mut sim = on_a_desktop();
    for value in [790, 810, 780, 800] {
        sim.controller.expect_automatic_brightness(sim.now);
        sim.write_by_another(value);
        sim.pass(ms(10_000));
        assert_eq!(sim.panel().step == value, value != 790);
    }
    assert!(sim.controller.blocked_by().unwrap().contains("light sensor"));
    sim.pass(ms(30_000));
    assert!(sim.user_step() == 800 && sim.panel().step < 600);
}

#[test]
fn where_a_curve_would_end_scan_out_the_backlight_is_dimmed_with_none() {
    let mut sim = on_a_desktop();
    sim.controller.set_scan_out(sim.now, ScanOut::EndedByCurve);
    sim.settle();
    assert!(sim.controller.drawn().curve.is_identity() && sim.panel().step < 760 && sim.is_within_budget());
    sim.controller.set_scan_out(sim.now, ScanOut::Unaffected);
    sim.settle();
    assert!(sim.panel().step < 600);
}

#[test]
fn tiny_changes_leave_the_rate_low_however_often_they_come_and_a_small_video_raises_it() {
    let mut sim = Sim::dimmed(Machine::client(), grey(100));
    let mut rate_under_changes_of = |side: u32| {
        for code in 0..60 {
            let (width, height) = sim.machine.size;
            sim.show(Picture::from_fn(width, height, |x, y| [if x < side && y < side { code } else { 100 }; 3]));
            sim.pass(ms(40));
        }
        sim.panel().rate.hz
    };
    assert_eq!([1, 20].map(&mut rate_under_changes_of), [48.0, 120.0]);
}
