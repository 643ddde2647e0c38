//! Hears from logind whether our session has the screen, and whether the lid is shut.

use std::thread;

use calloop::channel::Sender;
use futures_lite::future::{or, try_zip};
use halflight_controller::Seat;
use halflight_host::{
    hosting::Host,
    logind::{self, ManagerProxy, SessionProxy},
};
use zbus::proxy::CacheProperties;

use crate::{follow::Changes, power::UPowerProxy, service::Event};

pub enum SeatNews {
    Active(bool),
    LidShut(bool),
}

/// Without logind, the session has the screen and the lid is open.
#[derive(Default)]
pub struct SeatWatch {
    is_started: bool,
    is_away: bool,
    is_lid_shut: bool,
}

impl SeatWatch {
    pub fn start(&mut self, events: &Sender<Event>) {
        if std::mem::replace(&mut self.is_started, true) {
            return;
        }
        let events = events.clone();
        thread::spawn(move || {
            if let Err(error) = zbus::block_on(follow(|news| drop(events.send(Event::Seat(news))))) {
                tracing::debug!("no word of the console or the lid will come from logind: {error}");
            }
        });
    }

    pub fn hear(&mut self, news: SeatNews) {
        match news {
            SeatNews::Active(is_active) => self.is_away = !is_active,
            SeatNews::LidShut(is_shut) => self.is_lid_shut = is_shut,
        }
    }

    pub fn tell(&self, host: &mut Host) {
        let seat = if self.is_away { Seat::Away } else { Seat::Active };
        if host.seat() != seat {
            host.set_seat(seat);
        }
        if host.is_lid_shut() != self.is_lid_shut {
            host.set_lid_shut(self.is_lid_shut);
        }
    }
}

async fn follow(tell: impl Fn(SeatNews) + Copy) -> zbus::Result<()> {
    let manager = logind::manager().await?;
    try_zip(follow_session(&manager, tell), follow_lid(&manager, tell)).await.map(drop)
}

/// The service may outlive a login, so the session is looked up again whenever the seat's changes.
async fn follow_session(manager: &ManagerProxy<'static>, tell: impl Fn(SeatNews)) -> zbus::Result<()> {
    let bus = manager.inner().connection();
    let session = SessionProxy::builder(bus).cache_properties(CacheProperties::No).build().await?;
    let seat = logind::SeatProxy::builder(bus).cache_properties(CacheProperties::No).build().await?;
    let mut changes = Changes::of(seat.inner()).await?;
    while let Some(is_there) = changes.next().await {
        tell(SeatNews::Active(!is_there || session.active().await.unwrap_or(true)));
    }
    Ok(())
}

/// Only a recent logind announces the lid. UPower's announcement serves for an older one.
async fn follow_lid(manager: &ManagerProxy<'static>, tell: impl Fn(SeatNews)) -> zbus::Result<()> {
    let upower = UPowerProxy::builder(manager.inner().connection()).cache_properties(CacheProperties::No);
    let mut by_upower = Changes::of(upower.build().await?.inner()).await?;
    let mut by_logind = Changes::of(manager.inner()).await?;
    while or(by_logind.next(), by_upower.next()).await.is_some() {
        tell(SeatNews::LidShut(manager.lid_closed().await.unwrap_or(false)));
    }
    Ok(())
}
