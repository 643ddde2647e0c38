//! Follows the damage on the panel's part of the X screen, and has the server copy pixels into the service's memory.

use std::{
    fs::File,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use halflight_engine::{Rect, Region};
use x11rb::{
    protocol::{
        damage::{ConnectionExt as _, DamageWrapper, ReportLevel},
        shm::{ConnectionExt as _, Seg, SegWrapper},
        xproto::{Drawable, ImageFormat, Rectangle},
    },
    rust_connection::RustConnection,
};

use super::{sampler::Sampler, server::Server};
use crate::adapter::messages::Report;

pub struct Screen<'a> {
    server: &'a Server,
    /// Where the panel lies on the X screen.
    area: Rect,
    damage: DamageWrapper<&'a RustConnection>,
    sampler: Sampler<'a>,
    /// The service's memory, by its names. This process never maps it.
    segments: Vec<(PathBuf, SegWrapper<&'a RustConnection>)>,
    /// What has been drawn on since the last sample, measured from the panel's corner.
    unsampled: Region,
}

fn rect_of(Rectangle { x, y, width, height }: Rectangle) -> Rect {
    Rect { x: x.into(), y: y.into(), width: width.into(), height: height.into() }
}

impl<'a> Screen<'a> {
    /// All of it counts as damaged at first.
    pub fn watch(server: &'a Server, area: Rectangle) -> Result<Self> {
        let connection = &server.connection;
        let area = rect_of(area);
        Ok(Self {
            server,
            area,
            damage: DamageWrapper::create(connection, server.root, ReportLevel::DELTA_RECTANGLES)?,
            sampler: Sampler::new(server, area)?,
            segments: Vec::new(),
            unsampled: Region::whole((area.width, area.height)),
        })
    }

    pub fn has_changed(&self) -> bool {
        !self.unsampled.is_empty()
    }

    /// `drawn` is a part of the X screen, on any output.
    pub fn note_damage(&mut self, drawn: Rectangle) {
        if let Some(rect) = rect_of(drawn).intersection(self.area) {
            self.unsampled.add(Rect { x: rect.x - self.area.x, y: rect.y - self.area.y, ..rect });
        }
    }

    /// Leaves a sample in `file`, or the damage itself if that is small.
    pub fn sample(&mut self, file: &Path, max_patch_pixels: u64) -> Result<Report> {
        let damage = std::mem::take(&mut self.unsampled);
        // The server reports only what it does not hold as damaged already.
        self.server.connection.damage_subtract(self.damage.damage(), x11rb::NONE, x11rb::NONE)?;
        let rects = damage.rects().to_vec();
        self.sampler.note_damage(&rects);
        if damage.area() <= max_patch_pixels {
            self.copy(file, &rects)?;
            return Ok(Report::Patch { rects });
        }
        let (pixmap, size) = self.sampler.gather()?;
        self.copy_from(pixmap, (0, 0), file, &[Rect::of_size(size)])?;
        Ok(Report::Sample { damage: rects })
    }

    /// Leaves the pixels of `rects` in `file`, one rectangle after another.
    pub fn copy(&mut self, file: &Path, rects: &[Rect]) -> Result<()> {
        self.copy_from(self.server.root, (self.area.x, self.area.y), file, rects)
    }

    fn copy_from(&mut self, source: Drawable, corner: (i32, i32), file: &Path, rects: &[Rect]) -> Result<()> {
        let segment = self.segment(file)?;
        let connection = &self.server.connection;
        let mut offset = 0;
        let mut copies = Vec::new();
        for rect in rects {
            let (x, y) = ((corner.0 + rect.x) as i16, (corner.1 + rect.y) as i16);
            let (width, height) = (rect.width as u16, rect.height as u16);
            copies.push(connection.shm_get_image(
                source,
                x,
                y,
                width,
                height,
                !0,
                ImageFormat::Z_PIXMAP.into(),
                segment,
                offset,
            )?);
            offset += 4 * rect.area() as u32;
        }
        for copy in copies {
            copy.reply()?;
        }
        Ok(())
    }

    fn segment(&mut self, path: &Path) -> Result<Seg> {
        if let Some((_, segment)) = self.segments.iter().find(|(known, _)| known == path) {
            return Ok(segment.seg());
        }
        let file = File::options().read(true).write(true).open(path).context("cannot open the service's memory")?;
        let (segment, attached) = SegWrapper::attach_fd_and_get_cookie(&self.server.connection, file, false)?;
        attached.check()?;
        let id = segment.seg();
        self.segments.push((path.into(), segment));
        Ok(id)
    }
}
