//! What is on an output, in order: one list serves drawing, input and frame callbacks.

use smithay::{
    backend::allocator::Fourcc,
    backend::renderer::{
        Renderer, TextureFilter,
        element::{
            Element as _, Kind,
            memory::{MemoryRenderBuffer, MemoryRenderBufferRenderElement},
            surface::{WaylandSurfaceRenderElement, render_elements_from_surface_tree},
            utils::CropRenderElement,
        },
        gles::{GlesError, GlesRenderer},
    },
    desktop::{PopupManager, WindowSurfaceType, utils::under_from_surface_tree},
    output::Output,
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::{Logical, Physical, Point, Rectangle, Transform},
    wayland::shell::wlr_layer::Layer as Level,
};

use crate::{
    element::Element,
    shell::{Id, Mode, Rect, Slot, area_of, geometry_of, surface_of},
    state::State,
};

/// The line along the top of the focused window, where more than one shows.
const MARK_HEIGHT: i32 = 2;
/// Blue, green, red and alpha.
const MARK_COLOUR: [u8; 4] = [204, 140, 89, 255];

#[derive(Debug, Clone, PartialEq)]
pub enum Owner {
    Window(Id),
    Layer(WlSurface),
    /// The lock, or an X11 menu.
    Other,
}

/// A tree of surfaces, at a place on the desktop.
#[derive(Debug, Clone)]
pub struct Piece {
    pub surface: WlSurface,
    pub origin: Point<i32, Logical>,
    /// The window proper, without its shadow.
    pub rect: Rect,
    /// A tile's edges, if the window would spill over them.
    clip: Option<Rect>,
    pub owner: Owner,
    pub is_popup: bool,
}

impl Piece {
    fn new(surface: WlSurface, corner: Point<i32, Logical>, owner: Owner) -> Self {
        let geometry = geometry_of(&surface);
        Self {
            surface,
            origin: corner - geometry.loc,
            rect: Rect::new(corner, geometry.size),
            clip: None,
            owner,
            is_popup: false,
        }
    }

    fn popups(&self) -> impl Iterator<Item = Self> {
        PopupManager::popups_for_surface(&self.surface).map(|(popup, offset)| {
            let origin = self.rect.loc + offset - popup.geometry().loc;
            Self { surface: popup.wl_surface().clone(), origin, clip: None, is_popup: true, ..self.clone() }
        })
    }
}

/// A texture of one pixel, since Halflight samples and compensates textures where they lie.
fn focus_mark(
    renderer: &mut GlesRenderer,
    output: &Output,
    corner: Point<i32, Physical>,
    line: Rect,
) -> Option<Element> {
    let make = || {
        let opaque = vec![Rectangle::from_size((1, 1).into())];
        MemoryRenderBuffer::from_slice(&MARK_COLOUR, Fourcc::Xrgb8888, (1, 1), 1, Transform::Normal, Some(opaque))
    };
    let buffer = output.user_data().get_or_insert(make);
    let source = Some(Rectangle::from_size((1.0, 1.0).into()));
    let kind = Kind::Unspecified;
    MemoryRenderBufferRenderElement::from_buffer(renderer, corner.to_f64(), buffer, None, source, Some(line.size), kind)
        .ok()
        .map(Element::from)
}

/// Has textures filtered only while one is scaled. That is less work, and a copy is as sharp as can be.
pub fn choose_filter(renderer: &mut GlesRenderer, output: &Output, elements: &[Element]) -> Result<(), GlesError> {
    let scale = output.current_scale().fractional_scale();
    let is_copy = |element: &Element| {
        let source = element.src();
        let size = element.transform().transform_size(element.geometry(scale.into()).size).to_f64();
        let is_one_colour = source.size.w <= 1.0 && source.size.h <= 1.0;
        is_one_colour
            || (source.size.w, source.size.h) == (size.w, size.h)
                && source.loc.x.fract() == 0.0
                && source.loc.y.fract() == 0.0
    };
    let filter = if elements.iter().all(is_copy) { TextureFilter::Nearest } else { TextureFilter::Linear };
    renderer.upscale_filter(filter)?;
    renderer.downscale_filter(filter)
}

impl State {
    /// A window is centred in its place, unless that would hide its top or left.
    fn window_piece(&self, slot: &Slot) -> Option<Piece> {
        let mut piece = Piece::new(self.shell.windows.get(&slot.id)?.surface()?, slot.rect.loc, Owner::Window(slot.id));
        if slot.mode != Mode::Floating {
            let room = slot.rect.size;
            let size = piece.rect.size;
            let margin = Point::from(((room.w - size.w).max(0) / 2, (room.h - size.h).max(0) / 2));
            piece.origin += margin;
            piece.rect.loc += margin;
            piece.clip = (size.w > room.w || size.h > room.h).then_some(slot.rect);
        }
        Some(piece)
    }

