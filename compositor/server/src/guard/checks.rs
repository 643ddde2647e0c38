//! Refuses or mends the requests that would make Smithay 0.7 panic, hang or grow.

use std::{
    iter::successors,
    sync::atomic::{AtomicU32, Ordering},
};

use smithay::{
    reexports::{
        wayland_protocols::{
            wp::{
                text_input::zv3::server::zwp_text_input_v3::{self, ContentHint, ZwpTextInputV3},
                viewporter::server::wp_viewport::{self, WpViewport},
            },
            xdg::{
                foreign::zv2::server::{
                    zxdg_exporter_v2::{self, ZxdgExporterV2},
                    zxdg_imported_v2::{self, ZxdgImportedV2},
                },
                shell::server::{
                    xdg_positioner::{self, XdgPositioner},
                    xdg_surface::{self, XdgSurface},
                },
            },
        },
        wayland_server::{
            Resource, WEnum,
            protocol::{
                wl_pointer::{self, WlPointer},
                wl_region::{self, WlRegion},
                wl_shm,
                wl_shm_pool::{self, WlShmPool},
                wl_subcompositor::{self, WlSubcompositor},
                wl_subsurface::{self, WlSubsurface},
                wl_surface::{self, WlSurface},
            },
        },
    },
    wayland::{
        compositor::{
            BufferAssignment, SubsurfaceUserData, SurfaceAttributes, get_children, get_parent, get_region_attributes,
            get_role, with_states,
        },
        shell::{
            wlr_layer::{LAYER_SURFACE_ROLE, LayerSurfaceCachedState},
            xdg::{PopupSurface, XdgPopupSurfaceData},
        },
        shm::{BufferData, with_buffer_contents},
    },
};

use super::{
    Checked, NO_MEMORY, Refusal,
    holdings::{Shown, add_parts, set_shown},
};
use crate::state::State;

/// Of subsurfaces, and of popups.
const MAX_DEPTH: usize = 64;
/// More damage than this in one commit counts as the whole surface.
const MAX_DAMAGE_RECTANGLES: u32 = 256;
/// A more intricate opaque region is passed over, which costs only some drawing.
const MAX_OPAQUE_RECTANGLES: usize = 64;
const MAX_BUFFER_SIDE: i32 = 16_384;
/// A little more than 8K.
const MAX_BUFFER_PIXELS: i64 = 36_000_000;
/// Positions and lengths are kept within this, so that sums of them cannot overflow.
const MAX_COORDINATE: i32 = 1 << 20;
/// A type that is offered weighs as much as this many rectangles.
const PARTS_OF_A_TYPE: u32 = 64;
const LOCK_SURFACE_ROLE: &str = "ext_session_lock_surface_v1";

/// How many rectangles a surface has damaged since its last commit took effect.
#[derive(Default)]
struct DamageCount(AtomicU32);

/// Marks a surface that other clients may name as a parent.
#[derive(Default)]
struct Exported;

pub fn none<I: Resource>(_: &mut State, _: &I, _: &mut I::Request) -> Checked {
    Ok(())
}

fn bound<const COUNT: usize>(coordinates: [&mut i32; COUNT]) {
    for coordinate in coordinates {
        *coordinate = (*coordinate).clamp(-MAX_COORDINATE, MAX_COORDINATE);
    }
}

fn with_damage_count<T>(surface: &WlSurface, act: impl FnOnce(&AtomicU32) -> T) -> T {
    with_states(surface, |states| act(&states.data_map.get_or_insert_threadsafe(DamageCount::default).0))
}

/// A commit has taken effect. Damage that came with no buffer would otherwise pile up.
pub fn forget_damage(surface: &WlSurface) {
    with_damage_count(surface, |count| count.store(0, Ordering::Relaxed));
    with_states(surface, |states| {
        states.cached_state.get::<SurfaceAttributes>().current().damage.truncate(MAX_DAMAGE_RECTANGLES as usize);
    });
}

