//! Reads a lux table with a colorimeter, through ArgyllCMS's `spotread`.

use std::{
    io::ErrorKind,
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, bail};
use halflight_host::tell;

use super::{
    Bench, Target,
    fit::{self, Reading},
};
use crate::{output_file::OutputFile, progress::Progress, text::shown};

const POSITIONS: [f64; 10] = [1.0, 0.82, 0.66, 0.52, 0.4, 0.3, 0.21, 0.14, 0.09, 0.05];
const CODES: [f64; 8] = [255.0, 208.0, 168.0, 128.0, 96.0, 64.0, 32.0, 0.0];
/// Liquid crystals need this long.
const SETTLE: Duration = Duration::from_millis(80);

/// One reading of luminance, in cd/m².
fn read(arguments: &[String]) -> Result<f64> {
    let mut said = String::new();
    // `-O` spends a run on the instrument's own calibration, if one is due.
    for _ in 0..2 {
        let output = match Command::new("spotread").args(["-e", "-O"]).args(arguments).stdin(Stdio::null()).output() {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("spotread was not found; install ArgyllCMS (Debian's argyll)")
            }
            output => output.context("cannot start spotread")?,
        };
        said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into();
        let xyz = said.split_once("Result is XYZ:").map(|(_, rest)| rest.split_whitespace());
        if let Some(luminance) = xyz.and_then(|mut xyz| xyz.nth(1)?.parse::<f64>().ok()).filter(|y| y.is_finite()) {
            return Ok(luminance.max(0.0));
        }
    }
    let mut lines = said.lines().map(str::trim).filter(|line| !line.is_empty());
    let cause = lines.clone().find(|line| line.starts_with("Diagnostic")).or(lines.next_back());
    bail!("spotread gave no reading ({}); run this again to go on", cause.unwrap_or("it said nothing"))
}

pub fn run(bench: &mut Bench, arguments: &[String], target: &mut Target) -> Result<Vec<String>> {
    let patches: Vec<_> = bench.steps(&POSITIONS).into_iter().flat_map(|step| CODES.map(|code| (step, code))).collect();
    let left = &patches[bench.rows().len().min(patches.len())..];
    tell!("The screen will be plain grey for {} readings. Keep the instrument on it; Ctrl+C stops.", left.len());
    let mut progress = Progress::new("readings", Some(left.len() as u64));
    for &(step, code) in left {
        bench.show_grey(step, code)?;
        thread::sleep(SETTLE);
        bench.note([bench.position(step), code, read(arguments)?])?;
        progress.step();
    }
    drop(progress);

    let path = target.path.with_extension("csv");
    let mut table = OutputFile::create(&path)?;
    table.write(b"backlight %,grey,luminance\n")?;
    for [position, code, light] in bench.rows() {
        table.write(format!("{:.4},{code},{light}\n", 100.0 * position).as_bytes())?;
    }
    table.finish()?;
    // Whatever the fit says, the readings are safe, and going on from them would only fail again.
    let readings: Vec<_> =
        bench.rows().iter().map(|&[position, code, light]| Reading { position, code, light }).collect();
    let fitted = fit::into(&mut target.layer, &fit::Table { readings, in_candelas: true }, "measured with spotread");
    let mut findings = fitted.inspect_err(|_| bench.forget()).with_context(|| shown(&path))?;
    findings.push(format!("the lux table is in {}", shown(&path)));
    Ok(findings)
}
