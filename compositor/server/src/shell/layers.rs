//! Places bars, wallpapers and other layer surfaces, and finds the room that they leave.

use smithay::{
    output::Output,
    utils::{Logical, Point, Size},
    wayland::{
        compositor::with_states,
        shell::wlr_layer::{Anchor, ExclusiveZone, LayerSurface, LayerSurfaceCachedState},
    },
};

use super::{Rect, window::MAX_SIDE};

pub struct Layer {
    pub surface: LayerSurface,
    pub output: Output,
    pub namespace: String,
    /// As of its last commit; `None` before the first.
    pub state: Option<LayerSurfaceCachedState>,
    pub mapped: bool,
    pub rect: Rect,
    /// Where a program that embeds the compositor has put it, whatever its anchors.
    pub placed: Option<Point<i32, Logical>>,
}

impl Layer {
    /// All that its place depends on, in a form that can be compared.
    pub fn placement(&self) -> Option<impl PartialEq + use<>> {
        let LayerSurfaceCachedState { size, anchor, exclusive_zone, margin, keyboard_interactivity, layer } =
            self.state?;
        Some((
            size,
            anchor,
            exclusive_zone,
            [margin.top, margin.right, margin.bottom, margin.left],
            keyboard_interactivity,
            layer,
        ))
    }

    pub fn read_state(&mut self) {
        let read = |states: &smithay::wayland::compositor::SurfaceData| {
            *states.cached_state.get::<LayerSurfaceCachedState>().current()
        };
        self.state = Some(with_states(self.surface.wl_surface(), read));
    }
}

/// One axis of a layer surface: its anchors, its margins and the length that it asked for.
struct Axis {
    anchored: (bool, bool),
    margins: (i32, i32),
    asked: i32,
}

impl Axis {
    fn both(state: &LayerSurfaceCachedState) -> [Self; 2] {
        let anchor = state.anchor;
        let margin = state.margin;
        let axis = |(start, end): (Anchor, Anchor), (before, after): (i32, i32), asked: i32| {
            let anchored = (anchor.contains(start), anchor.contains(end));
            let counted = |margin: i32, anchored| if anchored { margin.clamp(-MAX_SIDE, MAX_SIDE) } else { 0 };
            Self {
                anchored,
                margins: (counted(before, anchored.0), counted(after, anchored.1)),
                asked: asked.clamp(0, MAX_SIDE),
            }
        };
        [
            axis((Anchor::LEFT, Anchor::RIGHT), (margin.left, margin.right), state.size.w),
            axis((Anchor::TOP, Anchor::BOTTOM), (margin.top, margin.bottom), state.size.h),
        ]
    }

    fn length(&self, room: i32) -> i32 {
        if self.asked > 0 { self.asked } else { (room - self.margins.0 - self.margins.1).max(1) }
    }

    fn offset(&self, room: i32, length: i32) -> i32 {
        match self.anchored {
            (true, false) => self.margins.0,
            (false, true) => room - length - self.margins.1,
            _ => self.margins.0 + (room - self.margins.0 - self.margins.1) / 2 - length / 2,
        }
    }

    fn is_at_an_edge(&self) -> bool {
        self.anchored.0 != self.anchored.1
    }

    /// Takes a zone from the edge that it is anchored to, leaving at least a pixel.
    fn reserve(&self, zone: i32, start: &mut i32, room: &mut i32) {
        let taken = (zone + self.margins.0 + self.margins.1).clamp(0, *room - 1);
        *start += if self.anchored.0 { taken } else { 0 };
        *room -= taken;
    }
}

/// Configures and places an output's layers. Returns the room for windows.
pub fn arrange(layers: &mut [Layer], output: &Output) -> Rect {
    let area = area_of(output);
    let mut usable = area_of(output);
    let mut own: Vec<_> = layers
        .iter_mut()
        .filter(|layer| layer.output == *output)
        .filter_map(|layer| Some((layer.state?, layer)))
        .collect();
    // Those that reserve room come first, so that the others keep clear of all of them.
    own.sort_by_key(|(state, _)| !matches!(state.exclusive_zone, ExclusiveZone::Exclusive(_)));
    for (state, layer) in own {
        let room = if state.exclusive_zone == ExclusiveZone::DontCare { area } else { usable };
        let [across, down] = Axis::both(&state);
        let given = Size::from((across.length(room.size.w), down.length(room.size.h)));
        layer.surface.with_pending_state(|pending| pending.size = Some(given));
        layer.surface.send_pending_configure();

        let anchored = room.loc + Point::from((across.offset(room.size.w, given.w), down.offset(room.size.h, given.h)));
        layer.rect = Rect::new(layer.placed.unwrap_or(anchored), given);
        if let (ExclusiveZone::Exclusive(zone), true) = (state.exclusive_zone, layer.mapped) {
            let zone = zone.min(MAX_SIDE as u32) as i32;
            match (across.is_at_an_edge(), down.is_at_an_edge()) {
                (true, false) => across.reserve(zone, &mut usable.loc.x, &mut usable.size.w),
                (false, true) => down.reserve(zone, &mut usable.loc.y, &mut usable.size.h),
                _ => {}
            }
        }
    }
    usable
}

/// Where an output lies on the desktop.
pub fn area_of(output: &Output) -> Rect {
    let pixels =
        output.current_transform().transform_size(output.current_mode().map(|mode| mode.size).unwrap_or_default());
    let size = pixels.to_f64().to_logical(output.current_scale().fractional_scale()).to_i32_round::<i32>();
    Rect::new(output.current_location(), (size.w.max(1), size.h.max(1)).into())
}
