//! Hosts, drivers and devices that refuse, and moments when the backlight is not ours.

use halflight_controller::{
    PanelPower, Ramps, Seat,
    engine::{Level, LightPolicy},
};

use crate::{
    machine::Machine,
    ms,
    pictures::{grain, grey},
    sim::{Event, Sim},
};

#[test]
fn with_no_shader_only_the_policy_that_scales_luma_is_refused() {
    for &policy in LightPolicy::ALL {
        let mut sim = Sim::new(Machine::client());
        sim.show(grain(1, 20, 120));
        sim.choose(|choices| {
            choices.level = Level::Saver;
            choices.policy = policy;
        });
        sim.pass(ms(20_000));
        let is_refused = sim.controller.blocked_by().is_some_and(|cause| cause.contains("scales luma"));
        assert_eq!((is_refused, sim.panel().step == 800), (policy == LightPolicy::Clip, is_refused), "{policy}");
        assert_eq!(sim.controller.drawn().curve.luma_gain(), 1.0, "{policy}");
    }
}

#[test]
fn a_refused_change_of_rate_never_makes_a_low_rate_the_home_rate() {
    for machine in [Machine::default(), Machine::client()] {
        for refusals in [1, 3, 12] {
            let mut sim = Sim::dimmed(machine.clone(), grain(1, 20, 120));
            assert_eq!(sim.panel().rate.hz, 48.0);
            sim.faults.refused_rates = refusals;
            sim.choose(|choices| choices.level = Level::Off);
            sim.pass(ms(400_000));
            assert_eq!((sim.panel().rate.hz, sim.controller.engine().panel().home_hz), (120.0, 120.0));

            // A few refusals are forgiven, and many leave the rate alone.
            sim.choose(|choices| choices.level = Level::Balanced);
            sim.settle();
            let gave_up = sim.controller.rate_obstacle().is_some_and(|cause| cause.contains("refusing"));
            assert_eq!((sim.panel().rate.hz, gave_up), if refusals == 12 { (120.0, true) } else { (48.0, false) });
        }
    }
}

#[test]
fn where_dimming_is_barred_nothing_is_sampled_or_shaded() {
    let mut sim = Sim::dimmed(Machine::default(), grain(1, 20, 120));
    sim.choose(|choices| choices.blocked_by = Some("the driver dims".into()));
    sim.settle();
    let before = sim.work;
    assert!(before.shaded_frames > 0);
    for frame in 0..90 {
        sim.show(grain(frame, 20, 120));
        sim.pass(ms(1000) / 30);
    }
    assert_eq!((sim.work, sim.panel().step, sim.panel().rate.hz), (before, 800, 60.0));

    sim.choose(|choices| choices.blocked_by = None);
    sim.settle();
    assert!(sim.panel().step < 600 && sim.is_within_budget());
}

#[test]
fn sleep_restores_the_brightness_also_while_the_display_is_off() {
    for power in [PanelPower::On, PanelPower::Off, PanelPower::LidShut] {
        let mut sim = Sim::dimmed(Machine::default(), grey(60));
        sim.change_presence(|presence| presence.panel = power);
        assert!(sim.panel().step < 400);
        sim.change_presence(|presence| presence.sleeping = true);
        assert_eq!((sim.panel().step, sim.record), (800, None), "{power:?}");
    }
}

#[test]
fn a_restore_that_falls_due_in_the_dark_waits_for_the_panel() {
    let mut sim = Sim::dimmed(Machine::default(), grey(60));
    sim.change_presence(|presence| presence.panel = PanelPower::LidShut);
    sim.change_presence(|presence| presence.seat = Seat::Away);
    assert!(sim.panel().step < 400);
    sim.change_presence(|presence| presence.panel = PanelPower::On);
    assert_eq!(sim.panel().step, 800);
}

#[test]
fn every_ramp_of_a_night_light_shows_on_a_still_screen() {
    for level in [Level::Off, Level::Balanced] {
        let mut sim = Sim::dimmed(Machine::default(), grey(190));
        sim.choose(|choices| choices.level = level);
        sim.settle();
        let plain = sim.panel().light_of(190);
        for gain in [0.8, 0.6, 0.4, 1.0] {
            let ramp = std::array::from_fn(|code| (257.0 * code as f64 * gain) as u16);
            sim.controller.set_ramps((gain < 1.0).then_some(Ramps([ramp; 3])));
            sim.pass(ms(100));
            assert!(((sim.panel().light_of(190) / plain).powf(1.0 / 2.2) - gain).abs() < 0.01, "{level} at {gain}");
            sim.settle();
        }
    }
}

#[test]
fn a_client_with_no_table_or_no_picture_dims_nothing_until_it_has_both() {
    let mut sim = Sim::new(Machine::client());
    sim.faults.table_is_taken = true;
    sim.show(grey(60));
    sim.choose(|choices| choices.level = Level::Balanced);
    sim.settle();
    assert!(sim.controller.blocked_by().unwrap().contains("holds the gamma table") && sim.count(Event::Write) == 0);

    sim.faults.table_is_taken = false;
    sim.controller.retry(sim.now);
    sim.settle();
    assert!(sim.panel().step < 400);

    sim.faults.copies_fail = true;
    sim.pass(ms(1000));
    assert!(sim.controller.blocked_by().unwrap().contains("no picture") && sim.panel().step == 800);
    sim.faults.copies_fail = false;
    sim.pass(ms(5000));
    assert!(sim.panel().step < 800);
}

#[test]
fn the_keys_work_while_nothing_can_be_drawn() {
    let mut sim = Sim::dimmed(Machine::default(), grey(60));
    let before = sim.panel().step;
    sim.faults.failed_commits = u32::MAX;
    sim.controller.set_user_step(sim.now, 1000);
    sim.pass(ms(100));
    assert!(sim.panel().step > before && sim.record == Some(1000));
}

#[test]
fn a_device_that_always_refuses_is_left_in_peace_and_tried_again_when_something_is_drawn() {
    let mut sim = Sim::new(Machine::default());
    sim.faults.refuses_writes = true;
    sim.show(grain(1, 20, 60));
    sim.choose(|choices| choices.level = Level::Balanced);
    sim.settle();
    assert!((2..10).contains(&sim.work.refused_writes), "{:?}", sim.work);
    assert!(sim.trace.iter().all(|moment| moment.curve.is_identity()));

    sim.faults.refuses_writes = false;
    sim.pass(ms(40_000));
    assert_eq!(sim.panel().step, sim.user_step());
    sim.show(grain(2, 20, 60));
    sim.settle();
    assert!(sim.panel().step < sim.user_step() / 2 && sim.controller.write_refusal().is_none());
}
