//! Fits the backlight's curve and the panel's to a lux table: light = B(position) × T(code).

use anyhow::{Result, bail, ensure};
use halflight_engine::LightCurve;
use halflight_profiles::Layer;

use super::{credit, rounded};

/// An instrument's noise: this share of a reading, and this share of the brightest.
const NOISE: (f64, f64) = (0.02, 0.0005);
/// A table that is further than this from any product of two curves is not one panel's.
const WORST_MISFIT: f64 = 0.1;
/// A gamma that is this near to the transfer curve stands for it.
const GAMMA_SUFFICES: f64 = 0.01;
/// Darker codes are mostly noise and leak.
const MIN_CODE: f64 = 24.0;

#[derive(Debug, Clone, Copy)]
pub struct Reading {
    /// The share of the backlight's range.
    pub position: f64,
    pub code: f64,
    pub light: f64,
}

pub struct Table {
    pub readings: Vec<Reading>,
    pub in_candelas: bool,
}

impl std::fmt::Display for Reading {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "backlight {}%, grey {} reads {}", rounded(100.0 * self.position), rounded(self.code), self.light)
    }
}

/// More backlight, or a lighter grey, must never give less light.
fn check_monotonic(readings: &[Reading], peak: f64) -> Result<()> {
    let keys: [fn(&Reading) -> [f64; 2]; 2] = [|each| [each.code, each.position], |each| [each.position, each.code]];
    let mut faults = Vec::new();
    for key in keys {
        let mut sorted = readings.to_vec();
        // No reading is negative, so its bits sort as it does.
        sorted.sort_by_key(|each| (key(each).map(f64::to_bits), !each.light.to_bits()));
        for line in sorted.chunk_by(|a, b| key(a)[0] == key(b)[0]) {
            let mut brightest = line[0];
            for &next in line {
                if next.light < brightest.light * (1.0 - NOISE.0) - NOISE.1 * peak {
                    faults.push(format!("{brightest}, but {next}"));
                }
                brightest = if next.light > brightest.light { next } else { brightest };
            }
        }
    }
    match &faults[..] {
        [] => Ok(()),
        [only] => bail!("the readings are not monotonic, so nothing is fitted: {only}"),
        [first, rest @ ..] => {
            bail!("the readings are not monotonic, so nothing is fitted: {first}; and {} more", rest.len())
        }
    }
}

/// Each distinct value of `key`, with a factor of 1 to start from.
fn levels(readings: &[Reading], key: fn(&Reading) -> f64) -> Vec<[f64; 2]> {
    let mut levels: Vec<_> = readings.iter().map(|reading| [key(reading), 1.0]).collect();
    levels.sort_by(|a, b| a[0].total_cmp(&b[0]));
    levels.dedup();
    levels
}

fn index(levels: &[[f64; 2]], level: f64) -> usize {
    levels.partition_point(|each| each[0] < level)
}

/// Sets each factor in `own` to the best one, given `other`. Errors are relative, down to `noise`.
fn refit(own: &mut [[f64; 2]], other: &[[f64; 2]], cells: impl Iterator<Item = (f64, f64, f64)>, noise: f64) {
    let mut sums = vec![(0.0, 0.0); own.len()];
    for (level, other_level, light) in cells {
        let factor = other[index(other, other_level)][1];
        let weight = (light + noise).powi(-2);
        let sum = &mut sums[index(own, level)];
        *sum = (sum.0 + weight * factor * light, sum.1 + weight * factor * factor);
    }
    own.iter_mut().zip(sums).for_each(|(level, (top, bottom))| level[1] = top / f64::max(bottom, f64::MIN_POSITIVE));
}

/// The points that a profile can hold: rising, few enough, and ending at `[1, 1]`. Past the last
/// reading, the last stretch goes on as a power.
fn as_curve(levels: &[[f64; 2]]) -> Option<Vec<[f64; 2]>> {
    let last = levels.last()?;
    let before = levels.iter().rfind(|each| each[0] > 0.0 && each[0] < 0.9 * last[0])?;
    let full = last[1] * last[0].powf(-(last[1] / before[1]).ln() / (last[0] / before[0]).ln());
    let least = levels.iter().map(|each| each[0]).find(|&level| level > 0.0)?;
    let spacing = if levels.len() < LightCurve::MAX_POINTS { 0.999 } else { least.powf(1.0 / 30.0) };
    let mut points = vec![[1.0, 1.0]];
    for point in levels.iter().rev().map(|&[level, light]| [rounded(level), rounded(light / full)]) {
        let above = points[points.len() - 1];
        if point[0] > 0.0 && point[0] <= above[0] * spacing && point[1] > 1e-9 && point[1] < above[1] {
            points.push(point);
        }
    }
    points.reverse();
    (points.len() >= 2 && points[0][1] < 0.9).then_some(points)
}