    /// All that shows on an output, topmost first. While the session is locked, that is the lock alone.
    pub fn pieces(&self, output: &Output) -> Vec<Piece> {
        let area = area_of(output);
        if let Some(lock) = &self.protocols.lock {
            return lock
                .surface_on(output)
                .map(|surface| Piece::new(surface, area.loc, Owner::Other))
                .into_iter()
                .collect();
        }
        let slots = self.shell.slots(output);
        let filled = slots.last().is_some_and(|slot| slot.mode == Mode::Fullscreen);
        let layers = |level: Level| {
            let shown = self.shell.layers.iter().rev().filter(move |layer| {
                // Over a fullscreen window only a launcher or the like shows, which has the keyboard.
                let has_keys =
                    self.shell.focus.as_ref().is_some_and(|focus| focus.surface == *layer.surface.wl_surface());
                let covered = filled
                    && level != Level::Overlay
                    && !(level == Level::Top && (has_keys || self.shell.layout().kiosk));
                layer.mapped
                    && layer.output == *output
                    && layer.state.is_some_and(|state| state.layer == level)
                    && !covered
            });
            shown.map(|layer| {
                Piece::new(
                    layer.surface.wl_surface().clone(),
                    layer.rect.loc,
                    Owner::Layer(layer.surface.wl_surface().clone()),
                )
            })
        };
        let menus = self.x11.menus.iter().rev().filter(|menu| menu.geometry().overlaps(area));
        let menus = menus.filter_map(|menu| Some(Piece::new(surface_of(menu)?, menu.geometry().loc, Owner::Other)));
        let roots: Vec<_> = layers(Level::Overlay)
            .chain(menus)
            .chain(layers(Level::Top))
            .chain(slots.iter().filter_map(|slot| self.window_piece(slot)))
            .chain(layers(Level::Bottom))
            .chain(layers(Level::Background))
            .collect();
        let mut pieces: Vec<_> = roots.iter().flat_map(Piece::popups).collect();
        pieces.extend(roots);
        pieces
    }

    /// The piece under a point, and the surface of it that is there, with that surface's origin.
    pub fn under(&self, point: Point<f64, Logical>) -> Option<(Piece, WlSurface, Point<f64, Logical>)> {
        let mut pieces = self.pieces(self.output_at(point)?).into_iter();
        pieces.find_map(|piece| {
            if piece.clip.is_some_and(|clip| !clip.to_f64().contains(point)) {
                return None;
            }
            let (surface, origin) =
                under_from_surface_tree(&piece.surface, point, piece.origin, WindowSurfaceType::ALL)?;
            Some((piece, surface, origin.to_f64()))
        })
    }

    /// The elements of an output, topmost first.
    pub fn elements(&mut self, output: &Output, pieces: &[Piece], with_cursor: bool) -> Vec<Element> {
        let corner = output.current_location();
        let scale = output.current_scale().fractional_scale();
        let physical = |rect: Rect| Rect::new(rect.loc - corner, rect.size).to_physical_precise_round(scale);
        let slots = self.shell.slots(output);
        let is_open = self.protocols.lock.is_none() && !self.shell.layout().kiosk;
        let marks_focus = is_open && slots.len() > 1;
        let marked = if marks_focus { self.shell.focus.as_ref().map(|focus| &focus.surface) } else { None };
        let is_covered = |piece: &Piece| {
            matches!(piece.owner, Owner::Layer(_))
                && self.shell.layers.iter().any(|layer| {
                    *layer.surface.wl_surface() == piece.surface
                        && layer.state.is_some_and(|state| matches!(state.layer, Level::Bottom | Level::Background))
                })
        };
        let hinted = is_open && slots.is_empty() && self.settings.desktop.key_hint;
        let hint_at = hinted.then(|| pieces.iter().position(is_covered).unwrap_or(pieces.len()));

        let with_cursor = with_cursor && !(self.kiosk.is_some() && self.settings.kiosk.hide_cursor);
        let renderer = self.backend.renderer();
        let mut elements = if with_cursor { self.cursor.elements(renderer, output) } else { Vec::new() };
        for index in 0..=pieces.len() {
            if hint_at == Some(index) {
                elements.extend(self.key_hint.element(renderer, output).map(Element::from));
            }
            let Some(piece) = pieces.get(index) else { break };
            if marked == Some(&piece.surface) && matches!(piece.owner, Owner::Window(_)) {
                let rect = piece.clip.unwrap_or(piece.rect);
                let line = Rect::new(rect.loc, (rect.size.w, MARK_HEIGHT).into());
                elements.extend(focus_mark(renderer, output, physical(line).loc, line));
            }
            let origin = (piece.origin - corner).to_physical_precise_round(scale);
            let tree: Vec<WaylandSurfaceRenderElement<_>> =
                render_elements_from_surface_tree(renderer, &piece.surface, origin, scale, 1.0, Kind::Unspecified);
            elements.extend(tree.into_iter().filter_map(|element| match piece.clip {
                Some(clip) => CropRenderElement::from_element(element, scale, physical(clip)).map(Element::from),
                None => Some(element.into()),
            }));
        }
        elements
    }
}
