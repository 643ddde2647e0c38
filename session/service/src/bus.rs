//! The service's object on the session bus.

use std::thread;

use calloop::channel::Sender;
use futures_lite::{FutureExt, StreamExt};
use halflight_host::settings::Layers;
use halflight_protocols::{BUS_NAME, BUS_PATH, BrightnessChange, OutputStatus, Request, Response, Status};
use zbus::{
    Connection,
    fdo::{self, DBusProxy},
    message::Header,
    object_server::InterfaceRef,
};

use crate::{
    inhibitors::{BusNews, MAX_INHIBITORS},
    service::{Answer, Event},
};

const MAX_APP_ID_BYTES: usize = 256;

/// What the properties show.
#[derive(Default, Clone, PartialEq)]
struct View {
    level: &'static str,
    pinned_level: &'static str,
    inhibited: bool,
    on_battery: bool,
    brightness: f64,
    backlight: f64,
    refresh_rate: f64,
    reason: String,
}

struct Session {
    view: View,
    events: Sender<Event>,
    layers: Layers,
}

impl Session {
    /// Has the event loop answer an event.
    async fn call<T>(&self, event: impl FnOnce(async_channel::Sender<T>) -> Event) -> fdo::Result<T> {
        let (answer, answered) = async_channel::bounded(1);
        let _ = self.events.send(event(answer));
        answered.recv().await.map_err(|_| fdo::Error::Failed("the service is stopping".into()))
    }

    async fn ask(&self, request: Request) -> fdo::Result<Response> {
        match self.call(|answer| Event::Request(request, Answer::Bus(answer))).await? {
            Response::Error { message } => Err(fdo::Error::Failed(message)),
            response => Ok(response),
        }
    }

    async fn change_brightness(&self, change: BrightnessChange, valid: bool) -> fdo::Result<()> {
        if !valid {
            return Err(fdo::Error::InvalidArgs("a brightness lies from 0 to 1, and a change from -1 to 1".into()));
        }
        self.ask(Request::Brightness { change, automatic: false }).await.map(drop)
    }
}

fn caller(header: &Header<'_>) -> String {
    header.sender().map(ToString::to_string).unwrap_or_default()
}

#[zbus::interface(name = "org.halflight.Session1")]
impl Session {
    /// The state as JSON, as `halflightctl status --json` prints it.
    async fn get_state(&self) -> fdo::Result<String> {
        let Response::Status(status) = self.ask(Request::Status).await? else {
            return Err(fdo::Error::Failed("no status".into()));
        };
        serde_json::to_string(&status).map_err(|error| fdo::Error::Failed(error.to_string()))
    }

    /// Pins the level; `auto` lifts the pin.
    async fn set_level(&self, level: &str) -> fdo::Result<()> {
        let level = (level != "auto").then(|| level.parse()).transpose();
        let level = level.map_err(|error| fdo::Error::InvalidArgs(format!("{error}, auto")))?;
        self.ask(Request::Level { level }).await.map(drop)
    }

    /// Gives an app the rule `level = "off"` in the user's settings file.
    fn except_app(&self, app_id: &str) -> fdo::Result<()> {
        if !(1..=MAX_APP_ID_BYTES).contains(&app_id.len()) {
            return Err(fdo::Error::InvalidArgs(format!("an app's id has 1 to {MAX_APP_ID_BYTES} bytes")));
        }
        let key = ["app", app_id, "level"].map(String::from);
        self.layers.set(&key, Some("off".into())).map_err(|error| fdo::Error::Failed(format!("{error:#}")))
    }

    /// Sets the user's brightness, from 0 to 1.
    async fn set_brightness(&self, brightness: f64) -> fdo::Result<()> {
        self.change_brightness(BrightnessChange::To(brightness), (0.0..=1.0).contains(&brightness)).await
    }

    /// Adds to the user's brightness, from -1 to 1.
    async fn adjust_brightness(&self, change: f64) -> fdo::Result<()> {
        self.change_brightness(BrightnessChange::By(change), change.abs() <= 1.0).await
    }

    /// Holds the level at `off` until `Uninhibit`, or until the caller leaves the bus.
    async fn inhibit(
        &mut self,
        reason: &str,
        #[zbus(header)] header: Header<'_>,
        #[zbus(connection)] bus: &Connection,
    ) -> fdo::Result<u32> {
        // The caller may have left, and its leaving been heard, before this call was served.
        let daemon = "org.freedesktop.DBus";
        let owner = caller(&header);
        bus.call_method(Some(daemon), "/org/freedesktop/DBus", Some(daemon), "GetNameOwner", &owner).await?;
        let too_many = || fdo::Error::LimitsExceeded(format!("there are {MAX_INHIBITORS} inhibitors already"));
        let news = |cookie| Event::Bus(BusNews::Inhibit { caller: owner, reason: reason.into(), cookie });
        self.call(news).await?.ok_or_else(too_many)
    }

