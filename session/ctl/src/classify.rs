//! `halflightctl classify`: the class that the compositor would give a picture.

use std::{io::Write, path::PathBuf};

use anyhow::{Context, Result};
use halflight_engine::{Classification, Glance};
use serde::Serialize;

use crate::{media::open_picture, progress::Progress, text::shown};

#[derive(clap::Args)]
pub struct Options {
    /// Print an array of objects, in the order of the arguments
    #[arg(long)]
    json: bool,
    /// PNG, JPEG or WebP files, or any others that ffmpeg reads
    #[arg(required = true, value_name = "PICTURE")]
    pictures: Vec<PathBuf>,
}

#[derive(Serialize)]
struct Entry {
    path: String,
    #[serde(flatten)]
    classification: Classification,
}

pub fn run(options: &Options) -> Result<()> {
    let mut progress = Progress::new("pictures", Some(options.pictures.len() as u64));
    let mut entries = Vec::new();
    for path in &options.pictures {
        let picture = open_picture(path).with_context(|| shown(path))?;
        entries.push(Entry {
            path: path.to_string_lossy().into(),
            classification: Classification::of(&Glance::of(&picture)),
        });
        progress.step();
    }
    drop(progress);

    let mut out = std::io::stdout().lock();
    if options.json {
        return Ok(writeln!(out, "{}", serde_json::to_string_pretty(&entries)?)?);
    }
    writeln!(out, "{:11} {:>6} {:>5} {:>10}  path", "class", "cdm", "cdc", "image_area")?;
    for (path, entry) in options.pictures.iter().zip(entries) {
        let Classification { class, cdm, cdc, image_area, .. } = entry.classification;
        writeln!(out, "{class:11} {cdm:6.2} {cdc:5.2} {image_area:10.2}  {}", shown(path))?;
    }
    Ok(())
}
