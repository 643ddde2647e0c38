//! Hears the kernel announce changes to devices. It needs neither udev's daemon nor its library.

use std::io;

use anyhow::{Context, Result};
use calloop::{Interest, LoopHandle, Mode, PostAction, RegistrationToken, generic::Generic};
use rustix::net::{self, AddressFamily, RecvFlags, SocketFlags, SocketType, netlink};

use crate::sources::insert;

const KERNEL_GROUP: u32 = 1;

/// Calls `changed` after an event in `subsystem`. The event's content is not passed on: callers
/// read sysfs, so a lost or forged event does no harm.
pub fn watch<S>(
    event_loop: &LoopHandle<'static, S>,
    subsystem: &str,
    mut changed: impl FnMut(&mut S) + 'static,
) -> Result<RegistrationToken> {
    let open = || -> io::Result<_> {
        let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
        let socket = net::socket_with(AddressFamily::NETLINK, SocketType::DGRAM, flags, Some(netlink::KOBJECT_UEVENT))?;
        net::bind(&socket, &netlink::SocketAddrNetlink::new(0, KERNEL_GROUP))?;
        Ok(socket)
    };
    let socket = open().with_context(|| format!("cannot listen for {subsystem} events"))?;
    let wanted = format!("SUBSYSTEM={subsystem}");
    let source = Generic::new(socket, Interest::READ, Mode::Level);
    insert(event_loop, source, move |_, socket, state| {
        let mut event = [0; 4096];
        let mut heard = false;
        loop {
            match net::recv(&*socket, &mut event, RecvFlags::empty()) {
                Ok((length, _)) => {
                    heard |= event[..length].split(|&byte| byte == 0).any(|line| line == wanted.as_bytes())
                }
                Err(rustix::io::Errno::NOBUFS) => heard = true,
                Err(_) => break,
            }
        }
        if heard {
            changed(state);
        }
        Ok(PostAction::Continue)
    })
}
