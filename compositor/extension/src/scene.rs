//! What is on an output, and which of it can be sampled or compensated where it lies.

use halflight_engine::Rect;
use smithay::{
    backend::renderer::{
        Color32F, Renderer,
        element::{Element, Kind, RenderElement, UnderlyingStorage},
    },
    output::Output,
    utils::{Physical, Rectangle, Size},
    wayland::single_pixel_buffer::get_single_pixel_buffer,
};

use crate::Error;

pub(crate) type Area = Rectangle<i32, Physical>;

/// What is on an output, topmost first. `size` is the output's after its transform.
pub(crate) struct Scene<'a, E> {
    pub size: Size<i32, Physical>,
    pub scale: f64,
    pub elements: &'a [E],
    pub clear: Color32F,
}

/// How an element is drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Paint {
    /// As one texture, with the renderer's own shader, which can be replaced.
    Texture,
    /// In one premultiplied colour.
    Solid([u8; 4]),
    /// By means that only the compositor knows.
    Unknown,
}

impl Paint {
    pub fn of<R: Renderer>(renderer: &mut R, element: &impl RenderElement<R>) -> Self {
        match element.underlying_storage(renderer) {
            Some(UnderlyingStorage::Wayland(buffer)) => match get_single_pixel_buffer(buffer) {
                Ok(pixel) if element.alpha() == 1.0 => Self::Solid(pixel.rgba8888()),
                Ok(_) => Self::Unknown,
                Err(_) => Self::Texture,
            },
            Some(UnderlyingStorage::Memory(_)) => Self::Texture,
            None => Self::Unknown,
        }
    }
}

impl<'a, E: Element> Scene<'a, E> {
    pub fn of(output: &Output, elements: &'a [E], clear: Color32F) -> Result<Self, Error> {
        let mode = output.current_mode().ok_or(Error::UnknownOutput)?;
        let size = output.current_transform().transform_size(mode.size);
        Ok(Self { size, scale: output.current_scale().fractional_scale(), elements, clear })
    }

    pub fn whole(&self) -> Area {
        Rectangle::from_size(self.size)
    }

    pub fn area_of(&self, element: &E) -> Area {
        element.geometry(self.scale.into())
    }

    /// Takes from `areas` what `element` hides.
    fn hide(&self, areas: Vec<Area>, element: &E) -> Vec<Area> {
        if element.alpha() < 1.0 {
            return areas;
        }
        let corner = self.area_of(element).loc;
        let opaque = element.opaque_regions(self.scale.into());
        let opaque = opaque.iter().map(|rect| Rectangle::new(rect.loc + corner, rect.size));
        Rectangle::subtract_rects_many_in_place(areas, opaque)
    }

    /// The elements that show in `area`, topmost first, and whether the clear colour does.
    pub fn showing_in(&self, area: Area) -> (Vec<&'a E>, bool) {
        let mut uncovered = vec![area];
        let mut showing = Vec::new();
        for element in self.elements {
            let own = self.area_of(element);
            if uncovered.iter().any(|rect| rect.overlaps(own)) {
                showing.push(element);
                uncovered = self.hide(uncovered, element);
            }
        }
        (showing, !uncovered.is_empty())
    }

    fn is_on_black(&self) -> bool {
        self.clear.components()[..3] == [0.0; 3]
    }

    /// Whether one texture is all of the picture but the cursor.
    pub fn has_fullscreen_surface(&self) -> bool {
        let mut elements = self.elements.iter().filter(|element| element.kind() != Kind::Cursor);
        let Some(top) = elements.next() else { return false };
        let is_over_black = elements.next().is_none() && self.is_on_black();
        let hides_all = is_over_black || self.hide(vec![self.whole()], top).is_empty();
        // A solid colour is drawn with no texture.
        let is_texture = top.src().size.w > 1.0 && top.src().size.h > 1.0;
        self.area_of(top) == self.whole() && top.alpha() == 1.0 && hides_all && is_texture
    }

    /// Whether a curve on each texture gives the picture that a curve on their composite would. It
    /// does where nothing blends, but for the cursor's edge, and all else is black that stays black.
    pub fn can_fold<R: Renderer>(&self, renderer: &mut R, black_stays_black: bool) -> bool
    where
        E: RenderElement<R>,
    {
        let (showing, shows_clear) = self.showing_in(self.whole());
        if shows_clear && !(black_stays_black && self.is_on_black()) {
            return false;
        }
        let mut see_through: Vec<Area> = Vec::new();
        for element in showing {
            let area = self.area_of(element);
            match Paint::of(renderer, element) {
                Paint::Texture if element.kind() == Kind::Cursor && black_stays_black => {}
                Paint::Texture if !see_through.iter().any(|rect| rect.overlaps(area)) => {
                    see_through.extend(self.hide(vec![area], element));
                }
                Paint::Solid([0, 0, 0, 255]) if black_stays_black => {}
                _ => return false,
            }
        }
        true
    }
}

pub(crate) fn area_of(Rect { x, y, width, height }: Rect) -> Area {
    Rectangle::new((x, y).into(), (width as i32, height as i32).into())
}

pub(crate) fn engine_rect(Rectangle { loc, size }: Area) -> Rect {
    Rect { x: loc.x, y: loc.y, width: size.w.max(0) as u32, height: size.h.max(0) as u32 }
}
