//! Work follows damage: counts of pixels, searches and wake-ups, on screens of two sizes.

use halflight_controller::{
    RateSupport,
    engine::{Glance, GlanceLayout, Picture, Rect, Rgb, Work},
};

use crate::{
    machine::Machine,
    motion::{longest_miss, swing},
    ms,
    sim::{Event, Sim},
};

const SIZES: [(u32, u32); 2] = [(640, 400), (1920, 1200)];
const DARK: [Rgb; 2] = [[30; 3], [212; 3]];
const WHITE: [Rgb; 2] = [[255; 3], [20; 3]];
const LETTER: (u32, u32) = (10, 20);

fn is_ink(x: u32, y: u32) -> bool {
    (5..16).contains(&(y % 20)) && (x % 10 == 2 + y / 20 % 5 || y % 20 == 6 + x / 10 % 7 && x % 10 < 8)
}

/// Text on its left half.
fn page(size: (u32, u32), [paper, ink]: [Rgb; 2], top: u32) -> Picture {
    Picture::from_fn(size.0, size.1, |x, y| if x < size.0 / 2 && is_ink(x, y + top) { ink } else { paper })
}

fn paint(picture: &mut Picture, rect: Rect, colour_at: impl Fn(u32, u32) -> Rgb) {
    let width = picture.size().0;
    for y in (rect.y as u32..).take(rect.height as usize) {
        for x in (rect.x as u32..).take(rect.width as usize) {
            picture.pixels_mut()[(y * width + x) as usize] = colour_at(x, y);
        }
    }
}

/// Our compositor, and the service on a desktop that gives samples, at each size.
fn machines() -> impl Iterator<Item = Machine> {
    let client = Machine { waits_for_desktop: true, rates: RateSupport::fixed(60.0), ..Machine::client() };
    [Machine::joint(), client].into_iter().flat_map(|machine| SIZES.map(|size| Machine { size, ..machine.clone() }))
}

#[derive(Debug, PartialEq)]
struct Counts {
    pixels_read: u64,
    pixels_measured: u64,
    searches: u64,
    wakeups: u32,
    writes: usize,
}

fn count(sim: &mut Sim, act: impl FnOnce(&mut Sim)) -> Counts {
    sim.mark();
    let (Work { pixels_read, pixels_measured, searches, .. }, wakeups) = (sim.controller.engine().work(), sim.wakeups);
    act(sim);
    let work = sim.controller.engine().work();
    Counts {
        pixels_read: work.pixels_read - pixels_read,
        pixels_measured: work.pixels_measured - pixels_measured,
        searches: work.searches - searches,
        wakeups: sim.wakeups - wakeups,
        writes: sim.count(Event::Write),
    }
}

#[test]
fn a_typed_letter_and_its_status_line_cost_the_same_on_any_screen_and_cause_no_search() {
    const LETTERS: u32 = 24;
    for colours @ [paper, ink] in [DARK, WHITE] {
        let typed = |machine: Machine| {
            let size = machine.size;
            let mut picture = page(size, colours, 0);
            let mut sim = Sim::dimmed(machine, picture.clone());
            let counts = count(&mut sim, |sim| {
                for letter in 0..LETTERS {
                    let place = |x, y| Rect { x: x as i32, y: y as i32, width: LETTER.0, height: LETTER.1 };
                    let damage = [place(size.0 / 2 + 10 * letter, 80), place(size.0 - 48, size.1 - 32)];
                    for rect in damage {
                        paint(&mut picture, rect, |x, y| if is_ink(x + 10 * letter, y) { ink } else { paper });
                    }
                    sim.show_parts(picture.clone(), &damage);
                    sim.pass(ms(if letter % 12 == 11 { 3000 } else { 150 }));
                }
            });
            assert!(sim.is_within_budget());
            counts
        };
        let counts: Vec<_> = machines().map(typed).collect();
        for pair in counts.chunks(2) {
            let Counts { pixels_read, pixels_measured, searches, wakeups, writes } = pair[1];
            assert_eq!((searches, writes), (0, 0), "{pair:?}");
            assert!((1..=2 * LETTERS * LETTER.0 * LETTER.1).contains(&(pixels_read as u32)), "{pair:?}");
            assert!(pixels_measured <= u64::from(LETTERS) * 2 * 6 * 256 && wakeups <= 3 * LETTERS, "{pair:?}");
            assert_eq!((pair[0].pixels_read, pair[0].searches, pair[0].writes), (pixels_read, 0, 0), "{pair:?}");
            assert!(wakeups <= pair[0].wakeups, "{pair:?}");
        }
    }
}

#[test]
fn a_new_window_is_read_once_and_its_like_needs_no_search() {
    for machine in machines() {
        let size = machine.size;
        let mut sim = Sim::dimmed(machine, page(size, DARK, 0));
        let mut switch_to = |picture: Picture| {
            let counts = count(&mut sim, |sim| {
                sim.show(picture);
                sim.settle();
            });
            assert!(sim.is_within_budget() && counts.pixels_read == Rect::of_size(size).area(), "{counts:?}");
            counts
        };
        let alike = switch_to(page(size, DARK, 7));
        assert!(alike.searches == 0 && alike.writes == 0 && alike.pixels_measured <= alike.pixels_read, "{alike:?}");
        assert!(switch_to(page(size, WHITE, 0)).writes > 0);
    }
}

