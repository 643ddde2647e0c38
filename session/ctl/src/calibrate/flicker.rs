//! Finds the backlight's curve by eye: the user nulls the flicker between a plain grey and a
//! dimmed, compensated one.
//!
//! That gives the compensation itself, so it holds even if the assumed gamma is wrong.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use halflight_host::tell;
use halflight_profiles::Layer;

use super::{Bench, credit, keys::Keys, rounded};

const POSITIONS: [f64; 7] = [1.0, 0.78, 0.58, 0.42, 0.28, 0.17, 0.1];
const PLAIN_GREY: f64 = 110.0;
/// One key changes the grey's light by about 1%.
const KEY_CODES: f64 = 0.5;
/// Each change can flash once, where backlight and picture arrive apart: two flashes a second.
const HOLD: Duration = Duration::from_millis(500);

const WARNING: &str = "\
WARNING: the whole screen will flash, up to twice a second. Do not go on if you, or anyone who can
see it, may be sensitive to flashing light.

It will be plain grey, and swing between two backlight levels. Press Up and Down, or + and -, until
the swing is least; pay no heed to a blink at each change. Enter takes the next level, and q stops.
Press y to begin.";

pub fn run(bench: &mut Bench, layer: &mut Layer) -> Result<Vec<String>> {
    let steps = bench.steps(&POSITIONS);
    let gamma = f64::from(bench.model.gamma);
    ensure!(steps.len() >= 3, "this backlight has too few steps to have a curve");
    tell!("{WARNING}");
    let keys = Keys::open()?;
    ensure!(keys.choose(b"yn")? == b'y', "stopped, and nothing was shown");

    for pair in steps.windows(2).skip(bench.rows().len()) {
        let mut grey = (PLAIN_GREY * (bench.light(pair[0]) / bench.light(pair[1])).powf(gamma.recip())).min(255.0);
        let mut taken = false;
        for hold in 0.. {
            bench.show_grey(pair[hold % 2], if hold % 2 == 1 { grey } else { PLAIN_GREY })?;
            // Keys never cut a hold short, so no hand can make it flash faster.
            let until = Instant::now() + HOLD;
            while let Some(key) = keys.next_before(until)? {
                match key {
                    b'+' | b'=' | b'A' if !taken => grey = (grey + KEY_CODES).min(255.0),
                    b'-' | b'B' if !taken => grey = (grey - KEY_CODES).max(PLAIN_GREY + KEY_CODES),
                    // A level cannot be taken before both of its halves have been seen.
                    b'\n' | b'\r' => taken = hold > 0,
                    _ => {}
                }
            }
            if taken {
                break;
            }
        }
        bench.note([bench.position(pair[1]), PLAIN_GREY, grey])?;
    }

    let mut curve = vec![[1.0, 1.0]];
    for &[position, plain, grey] in bench.rows() {
        curve.insert(0, [rounded(position), rounded(curve[0][1] * (plain / grey).powf(gamma))]);
    }
    let findings = curve.iter().map(|[position, light]| {
        format!("{:3.0}% of the steps give {:.1}% of the light", 100.0 * position, 100.0 * light)
    });
    let findings = findings.collect();
    layer.backlight.curve = Some(curve);
    credit(layer, "curve", &format!("found by eye, at gamma {gamma:.2}"));
    Ok(findings)
}