pub fn surface(state: &mut State, surface: &WlSurface, request: &mut wl_surface::Request) -> Checked {
    use wl_surface::Request;
    match request {
        Request::Damage { x, y, width, height } | Request::DamageBuffer { x, y, width, height } => {
            let count = with_damage_count(surface, |count| count.load(Ordering::Relaxed));
            if count > MAX_DAMAGE_RECTANGLES || *width <= 0 || *height <= 0 {
                return Err(Refusal::Skip);
            }
            with_damage_count(surface, |counted| counted.store(count + 1, Ordering::Relaxed));
            if count == MAX_DAMAGE_RECTANGLES {
                *x = 0;
                *y = 0;
                *width = i32::MAX;
                *height = i32::MAX;
            }
            bound_rectangle(x, y, width, height);
        }
        Request::Attach { x, y, .. } | Request::Offset { x, y } => bound([x, y]),
        Request::SetBufferScale { scale } => *scale = (*scale).min(MAX_BUFFER_SIDE),
        Request::SetOpaqueRegion { region } => {
            region.take_if(|region| get_region_attributes(region).rects.len() > MAX_OPAQUE_RECTANGLES);
        }
        Request::Commit => return commit(state, surface).and_then(|()| count_new_buffer(surface)),
        _ => {}
    }
    Ok(())
}

/// Clients name everything by rectangles that reach to the ends of the range.
fn bound_rectangle(x: &mut i32, y: &mut i32, width: &mut i32, height: &mut i32) {
    for (start, length) in [(x, width), (y, height)] {
        let mut end = start.saturating_add((*length).max(0));
        bound([&mut *start, &mut end]);
        *length = end - *start;
    }
}

/// Smithay goes on enforcing a role's rules after its object has been destroyed.
fn commit(state: &mut State, surface: &WlSurface) -> Checked {
    match get_role(surface) {
        Some(LAYER_SURFACE_ROLE) if !state.is_layer_surface(surface) => with_states(surface, |states| {
            states.cached_state.get::<LayerSurfaceCachedState>().pending().size = (1, 1).into();
            Ok(())
        }),
        Some(LOCK_SURFACE_ROLE) => with_states(surface, |states| {
            let mut attributes = states.cached_state.get::<SurfaceAttributes>();
            if matches!(attributes.pending().buffer, Some(BufferAssignment::Removed)) {
                Err(Refusal::Skip)
            } else {
                Ok(())
            }
        }),
        _ => Ok(()),
    }
}

fn count_new_buffer(surface: &WlSurface) -> Checked {
    let attached = with_states(surface, |states| {
        Some(match states.cached_state.get::<SurfaceAttributes>().pending().buffer.as_ref()? {
            BufferAssignment::NewBuffer(buffer) => Some(buffer.clone()),
            BufferAssignment::Removed => None,
        })
    });
    let Some(buffer) = attached else { return Ok(()) };
    let shown = |start: *const u8, length, data: BufferData| Shown {
        pool: (start.addr(), length),
        bytes: data.stride as usize * data.height as usize,
    };
    set_shown(surface, buffer.and_then(|buffer| with_buffer_contents(&buffer, shown).ok()))
}

pub fn region(_: &mut State, region: &WlRegion, request: &mut wl_region::Request) -> Checked {
    use wl_region::Request;
    let (Request::Add { x, y, width, height } | Request::Subtract { x, y, width, height }) = request else {
        return Ok(());
    };
    bound_rectangle(x, y, width, height);
    add_parts(region, 1)
}

/// For a source of the clipboard or of a drag, whose requests are few but for its offers.
pub fn source<I: Resource>(_: &mut State, source: &I, _: &mut I::Request) -> Checked {
    add_parts(source, PARTS_OF_A_TYPE)
}

pub fn pool(_: &mut State, _: &WlShmPool, request: &mut wl_shm_pool::Request) -> Checked {
    match *request {
        wl_shm_pool::Request::Resize { size: ..=0 } => {
            Err(Refusal::Error(wl_shm::Error::InvalidFd.into(), "a pool cannot shrink".into()))
        }
        wl_shm_pool::Request::CreateBuffer { width, height, .. }
            if width.max(height) > MAX_BUFFER_SIDE || i64::from(width) * i64::from(height) > MAX_BUFFER_PIXELS =>
        {
            Err(Refusal::Limit(format!("a buffer of {width}x{height} is too large")))
        }
        _ => Ok(()),
    }
}

fn height_of(surface: &WlSurface) -> usize {
    1 + get_children(surface).iter().map(height_of).max().unwrap_or(0)
}

pub fn subcompositor(_: &mut State, _: &WlSubcompositor, request: &mut wl_subcompositor::Request) -> Checked {
    if let wl_subcompositor::Request::GetSubsurface { surface, parent, .. } = request
        && successors(Some(parent.clone()), get_parent).count() + height_of(surface) > MAX_DEPTH
    {
        return Err(Refusal::Limit(format!("its subsurfaces are nested over {MAX_DEPTH} deep")));
    }
    Ok(())
}

