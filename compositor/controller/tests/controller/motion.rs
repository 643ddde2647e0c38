//! The bound in time: no long miss, no flash, and no pulsing.

use std::time::Duration;

use halflight_controller::{
    Compensation, RateSupport, Seat, TableCommits,
    engine::{Level, Picture},
};

use crate::{
    machine::{HostKind, Machine},
    ms,
    pictures::{SIZE, grain, grey, photo},
    sim::{Event, Sim},
};

/// The code of a patch that stays on screen whatever else changes.
const LASTING: u8 = 100;

fn beside_grey(rest: &Picture) -> Picture {
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| if x < 8 { [LASTING; 3] } else { rest.pixel(x, y) })
}

fn dark() -> Picture {
    beside_grey(&grey(20))
}

fn with_spot(picture: &Picture, colour: [u8; 3]) -> Picture {
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| if x >= 60 && y < 6 { colour } else { picture.pixel(x, y) })
}

/// Each host, path and speed of backlight, settled on a dark screen.
fn dimmed_machines() -> impl Iterator<Item = (String, Sim)> {
    let hosts = [
        ("shader", Machine::default(), Compensation::Shader),
        ("slow shader", Machine { render_time: ms(14), ..Machine::default() }, Compensation::Shader),
        ("table", Machine::default(), Compensation::GammaTable),
        ("joint", Machine::joint(), Compensation::Auto),
        (
            "scanned out",
            Machine { table_commits: TableCommits::JointWithoutPlanes, ..Machine::default() },
            Compensation::Auto,
        ),
        ("client", Machine::client(), Compensation::Auto),
    ];
    hosts.into_iter().flat_map(|(name, machine, compensation)| {
        [0, 2, 5, 9, 20, 40].map(|write_ms| {
            let mut sim = Sim::dimmed(Machine { write_time: ms(write_ms), ..machine.clone() }, dark());
            sim.choose(|choices| choices.compensation = compensation);
            sim.settle();
            sim.mark();
            (format!("{name} at {write_ms} ms"), sim)
        })
    })
}

/// How far the lasting grey's light, over any 1/60 s, has left the range between before and after.
pub fn flash(sim: &Sim) -> f64 {
    let window = 1.0 / 60.0;
    let trace = &sim.trace;
    let times: Vec<_> = trace.iter().map(|moment| moment.time.as_secs_f64()).chain([f64::INFINITY]).collect();
    let mean_from = |start: f64| {
        let overlaps = times.windows(2).map(|span| (span[1].min(start + window) - span[0].max(start)).max(0.0));
        overlaps.zip(trace).map(|(time, moment)| time * moment.light_of(LASTING)).sum::<f64>() / window
    };
    let before = trace[0].light_of(LASTING);
    let after = sim.panel().light_of(LASTING);
    let starts = times[..trace.len()].iter().flat_map(|&time| [time, (time - window).max(times[0])]);
    let outside = |light: f64| (light / before.max(after) - 1.0).max(1.0 - light / before.min(after));
    starts.map(mean_from).map(outside).fold(0.0, f64::max)
}

pub fn longest_miss(sim: &Sim) -> Duration {
    let user_light = sim.machine.light_at(sim.user_step());
    let mut longest = Duration::ZERO;
    let mut since = None;
    for moment in &sim.trace {
        longest = longest.max(since.map_or(Duration::ZERO, |since| moment.time - since));
        since = if moment.is_within(sim.level(), user_light) { None } else { since.or(Some(moment.time)) };
    }
    if since.is_some() { Duration::MAX } else { longest }
}

#[test]
fn whatever_appears_is_inside_the_budget_within_250_ms_and_with_no_flash() {
    let arrivals = [beside_grey(&grey(255)), with_spot(&dark(), [255; 3]), with_spot(&dark(), [255, 110, 0])];
    for (index, picture) in arrivals.iter().enumerate() {
        for (name, mut sim) in dimmed_machines() {
            // A client has just taken a copy, which is its worst moment.
            sim.show(with_spot(&dark(), [21; 3]));
            sim.pass(ms(25));
            sim.show(picture.clone());
            sim.pass(ms(400));
            let miss = longest_miss(&sim);
            let flash = flash(&sim);
            assert!(miss <= ms(250) && flash <= 0.1, "{name}, picture {index}: {miss:?}, {flash}, {:?}", sim.writes());
            assert!(miss > Duration::ZERO || sim.trace[0].step > sim.user_step() / 2, "{name}: {index} needs no light");
        }
    }
}

