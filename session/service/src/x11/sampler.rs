//! Has the X server gather a sample into a small pixmap, by scaled copies with no filter. glamor does that on the GPU.

use anyhow::{Context, Result};
use halflight_engine::{GlanceLayout, Grid, Rect, Region};
use x11rb::{
    protocol::{
        render::{ConnectionExt as _, CreatePictureAux, Fixed, PictOp, Pictformat, PictureWrapper, Transform},
        xproto::{Pixmap, PixmapWrapper, SubwindowMode},
    },
    rust_connection::RustConnection,
};

use super::server::Server;

const ONE: Fixed = 1 << 16;

type Picture<'a> = PictureWrapper<&'a RustConnection>;

pub struct Sampler<'a> {
    connection: &'a RustConnection,
    size: (u32, u32),
    /// Each grid, and the root window as seen through it.
    sources: Vec<(Grid, Picture<'a>)>,
    /// What has changed on the panel since the pixmap was last filled.
    stale: Region,
    target: Picture<'a>,
    pixmap: PixmapWrapper<&'a RustConnection>,
}

/// Takes the middle of each pixel of the grid's target to the middle of its pixel on the X screen.
fn transform_of(grid: &Grid, panel: Rect) -> Transform {
    let start = |corner: i32, origin: u32, pitch: u32| (corner + origin as i32) * ONE + (1 - pitch as i32) * ONE / 2;
    Transform {
        matrix11: grid.pitch.0 as i32 * ONE,
        matrix12: 0,
        matrix13: start(panel.x, grid.origin.0, grid.pitch.0),
        matrix21: 0,
        matrix22: grid.pitch.1 as i32 * ONE,
        matrix23: start(panel.y, grid.origin.1, grid.pitch.1),
        matrix31: 0,
        matrix32: 0,
        matrix33: ONE,
    }
}

fn root_format(server: &Server) -> Result<Pictformat> {
    let formats = server.connection.render_query_pict_formats()?.reply()?;
    let mut visuals = formats.screens.iter().flat_map(|screen| &screen.depths).flat_map(|depth| &depth.visuals);
    Ok(visuals.find(|each| each.visual == server.visual).context("RENDER does not know the screen's format")?.format)
}

impl<'a> Sampler<'a> {
    /// `panel` is its place on the X screen.
    pub fn new(server: &'a Server, panel: Rect) -> Result<Self> {
        let connection = &server.connection;
        let layout = GlanceLayout::of_grids(panel.width, panel.height);
        let size = layout.size();
        let format = root_format(server)?;
        let pixmap = PixmapWrapper::create_pixmap(connection, server.depth, server.root, size.0 as u16, size.1 as u16)?;
        let target = Picture::create_picture(connection, pixmap.pixmap(), format, &CreatePictureAux::new())?;
        let through_windows = CreatePictureAux::new().subwindowmode(SubwindowMode::INCLUDE_INFERIORS);
        let mut sources = Vec::new();
        for grid in layout.grids() {
            let source = Picture::create_picture(connection, server.root, format, &through_windows)?;
            connection.render_set_picture_transform(source.picture(), transform_of(&grid, panel))?;
            connection.render_set_picture_filter(source.picture(), b"nearest", &[])?;
            sources.push((grid, source));
        }
        Ok(Self { connection, size, sources, stale: Region::whole((panel.width, panel.height)), target, pixmap })
    }

    pub fn note_damage(&mut self, damage: &[Rect]) {
        self.stale.extend(damage.iter().copied());
    }

    /// Gives the pixmap that will hold the sample, and its size.
    pub fn gather(&mut self) -> Result<(Pixmap, (u32, u32))> {
        let stale = std::mem::take(&mut self.stale).bounds();
        for (grid, source) in &self.sources {
            let Some(part) = stale.and_then(|stale| grid.part_from(stale)) else { continue };
            let (x, y) = (part.x as i16, part.y as i16);
            let (to_x, to_y) = (grid.target.x as i16 + x, grid.target.y as i16 + y);
            let (width, height) = (part.width as u16, part.height as u16);
            let (source, target) = (source.picture(), self.target.picture());
            self.connection.render_composite(
                PictOp::SRC,
                source,
                x11rb::NONE,
                target,
                x,
                y,
                0,
                0,
                to_x,
                to_y,
                width,
                height,
            )?;
        }
        Ok((self.pixmap.pixmap(), self.size))
    }
}