    /// Ends one of the caller's own inhibitors.
    async fn uninhibit(&self, cookie: u32, #[zbus(header)] header: Header<'_>) -> fdo::Result<()> {
        let news = |was_held| Event::Bus(BusNews::Uninhibit { caller: caller(&header), cookie, was_held });
        if !self.call(news).await? {
            return Err(fdo::Error::InvalidArgs(format!("the caller holds no inhibitor {cookie}")));
        }
        Ok(())
    }

    #[zbus(property)]
    fn level(&self) -> &str {
        self.view.level
    }

    #[zbus(property)]
    fn pinned_level(&self) -> &str {
        self.view.pinned_level
    }

    #[zbus(property)]
    fn inhibited(&self) -> bool {
        self.view.inhibited
    }

    #[zbus(property)]
    fn on_battery(&self) -> bool {
        self.view.on_battery
    }

    #[zbus(property)]
    fn brightness(&self) -> f64 {
        self.view.brightness
    }

    #[zbus(property)]
    fn backlight(&self) -> f64 {
        self.view.backlight
    }

    #[zbus(property)]
    fn refresh_rate(&self) -> f64 {
        self.view.refresh_rate
    }

    #[zbus(property)]
    fn reason(&self) -> &str {
        &self.view.reason
    }
}

/// The event loop's end of the bus's thread.
pub struct Bus {
    views: async_channel::Sender<View>,
    last: Option<View>,
}

impl Bus {
    /// Without a session bus, everything else still works.
    pub fn start(events: Sender<Event>, layers: Layers) -> Self {
        // Only the latest view matters.
        let (views, inbox) = async_channel::bounded(1);
        thread::spawn(move || {
            if let Err(error) = zbus::block_on(serve(&events, &inbox, layers)) {
                tracing::warn!("running without the session bus: {error}");
            }
            let _ = events.send(Event::Bus(BusNews::Closed));
            let _ = events.send(Event::BusSettled);
        });
        Self { views, last: None }
    }

    pub fn publish(&mut self, status: &Status, on_battery: bool) {
        let output = status.outputs.iter().find(|output| output.has_backlight).or(status.outputs.first());
        let OutputStatus { user_brightness, backlight, refresh_hz, reason, .. } = output.cloned().unwrap_or_default();
        let view = View {
            level: status.level.name(),
            pinned_level: status.pin.level.map_or("auto", |level| level.name()),
            inhibited: status.inhibited,
            on_battery,
            brightness: user_brightness,
            backlight,
            refresh_rate: refresh_hz,
            reason,
        };
        if self.last.as_ref() != Some(&view) {
            let _ = self.views.force_send(view.clone());
            self.last = Some(view);
        }
    }
}

async fn serve(events: &Sender<Event>, views: &async_channel::Receiver<View>, layers: Layers) -> zbus::Result<()> {
    let view = views.recv().await.unwrap_or_default();
    let bus = zbus::connection::Builder::session().build().await?;
    let daemon = DBusProxy::new(&bus).await?;
    let mut departures = daemon.receive_name_owner_changed_with_args(&[(2, "")]).await?;
    let callers: Vec<_> = daemon.list_names().await?.iter().map(ToString::to_string).collect();
    let _ = events.send(Event::Bus(BusNews::Joined { bus: daemon.get_id().await?.to_string(), callers }));
    let session = Session { view, events: events.clone(), layers };
    bus.object_server().at(BUS_PATH, session).await?;
    bus.request_name_with_flags(BUS_NAME, fdo::RequestNameFlags::DO_NOT_QUEUE).await?;
    let object = bus.object_server().interface::<_, Session>(BUS_PATH).await?;
    let _ = events.send(Event::BusSettled);

    let end_inhibitors = async {
        while let Some(departure) = departures.next().await {
            let name = departure.args()?.name.to_string();
            // This waits for an `Inhibit` that is being served, so that the caller's leaving comes after it.
            let _ = object.get_mut().await.events.send(Event::Bus(BusNews::Left(name)));
        }
        Err(zbus::Error::Failure("it has closed".into()))
    };
    end_inhibitors.or(announce(&object, views)).await
}

async fn announce(object: &InterfaceRef<Session>, views: &async_channel::Receiver<View>) -> zbus::Result<()> {
    while let Ok(view) = views.recv().await {
        let old = std::mem::replace(&mut object.get_mut().await.view, view);
        let session = object.get().await;
        macro_rules! signal_changes {
            ($($field:ident => $signal:ident),+) => {
                $(if old.$field != session.view.$field {
                    session.$signal(object.signal_emitter()).await?;
                })+
            };
        }
        signal_changes!(
            level => level_changed, pinned_level => pinned_level_changed, inhibited => inhibited_changed,
            on_battery => on_battery_changed, brightness => brightness_changed, backlight => backlight_changed,
            refresh_rate => refresh_rate_changed, reason => reason_changed
        );
    }
    Ok(())
}
