//! Bars, launchers, wallpapers and notifications.

use smithay::{
    reexports::wayland_server::protocol::{wl_output::WlOutput, wl_surface::WlSurface},
    wayland::{
        compositor::with_states,
        shell::wlr_layer::{
            KeyboardInteractivity, Layer as Level, LayerSurface, LayerSurfaceCachedState, LayerSurfaceData,
            WlrLayerShellHandler, WlrLayerShellState,
        },
    },
};

use crate::{
    shell::{Change, Layer, Rect, has_buffer},
    state::State,
};

impl State {
    /// Whether the surface has a layer's role object.
    pub fn is_layer_surface(&self, surface: &WlSurface) -> bool {
        self.protocols.layer_shell.layer_surfaces().any(|layer| layer.wl_surface() == surface)
    }

    pub(super) fn layer_committed(&mut self, surface: &WlSurface) {
        let Some(layer) = self.shell.layer(surface) else { return };
        let was_mapped = std::mem::replace(&mut layer.mapped, has_buffer(surface));
        let before = layer.placement();
        layer.read_state();
        let takes_keys = layer.state.is_some_and(|state| state.keyboard_interactivity != KeyboardInteractivity::None);
        let changed = was_mapped != layer.mapped || before != layer.placement();
        match (was_mapped, layer.mapped) {
            (false, true) if takes_keys => self.shell.choose_layer(Some(surface.clone())),
            // One that unmaps starts over, and its next commit is a first one.
            (true, false) => {
                layer.state = None;
                with_states(surface, |states| {
                    if let Some(Ok(mut data)) = states.data_map.get::<LayerSurfaceData>().map(|data| data.lock()) {
                        data.initial_configure_sent = false;
                    }
                });
            }
            _ => {}
        }
        if changed {
            self.shell.note(Change::Layout);
        }
    }
}

impl WlrLayerShellHandler for State {
    fn shell_state(&mut self) -> &mut WlrLayerShellState {
        &mut self.protocols.layer_shell
    }

    fn new_layer_surface(&mut self, surface: LayerSurface, output: Option<WlOutput>, _: Level, namespace: String) {
        // Between two roles the surface is given a size, so that Smithay lets it commit.
        with_states(surface.wl_surface(), |states| {
            states.cached_state.get::<LayerSurfaceCachedState>().pending().size = Default::default();
        });
        match output.map_or_else(|| self.current_output().cloned(), |output| self.output_of(&output)) {
            Some(output) => self.shell.layers.push(Layer {
                surface,
                output,
                namespace,
                state: None,
                mapped: false,
                rect: Rect::default(),
                placed: None,
            }),
            None => surface.send_close(),
        }
    }

    fn layer_destroyed(&mut self, surface: LayerSurface) {
        self.shell.remove_layer(surface.wl_surface());
    }
}
