//! The list of the main keys that an empty workspace shows.

use std::collections::BTreeMap;

use font8x8::legacy::BASIC_LEGACY;
use halflight_host::settings::keys::{Action, Chord};
use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            element::{
                Kind,
                memory::{MemoryRenderBuffer, MemoryRenderBufferRenderElement},
            },
            gles::GlesRenderer,
        },
    },
    output::Output,
    utils::{Logical, Point, Size, Transform},
};

use crate::shell::area_of;

/// The font's pixels are drawn this many times their size.
const ZOOM: usize = 2;
const CELL: (usize, usize) = (8 * ZOOM, 13 * ZOOM);
const MAX_LABEL_CHARS: usize = 18;
const INK: [u8; 4] = [150, 150, 150, 255];
const PAPER: [u8; 4] = [0, 0, 0, 200];

#[derive(Default)]
pub struct KeyHint(Option<(MemoryRenderBuffer, Size<i32, Logical>)>);

/// The actions that are listed, each with its place in the list.
fn label(action: &Action) -> Option<(u8, String)> {
    let (place, label) = match action {
        Action::Terminal => (0, "terminal"),
        Action::Run(command) => (1, command.as_str()),
        Action::Close => (2, "close the window"),
        Action::FocusNext => (3, "next window"),
        Action::Fullscreen => (4, "fullscreen"),
        Action::Workspace(2) => (5, "workspace 2"),
        Action::Quit => (6, "log out"),
        _ => return None,
    };
    Some((place, label.chars().take(MAX_LABEL_CHARS).collect()))
}

impl KeyHint {
    pub fn new(bindings: &BTreeMap<Chord, Action>) -> Self {
        let mut rows: Vec<_> =
            bindings.iter().filter_map(|(chord, action)| Some((label(action)?, chord.to_string()))).collect();
        rows.sort();
        let Some(widest) = rows.iter().map(|(_, chord)| chord.len()).max() else { return Self(None) };
        let lines: Vec<Vec<char>> =
            rows.iter().map(|((_, label), chord)| format!(" {chord:widest$}  {label} ").chars().collect()).collect();
        let width = lines.iter().map(Vec::len).max().unwrap_or(1) * CELL.0;
        let height = (lines.len() + 1) * CELL.1;
        let is_ink = |x: usize, y: usize| {
            let y = y.checked_sub(CELL.1 * 2 / 3)?;
            let glyph = BASIC_LEGACY.get(*lines.get(y / CELL.1)?.get(x / CELL.0)? as usize)?;
            Some(glyph.get(y % CELL.1 / ZOOM)? >> (x % CELL.0 / ZOOM) & 1 == 1)
        };
        let pixels: Vec<_> = (0..width * height)
            .flat_map(|at| if is_ink(at % width, at / width) == Some(true) { INK } else { PAPER })
            .collect();
        let size = (width as i32, height as i32);
        Self(Some((
            MemoryRenderBuffer::from_slice(&pixels, Fourcc::Argb8888, size, 1, Transform::Normal, None),
            size.into(),
        )))
    }

    /// In the middle of the output, if it fits.
    pub fn element(
        &self,
        renderer: &mut GlesRenderer,
        output: &Output,
    ) -> Option<MemoryRenderBufferRenderElement<GlesRenderer>> {
        let room = area_of(output).size;
        let (buffer, size) = self.0.as_ref().filter(|(_, size)| size.w <= room.w && size.h <= room.h)?;
        let corner = Point::<i32, Logical>::from(((room.w - size.w) / 2, (room.h - size.h) / 2));
        let corner = corner.to_physical_precise_round::<_, i32>(output.current_scale().fractional_scale()).to_f64();
        MemoryRenderBufferRenderElement::from_buffer(renderer, corner, buffer, None, None, None, Kind::Unspecified).ok()
    }
}
