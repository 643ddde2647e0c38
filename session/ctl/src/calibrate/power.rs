//! Fits watts to the battery's own readings: draw = rest + a × light + b × rate.

use std::{thread, time::Duration};

use anyhow::{Context, Result, bail};
use halflight_host::{places::Places, tell};
use halflight_profiles::Layer;
use halflight_protocols::Probe;

use super::{Bench, rounded};
use crate::{machine::discharging_battery, progress::Progress, statistics::student_t};

const POSITIONS: [f64; 3] = [1.0, 0.55, 0.1];
/// Every setting comes in each round, in turn forward and backward, so that drift cancels.
const ROUNDS: usize = 4;
const SAMPLES: u32 = 10;

/// What all batteries give together.
fn watts(places: &Places) -> Result<f64> {
    discharging_battery(places)?.watts.context("the battery reports neither its power nor its current")
}

/// The slopes on light and on rate, each with half its 95% interval. Every light comes with every
/// rate equally often, so the two can be fitted apart.
fn fit(rows: &[[f64; 3]]) -> [Option<(f64, f64)>; 2] {
    let mean = |column: usize| rows.iter().map(|row| row[column]).sum::<f64>() / rows.len() as f64;
    let centred: Vec<_> = rows.iter().map(|row| [0, 1, 2].map(|column| row[column] - mean(column))).collect();
    let sum = |a: usize, b: usize| centred.iter().map(|row| row[a] * row[b]).sum::<f64>();
    let slopes = [0, 1].map(|column| (sum(column, column) > 1e-9).then(|| sum(column, 2) / sum(column, column)));
    let [on_light, on_rate] = slopes.map(|slope| slope.unwrap_or(0.0));
    let freedom = (rows.len() - 1 - slopes.iter().flatten().count()) as f64;
    let variance =
        centred.iter().map(|row| (row[2] - on_light * row[0] - on_rate * row[1]).powi(2)).sum::<f64>() / freedom;
    let t = student_t(freedom as usize);
    [0, 1].map(|column| slopes[column].map(|slope| (slope, t * (variance / sum(column, column)).sqrt())))
}

pub fn run(bench: &mut Bench, seconds: f64, layer: &mut Layer) -> Result<Vec<String>> {
    let places = Places::from_environment();
    watts(&places)?;
    let offered = || bench.output.refresh_rates.iter().copied();
    let mut rates: Vec<_> = [offered().reduce(f64::max), offered().reduce(f64::min)].into_iter().flatten().collect();
    rates.dedup();
    let round: Vec<_> =
        bench.steps(&POSITIONS).into_iter().flat_map(|step| rates.iter().map(move |&hz| (step, hz))).collect();
    let there_and_back = round.iter().chain(round.iter().rev()).cycle();
    let left: Vec<_> = there_and_back.take(ROUNDS * round.len()).skip(bench.rows().len()).collect();
    tell!("The screen will be white for {:.0} s. Leave the machine idle; Ctrl+C stops.", left.len() as f64 * seconds);

    let mut progress = Progress::new("settings", Some(left.len() as u64));
    for &(step, hz) in left {
        bench.show(Probe { step: Some(step), grey: Some(255.0), refresh_hz: Some(hz as f32) })?;
        // A battery's reading lags, so the first half is not counted.
        let half = Duration::from_secs_f64(seconds / 2.0);
        thread::sleep(half);
        let sample = |_| {
            thread::sleep(half / SAMPLES);
            watts(&places)
        };
        bench.note([bench.light(step), hz, (0..SAMPLES).map(sample).sum::<Result<f64>>()? / f64::from(SAMPLES)])?;
        progress.step();
    }
    drop(progress);

    let [light, rate] = fit(bench.rows());
    let (watts, error) = light.context("this backlight has too few steps to measure")?;
    if watts <= error || watts > 200.0 {
        bench.forget();
        bail!(
            "the backlight's power is lost in the noise, at {watts:.2} ± {error:.2} W; try more --seconds on an idle machine"
        );
    }
    let power = &mut layer.power;
    power.source = Some("fitted to the battery's readings".into());
    power.backlight_watts = Some(rounded(watts));
    power.backlight_watts_error = Some(rounded(error));
    let mut findings = vec![format!("the full backlight takes {watts:.3} ± {error:.3} W (95% interval)")];
    if let Some((per_hz, error)) = rate {
        power.watts_per_hz = Some(rounded(per_hz.clamp(0.0, 1.0)));
        power.watts_per_hz_error = Some(rounded(error));
        findings.push(format!("each Hz takes {:.2} ± {:.2} mW", 1000.0 * per_hz, 1000.0 * error));
    }
    Ok(findings)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_interval_holds_the_truth_nineteen_times_in_twenty() {
        let mut random = fastrand::Rng::with_seed(5);
        let run = |_: &u32| {
            let settings =
                [1.0, 0.5, 0.1].into_iter().flat_map(|light| [(light, 120.0), (light, 48.0)]).cycle().take(24);
            let rows: Vec<_> =
                settings.map(|(light, hz)| [light, hz, 5.0 + 3.0 * light + 0.01 * hz + random.f64()]).collect();
            let (watts, error) = super::fit(&rows)[0].unwrap();
            (watts - 3.0).abs() <= error
        };
        assert!((930..=970).contains(&(0..1000).filter(run).count()));
    }
}