pub fn subsurface(_: &mut State, subsurface: &WlSubsurface, request: &mut wl_subsurface::Request) -> Checked {
    use wl_subsurface::Request;
    match request {
        Request::SetPosition { x, y } => bound([x, y]),
        Request::PlaceAbove { sibling } | Request::PlaceBelow { sibling }
            if subsurface.data::<SubsurfaceUserData>().is_some_and(|data| data.surface() == sibling) =>
        {
            let cause = "a surface is not its own sibling".into();
            return Err(Refusal::Error(wl_subsurface::Error::BadSurface.into(), cause));
        }
        _ => {}
    }
    Ok(())
}

pub fn viewport(_: &mut State, _: &WpViewport, request: &mut wp_viewport::Request) -> Checked {
    if let wp_viewport::Request::SetDestination { width, height } = request {
        bound([width, height]);
    }
    Ok(())
}

pub fn pointer(_: &mut State, _: &WlPointer, request: &mut wl_pointer::Request) -> Checked {
    if let wl_pointer::Request::SetCursor { hotspot_x, hotspot_y, .. } = request {
        bound([hotspot_x, hotspot_y]);
    }
    Ok(())
}

pub fn window(_: &mut State, _: &XdgSurface, request: &mut xdg_surface::Request) -> Checked {
    if let xdg_surface::Request::SetWindowGeometry { x, y, width, height } = request {
        bound_rectangle(x, y, width, height);
    }
    Ok(())
}

pub fn positioner(_: &mut State, _: &XdgPositioner, request: &mut xdg_positioner::Request) -> Checked {
    use xdg_positioner::Request;
    match request {
        Request::SetSize { width: x, height: y } | Request::SetOffset { x, y } => bound([x, y]),
        Request::SetAnchorRect { x, y, width, height } => bound([x, y, width, height]),
        _ => {}
    }
    Ok(())
}

fn with_popup_parent<T>(popup: &WlSurface, act: impl FnOnce(&mut Option<WlSurface>) -> T) -> Option<T> {
    with_states(popup, |states| Some(act(&mut states.data_map.get::<XdgPopupSurfaceData>()?.lock().ok()?.parent)))
}

/// Whether a new popup's parents come to an end. If not, it loses its parent, and its client goes.
pub fn has_sound_parents(state: &mut State, popup: &PopupSurface) -> bool {
    let parent_of = |popup: &WlSurface| with_popup_parent(popup, |parent| parent.clone()).flatten();
    let is_sound = successors(Some(popup.wl_surface().clone()), parent_of).nth(MAX_DEPTH).is_none();
    if !is_sound {
        with_popup_parent(popup.wl_surface(), Option::take);
        if let Some(client) = popup.xdg_popup().client() {
            let cause = format!("its popups are their own parents, or nested over {MAX_DEPTH} deep");
            state.disconnect(&client.id(), NO_MEMORY, &cause);
        }
    }
    is_sound
}

/// Newer versions of the protocol add to these enums, so what is unknown is passed over.
pub fn text_input(_: &mut State, _: &ZwpTextInputV3, request: &mut zwp_text_input_v3::Request) -> Checked {
    use zwp_text_input_v3::Request;
    match request {
        Request::SetTextChangeCause { cause: WEnum::Unknown(_) }
        | Request::SetContentType { purpose: WEnum::Unknown(_), .. } => return Err(Refusal::Skip),
        Request::SetContentType { hint, .. } => *hint = WEnum::Value(ContentHint::from_bits_truncate((*hint).into())),
        Request::SetCursorRectangle { x, y, width, height } => bound_rectangle(x, y, width, height),
        _ => {}
    }
    Ok(())
}

pub fn exporter(_: &mut State, _: &ZxdgExporterV2, request: &mut zxdg_exporter_v2::Request) -> Checked {
    if let zxdg_exporter_v2::Request::ExportToplevel { surface, .. } = request {
        with_states(surface, |states| states.data_map.insert_if_missing_threadsafe(Exported::default));
    }
    Ok(())
}

/// Smithay locks the child and then the parent, which may be the same surface. It does not tell
/// which surface the parent is, so no exported one may become a child.
pub fn imported(_: &mut State, _: &ZxdgImportedV2, request: &mut zxdg_imported_v2::Request) -> Checked {
    match request {
        zxdg_imported_v2::Request::SetParentOf { surface }
            if with_states(surface, |states| states.data_map.get::<Exported>().is_some()) =>
        {
            Err(Refusal::Skip)
        }
        _ => Ok(()),
    }
}
