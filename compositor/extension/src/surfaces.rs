//! What the engine needs to know of clients' surfaces: who shows, what they redrew, and their hints.

use std::{
    cell::Cell,
    collections::HashSet,
    sync::atomic::{AtomicU64, Ordering},
};

use halflight_engine::{Hints, Surface, SurfaceId};
use halflight_host::hosting::Window;
use smithay::{
    backend::renderer::{
        element::{Element, Id},
        utils::{CommitCounter, RendererSurfaceStateUserData},
    },
    reexports::wayland_server::{DisplayHandle, Resource, protocol::wl_surface::WlSurface},
    utils::{Logical, Rectangle},
    wayland::compositor::{SurfaceData, TraversalAction, with_states, with_surface_tree_downward},
};

use crate::{
    hints,
    scene::{Scene, engine_rect},
};

/// A longer app id is cut, so that a client cannot swell `status`.
const MAX_APP_ID_CHARS: usize = 256;

/// A window or a layer on an output. One that others hide altogether is passed over.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Visible {
    /// Its root surface.
    pub surface: WlSurface,
    /// Where it lies, from the output's corner.
    pub rect: Rectangle<i32, Logical>,
    /// The name that rules in the settings go by.
    pub app_id: String,
}

impl Visible {
    /// A window with these three facts.
    pub fn new(surface: WlSurface, rect: Rectangle<i32, Logical>, app_id: impl Into<String>) -> Self {
        Self { surface, rect, app_id: app_id.into() }
    }
}

struct Identity {
    id: SurfaceId,
    pid: u32,
}

fn identity<T>(surface: &WlSurface, read: impl Fn(&Identity) -> T) -> T {
    static LAST: AtomicU64 = AtomicU64::new(0);
    let pid =
        || Some(surface.client()?.get_credentials(&DisplayHandle::from(surface.handle().upgrade()?)).ok()?.pid as u32);
    let new = || Identity { id: SurfaceId(LAST.fetch_add(1, Ordering::Relaxed)), pid: pid().unwrap_or(0) };
    with_states(surface, |states| read(states.data_map.get_or_insert_threadsafe(new)))
}

pub(crate) fn id_of(surface: &WlSurface) -> SurfaceId {
    identity(surface, |identity| identity.id)
}

fn for_tree(root: &WlSurface, mut visit: impl FnMut(&WlSurface, &SurfaceData)) {
    with_surface_tree_downward(
        root,
        (),
        |_, _, ()| TraversalAction::DoChildren(()),
        |surface, states, ()| visit(surface, states),
        |_, _, ()| true,
    );
}

/// The windows of which some part is not under anything opaque, with the hints of those parts.
pub(crate) fn showing<E: Element>(windows: &[Visible], scene: &Scene<E>) -> Vec<Window> {
    let shown: HashSet<_> = scene.showing_in(scene.whole()).0.into_iter().map(Element::id).collect();
    let window = |visible: &Visible| {
        let mut hints: Option<Hints> = None;
        for_tree(&visible.surface, |surface, states| {
            if shown.contains(&Id::from_wayland_resource(surface)) {
                hints.get_or_insert_default().merge(&hints::current(states));
            }
        });
        let rect = engine_rect(visible.rect.to_physical_precise_round(scene.scale));
        let (id, pid) = identity(&visible.surface, |identity| (identity.id, identity.pid));
        let mut surface = Surface::new(id, rect);
        surface.hints = hints?;
        Some(Window { surface, app_id: visible.app_id.chars().take(MAX_APP_ID_CHARS).collect(), pid: Some(pid) })
    };
    windows.iter().filter_map(window).collect()
}

#[derive(Default)]
struct LastCounted(Cell<Option<CommitCounter>>);

/// The logical pixels that `surface` and its subsurfaces have damaged since the last call.
pub(crate) fn damaged_pixels(surface: &WlSurface) -> f64 {
    let mut pixels = 0.0;
    for_tree(surface, |_, states| pixels += newly_damaged(states).unwrap_or(0.0));
    pixels
}

fn newly_damaged(states: &SurfaceData) -> Option<f64> {
    let state = states.data_map.get::<RendererSurfaceStateUserData>()?.lock().ok()?;
    let last = states.data_map.get_or_insert(LastCounted::default).0.replace(Some(state.current_commit()));
    let buffer = state.buffer_size()?.to_buffer(state.buffer_scale(), state.buffer_transform());
    let area = |width: i32, height: i32| f64::from(width) * f64::from(height);
    let rects = state.damage_since(last).into_iter().filter_map(|rect| rect.intersection(Rectangle::from_size(buffer)));
    let share = rects.map(|rect| area(rect.size.w, rect.size.h)).sum::<f64>() / area(buffer.w, buffer.h).max(1.0);
    // A viewport can stretch one buffer pixel over the whole screen.
    let shown = state.surface_size()?;
    Some(share.min(1.0) * area(shown.w, shown.h))
}
