//! Follows the damage on the panel's part of the X screen, and copies only the rows that it touches.

use std::{fs::File, ops::Range, os::fd::OwnedFd};

use anyhow::{Context, Result};
use halflight_engine::Picture;
use x11rb::{
    connection::Connection,
    protocol::{
        damage::{ConnectionExt as _, Damage, ReportLevel},
        shm::{ConnectionExt as _, Seg},
        xproto::{ImageFormat, Rectangle},
    },
};

use super::server::Server;
use crate::mirror::{Mirror, Shape, joined};

pub struct Screen<'a> {
    server: &'a Server,
    area: Rectangle,
    damage: Damage,
    segment: Seg,
    file: File,
    mirror: Mirror,
    /// Those that the mirror lacks.
    damaged_rows: Option<Range<u32>>,
    /// It has been drawn on since the last sample.
    has_changed: bool,
}

impl<'a> Screen<'a> {
    /// All of it counts as damaged at first.
    pub fn watch(server: &'a Server, area: Rectangle) -> Result<Self> {
        let connection = &server.connection;
        let size = (area.width.into(), area.height.into());
        let shape = Shape { shifts: server.shifts, size, stride: 4 * usize::from(area.width), is_upside_down: false };
        let file = shape.shared_memory()?;
        let mirror = Mirror::read(shape, &file)?;
        let segment = connection.generate_id()?;
        connection.shm_attach_fd(segment, OwnedFd::from(file.try_clone()?), false)?.check()?;
        let damage = connection.generate_id()?;
        connection.damage_create(damage, server.root, ReportLevel::BOUNDING_BOX)?.check()?;
        Ok(Self { server, area, damage, segment, file, mirror, damaged_rows: Some(0..size.1), has_changed: true })
    }

    pub fn has_changed(&self) -> bool {
        self.has_changed
    }

    pub fn samples(&mut self) -> Result<Picture> {
        self.has_changed = false;
        self.copy()?.samples().context("the screen has no pixels")
    }

    pub fn picture(&mut self) -> Result<Picture> {
        Ok(self.copy()?.picture())
    }

    /// `bounds` are those of all damage since the last copy, on every output.
    pub fn note_damage(&mut self, bounds: Rectangle) {
        let overlap = |start: i16, length: u16, own_start: i16, own_length: u16| {
            let start = i32::from(start) - i32::from(own_start);
            let inside = |at: i32| at.clamp(0, own_length.into()) as u32;
            inside(start)..inside(start + i32::from(length))
        };
        let columns = overlap(bounds.x, bounds.width, self.area.x, self.area.width);
        let rows = overlap(bounds.y, bounds.height, self.area.y, self.area.height);
        if !columns.is_empty() && !rows.is_empty() {
            self.damaged_rows = Some(joined(self.damaged_rows.take(), rows));
            self.has_changed = true;
        }
    }

    /// The screen as it is now.
    fn copy(&mut self) -> Result<&Mirror> {
        let Some(rows) = self.damaged_rows.take() else { return Ok(&self.mirror) };
        let connection = &self.server.connection;
        connection.damage_subtract(self.damage, x11rb::NONE, x11rb::NONE)?;
        let Rectangle { x, y, width, .. } = self.area;
        let top = y + rows.start as i16;
        let offset = rows.start * 4 * u32::from(width);
        let format = ImageFormat::Z_PIXMAP.into();
        connection
            .shm_get_image(self.server.root, x, top, width, rows.len() as u16, !0, format, self.segment, offset)?
            .reply()?;
        self.mirror.reread(&self.file, rows)?;
        Ok(&self.mirror)
    }
}

impl Drop for Screen<'_> {
    fn drop(&mut self) {
        let connection = &self.server.connection;
        let _ = connection.damage_destroy(self.damage);
        let _ = connection.shm_detach(self.segment);
        let _ = connection.flush();
    }
}
