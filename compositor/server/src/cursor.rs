//! The pointer's picture, which stays hidden until a pointing device moves.

use std::{collections::HashMap, env, fs};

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
    input::pointer::{CursorIcon, CursorImageStatus, CursorImageSurfaceData},
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{IsAlive, Logical, Point, Transform},
    wayland::compositor::with_states,
};
use xcursor::CursorTheme;

use crate::{element::Element, shell::area_of};

const USUAL_SIZE: u32 = 24;

/// A picture and its hotspot.
type Shape = (MemoryRenderBuffer, Point<i32, Logical>);

pub struct Cursor {
    /// `None` while the cursor is hidden.
    pub position: Option<Point<f64, Logical>>,
    pub image: CursorImageStatus,
    /// What is being dragged, and where it is from the pointer.
    pub dragged: Option<(WlSurface, Point<i32, Logical>)>,
    theme: CursorTheme,
    /// By name and scale.
    shapes: HashMap<(CursorIcon, i32), Shape>,
}

fn buffer(argb: &[u8], width: u32, height: u32, scale: i32) -> MemoryRenderBuffer {
    MemoryRenderBuffer::from_slice(
        argb,
        Fourcc::Argb8888,
        (width as i32, height as i32),
        scale,
        Transform::Normal,
        None,
    )
}

fn themed(theme: &CursorTheme, icon: CursorIcon, scale: i32) -> Option<Shape> {
    let size = env::var("XCURSOR_SIZE").ok().and_then(|size| size.parse().ok()).unwrap_or(USUAL_SIZE).clamp(1, 256);
    let file = fs::read([icon.name()].iter().chain(icon.alt_names()).find_map(|name| theme.load_icon(name))?).ok()?;
    let images = xcursor::parser::parse_xcursor(&file)?.into_iter();
    let image = images.min_by_key(|image| image.size.abs_diff(size * scale as u32))?;
    // The theme may have nothing as large as the scale asks.
    let scale = (image.size / size).clamp(1, scale as u32);
    let hotspot = ((image.xhot / scale) as i32, (image.yhot / scale) as i32).into();
    // Despite its name, this field has the file's own order, which is little-endian ARGB.
    Some((buffer(&image.pixels_rgba, image.width, image.height, scale as i32), hotspot))
}

/// A white triangle with a black edge, for a machine with no cursor theme.
fn plain_arrow() -> Shape {
    const SIDE: i32 = 18;
    let depth = |x: i32, y: i32| x.min(y - x).min((2 * SIDE - 2 - x - 2 * y) / 2);
    let pixel = |index: i32| match depth(index % SIDE, index / SIDE) {
        ..0 => [0; 4],
        0 => [0, 0, 0, 255],
        _ => [255; 4],
    };
    (buffer(&(0..SIDE * SIDE).flat_map(pixel).collect::<Vec<_>>(), SIDE as u32, SIDE as u32, 1), Point::default())
}

impl Cursor {
    /// Loads the arrow, so that the first motion does not wait for the disk.
    pub fn new(renderer: &mut GlesRenderer) -> Self {
        let theme = CursorTheme::load(&env::var("XCURSOR_THEME").unwrap_or("default".into()));
        let mut cursor = Self {
            position: None,
            image: CursorImageStatus::default_named(),
            dragged: None,
            theme,
            shapes: HashMap::new(),
        };
        cursor.shape(renderer, CursorIcon::Default, Point::default(), 1.0);
        cursor
    }

    fn shape(
        &mut self,
        renderer: &mut GlesRenderer,
        icon: CursorIcon,
        at: Point<i32, Logical>,
        scale: f64,
    ) -> Option<Element> {
        let whole = scale.ceil() as i32;
        let load = || {
            [icon, CursorIcon::Default]
                .into_iter()
                .find_map(|icon| themed(&self.theme, icon, whole))
                .unwrap_or_else(plain_arrow)
        };
        let (buffer, hotspot) = self.shapes.entry((icon, whole)).or_insert_with(load);
        let origin = (at - *hotspot).to_physical_precise_round::<_, i32>(scale).to_f64();
        MemoryRenderBufferRenderElement::from_buffer(renderer, origin, buffer, None, None, None, Kind::Cursor)
            .ok()
            .map(Element::from)
    }

    /// Where the pointer is from an output's corner, if it is on that output.
    fn position_on(&self, output: &Output) -> Option<Point<i32, Logical>> {
        let area = area_of(output);
        self.position
            .filter(|&position| area.to_f64().contains(position))
            .map(|position| position.to_i32_round() - area.loc)
    }

    /// The clients' surfaces that go with the pointer, if it is on this output.
    pub fn surfaces(&self, output: &Output) -> impl Iterator<Item = &WlSurface> + use<'_> {
        let own = if let CursorImageStatus::Surface(surface) = &self.image { Some(surface) } else { None };
        let is_here = self.position_on(output).is_some();
        own.into_iter()
            .chain(self.dragged.as_ref().map(|(surface, _)| surface))
            .filter(move |surface| is_here && surface.alive())
    }

    pub fn elements(&mut self, renderer: &mut GlesRenderer, output: &Output) -> Vec<Element> {
        let Some(position) = self.position_on(output) else { return Vec::new() };
        let scale = output.current_scale().fractional_scale();
        let tree =
            |renderer: &mut GlesRenderer, surface: &WlSurface, origin: Point<i32, Logical>, kind| -> Vec<Element> {
                render_elements_from_surface_tree(
                    renderer,
                    surface,
                    origin.to_physical_precise_round(scale),
                    scale,
                    1.0,
                    kind,
                )
            };
        let mut elements = match self.image.clone() {
            CursorImageStatus::Hidden => Vec::new(),
            CursorImageStatus::Surface(surface) if surface.alive() => {
                let hotspot = with_states(&surface, |states| {
                    Some(states.data_map.get::<CursorImageSurfaceData>()?.lock().ok()?.hotspot)
                });
                tree(renderer, &surface, position - hotspot.unwrap_or_default(), Kind::Cursor)
            }
            CursorImageStatus::Named(icon) => Vec::from_iter(self.shape(renderer, icon, position, scale)),
            CursorImageStatus::Surface(_) => Vec::from_iter(self.shape(renderer, CursorIcon::Default, position, scale)),
        };
        if let Some((surface, offset)) = self.dragged.as_ref().filter(|(surface, _)| surface.alive()) {
            elements.extend(tree(renderer, surface, position + *offset, Kind::Unspecified));
        }
        elements
    }
}
