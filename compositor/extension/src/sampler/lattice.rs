//! The samples of one output, which are kept from frame to frame, and where each lies.

use halflight_engine::{Glance, GlanceLayout, Rgb};
use smithay::utils::{Physical, Rectangle, Size};

use crate::scene::Area;

/// The side of the squares of the frame whose pixels lie together in a sample.
const TILE: i32 = 16;

/// Pixels in one row of the sample that come from one row of the frame, a stride apart.
pub(super) struct Run<'a> {
    pub x: i32,
    pub y: i32,
    pub samples: &'a mut [Rgb],
}

#[derive(Debug)]
pub(super) struct Lattice {
    pub frame: Size<i32, Physical>,
    pub layout: GlanceLayout,
    samples: Vec<Rgb>,
    /// Where each run begins in the frame, row by row.
    starts: Vec<(i32, i32)>,
}

impl Lattice {
    pub fn new(frame: Size<i32, Physical>) -> Self {
        let layout = GlanceLayout::new(frame.w as u32, frame.h as u32);
        let (width, height) = layout.size();
        let columns = (0..width).step_by(TILE as usize / layout.stride() as usize);
        let cells = (0..height).flat_map(|row| columns.clone().map(move |column| layout.source(column, row)));
        let starts = cells.map(|(x, y)| (x as i32, y as i32)).collect();
        Self { frame, layout, samples: vec![[0; 3]; (width * height) as usize], starts }
    }

    /// All of the sample.
    pub fn cells(&self) -> Area {
        let (width, height) = self.layout.size();
        Rectangle::from_size((width as i32, height as i32).into())
    }

    /// How many samples lie along a tile, and how many pixels of the frame they stand for.
    fn group_and_span(&self) -> (i32, i32) {
        (TILE / self.layout.stride() as i32, TILE * self.layout.tile_step() as i32)
    }

    /// The part of the sample that has all of its pixels from an area of the frame.
    pub fn cells_over(&self, area: Area) -> Area {
        let (group, span) = self.group_and_span();
        let end = area.loc + area.size;
        let first = (area.loc.x / span * group, area.loc.y / span * group);
        let last = ((end.x + span - 1) / span * group, (end.y + span - 1) / span * group);
        Rectangle::from_extremities(first, last).intersection(self.cells()).unwrap_or_default()
    }

    /// The part of the frame in which the samples of these cells lie.
    pub fn area_under(&self, cells: Area) -> Area {
        let (group, span) = self.group_and_span();
        let end = cells.loc + cells.size;
        let first = (cells.loc.x / group * span, cells.loc.y / group * span);
        let last = ((end.x + group - 1) / group * span, (end.y + group - 1) / group * span);
        Rectangle::from_extremities(first, last).intersection(Rectangle::from_size(self.frame)).unwrap_or_default()
    }

    /// Visits the runs that may have samples in `area`.
    #[inline(always)]
    pub fn for_runs(&mut self, area: Area, mut visit: impl FnMut(Run<'_>)) {
        let cells = self.cells_over(area);
        let width = self.cells().size.w as usize;
        let group = self.group_and_span().0 as usize;
        let columns = cells.loc.x as usize..(cells.loc.x + cells.size.w) as usize;
        let rows = self.samples.chunks_exact_mut(width).zip(self.starts.chunks_exact(width.div_ceil(group)));
        for (samples, starts) in rows.skip(cells.loc.y as usize).take(cells.size.h as usize) {
            for (samples, &(x, y)) in samples[columns.clone()].chunks_mut(group).zip(&starts[columns.start / group..]) {
                if (area.loc.y..area.loc.y + area.size.h).contains(&y) {
                    visit(Run { x, y, samples });
                }
            }
        }
    }

    /// Takes the samples of `cells`, row by row.
    pub fn put(&mut self, cells: Area, samples: &[Rgb]) {
        let width = self.cells().size.w as usize;
        let rows = self.samples.chunks_exact_mut(width).skip(cells.loc.y as usize);
        for (row, new) in rows.zip(samples.chunks_exact(cells.size.w as usize)) {
            row[cells.loc.x as usize..][..new.len()].copy_from_slice(new);
        }
    }

    pub fn sample(&self) -> Option<Glance> {
        Glance::from_samples(self.layout, self.samples.clone())
    }
}
