//! Limits what one client may make the compositor keep. Xwayland, which is many apps, has no limits.

use std::{collections::HashMap, sync::Mutex};

use smithay::reexports::wayland_server::{Client, Resource, backend::ClientData};

use super::{Checked, Refusal};
use crate::handlers::ClientState;

/// Rectangles in regions, and the like, over all of a client's objects.
const MAX_PARTS: u32 = 65_536;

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