#[test]
fn a_scroll_is_read_once_at_each_rest_and_its_text_keeps_its_light() {
    for machine in machines() {
        let size = machine.size;
        let pages: Vec<_> = (0..6).map(|frame| page(size, DARK, 17 * frame)).collect();
        let mut sim = Sim::dimmed(machine, pages[0].clone());
        let scroll = |sim: &mut Sim| {
            for frame in 1..=18 {
                sim.show(pages[frame % pages.len()].clone());
                sim.pass(ms(33));
            }
            sim.pass(ms(2400));
        };
        for _ in 0..2 {
            scroll(&mut sim);
        }
        let counts = count(&mut sim, |sim| (0..3).for_each(|_| scroll(sim)));
        // Our compositor also checks the first frame, which may be a new window.
        let reads = if sim.controller.capabilities().shader { 6 } else { 3 };
        assert!(counts.pixels_read <= reads * Rect::of_size(size).area(), "{counts:?}");
        assert!(counts.pixels_measured <= counts.pixels_read && counts.writes == 0, "{counts:?} {:?}", sim.writes());
        assert_eq!(sim.count(Event::Table), 0, "the curve changes with each scroll");
        assert!(swing(&sim, 212) <= 0.05 && sim.is_within_budget() && sim.panel().step <= 600, "{:?}", sim.panel());
    }
}

#[test]
fn a_small_video_is_only_sampled_while_it_plays_and_only_its_own_pixels_are_read_at_its_end() {
    for machine in machines() {
        let size = machine.size;
        let video = Rect { x: size.0 as i32 / 2, y: 40, width: size.0 / 3, height: size.1 / 3 };
        let mut picture = page(size, DARK, 0);
        let mut sim = Sim::dimmed(machine, picture.clone());
        let mut play = |sim: &mut Sim, frames: std::ops::Range<u32>| {
            for frame in frames {
                paint(&mut picture, video, |x, y| [(40 + (x + 3 * frame + y / 2) % 120) as u8; 3]);
                sim.show_parts(picture.clone(), &[video]);
                sim.pass(ms(40));
            }
        };
        play(&mut sim, 0..25);
        let playing = count(&mut sim, |sim| play(sim, 25..75));
        assert!(playing.pixels_read == 0 && playing.searches <= 13 && sim.panel().step <= 656, "{playing:?}");
        assert_eq!(count(&mut sim, Sim::settle).pixels_read, video.area());
    }
}

#[test]
fn a_bright_word_between_the_samples_is_right_in_time_and_the_light_comes_back_when_it_goes() {
    for machine in machines().filter(|machine| machine.size == SIZES[0]) {
        let size = machine.size;
        let dim = Picture::filled(size.0, size.1, [90; 3]);
        let mut sim = Sim::dimmed(machine, dim.clone());
        let dimmed = sim.panel().step;
        let word = Rect { x: 208, y: 0, width: 64, height: 16 };
        let layout = GlanceLayout::new(size.0, size.1);
        let cells = (0..layout.size().0).flat_map(|column| (0..4).map(move |row| (column, row)));
        let sampled: Vec<_> = cells.map(|(column, row)| layout.source(column, row)).collect();
        let mut marked = dim.clone();
        paint(&mut marked, word, |x, y| if x % 2 == 0 && !sampled.contains(&(x, y)) { [255; 3] } else { [90; 3] });
        assert!(Glance::of(&marked) == Glance::of(&dim));
        sim.mark();
        sim.show_parts(marked, &[word]);
        sim.pass(ms(3000));
        assert!((ms(1)..=ms(250)).contains(&longest_miss(&sim)), "{:?} {:?}", longest_miss(&sim), sim.writes());
        sim.show_parts(dim, &[word]);
        sim.settle();
        assert!(sim.panel().step <= dimmed + dimmed / 10, "{dimmed}, and then {:?}", sim.writes());
    }
}

#[test]
fn light_that_is_kept_for_a_badge_falls_in_the_end_though_small_changes_come_meanwhile() {
    for machine in machines().filter(|machine| machine.size == SIZES[0]) {
        let size = machine.size;
        let mut picture = Picture::filled(size.0, size.1, [90; 3]);
        let mut sim = Sim::dimmed(machine, picture.clone());
        let dimmed = sim.panel().step;
        let badge = Rect { x: 200, y: 100, width: 48, height: 32 };
        let dot = Rect { x: 0, y: 0, width: 4, height: 4 };
        for (rect, code) in [(badge, 255), (badge, 90), (dot, 80)] {
            paint(&mut picture, rect, |_, _| [code; 3]);
            sim.show_parts(picture.clone(), &[rect]);
            sim.pass(ms(1500));
        }
        assert!(sim.panel().step > dimmed + dimmed / 4, "{:?}", sim.writes());
        sim.settle();
        assert!(sim.is_within_budget() && sim.panel().step <= dimmed + dimmed / 10, "{dimmed}: {:?}", sim.writes());
    }
}
