//! The calls to systemd-logind: brightness without privilege, the session, the lid, and a delay before sleep.

use std::{thread, time::Duration};

use calloop::channel::{self, Channel, Sender};
use futures_lite::{FutureExt, StreamExt};
use zbus::{Connection, OwnedFd, proxy::CacheProperties};

#[zbus::proxy(
    interface = "org.freedesktop.login1.Manager",
    default_service = "org.freedesktop.login1",
    default_path = "/org/freedesktop/login1"
)]
pub trait Manager {
    fn inhibit(&self, what: &str, who: &str, why: &str, mode: &str) -> zbus::Result<OwnedFd>;
    /// The id, the user's id and name, the seat and the path of each.
    fn list_sessions(&self) -> zbus::Result<Vec<(String, u32, String, String, zbus::OwnedObjectPath)>>;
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
pub trait Session {
    #[zbus(property)]
    fn active(&self) -> zbus::Result<bool>;
    #[zbus(property)]
    fn seat(&self) -> zbus::Result<(String, zbus::OwnedObjectPath)>;
    #[zbus(property, name = "Type")]
    fn kind(&self) -> zbus::Result<String>;
    fn set_brightness(&self, subsystem: &str, name: &str, brightness: u32) -> zbus::Result<()>;
}

/// A built-in panel is always on the first seat.
#[zbus::proxy(
    interface = "org.freedesktop.login1.Seat",
    default_service = "org.freedesktop.login1",
    default_path = "/org/freedesktop/login1/seat/seat0"
)]
pub trait Seat {}

/// A connection to the system bus on which no call hangs for long.
pub async fn system_bus() -> zbus::Result<Connection> {
    zbus::connection::Builder::system().method_timeout(Duration::from_secs(3)).build().await
}

pub async fn manager() -> zbus::Result<ManagerProxy<'static>> {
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

/// Whether logind would set the brightness for us: our session is the active one on a seat.
pub fn has_active_seat() -> bool {
    let ask = async {
        let session = SessionProxy::builder(&system_bus().await?).cache_properties(CacheProperties::No).build().await?;
        let (seat, _) = session.seat().await?;
        zbus::Result::Ok(!seat.is_empty() && session.active().await?)
    };
    zbus::block_on(ask).unwrap_or(false)
}

/// Whether this user is logged in at the machine itself, and no desktop of theirs has the screen.
pub(crate) fn has_lost_the_screen(user: u32) -> zbus::Result<bool> {
    zbus::block_on(async {
        let manager = manager().await?;
        let mut sessions = manager.list_sessions().await?;
        sessions.retain(|(_, owner, _, seat, _)| *owner == user && seat == "seat0");
        for (.., path) in &sessions {
            let session = SessionProxy::builder(manager.inner().connection()).path(path.clone()).build().await?;
            if session.active().await? && session.kind().await? != "tty" {
                return Ok(false);
            }
        }
        Ok(!sessions.is_empty())
    })
}

pub(crate) fn lid_closed() -> Option<bool> {
    zbus::block_on(async { manager().await?.lid_closed().await }).ok()
}

/// What logind is about to do, or has done.
pub enum Sleep {
    /// The machine sleeps or shuts down once the value is dropped.
    Soon(async_channel::Sender<()>),
    Over,
}

/// Delays every sleep and shutdown until its event has been dealt with, for as long as it is kept.
/// It does nothing without logind.
pub struct SleepWatch {
    _wanted: async_channel::Sender<()>,
}

impl SleepWatch {
    pub fn start() -> (Self, Channel<Sleep>) {
        let (events, sleeps) = channel::channel();
        let (wanted, unwanted) = async_channel::bounded(1);
        thread::spawn(move || {
            let dropped = async { unwanted.recv().await.or(Ok(())) };
            if let Err(error) = zbus::block_on(delay_sleeps(&events).or(dropped)) {
                tracing::debug!("no word of sleep will come from logind: {error}");
            }
        });
        (Self { _wanted: wanted }, sleeps)
    }
}

async fn take_delay_lock(manager: &ManagerProxy<'_>) -> Option<OwnedFd> {
    let lock = manager.inhibit("sleep:shutdown", "Halflight", "Restore the brightness", "delay").await;
    lock.inspect_err(|error| tracing::debug!("logind will not delay sleep: {error}")).ok()
}

async fn delay_sleeps(events: &Sender<Sleep>) -> zbus::Result<()> {
    let manager = manager().await?;
    let sleeps = manager.receive_prepare_for_sleep().await?.map(|signal| signal.args().map(|args| args.start));
    let stops = manager.receive_prepare_for_shutdown().await?.map(|signal| signal.args().map(|args| args.start));
    let mut signals = StreamExt::or(sleeps, stops);
    let mut lock = take_delay_lock(&manager).await;
    while let Some(starting) = signals.next().await {
        if starting? {
            let (ready, dealt_with) = async_channel::bounded(1);
            let _ = events.send(Sleep::Soon(ready));
            let _ = dealt_with.recv().await;
            lock = None;
        } else {
            if lock.is_none() {
                lock = take_delay_lock(&manager).await;
            }
            let _ = events.send(Sleep::Over);
        }
    }
    Ok(())
}
