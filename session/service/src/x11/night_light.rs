//! Hears when another client sets a gamma table. RandR has no event for that, so RECORD reports the requests.

use std::thread;

use anyhow::{Context, Result};
use x11rb::{
    connection::{Connection, RequestConnection},
    protocol::{
        randr,
        record::{self, CS, ConnectionExt as _, ExtRange, Range, Range8, Range16},
    },
};

use super::server::Server;

/// The older way to set a table, and its two requests.
const VIDMODE: &str = "XFree86-VidModeExtension";
const VIDMODE_SET_GAMMA: u8 = 15;
const VIDMODE_SET_GAMMA_RAMP: u8 = 18;
/// RECORD's category for what a client has sent.
const FROM_CLIENT: u8 = 1;

/// Calls `written` from another thread after each, for as long as that returns true. Without
/// RECORD, another client's table is found only with our own next one.
pub fn watch(server: &Server, written: impl Fn() -> bool + Send + 'static) {
    let own_client = server.connection.setup().resource_id_base;
    thread::spawn(move || {
        if let Err(error) = record(own_client, written) {
            tracing::debug!("other clients' gamma tables are not reported: {error:#}");
        }
    });
}

fn record(own_client: u32, written: impl Fn() -> bool) -> Result<()> {
    // A connection that records can do nothing else.
    let (connection, _) = x11rb::connect(None)?;
    connection.extension_information(record::X11_EXTENSION_NAME)?.context("this X server lacks RECORD")?;
    let requests = [
        (randr::X11_EXTENSION_NAME, randr::SET_CRTC_GAMMA_REQUEST),
        (VIDMODE, VIDMODE_SET_GAMMA),
        (VIDMODE, VIDMODE_SET_GAMMA_RAMP),
    ];
    let mut ranges = Vec::new();
    for (extension, minor) in requests {
        let Some(major) = connection.extension_information(extension)?.map(|found| found.major_opcode) else {
            continue;
        };
        let major = Range8 { first: major, last: major };
        let minor = Range16 { first: minor.into(), last: minor.into() };
        ranges.push(Range { ext_requests: ExtRange { major, minor }, ..Range::default() });
    }
    let context = connection.generate_id()?;
    connection.record_create_context(context, 0, &[CS::ALL_CLIENTS.into()], &ranges)?.check()?;
    connection.record_unregister_clients(context, &[own_client])?.check()?;
    for reply in connection.record_enable_context(context)? {
        if reply?.category == FROM_CLIENT && !written() {
            break;
        }
    }
    Ok(())
}
