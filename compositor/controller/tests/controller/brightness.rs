//! The user's brightness, among all who write the backlight.

use halflight_controller::{PanelPower, Seat, engine::Level};

use crate::{
    machine::Machine,
    ms,
    pictures::{grey, photo},
    sim::{Event, Sim},
};

fn with_steps(max_step: u32, user_step: u32) -> Machine {
    let mut machine = Machine::default();
    machine.backlight.max_step = max_step;
    machine.backlight.user_step = user_step;
    machine
}

fn left_at_exit(sim: &mut Sim) -> u32 {
    sim.change_presence(|presence| presence.seat = Seat::Leaving);
    sim.panel().step
}

#[test]
fn a_step_always_moves_the_brightness_its_own_way() {
    for (change, wait) in [(5, 900), (-5, 900), (2, 1500), (10, 700), (-3, 2500)] {
        let mut sim = Sim::new(with_steps(100, 60));
        sim.show(grey(128));
        sim.choose(|choices| choices.level = Level::Balanced);
        sim.pass(ms(wait));
        for _ in 0..3 {
            let before = sim.user_step();
            sim.write_by_another(sim.panel().step.saturating_add_signed(change));
            sim.pass(ms(300));
            assert_eq!(sim.user_step().cmp(&before), change.cmp(&0), "{change} from {before}");
        }
    }
}

#[test]
fn a_power_tools_value_is_absolute_whichever_hears_of_the_plug_first() {
    for (value, lead) in [(500, false), (500, true), (470, false), (470, true), (300, false), (1000, true)] {
        let mut sim = Sim::dimmed(Machine::default(), grey(190));
        if lead {
            sim.write_by_another(value);
            sim.pass(ms(100));
        }
        sim.controller.handle_power_change(sim.now);
        sim.choose(|choices| choices.level = Level::Off);
        if !lead {
            sim.pass(ms(100));
            sim.write_by_another(value);
        }
        sim.settle();
        assert_eq!((sim.user_step(), sim.panel().step), (value, value));
    }
}

#[test]
fn the_firmwares_reset_in_sleep_is_undone_and_another_sessions_choice_is_not() {
    let mut sim = Sim::dimmed(Machine::default(), grey(190));
    sim.change_presence(|presence| presence.sleeping = true);
    sim.write_by_another(400);
    sim.change_presence(|presence| presence.sleeping = false);
    sim.settle();
    assert!(sim.user_step() == 800 && sim.is_within_budget());

    // The restore is refused, as by logind, and the user changes the brightness over there.
    sim.faults.refuses_writes = true;
    sim.change_presence(|presence| presence.seat = Seat::Away);
    sim.write_by_another(sim.panel().step + 37);
    let chosen = sim.panel().step;
    sim.faults.refuses_writes = false;
    sim.change_presence(|presence| presence.seat = Seat::Active);
    sim.settle();
    assert_eq!(sim.user_step(), chosen);
}

#[test]
fn an_idle_daemons_value_stays_until_it_restores_or_the_user_keeps_it() {
    for restores in [true, false] {
        let mut sim = Sim::dimmed(Machine::default(), grey(190));
        let saved = sim.panel().step;
        sim.write_by_another(200);
        sim.pass(ms(60_000));
        assert!(sim.panel().step == 200 && sim.controller.is_lowered_by_another());
        sim.controller.handle_input(sim.now);
        if restores {
            sim.write_by_another(saved);
        }
        sim.settle();
        assert!(!sim.controller.is_lowered_by_another() && sim.panel().step < sim.user_step());
        assert_eq!(sim.user_step(), if restores { 800 } else { 200 });
    }
}

#[test]
fn a_failure_to_record_stops_dimming_and_nothing_else() {
    let mut sim = Sim::dimmed(Machine::default(), grey(190));
    sim.faults.disk_is_full = true;
    for step in [400, 450, 400] {
        sim.controller.set_user_step(sim.now, step);
        sim.settle();
        assert!(sim.panel().step == step && sim.panel().curve.is_identity() && sim.user_step() == step);
    }
    assert!(sim.controller.blocked_by().unwrap().contains("full"));
    sim.faults.disk_is_full = false;
    sim.pass(ms(61_000));
    sim.show(grey(191));
    sim.settle();
    assert!(sim.panel().step < 400);
}

/// What the user has chosen, kept by the test from what each event means.
struct History {
    sim: Sim,
    random: fastrand::Rng,
    chosen: u32,
}

impl History {
    fn max_step(&self) -> u32 {
        self.sim.machine.backlight.max_step
    }

    fn pause(&mut self) {
        let longest = [20, 300, 1500][self.random.usize(..3)];
        self.sim.pass(ms(self.random.u64(..longest)));
    }

    /// A new value that the device happened to hold shortly before another program's write has two
    /// right readings, so no history has one.
    fn could_be_a_restore(&self, value: u32) -> bool {
        let trace = &self.sim.trace;
        let mut others = trace.iter().enumerate().filter(|(_, moment)| moment.event == Event::OtherWrite);
        others.any(|(index, write)| {
            let recent = trace[..index].iter().rposition(|moment| moment.time + ms(2100) < write.time).unwrap_or(0);
            trace[recent..index].iter().any(|moment| moment.step == value)
        })
    }

