//! Commands that a broken or hostile client would give.
//!
//! | Command | Effect |
//! | --- | --- |
//! | `windows N` | opens that many windows, and keeps them |
//! | `close` | closes them |
//! | `shrink` | shows a buffer whose file has been cut short |
//! | `deaf` | asks for endless events, and reads none |
//! | `flood commits`, `flood hints` | sends those as fast as it can |

use std::{fs::File, os::fd::AsFd};

use wayland_client::{
    Connection, Proxy,
    protocol::{wl_buffer::WlBuffer, wl_shm, wl_surface::WlSurface},
};
use wayland_protocols::xdg::shell::client::{xdg_surface::XdgSurface, xdg_toplevel::XdgToplevel};

use crate::App;

pub type Extra = (WlSurface, XdgSurface, XdgToplevel);

/// Sends all that is queued. Returns false once the compositor has hung up.
pub fn flush(connection: &Connection) -> bool {
    loop {
        match connection.flush() {
            Err(wayland_client::backend::WaylandError::Io(error)) if error.kind() == std::io::ErrorKind::WouldBlock => {
                std::thread::yield_now()
            }
            outcome => return outcome.is_ok(),
        }
    }
}

impl App {
    pub fn open_window(&self, buffer: &WlBuffer) -> Extra {
        let surface = self.compositor.create_surface(&self.queue, ());
        let window = self.shell.get_xdg_surface(&surface, &self.queue, Some((surface.clone(), buffer.clone())));
        let toplevel = window.get_toplevel(&self.queue, "extra");
        surface.commit();
        (surface, window, toplevel)
    }

    /// Writes one message over and over, faster than any library would.
    fn flood(&self, words: [u32; 3], length: u32) {
        let words = [words[0], (4 * length) << 16 | words[1], words[2]];
        let bytes: Vec<u8> =
            words[..length as usize].iter().flat_map(|word| word.to_ne_bytes()).collect::<Vec<_>>().repeat(1024);
        flush(&self.connection);
        let mut socket = std::os::unix::net::UnixStream::from(self.connection.as_fd().try_clone_to_owned().unwrap());
        socket.set_nonblocking(false).unwrap();
        println!("flooding");
        while std::io::Write::write_all(&mut socket, &bytes).is_ok() {}
        println!("hung up");
    }

    /// Returns false for a command that is not one of these.
    pub fn obey_hostile(&mut self, command: &str, rest: &str) -> bool {
        match (command, rest) {
            ("windows", _) => {
                for _ in 0..rest.parse().unwrap() {
                    self.others.push(self.open_window(&self.buffers[0]));
                    flush(&self.connection);
                }
            }
            ("close", _) => {
                for (surface, window, toplevel) in self.others.drain(..) {
                    toplevel.destroy();
                    window.destroy();
                    surface.destroy();
                    flush(&self.connection);
                }
            }
            ("shrink", _) => {
                let file = File::from(rustix::fs::memfd_create("short", rustix::fs::MemfdFlags::CLOEXEC).unwrap());
                let pool = self.bind::<wl_shm::WlShm>().create_pool(file.as_fd(), 1 << 20, &self.queue, ());
                self.buffers = vec![pool.create_buffer(0, 256, 256, 1024, wl_shm::Format::Xrgb8888, &self.queue, ())];
                self.draw(true);
            }
            ("deaf", _) => {
                while flush(&self.connection) {
                    self.connection.display().sync(&self.queue, "unheard");
                }
                println!("hung up");
            }
            ("flood", "commits") => self.flood([self.surface.id().protocol_id(), 6, 0], 2),
            ("flood", _) => {
                let hints = self.hints();
                self.flood([hints.id().protocol_id(), 1, 1], 3);
            }
            _ => return false,
        }
        true
    }
}
