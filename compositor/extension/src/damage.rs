//! Measures how much of the screen a commit redrew.

use std::cell::Cell;

use smithay::{
    backend::renderer::utils::{CommitCounter, RendererSurfaceStateUserData},
    reexports::wayland_server::protocol::wl_surface::WlSurface,
    utils::Rectangle,
    wayland::compositor::{SurfaceData, TraversalAction, with_surface_tree_downward},
};

#[derive(Default)]
struct LastCounted(Cell<Option<CommitCounter>>);

/// The logical pixels that `surface` and its subsurfaces have damaged since the last call.
/// Call it in `commit`, after Smithay's `on_commit_buffer_handler`.
pub fn damaged_pixels(surface: &WlSurface) -> u64 {
    let mut pixels = 0.0;
    with_surface_tree_downward(
        surface,
        (),
        |_, _, ()| TraversalAction::DoChildren(()),
        |_, states, ()| pixels += newly_damaged(states).unwrap_or(0.0),
        |_, _, ()| true,
    );
    pixels.ceil() as u64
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
