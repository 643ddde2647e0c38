//! Shorthand for the protocols that Smithay leaves to the compositor.

use smithay::reexports::wayland_server::DataInit;

use crate::state::State;

pub type Init<'a, 'b> = &'a mut DataInit<'b, State>;

/// Sends an interface's requests to a function, and tells another when an object has gone.
macro_rules! serve {
    ($interface:ty, $data:ty $(, requests: $requests:expr)? $(, gone: $gone:expr)?) => {
        const _: () = {
            use smithay::reexports::wayland_server::{Client, DataInit, Dispatch, DisplayHandle, Resource, backend::ClientId};
            use $crate::guard::{checks, serve_destruction, serve_request};

            #[allow(unused_variables)]
            impl Dispatch<$interface, $data> for State {
                fn request(
                    state: &mut Self,
                    client: &Client,
                    resource: &$interface,
                    request: <$interface as Resource>::Request,
                    data: &$data,
                    _: &DisplayHandle,
                    init: &mut DataInit<'_, Self>,
                ) {
                    let opcode = request.opcode();
                    serve_request(state, client, resource, (request, opcode), checks::none, |state, request| {
                        $($requests(state, resource, request, data, init);)?
                    });
                }

                fn destroyed(state: &mut Self, client: ClientId, resource: &$interface, _: &$data) {
                    serve_destruction(state, &client, resource, |state| {
                        $($gone(state, resource);)?
                    });
                }
            }
        };
    };
}

/// Makes a global that sandboxed clients do not see, and tells a function of each binding.
macro_rules! privileged {
    ($interface:ty $(, bound: $bound:expr)?) => {
        const _: () = {
            use smithay::reexports::wayland_server::{Client, DataInit, DisplayHandle, GlobalDispatch, New};

            #[allow(unused_variables)]
            impl GlobalDispatch<$interface, ()> for State {
                fn bind(state: &mut Self, _: &DisplayHandle, client: &Client, new: New<$interface>, (): &(), init: &mut DataInit<'_, Self>) {
                    let resource = init.init(new, ());
                    $($bound(state, resource);)?
                    $crate::guard::note_binding::<$interface>(state, client);
                }

                fn can_view(client: Client, (): &()) -> bool {
                    super::is_trusted(&client)
                }
            }
        };
    };
}

pub(super) use {privileged, serve};
