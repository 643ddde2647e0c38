//! The type of the elements that a frame is drawn from.

use smithay::{
    backend::renderer::{
        element::{Element, Id, Kind, RenderElement, UnderlyingStorage},
        utils::{CommitCounter, DamageSet, OpaqueRegions},
    },
    utils::{Buffer, Physical, Point, Rectangle, Scale, Transform},
};

use crate::{Compensated, LendGles, Repaint, Shaded};

/// Something to draw.
#[non_exhaustive]
pub enum FrameElement<E> {
    /// One of the compositor's own elements, untouched.
    Own(E),
    /// The whole picture, with compensation.
    Compensated(Compensated),
    /// One of the compositor's own elements, with compensation.
    Shaded(Shaded<E>),
    /// The damage that a new curve does.
    Repaint(Repaint),
}

/// Smithay's `render_elements!` cannot make an enum that is generic over its element alone.
macro_rules! forward {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self $(, $argument: $type)*) -> $result {
            match self {
                Self::Own(element) => element.$name($($argument),*),
                Self::Compensated(element) => element.$name($($argument),*),
                Self::Shaded(shaded) => shaded.element.$name($($argument),*),
                Self::Repaint(element) => element.$name($($argument),*),
            }
        }
    )*};
}

impl<E: Element> Element for FrameElement<E> {
    forward! {
        id() -> &Id;
        current_commit() -> CommitCounter;
        location(scale: Scale<f64>) -> Point<i32, Physical>;
        src() -> Rectangle<f64, Buffer>;
        transform() -> Transform;
        geometry(scale: Scale<f64>) -> Rectangle<i32, Physical>;
        damage_since(scale: Scale<f64>, commit: Option<CommitCounter>) -> DamageSet<i32, Physical>;
        opaque_regions(scale: Scale<f64>) -> OpaqueRegions<i32, Physical>;
        alpha() -> f32;
        kind() -> Kind;
    }
}

impl<R: LendGles, E: RenderElement<R>> RenderElement<R> for FrameElement<E> {
    fn draw(
        &self,
        frame: &mut R::Frame<'_, '_>,
        source: Rectangle<f64, Buffer>,
        target: Rectangle<i32, Physical>,
        damage: &[Rectangle<i32, Physical>],
        opaque: &[Rectangle<i32, Physical>],
    ) -> Result<(), R::Error> {
        match self {
            Self::Own(element) => element.draw(frame, source, target, damage, opaque),
            Self::Compensated(element) => RenderElement::<R>::draw(element, frame, source, target, damage, opaque),
            Self::Shaded(element) => element.draw::<R>(frame, source, target, damage, opaque),
            Self::Repaint(_) => Ok(()),
        }
    }

    fn underlying_storage(&self, renderer: &mut R) -> Option<UnderlyingStorage<'_>> {
        match self {
            Self::Own(element) => element.underlying_storage(renderer),
            // A plane would bypass the shader.
            Self::Compensated(_) | Self::Shaded(_) | Self::Repaint(_) => None,
        }
    }
}