#[test]
fn a_desktop_that_is_slow_only_when_busy_is_right_in_time() {
    let mut machine = Machine { write_time: ms(5), waits_for_desktop: true, ..Machine::client() };
    machine.rates.modes.clear();
    let mut sim = Sim::dimmed(machine, dark());
    assert!(sim.panel().step < sim.user_step() * 7 / 10);
    sim.machine.render_time = ms(17);
    sim.mark();
    sim.show(beside_grey(&grey(255)));
    sim.pass(ms(600));
    assert!(longest_miss(&sim) <= ms(250) && flash(&sim) <= 0.1, "{:?}", sim.writes());
}

#[test]
fn a_desktop_that_has_proved_slower_still_is_right_in_time_from_then_on_and_one_slow_commit_costs_nothing() {
    let machine = Machine { waits_for_desktop: true, rates: RateSupport::fixed(120.0), ..Machine::client() };
    let mut sim = Sim::dimmed(machine, dark());
    let quick_step = sim.panel().step;
    let cut_and_return = |sim: &mut Sim, slow_for: Duration| {
        sim.machine.render_time = ms(40);
        sim.mark();
        sim.show(beside_grey(&grey(255)));
        sim.pass(slow_for);
        sim.machine.render_time = ms(2);
        sim.pass(ms(2000));
        let miss = longest_miss(sim);
        sim.machine.render_time = if slow_for > ms(100) { ms(40) } else { ms(2) };
        sim.show(dark());
        sim.pass(ms(700));
        sim.machine.render_time = ms(2);
        sim.settle();
        miss
    };
    cut_and_return(&mut sim, ms(60));
    assert!(sim.panel().step.abs_diff(quick_step) <= 8, "{} and {quick_step}", sim.panel().step);
    assert!(cut_and_return(&mut sim, ms(1000)) > ms(250));
    assert!(cut_and_return(&mut sim, ms(1000)) <= ms(250), "{:?}", sim.writes());
}

#[test]
fn a_cut_to_a_darker_scene_shows_no_flash() {
    for (name, mut sim) in dimmed_machines() {
        sim.show(beside_grey(&grey(255)));
        sim.pass(ms(3000));
        sim.mark();
        sim.show(dark());
        sim.pass(ms(400));
        assert!(flash(&sim) <= 0.1, "{name}: {}", flash(&sim));
        assert!(sim.panel().backlight < 0.95 * sim.trace[0].backlight, "{name}: the cut must be used");
    }
}

#[test]
fn a_change_of_level_and_exit_show_no_flash() {
    for (name, mut sim) in dimmed_machines() {
        sim.choose(|choices| choices.level = Level::Off);
        sim.settle();
        assert!(flash(&sim) <= 0.1, "{name}: {}", flash(&sim));

        sim.choose(|choices| choices.level = Level::Saver);
        sim.settle();
        sim.mark();
        sim.controller.wind_down(sim.now);
        while !sim.controller.is_wound_down() {
            assert!(sim.now < sim.trace[0].time + ms(500), "{name}: {:?}", sim.panel());
            sim.pass(ms(1));
        }
        sim.change_presence(|presence| presence.seat = Seat::Leaving);
        assert!(flash(&sim) <= 0.1, "{name}: {}", flash(&sim));
        assert!(sim.panel().step == sim.user_step() && sim.panel().curve.is_identity(), "{name}");
    }
}

#[test]
fn a_slow_backlight_dims_less_and_still_saves_a_fifth() {
    for (name, sim) in dimmed_machines() {
        let saving = 1.0 - sim.panel().backlight / sim.machine.light_at(sim.user_step());
        let is_quick = sim.machine.write_time <= ms(5);
        let least = match sim.machine.host {
            HostKind::Compositor if is_quick && sim.machine.render_time <= ms(2) => 0.74,
            _ if is_quick => 0.45,
            HostKind::Compositor => 0.2,
            HostKind::Client => 0.18,
        };
        assert!(saving >= least, "{name}: {saving}");
    }
}

/// How far the light of `code` has both risen and fallen.
pub fn swing(sim: &Sim, code: u8) -> f64 {
    let fall = |lights: &mut dyn Iterator<Item = f64>| {
        lights.fold((0.0_f64, 0.0_f64), |(peak, fall), light| (peak.max(light), fall.max(1.0 - light / peak))).1
    };
    let lights = sim.trace.iter().filter(|moment| moment.event == Event::Write);
    let lights = lights.map(|moment| moment.light_of(code));
    fall(&mut lights.clone()).min(fall(&mut lights.rev()))
}

