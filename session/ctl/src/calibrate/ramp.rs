//! Finds the fastest fall of brightness that the user cannot see, after Surace et al., section 3.4.
//!
//! A white screen is shown twice, and once its light falls in a straight line. The user must say
//! which time. The threshold is where a logistic curve through the answers reaches 75% right.

use std::time::{Duration, Instant};

use anyhow::Result;
use halflight_host::tell;
use halflight_profiles::Layer;
use halflight_protocols::Probe;

use super::{Bench, credit, keys::Keys, rounded};

/// Shares of the starting light a second.
const SLOPES: [f64; 5] = [0.08, 0.01, 0.04, 0.16, 0.02];
const TRIALS: usize = 30;
const TICK: Duration = Duration::from_millis(16);

/// The likeliest threshold of answers, each a slope and 1 if it was right.
fn threshold(rows: &[[f64; 3]]) -> f64 {
    let likelihood = |&(threshold, steepness): &(f64, f64)| -> f64 {
        // Chance is a half, and a slip of the finger one in a hundred.
        let right = |slope: f64| 0.5 + 0.49 / (1.0 + (slope / threshold).powf(-steepness));
        rows.iter().map(|&[slope, answer, _]| if answer == 1.0 { right(slope) } else { 1.0 - right(slope) }.ln()).sum()
    };
    // From half the least slope to the largest, since nothing is known beyond them.
    let thresholds = (0..=100).map(|index| 0.005 * 32f64.powf(f64::from(index) / 100.0));
    let curves = thresholds.flat_map(|threshold| [2.0, 3.0, 5.0, 8.0].map(|steepness| (threshold, steepness)));
    curves.max_by(|a, b| likelihood(a).total_cmp(&likelihood(b))).map_or(SLOPES[1], |(threshold, _)| threshold)
}

/// Shows white that falls by `slope` for `seconds` and then holds for a fifth of that.
fn show(bench: &mut Bench, keys: &Keys, slope: f64, seconds: f64) -> Result<()> {
    let user_step = (bench.output.user_brightness * f64::from(bench.output.backlight_steps)).round().max(1.0) as u32;
    let start = Instant::now();
    let mut step = user_step;
    let mut shown = None;
    loop {
        let elapsed = start.elapsed().as_secs_f64();
        let light = bench.light(user_step) * (1.0 - slope * elapsed.min(seconds)).max(0.2);
        while step > 1 && bench.light(step - 1) >= light {
            step -= 1;
        }
        if shown.replace(step) != Some(step) {
            bench.show_grey(step, 255.0)?;
        }
        if elapsed >= 1.2 * seconds {
            break;
        }
        keys.next_before(Instant::now() + TICK)?;
    }
    // Black hides the light's return, which would give the answer away.
    bench.show_grey(step, 0.0)?;
    bench.show_grey(user_step, 0.0)?;
    bench.show(Probe::default())
}

pub fn run(bench: &mut Bench, seconds: f64, layer: &mut Layer) -> Result<Vec<String>> {
    tell!(
        "In each trial the screen is white twice, and once it slowly dims. Say which time, and guess if you must. q stops."
    );
    let keys = Keys::open()?;
    for trial in bench.rows().len()..TRIALS {
        let slope = SLOPES[trial % SLOPES.len()];
        let falling = fastrand::choice(*b"12").unwrap_or(b'1');
        for (which, name) in [(b'1', "first"), (b'2', "second")] {
            tell!("Trial {} of {TRIALS}: press Enter for the {name}.", trial + 1);
            keys.choose(b"\n\r")?;
            show(bench, &keys, if which == falling { slope } else { 0.0 }, seconds)?;
        }
        tell!("Which dimmed, 1 or 2?");
        let right = keys.choose(b"12")? == falling;
        bench.note([slope, u8::from(right).into(), seconds])?;
    }
    let percent = rounded(100.0 * threshold(bench.rows()));
    layer.backlight.fastest_ramp_percent = Some(percent);
    credit(layer, "ramp", "found by a forced-choice test");
    Ok(vec![format!("you see a fall of more than {percent:.1}% of the light a second")])
}
