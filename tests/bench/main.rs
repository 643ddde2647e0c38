//! Halflight's benchmarks. `./bench` runs them, and `docs/contributors/performance.md` gives the method.

mod engine;
mod laptop;
mod reading;

use std::{
    env,
    path::PathBuf,
    process::ExitCode,
    time::{Duration, Instant},
};

use halflight_tests::{
    desk::Desk,
    laptop::{boot, is_guest},
    pictures::{photo, terminal, white_page},
    process::figure,
    sleep,
};

/// Headless, in real time: windows open, play, rest and close.
fn memory(minutes: u32) {
    let desk = Desk::default();
    let size = (640, 360);
    let compositor = desk.compositor(&["--size", "640x360"]);
    let start = Instant::now();
    for round in 0..6 * minutes {
        let mut window = desk.window("app", &white_page(size));
        for (picture, activity) in [
            (white_page(size), "fill"),
            (terminal(size), "caret"),
            (photo(size, round), "still"),
            (photo(size, round + 1), "play 24"),
        ] {
            desk.show(&mut window, &picture);
            window.say(activity);
            sleep(2.5);
        }
        if (round + 1) % minutes == 0 {
            println!("memory after {} s: {} kB", start.elapsed().as_secs(), figure(compositor.id(), "RssAnon"));
        }
    }
}

/// Fuzzes the compositor's requests, with one seed after another.
fn fuzz(minutes: u64, first_seed: u64) {
    let start = Instant::now();
    let mut requests = 0;
    let mut longest = Duration::ZERO;
    for seed in (first_seed..).take_while(|_| start.elapsed().as_secs() < 60 * minutes) {
        let outcome = halflight_tests::fuzz::round(seed);
        requests += outcome.requests;
        if outcome.longest_wait > longest {
            longest = outcome.longest_wait;
            println!("seed {seed} kept another client waiting for {longest:?}");
        }
    }
    println!("{requests} requests in {minutes} minutes, with no panic and no hang; the longest wait was {longest:?}");
}

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let (part, rest) = arguments.split_first().map_or(("", &[][..]), |(part, rest)| (part.as_str(), rest));
    let words: Vec<_> = arguments.iter().map(String::as_str).collect();
    let on_laptop = |size: &str| assert!(boot(part, &["--size", size], &words).status().unwrap().success());
    match part {
        "engine" => engine::run(&rest.iter().map(PathBuf::from).collect::<Vec<_>>()),
        "read" => reading::run(),
        "fuzz" => {
            let number = |index: usize, usual| rest.get(index).and_then(|text| text.parse().ok()).unwrap_or(usual);
            fuzz(number(0, 60), number(1, 1000));
        }
        "memory" => memory(rest.first().and_then(|minutes| minutes.parse().ok()).unwrap_or(60)),
        "cost" if rest.iter().any(|name| !laptop::CONTENDERS.contains(&name.as_str())) => {
            eprintln!("the contenders are {}", laptop::CONTENDERS.join(", "));
            return ExitCode::from(2);
        }
        "cost" if is_guest() => laptop::cost(rest),
        "caret" if is_guest() => laptop::caret(),
        "mixed" if is_guest() => laptop::mixed(),
        "cost" => assert!(boot(part, &["--machine", "intel"], &words).status().unwrap().success()),
        "mixed" => {
            for machine in if rest.is_empty() { &["ideal", "intel", "amd"] } else { &words[1..] } {
                println!("mixed use on {machine}, by the virtual panel's model:");
                assert!(boot(part, &["--machine", machine], &[part]).status().unwrap().success());
            }
        }
        "caret" => ["320x180", "960x540"].into_iter().for_each(on_laptop),
        _ => {
            eprintln!(
                "usage: ./bench real-size [OPTION...] | real-size-compositor [OPTION...] | engine [PICTURE...] | read | cost [CONTENDER...] | caret | mixed [MACHINE...] | memory [MINUTES] | fuzz [MINUTES [SEED]]"
            );
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
