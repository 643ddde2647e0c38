//! Sends seeded random requests, of every protocol on offer, to a headless compositor.

mod client;
mod interfaces;
mod offences;
mod wire;

use std::{
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::{Duration, Instant},
};

use client::{Client, Fatalities};
pub use offences::{OFFENCES, Offence, offend};
use wire::Wire;

use crate::desk::{DISPLAY, Desk};

/// Clients come one after another, so many to a compositor.
const CLIENTS_A_ROUND: u64 = 100;
/// Only the last of them may lock the screen or change the outputs, which hides much from the rest.
const DISRUPTIVE_CLIENTS: u64 = 15;
const REQUESTS_A_CLIENT: u32 = 150;

#[derive(Debug, Default)]
pub struct Outcome {
    pub requests: u64,
    /// The longest that a well-behaved client waited for an answer.
    pub longest_wait: Duration,
}

/// Runs one compositor's round. Panics if the compositor panics, hangs or ends.
pub fn round(seed: u64) -> Outcome {
    let desk = Desk::default();
    desk.configure("[desktop]\nxwayland = false");
    let compositor = desk.compositor(&["--size", "320x180", "--size", "160x120"]);
    let socket = desk.path(&format!("run/{DISPLAY}"));
    let is_over = AtomicBool::new(false);
    let mut outcome = Outcome::default();
    let mut random = fastrand::Rng::with_seed(seed);
    let mut fatalities = Fatalities::default();
    thread::scope(|scope| {
        let bystander = scope.spawn(|| {
            let mut wire = Wire::connect(&socket).ok()?;
            let mut longest = Duration::ZERO;
            while !is_over.load(Ordering::Relaxed) {
                let start = Instant::now();
                wire.roundtrip().ok()?;
                longest = longest.max(start.elapsed());
                thread::sleep(Duration::from_millis(5));
            }
            Some(longest)
        });
        let mut failure = None;
        // Each client outlives the next one's requests, so that clients meet.
        let mut previous = None;
        for index in 0..CLIENTS_A_ROUND {
            let is_disruptive = index >= CLIENTS_A_ROUND - DISRUPTIVE_CLIENTS;
            let mut client = Client::start(&socket, random.fork(), is_disruptive);
            let sent = client.as_mut().map(|client| client.run(REQUESTS_A_CLIENT, &mut fatalities));
            outcome.requests += u64::from(sent.unwrap_or(0));
            if sent.is_none() || compositor.count("panicked") > 0 || bystander.is_finished() {
                failure = Some([previous, client].map(|client| client.map(Client::into_history)));
                break;
            }
            previous = client;
        }
        is_over.store(true, Ordering::Relaxed);
        let longest = bystander.join().unwrap();
        assert!(
            failure.is_none() && longest.is_some(),
            "seed {seed}: the compositor panicked, hung or ended after {failure:#?}\nIt said:\n{}",
            compositor
                .lines()
                .iter()
                .skip_while(|line| !line.contains("panicked"))
                .take(60)
                .fold(String::new(), |all, line| all + line + "\n")
        );
        outcome.longest_wait = longest.unwrap_or_default();
    });
    outcome
}