/// The gamma, and the light that it gives white.
fn gamma_of(opened: &[[f64; 2]]) -> Option<(f64, f64)> {
    let points: Vec<_> = opened.iter().filter(|[code, light]| code * 255.0 >= MIN_CODE && *light > 0.0).collect();
    // Bright codes are measured best, and set how far the backlight can fall.
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        points.iter().map(|[code, light]| code * of(code.ln(), light.ln())).sum::<f64>()
            / points.iter().map(|point| point[0]).sum::<f64>()
    };
    let (x, y) = (mean(&|x, _| x), mean(&|_, y| y));
    let gamma = mean(&|a, b| (a - x) * (b - y)) / mean(&|a, _| (a - x).powi(2));
    (points.len() >= 2).then(|| (gamma, (y - gamma * x).exp()))
}

/// Puts the curves in `layer`, and gives what was found in words.
pub fn into(layer: &mut Layer, table: &Table, source: &str) -> Result<Vec<String>> {
    let readings = &table.readings;
    let peak = readings.iter().map(|reading| reading.light).fold(0.0, f64::max);
    ensure!(peak > 0.0, "every reading is zero; was the instrument on the screen?");
    check_monotonic(readings, peak)?;

    let mut lit = levels(readings, |each| each.position);
    let mut passed = levels(readings, |each| each.code);
    ensure!(lit.len().max(passed.len()) >= 3, "it needs three backlight levels or three greys, at least");
    let noise = 4.0 * NOISE.1 * peak;
    for _ in 0..200 {
        refit(&mut passed, &lit, readings.iter().map(|each| (each.code, each.position, each.light)), noise);
        refit(&mut lit, &passed, readings.iter().map(|each| (each.position, each.code, each.light)), noise);
    }
    let fitted = |each: &Reading| lit[index(&lit, each.position)][1] * passed[index(&passed, each.code)][1];
    let misfit = |each: &Reading| (fitted(each) - each.light).abs() / (each.light + noise);
    let worst = readings.iter().max_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or(&readings[0]);
    ensure!(
        misfit(worst) <= WORST_MISFIT,
        "the readings do not fit one panel: {worst}, and the others imply {}; look for stray light, or the driver's own dimming",
        rounded(fitted(worst))
    );
    let mut findings =
        vec![format!("{} readings, all within {:.1}% of the fit", readings.len(), 100.0 * misfit(worst))];

    if lit.len() >= 3 {
        let Some(curve) = as_curve(&lit) else {
            bail!("the light hardly follows the backlight; is it the right device?")
        };
        let made = LightCurve::new(&curve.iter().map(|point| point.map(|share| share as f32)).collect::<Vec<_>>());
        findings.extend(
            made.map(|curve| {
                format!("half the backlight's steps give {:.1}% of its light", 100.0 * curve.light_at(0.5))
            }),
        );
        layer.backlight.curve = Some(curve);
        credit(layer, "curve", source);
    }
    let black = Some(passed[0]).filter(|first| first[0] == 0.0).map(|first| first[1]);
    let opened: Vec<_> = passed.iter().map(|&[code, light]| [code / 255.0, light - black.unwrap_or(0.0)]).collect();
    if let Some((gamma, white)) = gamma_of(&opened) {
        ensure!((1.0..=4.0).contains(&gamma), "the greys give a gamma of {gamma:.2}; they must be codes from 0 to 255");
        let strays = |[code, light]: &[f64; 2]| {
            code * 255.0 >= MIN_CODE && (light / (white * code.powf(gamma)) - 1.0).abs() > GAMMA_SUFFICES
        };
        let reaches_white = opened[opened.len() - 1][0] == 1.0;
        let panel = &mut layer.panel;
        panel.gamma = Some(rounded(gamma));
        panel.source = Some(source.into());
        panel.transfer = if reaches_white && opened.iter().any(strays) { as_curve(&opened) } else { None };
        panel.black_leak =
            black.map(|black| rounded(black / (black + white))).filter(|leak| (1e-5..=0.1).contains(leak));
        let at_full = readings.iter().find(|each| table.in_candelas && each.position == 1.0 && each.code == 255.0);
        panel.peak_luminance = at_full
            .map(|each| rounded(each.light))
            .filter(|peak| (1.0..=10_000.0).contains(peak))
            .or(panel.peak_luminance);
        findings.push(format!(
            "gamma {gamma:.3}{}",
            if panel.transfer.is_some() { ", with a transfer curve for the rest" } else { "" }
        ));
    }
    Ok(findings)
}
