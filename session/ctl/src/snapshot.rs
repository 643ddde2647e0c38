//! `halflightctl snapshot`: a picture of what Halflight is doing to the screen.

use std::{fs, io::Cursor, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use halflight_protocols::{Request, Response};
use image::{ImageFormat, RgbImage};

use crate::{host, output_file::OutputFile};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Frame {
    /// What the apps drew
    Source,
    /// What is sent to the panel
    Sent,
    /// What the viewer gets: that, under the lowered backlight
    Seen,
}

#[derive(clap::Args)]
pub struct Options {
    /// The file to write
    #[arg(value_name = "FILE.png")]
    output: PathBuf,
    /// Save one frame, in place of all three side by side
    #[arg(long, value_enum)]
    only: Option<Frame>,
}

pub fn run(options: &Options) -> Result<()> {
    let mut file = OutputFile::create(&options.output)?;
    let Response::Snapshot(snapshot) = host::compositor()?.request(&Request::Snapshot)? else {
        bail!("the compositor's answer was not a snapshot");
    };
    let bytes = fs::read(&snapshot.path).with_context(|| format!("cannot read {}", snapshot.path.display()))?;
    let _ = fs::remove_file(&snapshot.path);
    let (pixels, (width, height)) = (bytes.as_chunks::<3>().0, snapshot.size);
    ensure!(
        pixels.len() == 2 * width as usize * height as usize,
        "another snapshot was taken at the same moment; try again"
    );

    let (source, sent) = pixels.split_at(pixels.len() / 2);
    let scale = snapshot.backlight.powf(snapshot.gamma.recip());
    let frames = options.only.map_or(vec![Frame::Source, Frame::Sent, Frame::Seen], |only| vec![only]);
    let picture = RgbImage::from_fn(width * frames.len() as u32, height, |x, y| {
        let at = y as usize * width as usize + (x % width) as usize;
        image::Rgb(match frames[(x / width) as usize] {
            Frame::Source => source[at],
            Frame::Sent => sent[at],
            Frame::Seen => sent[at].map(|code| (f32::from(code) * scale).round() as u8),
        })
    });
    let mut png = Cursor::new(Vec::new());
    picture.write_to(&mut png, ImageFormat::Png)?;
    file.write(png.get_ref())?;
    file.finish().map(drop)
}
