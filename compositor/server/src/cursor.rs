//! The pointer's picture, which stays hidden until a pointing device moves.

use std::{env, fs, time::Duration};

use smithay::{
    backend::{
        allocator::Fourcc,
        renderer::{
            element::{
                Kind,
                memory::{MemoryRenderBuffer, MemoryRenderBufferRenderElement},
                surface::render_elements_from_surface_tree,
            },
            gles::GlesRenderer,
        },
    },
    desktop::utils::send_frames_surface_tree,
    input::pointer::{CursorImageStatus, CursorImageSurfaceData},
    output::Output,
    utils::{IsAlive, Logical, Point, Transform},
    wayland::compositor::with_states,
};

use crate::frame::{BACKGROUND, Element};

const USUAL_SIZE: u32 = 24;

pub struct Cursor {
    /// `None` while the cursor is hidden.
    pub position: Option<Point<f64, Logical>>,
    pub image: CursorImageStatus,
    /// The arrow and its hotspot.
    arrow: (MemoryRenderBuffer, Point<i32, Logical>),
}

fn buffer(argb: &[u8], width: u32, height: u32) -> MemoryRenderBuffer {
    MemoryRenderBuffer::from_slice(argb, Fourcc::Argb8888, (width as i32, height as i32), 1, Transform::Normal, None)
}

fn themed_arrow() -> Option<(MemoryRenderBuffer, Point<i32, Logical>)> {
    let theme = xcursor::CursorTheme::load(&env::var("XCURSOR_THEME").unwrap_or("default".into()));
    let size = env::var("XCURSOR_SIZE").ok().and_then(|size| size.parse().ok()).unwrap_or(USUAL_SIZE);
    let file = fs::read(theme.load_icon("default").or_else(|| theme.load_icon("left_ptr"))?).ok()?;
    let image = xcursor::parser::parse_xcursor(&file)?.into_iter().min_by_key(|image| image.size.abs_diff(size))?;
    // Despite its name, this field has the file's own order, which is little-endian ARGB.
    Some((buffer(&image.pixels_rgba, image.width, image.height), (image.xhot as i32, image.yhot as i32).into()))
}

/// A white triangle with a black edge, for a machine with no cursor theme.
fn plain_arrow() -> (MemoryRenderBuffer, Point<i32, Logical>) {
    const SIDE: i32 = 18;
    let depth = |x: i32, y: i32| x.min(y - x).min((2 * SIDE - 2 - x - 2 * y) / 2);
    let pixel = |index: i32| match depth(index % SIDE, index / SIDE) {
        ..0 => [0; 4],
        0 => [0, 0, 0, 255],
        _ => [255; 4],
    };
    (buffer(&(0..SIDE * SIDE).flat_map(pixel).collect::<Vec<_>>(), SIDE as u32, SIDE as u32), Point::default())
}

impl Cursor {
    /// Loads the arrow and draws it once, unseen, so that the first motion waits neither for the
    /// disk nor for a driver that compiles its shaders on first use.
    pub fn new(renderer: &mut GlesRenderer) -> Self {
        let arrow = themed_arrow().unwrap_or_else(plain_arrow);
        let cursor = Self { position: Some(Point::default()), image: CursorImageStatus::default_named(), arrow };
        let elements = cursor.elements(renderer);
        let _ = halflight_extension::capture(renderer, (64, 64).into(), 1.0, &elements, BACKGROUND);
        Self { position: None, ..cursor }
    }

    pub fn elements(&self, renderer: &mut GlesRenderer) -> Vec<Element> {
        let Some(position) = self.position.map(Point::to_i32_round::<i32>) else { return Vec::new() };
        match &self.image {
            CursorImageStatus::Hidden => Vec::new(),
            CursorImageStatus::Surface(surface) if surface.alive() => {
                let hotspot = with_states(surface, |states| {
                    Some(states.data_map.get::<CursorImageSurfaceData>()?.lock().ok()?.hotspot)
                });
                let origin = (position - hotspot.unwrap_or_default()).to_physical(1);
                render_elements_from_surface_tree(renderer, surface, origin, 1.0, 1.0, Kind::Cursor)
            }
            _ => {
                let (arrow, hotspot) = &self.arrow;
                let origin = (position - *hotspot).to_physical(1).to_f64();
                let element = MemoryRenderBufferRenderElement::from_buffer(
                    renderer,
                    origin,
                    arrow,
                    None,
                    None,
                    None,
                    Kind::Cursor,
                );
                element.into_iter().map(Element::from).collect()
            }
        }
    }

    pub fn send_frame(&self, output: &Output, time: Duration) {
        if let CursorImageStatus::Surface(surface) = &self.image {
            send_frames_surface_tree(surface, output, time, None, |_, _| Some(output.clone()));
        }
    }
}
