//! The rules of `docs/contributors/architecture.md`, under seeded random events on any machine.

use halflight_controller::{
    Compensation, PanelPower, RateSwitch, Seat,
    engine::{Level, RefreshPolicy},
};

use crate::{
    machine::{HostKind, Machine},
    ms,
    pictures::{self, grain, grey},
    sim::{Event, Faults, Sim},
};

fn random_event(sim: &mut Sim, random: &mut fastrand::Rng) {
    let max_step = sim.machine.backlight.max_step;
    match random.u8(..20) {
        0..=3 => sim.show(pictures::any(random)),
        4 | 5 => sim.choose(|choices| choices.level = Level::ALL[random.usize(..4)]),
        6 => sim.choose(|choices| {
            choices.compensation =
                [Compensation::Auto, Compensation::Shader, Compensation::GammaTable][random.usize(..3)];
        }),
        7 => sim.choose(|choices| choices.blocked_by = (random.u8(..3) == 0).then(|| "the driver dims".into())),
        8 => sim.controller.handle_input(sim.now),
        9 => sim.controller.set_user_step(sim.now, random.u32(1..=max_step)),
        10 => sim.write_by_another(random.u32(1..=max_step)),
        11 => sim.faults.refuses_writes = random.bool(),
        12 => sim.faults.refused_rates = random.u32(..7),
        13 => sim.faults.failed_commits = random.u32(..3),
        14 => sim.faults.copies_fail = random.u8(..3) == 0,
        15 => sim.change_presence(|presence| presence.sleeping = random.u8(..3) == 0),
        16 => sim.change_presence(|presence| presence.seat = [Seat::Active, Seat::Away][random.usize(..3) / 2]),
        17 => sim.change_presence(|presence| presence.panel = [PanelPower::On, PanelPower::Off][random.usize(..3) / 2]),
        _ => sim.pass(ms(random.u64(..3000))),
    }
    sim.pass(ms(random.u64(..40)));
}

/// Ends every fault, and lets the picture settle.
fn recover(sim: &mut Sim) {
    sim.faults = Faults::default();
    sim.change_presence(|presence| *presence = Default::default());
    sim.controller.retry(sim.now);
    sim.settle();
}

#[test]
fn after_any_history_the_picture_is_in_budget_and_the_brightness_comes_back() {
    for seed in 0..400 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut sim = Sim::new(Machine::any(&mut random));
        for _ in 0..random.usize(5..40) {
            let was_dark = sim.controller.presence().panel != PanelPower::On && !sim.controller.awaits_backlight();
            let writes = sim.count(Event::Write);
            random_event(&mut sim, &mut random);
            let presence = sim.controller.presence();
            if was_dark && presence.panel != PanelPower::On && !presence.sleeping {
                assert_eq!(sim.count(Event::Write), writes, "seed {seed}: a dark panel is not written");
            }
        }
        recover(&mut sim);

        // Rule 4: whatever was refused, the curve has followed the device.
        let user_step = sim.user_step();
        let panel = sim.panel().clone();
        assert!(sim.is_within_budget(), "seed {seed}: {panel:?} for the user's {user_step}");
        if sim.level() == Level::Off {
            assert!(panel.curve.is_identity() && panel.step == user_step && panel.rate.hz == 120.0, "seed {seed}");
        }
        // Rule 5: the floor holds, and a dimmed brightness is on record.
        let floor = (user_step / 4).max(sim.machine.backlight.max_step / 20).min(user_step);
        assert!((floor..=user_step).contains(&panel.step), "seed {seed}");
        assert!(panel.step == user_step || sim.record == Some(user_step), "seed {seed}");
        // Rule 9: no rate that blanks was ever used.
        for &(hz, switch) in &sim.machine.rates.modes {
            assert!(switch == RateSwitch::Seamless || sim.trace.iter().all(|moment| moment.rate.hz != hz));
        }

        sim.change_presence(|presence| presence.seat = Seat::Leaving);
        assert_eq!((sim.panel().step, sim.record), (user_step, None), "seed {seed}");
    }
}

