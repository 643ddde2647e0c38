//! Sequences of requests that random ones would seldom find.

use std::io;

use super::{
    client::{Client, words},
    wire::Argument,
};
use crate::desk::{DISPLAY, Desk};

#[derive(Debug, Clone, Copy)]
pub enum Offence {
    EndlessDamage,
    EndlessRegion,
    EndlessSurfaces,
    EndlessQuestions,
    DeepSubsurfaces,
    PopupCycle,
    EmptyPool,
    UnknownEnums,
    OwnForeignParent,
    OneBufferEverywhere,
    /// This one and the next are legal.
    OneWallpaperThrice,
    CommitAfterLayer,
}

/// Each, and whether its client stays connected.
pub const OFFENCES: [(Offence, bool); 12] = [
    (Offence::EndlessDamage, true),
    (Offence::EndlessRegion, false),
    (Offence::EndlessSurfaces, false),
    (Offence::EndlessQuestions, false),
    (Offence::DeepSubsurfaces, false),
    (Offence::PopupCycle, false),
    (Offence::EmptyPool, false),
    (Offence::UnknownEnums, true),
    (Offence::OwnForeignParent, true),
    (Offence::OneBufferEverywhere, false),
    (Offence::OneWallpaperThrice, true),
    (Offence::CommitAfterLayer, true),
];

/// Returns whether the client stayed connected.
pub fn offend(desk: &Desk, offence: Offence) -> bool {
    let socket = desk.path(&format!("run/{DISPLAY}"));
    let mut client = Client::start(&socket, fastrand::Rng::with_seed(0), false).unwrap();
    commit_offence(&mut client, offence).and_then(|()| client.listen()).is_ok()
}

fn commit_offence(client: &mut Client, offence: Offence) -> io::Result<()> {
    let [compositor, shell, surface, seat] =
        ["wl_compositor", "xdg_wm_base", "wl_surface", "wl_seat"].map(|name| client.first(name));
    let new_surface = |client: &mut Client| client.call(compositor, "create_surface", vec![]);
    match offence {
        Offence::EndlessDamage => {
            for index in 0..1_500_000 {
                client.call(surface, "damage", words([index % 64, index / 64 % 48, 1, 1]))?;
            }
            client.call(surface, "attach", words([client.first("wl_buffer"), 0, 0]))?;
            client.call(surface, "commit", vec![])?;
        }
        Offence::EndlessRegion => {
            let region = client.call(compositor, "create_region", vec![])?;
            (0..100_000).try_for_each(|index| client.call(region, "add", words([2 * index, 0, 1, 1])).map(drop))?;
        }
        Offence::EndlessSurfaces => (0..5000).try_for_each(|_| new_surface(client).map(drop))?,
        Offence::EndlessQuestions => client.wire.flood_with_syncs()?,
        Offence::DeepSubsurfaces => {
            // Each goes above the last, so no single parent is deep when it gets its child.
            let mut child = new_surface(client)?;
            for _ in 0..1000 {
                let parent = new_surface(client)?;
                client.call(client.first("wl_subcompositor"), "get_subsurface", words([child, parent]))?;
                child = parent;
            }
        }
        Offence::PopupCycle => {
            let [first, second] = [new_surface(client)?, new_surface(client)?];
            let first = client.call(shell, "get_xdg_surface", words([first]))?;
            let second = client.call(shell, "get_xdg_surface", words([second]))?;
            for (popup, parent) in [(first, second), (second, first)] {
                client.call(popup, "get_popup", words([parent, client.first("xdg_positioner")]))?;
            }
        }
        Offence::EmptyPool => drop(client.call(client.first("wl_shm_pool"), "resize", words([0]))?),
        Offence::UnknownEnums => {
            client.call(client.first("zwp_input_method_manager_v2"), "get_input_method", words([seat]))?;
            let field = client.call(client.first("zwp_text_input_manager_v3"), "get_text_input", words([seat]))?;
            client.call(field, "enable", vec![])?;
            client.call(field, "set_text_change_cause", words([99]))?;
            client.call(field, "set_content_type", words([1 << 30, 0]))?;
            client.call(field, "set_content_type", words([0, 99]))?;
            client.call(field, "commit", vec![])?;
        }
        Offence::OwnForeignParent => {
            client.call(client.first("zxdg_exporter_v2"), "export_toplevel", words([surface]))?;
            client.listen()?;
            let handle = vec![Argument::Text(client.last_text())];
            let imported = client.call(client.first("zxdg_importer_v2"), "import_toplevel", handle)?;
            client.call(imported, "set_parent_of", words([surface]))?;
        }
        Offence::OneBufferEverywhere | Offence::OneWallpaperThrice => {
            let pool = client.first("wl_shm_pool");
            client.call(pool, "resize", words([4 * 3840 * 2160]))?;
            let buffer = client.call(pool, "create_buffer", words([0, 3840, 2160, 4 * 3840, 1]))?;
            for _ in 0..if matches!(offence, Offence::OneWallpaperThrice) { 3 } else { 4 } {
                let surface = new_surface(client)?;
                client.call(surface, "attach", words([buffer, 0, 0]))?;
                client.call(surface, "commit", vec![])?;
            }
        }
        Offence::CommitAfterLayer => {
            let bar = new_surface(client)?;
            let mut arguments = words([bar, 0, 2]);
            arguments.push(Argument::Text("bar".into()));
            let layer = client.call(client.first("zwlr_layer_shell_v1"), "get_layer_surface", arguments)?;
            client.call(layer, "destroy", vec![])?;
            client.call(bar, "attach", words([0, 0, 0]))?;
            client.call(bar, "commit", vec![])?;
        }
    }
    Ok(())
}
