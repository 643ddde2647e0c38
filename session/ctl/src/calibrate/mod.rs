//! `halflightctl calibrate`: measures the panel, and writes what it finds as a profile.

mod bench;
mod fit;
mod flicker;
mod keys;
mod meter;
mod power;
mod ramp;
mod readings;

use std::{
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, anyhow};
use bench::Bench;
use halflight_host::{places::Places, profile, settings::read_as};
use halflight_profiles::Layer;

use crate::{output_file::OutputFile, statistics::rounded, text::shown};

#[derive(clap::Args)]
pub struct Options {
    #[command(subcommand)]
    method: Method,
    /// Add the result to this profile [default: one for this panel, which Halflight then uses]
    #[arg(short, long, global = true, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Drop the readings of a run that was cut short, in place of going on from them
    #[arg(long, global = true)]
    restart: bool,
}

#[derive(clap::Subcommand)]
enum Method {
    /// Measure the backlight's curve and the panel's with a colorimeter, through ArgyllCMS
    Meter {
        /// More arguments for spotread, such as -y l
        #[arg(last = true, value_name = "SPOTREAD-ARGUMENTS")]
        arguments: Vec<String>,
    },
    /// Fit the same curves to readings in a CSV file
    Readings {
        file: PathBuf,
        /// The number in the file that stands for the full backlight
        #[arg(long, value_name = "NUMBER")]
        max_step: Option<f64>,
    },
    /// Find the backlight's curve by eye. The screen flashes
    Flicker,
    /// Fit watts to the battery's own readings
    Power {
        /// How long to hold each setting; a battery that averages slowly needs longer
        #[arg(long, default_value = "20", value_parser = seconds)]
        seconds: f64,
    },
    /// Find the fastest fall of brightness that you cannot see
    Ramp {
        /// How long each fall lasts
        #[arg(long, default_value = "5", value_parser = seconds)]
        seconds: f64,
    },
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|seconds| (0.05..=600.0).contains(seconds)).ok_or("give a number from 0.05 to 600")
}

/// Says how one of the backlight's figures was found, and keeps what is said of the others.
fn credit(layer: &mut Layer, figure: &str, how: &str) {
    let old = layer.backlight.source.take().unwrap_or_default();
    let others = old.split("; ").filter(|part| !part.is_empty() && !part.starts_with(figure));
    layer.backlight.source = Some(others.chain([&*format!("{figure} {how}")]).collect::<Vec<_>>().join("; "));
}

/// A profile as its file holds it, without the sections that are empty.
pub fn profile_text(layer: &Layer) -> Result<String> {
    let mut table = toml::Table::try_from(layer)?;
    table.retain(|_, value| value.as_table().is_none_or(|section| !section.is_empty()));
    Ok(toml::to_string(&table)?)
}

/// The profile that a calibration adds to.
struct Target {
    path: PathBuf,
    layer: Layer,
}

impl Target {
    fn open(output: Option<&Path>) -> Result<Self> {
        let places = Places::from_environment();
        let machine = profile::connectors(&places).first().map(|connector| {
            profile::machine(&places, &Default::default(), profile::output_name(connector), Some(connector))
        });
        let id = machine.unwrap_or_default().edid.id.value;
        let path = match (output, profile::folders().pop()) {
            (Some(path), _) => path.into(),
            (None, folder) => {
                let folder = folder.context("there is no folder for profiles")?;
                std::fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", shown(&folder)))?;
                let name: String = id.chars().filter(char::is_ascii_alphanumeric).collect();
                folder.join(format!("calibrated-{}.toml", if name.is_empty() { "panel" } else { &name }))
            }
        };
        // Found now, a file that cannot be read or written costs nobody a run of readings.
        drop(OutputFile::create(&path)?);
        let mut layer = if path.is_file() { read_as::<Layer>(&path)?.0 } else { Layer::default() };
        if !path.is_file() && !id.is_empty() {
            layer.matches.edid = Some(id);
        }
        Ok(Self { path, layer })
    }

    fn save(&self) -> Result<()> {
        let mut file = OutputFile::create(&self.path)?;
        file.write(profile_text(&self.layer)?.as_bytes())?;
        file.finish().map(drop)
    }
}

pub fn run(options: &Options) -> Result<()> {
    let mut target = Target::open(options.output.as_deref())?;
    let mut bench = None;
    // Made into text, a closed pipe counts as a failure: there is no profile yet.
    let findings = measure(options, &mut target, &mut bench).map_err(|error| anyhow!("{error:#}"))?;
    target.save()?;
    if let Some(bench) = &bench {
        bench.forget();
    }
    findings.iter().try_for_each(|line| writeln!(io::stdout(), "{line}"))?;
    Ok(writeln!(io::stdout(), "saved in {}", shown(&target.path))?)
}

fn measure(options: &Options, target: &mut Target, bench: &mut Option<Bench>) -> Result<Vec<String>> {
    let open = |name| Bench::open(name, options.restart);
    Ok(match &options.method {
        Method::Readings { file, max_step } => {
            let table = readings::read(file, *max_step).with_context(|| shown(file))?;
            let source = format!("fitted to {}", file.file_name().unwrap_or_default().to_string_lossy());
            fit::into(&mut target.layer, &table, &source).with_context(|| shown(file))?
        }
        Method::Meter { arguments } => meter::run(bench.insert(open("meter")?), arguments, target)?,
        Method::Flicker => flicker::run(bench.insert(open("flicker")?), &mut target.layer)?,
        Method::Power { seconds } => power::run(bench.insert(open("power")?), *seconds, &mut target.layer)?,
        Method::Ramp { seconds } => ramp::run(bench.insert(open("ramp")?), *seconds, &mut target.layer)?,
    })
}