#[test]
fn on_a_still_picture_the_light_moves_unseen_and_then_all_rests() {
    for seed in 0..120 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut machine = Machine::any(&mut random);
        machine.backlight = Machine::default().backlight;
        let mut sim = Sim::new(machine);
        sim.show(pictures::any(&mut random));
        sim.settle();
        sim.mark();
        for _ in 0..3 {
            sim.choose(|choices| {
                choices.level = Level::ALL[random.usize(..4)];
                choices.compensation = [Compensation::Shader, Compensation::GammaTable][random.usize(..2)];
            });
            sim.pass(ms(random.u64(..4000)));
        }
        sim.settle();

        // Rule 1. The darkest codes give too little light for a fraction of a code to matter.
        for pair in sim.trace.windows(2) {
            for code in (32..=255).step_by(8) {
                let change = pair[1].light_of(code) / pair[0].light_of(code) - 1.0;
                assert!(change.abs() <= 0.021, "seed {seed}: code {code} moved by {change} in {pair:?}");
            }
        }
        let falls: Vec<_> = sim.trace.windows(2).filter(|pair| pair[1].step < pair[0].step).collect();
        assert!(falls.windows(6).all(|six| six[5][1].time - six[0][1].time >= ms(1000)), "seed {seed}");
        sim.mark();
        sim.pass(ms(60_000));
        assert_eq!(sim.trace.len(), 1, "seed {seed}: nothing is written or drawn at rest");
    }
}

#[test]
fn a_cut_on_a_quick_backlight_is_inside_the_budget_within_100_ms() {
    for compensation in [Compensation::Shader, Compensation::GammaTable] {
        let mut sim = Sim::dimmed(Machine::default(), grain(1, 20, 60));
        sim.choose(|choices| choices.compensation = compensation);
        sim.settle();
        assert!(sim.panel().step <= 400);
        sim.mark();
        sim.show(grey(250));
        sim.pass(ms(25));
        let shown_at = sim.trace[1].time;
        sim.pass(shown_at + ms(100) - sim.now);
        assert!(sim.is_within_budget(), "{compensation:?}: {:?}", sim.panel());
    }
}

#[test]
fn a_quick_backlight_is_written_at_its_curves_vblank_and_a_slow_one_first() {
    for (write_ms, leads) in [(0, false), (40, true)] {
        let sim = Sim::dimmed(Machine { write_time: ms(write_ms), ..Machine::default() }, grain(1, 20, 90));
        let writes = sim.trace.iter().enumerate().filter(|(_, moment)| moment.event == Event::Write);
        // The first write measures the device.
        for (index, write) in writes.skip(1) {
            let frame = &sim.trace[if leads { index + 1 } else { index - 1 }];
            assert!(frame.event == Event::Frame && frame.time.abs_diff(write.time) <= ms(23), "{frame:?} {write:?}");
        }
        assert!(sim.count(Event::Write) > 20);
    }
}

#[test]
fn the_rate_falls_at_rest_follows_a_cadence_and_rises_for_the_pointer() {
    let mut sim = Sim::dimmed(Machine::default(), grain(0, 20, 200));
    assert_eq!(sim.panel().rate.hz, 48.0);
    for (fps, hz) in [(30, 60.0), (24, 48.0), (25, 120.0)] {
        for frame in 0..4 * fps {
            sim.show(grain(frame, 20, 200));
            sim.pass(ms(1000) / fps as u32);
        }
        assert_eq!(sim.panel().rate.hz, hz, "{fps} fps");
        sim.settle();
    }
    sim.mark();
    sim.controller.handle_input(sim.now);
    sim.pass(ms(30));
    assert_eq!(sim.trace[1].rate.hz, 120.0);

    sim.choose(|choices| choices.refresh_policy = RefreshPolicy::Fixed);
    sim.settle();
    assert_eq!(sim.panel().rate.hz, 120.0);
}

#[test]
fn a_client_copies_a_still_screen_once_and_a_moving_one_seldom() {
    let mut sim = Sim::dimmed(Machine::client(), grain(0, 20, 120));
    assert!(sim.machine.host == HostKind::Client && sim.panel().step < 600 && sim.is_within_budget());
    assert_eq!(sim.work.copies, 1);
    for frame in 0..300 {
        sim.show(grain(frame, 20, 120));
        sim.pass(ms(33));
    }
    assert!((20..=100).contains(&sim.work.copies), "{:?}", sim.work);
    assert_eq!(sim.panel().rate.hz, 120.0);
}
