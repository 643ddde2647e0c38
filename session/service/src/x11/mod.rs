//! The adapter for an X server. It is a process of its own, since a gamma table outlives its
//! writer: someone must put it back if the service is killed or hangs.

mod active_window;
mod gamma;
mod keeper;
mod link;
mod night_light;
mod panel;
mod rate;
mod sampler;
mod screen;
mod server;

use std::{
    io::{self, PipeReader, PipeWriter, Read, Write},
    path::Path,
    thread,
};

use anyhow::Result;
use gamma::Gamma;
use halflight_host::{now, settings::Layers, signals};
pub use keeper::keep_running;
use link::Link;
use panel::Panel;
use rustix::{
    event::{PollFd, PollFlags, poll},
    io::retry_on_intr,
};
use server::Server;
use signal_hook::iterator::Signals;
use x11rb::{connection::Connection, protocol::randr::ConnectionExt as _};

use crate::{
    adapter::{PATIENCE, messages::Report},
    home_rate::{HomeRate, hz, millihertz},
};

pub const FLAG: &str = "x11-adapter";
/// Its name among processes. It is not the service's, so that a kill by name leaves it to tidy up.
const NAME: &str = "halflight-x11";

/// What the adapter's other threads tell it, as bytes in a pipe: a signal has asked us to end, or
/// another client has set a gamma table.
const ENDING: u8 = 0;
const GAMMA_WRITTEN: u8 = 1;

/// Takes away any curve that a killed adapter has left, and puts the user's rate back.
pub fn restore() -> Result<()> {
    let server = Server::connect()?;
    for crtc in server.connection.randr_get_screen_resources_current(server.root)?.reply()?.crtcs {
        // One that has no table has no curve.
        let _ = Gamma::open(&server, crtc);
    }
    let Some(place) = server.find_panel(&Layers::find(None).load_at_start()?)? else { return Ok(()) };
    rate::set(&server, &place, hz(HomeRate::find(&place.name, millihertz(place.refresh_hz)).home()))
}

/// Runs the adapter until the service or the X server goes.
pub fn run(config: Option<&Path>) -> Result<()> {
    let _ = std::fs::write("/proc/self/comm", NAME);
    let (news, teller) = io::pipe()?;
    forward_signals(teller.try_clone()?)?;
    let mut link = Link::connect()?;

    let server = match Server::connect() {
        Ok(server) => server,
        Err(error) => {
            // `status` gives the reason for as long as the service runs.
            link.send(&Report::NoPanel { cause: format!("{error:#}") })?;
            while link.receive().is_some() {}
            return Ok(());
        }
    };
    night_light::watch(&server, move || (&teller).write_all(&[GAMMA_WRITTEN]).is_ok());

    let mut panel = Panel::new(&server, Layers::find(config))?;
    let served = serve(&server, news, &mut link, &mut panel);
    let released = panel.release();
    let restored = link.restore_brightness();
    // With the X server gone, there is nothing to put back.
    if let Err(error) = released.and(panel.restore_rate()) {
        tracing::debug!("the gamma table or the rate was not put back: {error:#}");
    }
    restored.and(served)
}

/// One thread waits for the service and the X server alike, so that each event is one wake-up.
fn serve(server: &Server, mut news: PipeReader, link: &mut Link, panel: &mut Panel) -> Result<()> {
    panel.describe(link)?;
    loop {
        // Events that came with a reply have been read already, and would wake nobody.
        match server.connection.flush().and_then(|()| server.connection.poll_for_event()) {
            Ok(Some(event)) => {
                panel.handle_event(&event, link)?;
                continue;
            }
            Ok(None) => {}
            Err(_) => return Ok(()),
        }
        if panel.sample_if_due(link)? {
            continue;
        }
        let [has_order, has_news] = if link.has_order() { [true, false] } else { wait(server, &news, link)? };
        if has_order {
            let Some(order) = link.receive() else { return Ok(()) };
            panel.obey(order, link)?;
        }
        if has_news {
            let mut byte = [ENDING];
            news.read_exact(&mut byte)?;
            match byte {
                [GAMMA_WRITTEN] => panel.recompose(link)?,
                _ => return Ok(()),
            }
        }
        link.handle_timeout()?;
    }
}

/// Sleeps until something is to be read or the link's deadline. Gives whether the link and the pipe are readable.
fn wait(server: &Server, news: &PipeReader, link: &Link) -> Result<[bool; 2]> {
    let readable = PollFlags::IN;
    let mut sources =
        [PollFd::new(link, readable), PollFd::new(news, readable), PollFd::new(server.connection.stream(), readable)];
    let timeout = link.deadline().map(|deadline| deadline.saturating_sub(now()).try_into()).transpose()?;
    retry_on_intr(|| poll(&mut sources, timeout.as_ref()))?;
    Ok([!sources[0].revents().is_empty(), !sources[1].revents().is_empty()])
}

fn forward_signals(mut teller: PipeWriter) -> Result<()> {
    let mut signals = Signals::new(signals::ENDING)?;
    thread::spawn(move || {
        signals.forever().next();
        // The service may have had the same signal, and needs us while it winds down.
        thread::sleep(2 * PATIENCE);
        let _ = teller.write_all(&[ENDING]);
    });
    Ok(())
}