    fn key(&mut self) {
        self.chosen = self.random.u32(self.max_step() / 10..=self.max_step());
        self.sim.controller.set_user_step(self.sim.now, self.chosen);
        self.sim.pass(ms(100));
    }

    /// Another tool's key reads the device, and adds to that. Only its direction is the user's choice.
    fn step(&mut self) {
        let size = (self.max_step() * self.random.u32(2..=10) / 100) as i32;
        let before = self.sim.panel().step;
        let value =
            before.saturating_add_signed(if self.random.bool() { size } else { -size }).clamp(1, self.max_step());
        self.sim.write_by_another(value);
        self.sim.pass(ms(300));
        let moved = self.sim.user_step().cmp(&self.chosen);
        assert!(moved == value.cmp(&before) || self.chosen == self.max_step(), "{before} to {value}: {moved:?}");
        self.chosen = self.sim.user_step();
    }

    /// A round value that is too far from the device's to be a step.
    fn absolute(&mut self) {
        let value = self.max_step() * self.random.u32(2..=20) / 20;
        if value.abs_diff(self.sim.panel().step) > self.max_step() / 7 && !self.could_be_a_restore(value) {
            self.sim.write_by_another(value);
            self.sim.pass(ms(300));
            self.chosen = value;
        }
    }

    fn plug(&mut self) {
        // A step just before a plug cannot be told from a quick power tool's value.
        self.sim.pass(ms(250));
        let level = Level::ALL[self.random.usize(..4)];
        self.sim.controller.handle_power_change(self.sim.now);
        self.sim.choose(|choices| choices.level = level);
        self.sim.pass(ms(self.random.u64(..400)));
        let value = self.random.u32(self.max_step() / 10..=self.max_step());
        if self.random.bool() && value != self.sim.panel().step && !self.could_be_a_restore(value) {
            self.sim.write_by_another(value);
            self.chosen = value;
        }
        self.sim.pass(ms(3100));
    }

    /// An idle daemon saves the value, lowers it at once or by a fade, and later puts it back.
    fn idle(&mut self) {
        let saved = self.sim.panel().step;
        let steps = [1, 3, 20][self.random.usize(..3)];
        let lowest = self.random.u32(..=saved / 2);
        for index in 1..=steps {
            self.sim.write_by_another(saved - (saved - lowest) * index / steps);
            self.sim.pass(ms(50));
        }
        let goes_dark = self.random.bool();
        self.sim.change_presence(|presence| presence.panel = if goes_dark { PanelPower::Off } else { PanelPower::On });
        self.pause();
        self.sim.change_presence(|presence| presence.panel = PanelPower::On);
        self.sim.controller.handle_input(self.sim.now);
        self.pause();
        self.sim.write_by_another(saved);
        self.sim.pass(ms(300));
    }

    fn sleep(&mut self) {
        self.sim.change_presence(|presence| presence.sleeping = true);
        if self.random.bool() {
            self.sim.write_by_another(self.random.u32(..=self.max_step()));
        }
        self.sim.change_presence(|presence| presence.sleeping = false);
        self.sim.pass(ms(100));
    }

    /// logind may refuse the restore. The other session may change the brightness, or dim it too.
    fn switch_console(&mut self) {
        self.sim.faults.refuses_writes = self.random.bool();
        self.sim.change_presence(|presence| presence.seat = Seat::Away);
        let value = self.random.u32(self.max_step() / 10..=self.max_step());
        match self.random.u8(..3) {
            _ if [value, value / 2].contains(&self.sim.panel().step) || self.could_be_a_restore(value) => {}
            0 => {
                self.sim.write_by_another(value);
                self.chosen = value;
            }
            1 => {
                self.sim.leave_dimmed_by_another(value / 2, value);
                self.chosen = value;
            }
            _ => {}
        }
        self.sim.faults.refuses_writes = false;
        self.sim.change_presence(|presence| presence.seat = Seat::Active);
        self.sim.pass(ms(1100));
    }

    fn run(seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let max_step = [100, 255, 1000, 19_200][random.usize(..4)];
        let chosen = random.u32(max_step / 5..=max_step);
        let mut machine = with_steps(max_step, chosen);
        machine.write_time = ms([0, 5, 40][random.usize(..3)]);
        let mut history = Self { sim: Sim::new(machine), random, chosen };
        history.sim.choose(|choices| choices.level = Level::Balanced);
        for _ in 0..history.random.usize(2..10) {
            history.pause();
            let kind = history.random.u8(..9);
            match kind {
                0 => history.key(),
                1 => history.step(),
                2 => history.absolute(),
                3 => history.plug(),
                4 => history.idle(),
                5 => history.sleep(),
                6 => history.switch_console(),
                7 => history.sim.kill_and_restart(),
                _ => history.sim.show(if history.random.bool() { photo(seed) } else { grey(history.random.u8(..)) }),
            }
            assert_eq!(
                history.sim.user_step(),
                history.chosen,
                "seed {seed}, after an event of kind {kind}: {:?}",
                history.sim.writes()
            );
        }
        assert_eq!(left_at_exit(&mut history.sim), history.chosen, "seed {seed}");
    }
}

/// `HALFLIGHT_HISTORIES` asks for more than CI has time for.
#[test]
fn after_any_history_the_brightness_left_is_the_one_last_chosen() {
    let count = std::env::var("HALFLIGHT_HISTORIES").map_or(3000, |count| count.parse().unwrap());
    (0..count).for_each(History::run);
}
