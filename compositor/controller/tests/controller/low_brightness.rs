//! A brightness that is given by the curve: under the hardware's minimum, and under its least light.

use halflight_controller::{
    Seat, TableReport,
    engine::{Level, Panel},
};

use crate::{machine::Machine, ms, pictures::grey, sim::Sim};

const MIN_STEP: u32 = 500;

fn hosts() -> [Machine; 4] {
    let slow = Machine { write_time: ms(40), ..Machine::client() };
    [Machine::default(), Machine::joint(), Machine { desktop_has_keys: true, ..Machine::client() }, slow]
}

fn with_minimum(mut machine: Machine, user_step: u32) -> Sim {
    machine.backlight.user_step = user_step;
    machine.backlight.hardware_minimum = 0.5;
    let mut sim = Sim::new(machine);
    sim.show(grey(200));
    sim.settle();
    sim
}

#[track_caller]
fn assert_light(sim: &Sim, light: f64, device_step: u32) {
    let white = sim.panel().light_of(255);
    assert!((white / light - 1.0).abs() < 0.02, "{white} for {light}");
    assert_eq!(sim.panel().step, device_step);
}

#[track_caller]
fn assert_never_above(sim: &Sim, light: f64) {
    let most = sim.trace.iter().map(|moment| moment.light_of(255)).fold(0.0, f64::max);
    assert!(most <= 1.02 * light, "{most} for {light}");
}

#[test]
fn the_device_stays_at_its_minimum_and_the_light_is_never_more_than_the_users() {
    for machine in hosts() {
        let mut sim = with_minimum(machine, 200);
        assert_light(&sim, 0.2, MIN_STEP);
        assert_never_above(&sim, 0.2);
        for step in [50, 490, 700, 100] {
            let before = sim.panel().light_of(255);
            let light = f64::from(step) / 1000.0;
            sim.mark();
            sim.controller.set_user_step(sim.now, step);
            sim.settle();
            assert_light(&sim, light, step.max(MIN_STEP));
            assert_never_above(&sim, light.max(before));
            assert!(sim.trace.iter().all(|moment| moment.step >= MIN_STEP));
            assert_eq!(sim.record.unwrap_or(step), step);
        }
    }
}

#[test]
fn saving_stops_at_the_minimum() {
    let mut sim = with_minimum(Machine::default(), 600);
    sim.show(grey(100));
    sim.choose(|choices| choices.level = Level::Saver);
    sim.settle();
    assert!(sim.panel().step == MIN_STEP && sim.is_within_budget());
}

#[test]
fn on_oled_the_saving_comes_on_top() {
    let mut sim = with_minimum(Machine::default(), 200);
    let mut oled: Panel = sim.machine.panel();
    oled.emission = Some([1.0, 1.0, 2.0]);
    sim.controller.set_model(sim.now, &oled);
    sim.show(grey(255));
    sim.choose(|choices| choices.level = Level::Saver);
    sim.settle();
    assert_eq!(sim.panel().step, MIN_STEP);
    assert!((0.15..0.195).contains(&sim.panel().light_of(255)), "{}", sim.panel().light_of(255));
}

#[test]
fn another_programs_keys_move_the_brightness_by_their_own_step() {
    for machine in hosts() {
        let mut sim = with_minimum(machine, 420);
        for (change, user_step) in [(-50, 370), (-50, 320), (50, 370), (50, 420), (50, 470), (50, 520), (-50, 470)] {
            let written = sim.panel().step.saturating_add_signed(change);
            sim.write_by_another(written);
            sim.pass(ms(250));
            assert_light(&sim, f64::from(user_step) / 1000.0, written);
            sim.settle();
            assert_eq!(sim.user_step(), user_step);
            assert_light(&sim, f64::from(user_step) / 1000.0, user_step.max(MIN_STEP));
        }
    }
}

#[test]
fn a_desktops_fade_is_not_fought() {
    let mut sim = with_minimum(Machine { desktop_has_keys: true, ..Machine::client() }, 400);
    sim.controller.expect_brightness(sim.now, 300);
    sim.mark();
    for step in (300..400).step_by(10).rev() {
        sim.write_by_another(step);
        sim.pass(ms(40));
    }
    assert_eq!(sim.count(crate::sim::Event::Write), 0);
    sim.settle();
    assert_light(&sim, 0.3, MIN_STEP);
}

#[test]
fn the_device_comes_down_before_the_curve_goes() {
    let ends: [fn(&mut Sim); 4] = [
        |sim| sim.change_presence(|presence| presence.sleeping = true),
        |sim| sim.choose(|choices| choices.blocked_by = Some("the panel is in HDR".into())),
        |sim| {
            let mut plain = sim.machine.clone();
            plain.backlight.hardware_minimum = 0.0;
            sim.controller.set_model(sim.now, &plain.panel());
        },
        |sim| {
            sim.faults.disk_is_full = true;
            sim.controller.set_user_step(sim.now, 199);
        },
    ];
    for machine in hosts() {
        for end in ends {
            let mut sim = with_minimum(machine.clone(), 200);
            sim.mark();
            end(&mut sim);
            sim.settle();
            assert_eq!(sim.panel().step, sim.user_step());
            assert_never_above(&sim, 0.2);
        }
    }
}

#[test]
fn at_exit_and_after_a_kill_the_users_step_is_left() {
    let mut sim = with_minimum(Machine::client(), 200);
    sim.kill_and_restart();
    sim.settle();
    assert_eq!(sim.user_step(), 200);
    sim.change_presence(|presence| presence.seat = Seat::Leaving);
    sim.settle();
    assert_light(&sim, 0.2, 200);
}

#[test]
fn with_no_table_or_a_device_that_refuses_the_light_stays_the_users() {
    let mut sim = with_minimum(Machine::client(), 200);
    sim.faults.refuses_writes = true;
    sim.controller.set_user_step(sim.now, 700);
    sim.settle();
    assert_light(&sim, 0.2, MIN_STEP);

    sim.faults.refuses_writes = false;
    sim.controller.retry_writes();
    sim.controller.handle_table_report(sim.now, TableReport::Lost);
    sim.settle();
    assert_eq!(sim.panel().step, 200);
}

#[test]
fn extra_dimming_goes_under_the_least_light_and_leaves_the_rest_alone() {
    let mut machine = Machine::intel();
    machine.backlight.extra_dim = true;
    let least_light = machine.light_at(1);
    let mut sim = Sim::new(machine);
    sim.settle();
    assert!(sim.panel().curve.is_identity());
    sim.controller.set_user_step(sim.now, 1);
    sim.settle();
    assert_light(&sim, least_light / 10.0, 1);
}

#[test]
fn a_key_that_goes_straight_to_step_0_gets_extra_dimming_and_no_minimum() {
    let mut machine = Machine { host: Machine::client().host, desktop_has_keys: true, ..Machine::intel() };
    machine.backlight.extra_dim = true;
    machine.backlight.hardware_minimum = 0.5;
    let least_light = machine.light_at(0);
    let mut sim = Sim::new(machine);
    sim.settle();
    sim.write_by_another(0);
    sim.settle();
    assert_light(&sim, least_light / 10.0, 0);
}