#[test]
fn text_keeps_its_light_as_its_page_scrolls_and_rests() {
    let page = |top: u32| {
        let text = grain(u64::from(top), 0, 9);
        Picture::from_fn(SIZE.0, SIZE.1, |x, y| if text.pixel(x, y)[0] < 2 { [212; 3] } else { [30; 3] })
    };
    for level in [Level::Faithful, Level::Balanced, Level::Saver] {
        let mut sim = Sim::new(Machine::default());
        sim.show(page(0));
        sim.choose(|choices| choices.level = level);
        sim.settle();
        let rested = sim.panel().step;
        for top in 0..120 {
            sim.show(page(top));
            sim.pass(ms(if top % 30 == 29 { 8000 } else { 16 }));
        }
        assert!(swing(&sim, 212).max(swing(&sim, 30)) <= 0.05, "{level}: {} {}", swing(&sim, 212), swing(&sim, 30));
        assert!(sim.is_within_budget() && sim.panel().step <= rested + rested / 20, "{level}");
    }
}

#[test]
fn a_coarse_backlight_moves_only_at_cuts() {
    let mut machine = Machine::joint();
    machine.backlight.max_step = 15;
    machine.backlight.user_step = 12;
    let mut sim = Sim::dimmed(machine, dark());
    assert_eq!(sim.count(Event::Write), 0);
    sim.show(grey(255));
    sim.pass(ms(1200));
    assert_eq!(sim.panel().step, 12);
    sim.mark();
    sim.show(dark());
    sim.settle();
    assert!(sim.writes().iter().all(|(time, ..)| *time <= sim.trace[1].time + ms(150)), "{:?}", sim.writes());
    assert!(sim.panel().step <= 8 && sim.is_within_budget(), "{:?}", sim.writes());
    sim.change_presence(|presence| presence.seat = Seat::Leaving);
    assert_eq!(sim.panel().step, 12);
}

#[test]
fn a_coarse_backlight_falls_at_a_cut_and_climbs_in_time_without_one() {
    for (user_step, write_ms) in [(6, 0), (8, 0), (12, 0), (8, 5), (12, 5), (15, 5)] {
        let mut machine = Machine { write_time: ms(write_ms), ..Machine::default() };
        machine.backlight.max_step = 15;
        machine.backlight.user_step = user_step;
        let mut sim = Sim::dimmed(machine, beside_grey(&grey(255)));
        sim.pass(ms(1000));
        sim.mark();
        sim.show(dark());
        sim.pass(ms(3000));
        let last_write = sim.trace.iter().rfind(|moment| moment.event == Event::Write).unwrap();
        assert!(
            last_write.time <= sim.trace[1].time + ms(150) && last_write.step <= user_step * 4 / 5,
            "{:?}",
            sim.writes()
        );

        sim.mark();
        sim.show(with_spot(&dark(), [255; 3]));
        sim.pass(ms(400));
        assert!(longest_miss(&sim) <= ms(250) && flash(&sim) <= 0.1, "from {user_step}");
    }
}

#[test]
fn with_joint_commits_a_film_has_one_commit_a_frame_and_never_the_shader() {
    let mut sim = Sim::new(Machine::joint());
    sim.choose(|choices| choices.level = Level::Balanced);
    sim.settle();
    let scene = photo(1);
    sim.show(scene.clone());
    sim.pass(ms(500));
    for frame in 1..=150 {
        // As motion begins the reserve grows, and the climb to that moves between frames.
        if frame == 31 {
            sim.mark();
        }
        let darken = |code: u8| (f32::from(code) * (1.0 - frame as f32 / 500.0)) as u8;
        sim.show(Picture::from_fn(SIZE.0, SIZE.1, |x, y| scene.pixel((x + frame) % SIZE.0, y).map(darken)));
        sim.pass(Duration::from_secs(1) / 60);
        assert!(sim.shader().is_identity(), "frame {frame}");
    }
    assert!(sim.count(Event::Write) >= 5 && sim.count(Event::Table) == 0, "{:?}", sim.writes());
    assert!(sim.count(Event::Frame) <= 122, "{}", sim.count(Event::Frame));
    assert!(sim.is_within_budget());
}

#[test]
fn a_scroll_whose_every_frame_is_a_cut_is_checked_once_as_it_starts_and_once_at_rest() {
    let page = |shift: u32| Picture::from_fn(SIZE.0, SIZE.1, |_, y| [if (y + shift) % 16 < 8 { 24 } else { 200 }; 3]);
    let mut sim = Sim::dimmed(Machine::joint(), page(0));
    let before = sim.work.checks;
    for frame in 1..=60 {
        sim.show(page(4 * frame));
        sim.pass(Duration::from_secs(1) / 60);
    }
    assert_eq!(sim.work.checks - before, 1);
    sim.settle();
    assert_eq!(sim.work.checks - before, 2);
    assert!(sim.is_within_budget());
}

