//! The calls to systemd-logind: brightness without privilege, the lid, and a delay before sleep.

use std::{sync::mpsc, thread, time::Duration};

use calloop::channel::Sender;
use futures_lite::StreamExt;
use zbus::{Connection, OwnedFd, proxy::CacheProperties};

#[zbus::proxy(
    interface = "org.freedesktop.login1.Manager",
    default_service = "org.freedesktop.login1",
    default_path = "/org/freedesktop/login1"
)]
trait Manager {
    fn inhibit(&self, what: &str, who: &str, why: &str, mode: &str) -> zbus::Result<OwnedFd>;
    #[zbus(property)]
    fn lid_closed(&self) -> zbus::Result<bool>;
    #[zbus(signal)]
    fn prepare_for_sleep(&self, start: bool) -> zbus::Result<()>;
    #[zbus(signal)]
    fn prepare_for_shutdown(&self, start: bool) -> zbus::Result<()>;
}

#[zbus::proxy(
    interface = "org.freedesktop.login1.Session",
    default_service = "org.freedesktop.login1",
    default_path = "/org/freedesktop/login1/session/auto"
)]
trait Session {
    fn set_brightness(&self, subsystem: &str, name: &str, brightness: u32) -> zbus::Result<()>;
}

/// A connection to the system bus on which no call hangs for long.
pub async fn system_bus() -> zbus::Result<Connection> {
    zbus::connection::Builder::system().method_timeout(Duration::from_secs(3)).build().await
}

async fn manager() -> zbus::Result<ManagerProxy<'static>> {
    ManagerProxy::builder(&system_bus().await?).cache_properties(CacheProperties::No).build().await
}

/// logind's `SetBrightness`, which serves the active session's user.
#[derive(Default)]
pub(crate) struct Brightness(Option<SessionProxy<'static>>);

impl Brightness {
    pub fn set(&mut self, device: &str, step: u32) -> zbus::Result<()> {
        zbus::block_on(async {
            let session = match self.0.take() {
                Some(session) => session,
                None => SessionProxy::new(&system_bus().await?).await?,
            };
            session.set_brightness("backlight", device, step).await?;
            // A connection that failed is dropped, in case the bus has restarted.
            self.0 = Some(session);
            Ok(())
        })
    }
}

pub(crate) fn lid_closed() -> Option<bool> {
    zbus::block_on(async { manager().await?.lid_closed().await }).ok()
}

/// What logind is about to do, or has done.
pub enum Sleep {
    /// The machine sleeps or shuts down once the value is dropped.
    Soon(mpsc::Sender<()>),
    Over,
}

/// Delays every sleep and shutdown until `events` has dealt with it. Does nothing without logind.
pub fn watch_sleep(events: Sender<Sleep>) {
    thread::spawn(move || {
        if let Err(error) = delay_sleeps(&events) {
            tracing::debug!("no word of sleep will come from logind: {error}");
        }
    });
}

fn delay_sleeps(events: &Sender<Sleep>) -> zbus::Result<()> {
    let manager = zbus::block_on(manager())?;
    let sleeps =
        zbus::block_on(manager.receive_prepare_for_sleep())?.map(|signal| signal.args().map(|args| args.start));
    let stops =
        zbus::block_on(manager.receive_prepare_for_shutdown())?.map(|signal| signal.args().map(|args| args.start));
    let mut signals = sleeps.or(stops);
    let delay = || {
        let lock = zbus::block_on(manager.inhibit("sleep:shutdown", "Halflight", "Restore the brightness", "delay"));
        lock.inspect_err(|error| tracing::debug!("logind will not delay sleep: {error}")).ok()
    };
    let mut lock = delay();
    while let Some(starting) = zbus::block_on(signals.next()) {
        if starting? {
            let (ready, wait) = mpsc::channel();
            if events.send(Sleep::Soon(ready)).is_ok() {
                let _ = wait.recv();
            }
            lock = None;
        } else {
            lock = lock.or_else(delay);
            let _ = events.send(Sleep::Over);
        }
    }
    Ok(())
}
