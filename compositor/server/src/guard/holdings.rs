//! Limits what one client may make the compositor keep. Xwayland, which is many apps, has no limits.

use std::{collections::HashMap, sync::Mutex};

use smithay::reexports::wayland_server::{Client, Resource, backend::ClientData};

use super::{Checked, Refusal};
use crate::handlers::ClientState;

/// Rectangles in regions, and the like, over all of a client's objects.
const MAX_PARTS: u32 = 65_536;

/// Of buffers in shared memory that its surfaces show, each of which is copied into a texture. It is 32 windows at 4K.
const MAX_SHOWN_BYTES: usize = 1 << 30;
/// Of those, what is shown beyond the size of its pool. It lets one wallpaper at 4K be on three monitors.
const MAX_REPEATED_BYTES: usize = 64 << 20;

/// A buffer in shared memory that a surface shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shown {
    /// The address and the length of its pool.
    pub pool: (usize, usize),
    pub bytes: usize,
}

fn max_objects(interface: &str) -> u32 {
    match interface {
        "ext_image_copy_capture_session_v1" | "ext_workspace_manager_v1" => 64,
        "zwlr_layer_surface_v1" | "wp_security_context_v1" => 256,
        "xdg_toplevel" | "xdg_popup" => 1024,
        "wl_surface" => 4096,
        "wl_shm_pool" | "wl_buffer" | "zwp_linux_buffer_params_v1" => 8192,
        _ => 65_536,
    }
}

#[derive(Default)]
struct Counts {
    objects: HashMap<&'static str, u32>,
    /// By each object's number.
    parts: HashMap<u32, u32>,
    all_parts: u32,
    /// By each surface's number.
    shown: HashMap<u32, Shown>,
}

impl Counts {
    fn check_shown(&self) -> Checked {
        let mut of_pools: HashMap<_, usize> = HashMap::new();
        for shown in self.shown.values() {
            *of_pools.entry(shown.pool).or_default() += shown.bytes;
        }
        if of_pools.values().sum::<usize>() > MAX_SHOWN_BYTES {
            return Err(Refusal::Limit(format!("it shows over {} MiB of buffers", MAX_SHOWN_BYTES >> 20)));
        }
        let repeated = of_pools.iter().map(|(&(_, length), bytes)| bytes.saturating_sub(length));
        if repeated.sum::<usize>() > MAX_REPEATED_BYTES {
            return Err(Refusal::Limit("it shows the same memory on too many surfaces".into()));
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Holdings(Mutex<Counts>);

fn with_counts(client: Option<&ClientState>, change: impl FnOnce(&mut Counts) -> Checked) -> Checked {
    client.and_then(|client| client.holdings.0.lock().ok()).map_or(Ok(()), |mut counts| change(&mut counts))
}

pub(super) fn add_object(client: &Client, interface: &'static str) -> Checked {
    with_counts(client.get_data(), |counts| {
        let count = counts.objects.entry(interface).or_default();
        let limit = max_objects(interface);
        *count += 1;
        if *count > limit { Err(Refusal::Limit(format!("it has over {limit} of {interface}"))) } else { Ok(()) }
    })
}

pub(super) fn remove_object(client: &dyn ClientData, interface: &'static str, number: u32) {
    let _ = with_counts(client.downcast_ref(), |counts| {
        counts.objects.entry(interface).and_modify(|count| *count = count.saturating_sub(1));
        counts.all_parts -= counts.parts.remove(&number).unwrap_or(0);
        counts.shown.remove(&number);
        Ok(())
    });
}

/// Counts something that `object` keeps until it is destroyed.
pub(super) fn add_parts(object: &impl Resource, parts: u32) -> Checked {
    let client = object.client();
    with_counts(client.as_ref().and_then(Client::get_data), |counts| {
        *counts.parts.entry(object.id().protocol_id()).or_default() += parts;
        counts.all_parts += parts;
        if counts.all_parts > MAX_PARTS {
            return Err(Refusal::Limit("its regions have too many rectangles, or its offers too many types".into()));
        }
        Ok(())
    })
}

/// Counts what a surface shows from now on. `None` is nothing, or a buffer that needs no copy.
pub(super) fn set_shown(surface: &impl Resource, shown: Option<Shown>) -> Checked {
    let client = surface.client();
    let number = surface.id().protocol_id();
    with_counts(client.as_ref().and_then(Client::get_data), |counts| {
        let Some(shown) = shown else {
            counts.shown.remove(&number);
            return Ok(());
        };
        if counts.shown.insert(number, shown) == Some(shown) { Ok(()) } else { counts.check_shown() }
    })
}
