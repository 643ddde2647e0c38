//! Follows the properties of an object on the system bus, whose owner may come and go.

use std::collections::HashMap;

use futures_lite::StreamExt;
use zbus::{Connection, MatchRule, MessageStream, OwnedVariant, Proxy, message::Type};

const PROPERTIES: &str = "org.freedesktop.DBus.Properties";

#[derive(Clone, Copy)]
pub struct Object {
    pub name: &'static str,
    pub path: &'static str,
    pub interface: &'static str,
}

pub struct Properties(HashMap<String, OwnedVariant>);

impl Properties {
    pub fn get<T: TryFrom<OwnedVariant>>(&mut self, name: &str) -> Option<T> {
        self.0.remove(name)?.try_into().ok()
    }
}

impl Object {
    pub async fn call(self, bus: &Connection, method: &str) -> zbus::Result<()> {
        bus.call_method(Some(self.name), self.path, Some(self.interface), method, &()).await.map(drop)
    }

    async fn read(self, bus: &Connection) -> Option<Properties> {
        let reply =
            bus.call_method(Some(self.name), self.path, Some(PROPERTIES), "GetAll", &self.interface).await.ok()?;
        reply.body().deserialize().ok().map(Properties)
    }

    /// Calls `heard` now and after every change, with `None` while the object has no owner, until
    /// it returns false or the bus goes away.
    pub async fn follow(self, bus: &Connection, mut heard: impl FnMut(Option<Properties>) -> bool) -> zbus::Result<()> {
        let rule = MatchRule::builder().msg_type(Type::Signal).interface(PROPERTIES).path(self.path).build()?;
        let changes = MessageStream::for_match_rule(rule, bus, None).await?.map(|message| message.is_ok());
        let proxy = Proxy::new(bus, self.name, self.path, PROPERTIES).await?;
        let owners = proxy.receive_owner_changed().await?.map(|owner| owner.is_some());
        let mut news = changes.or(owners);
        let mut present = true;
        // An owner that has left is not asked, since asking would start it again.
        while heard(if present { self.read(bus).await } else { None }) {
            let Some(next) = news.next().await else { break };
            present = next;
        }
        heard(None);
        Ok(())
    }
}