#[test]
fn a_dimmed_value_that_an_idle_daemon_puts_back_has_its_curve_in_time() {
    for machine in [Machine::default(), Machine::joint()] {
        let mut sim = Sim::dimmed(machine, photo(1));
        let saved = sim.panel().step;
        sim.write_by_another(30);
        sim.pass(ms(1500));
        sim.write_by_another(saved);
        sim.pass(ms(250));
        assert!(sim.user_step() == 800 && sim.is_within_budget(), "{:?}", sim.writes());
    }
}

#[test]
fn a_client_lifts_its_light_for_a_film_so_that_few_copies_will_do_and_lets_it_fall_afterwards() {
    let scene = photo(1);
    let machine =
        Machine { waits_for_desktop: true, write_time: ms(5), rates: RateSupport::fixed(120.0), ..Machine::client() };
    let mut sim = Sim::dimmed(machine, scene.clone());
    let still_step = sim.panel().step;
    let play = |sim: &mut Sim| {
        for frame in 0..48 {
            sim.show(Picture::from_fn(SIZE.0, SIZE.1, |x, y| scene.pixel((x + frame % 7) % SIZE.0, y)));
            sim.pass(Duration::from_secs(1) / 24);
        }
    };
    play(&mut sim);
    sim.mark();
    let copies = sim.work.copies;
    play(&mut sim);
    assert!(
        sim.work.copies - copies <= 13 && sim.count(Event::Table) == 0,
        "{} {:?}",
        sim.work.copies - copies,
        sim.writes()
    );
    let film_step = sim.panel().step;
    assert!(still_step < film_step && film_step < 720, "{still_step} and {film_step}");
    sim.settle();
    assert!(sim.panel().step < film_step);
}

#[test]
fn a_real_drivers_backlight_climbs_from_its_floor_in_as_few_moves_as_an_ideal_one() {
    let moves = |machine: Machine| {
        let rates = RateSupport::fixed(120.0);
        let machine =
            Machine { host: Machine::client().host, waits_for_desktop: true, write_time: ms(5), rates, ..machine };
        let mut sim = Sim::dimmed(machine, grey(20));
        sim.mark();
        sim.show(grey(255));
        sim.pass(ms(1000));
        let last = sim.panel().step;
        let writes = sim.trace.iter().filter(|moment| moment.event == Event::Write);
        // The last hundredth is the margin that a settled light keeps.
        1 + writes.filter(|write| write.step < last - last / 100).count()
    };
    let planned = moves(Machine::default());
    assert!(planned >= 4);
    assert_eq!([Machine::intel(), Machine::amd()].map(moves), [planned; 2]);
}

fn text_page(paper: u8, ink: u8, top: u32) -> Picture {
    let is_ink = |x: u32, row: u32| {
        (4..15).contains(&row) && (x.is_multiple_of(8) || row % 5 == 4 && !(x / 8).is_multiple_of(3))
    };
    Picture::from_fn(SIZE.0, SIZE.1, |x, y| [if is_ink(x, (y + top) % 18) { ink } else { paper }; 3])
}

fn scroll(sim: &mut Sim, paper: u8, ink: u8, frames: u32) {
    for frame in 1..=frames {
        sim.show(text_page(paper, ink, 8 * frame));
        sim.pass(Duration::from_secs(1) / 60);
    }
}

#[test]
fn a_dark_window_that_follows_a_white_scroll_at_once_is_dimmed_in_full() {
    let usual = Sim::dimmed(Machine::joint(), text_page(24, 200, 0)).panel().step;
    let mut sim = Sim::dimmed(Machine::joint(), text_page(255, 20, 0));
    scroll(&mut sim, 255, 20, 60);
    sim.show(text_page(24, 200, 0));
    sim.settle();
    assert!(sim.panel().step <= usual + usual / 10, "{} against {usual}", sim.panel().step);
}

#[test]
fn a_dark_scroll_that_begins_during_a_fall_has_one_commit_a_frame_and_never_the_shader() {
    let mut sim = Sim::dimmed(Machine::joint(), text_page(255, 20, 0));
    scroll(&mut sim, 255, 20, 30);
    sim.show(text_page(24, 200, 0));
    sim.pass(ms(1200));
    scroll(&mut sim, 24, 200, 30);
    let scrolling = sim.panel().step;
    sim.mark();
    scroll(&mut sim, 24, 200, 120);
    assert!(sim.count(Event::Frame) <= 122 && sim.shader().is_identity(), "{}", sim.count(Event::Frame));
    sim.settle();
    assert!(sim.panel().step < scrolling * 9 / 10, "{} after {scrolling}", sim.panel().step);
}
