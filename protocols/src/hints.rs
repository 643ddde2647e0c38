//! Bindings for `halflight_hints_v1`, the Wayland protocol through which apps hint at their content.
#![allow(missing_docs, unsafe_code, clippy::undocumented_unsafe_blocks)]

macro_rules! side {
    ($side:ident, $library:ident, $generate:ident) => {
        pub mod $side {
            use interfaces::*;
            #[allow(clippy::single_component_path_imports, reason = "the generated code looks for it here")]
            use $library::{self, protocol::*};

            #[doc(hidden)]
            pub mod interfaces {
                use $library::{backend as wayland_backend, protocol::__interfaces::*};
                wayland_scanner::generate_interfaces!("halflight-hints-v1.xml");
            }
            wayland_scanner::$generate!("halflight-hints-v1.xml");
        }
    };
}

#[cfg(feature = "client")]
side!(client, wayland_client, generate_client_code);
#[cfg(feature = "server")]
side!(server, wayland_server, generate_server_code);
