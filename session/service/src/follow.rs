//! Follows the properties of an object on the system bus, whose owner may come and go.

use futures_lite::StreamExt;
use zbus::{Proxy, fdo::PropertiesProxy};

/// Says when an object's properties may have changed.
pub struct Changes {
    /// Each item says whether the object has an owner.
    stream: futures_lite::stream::Boxed<bool>,
    is_first: bool,
}

impl Changes {
    /// `proxy` must cache nothing, since a cache outlives the owner that filled it.
    pub async fn of(proxy: &Proxy<'static>) -> zbus::Result<Self> {
        let properties = PropertiesProxy::builder(proxy.connection())
            .destination(proxy.destination().to_owned())
            .path(proxy.path().to_owned())
            .build()
            .await?;
        let changes = properties.receive_properties_changed().await?.map(|_| true);
        let owners = proxy.receive_owner_changed().await?.map(|owner| owner.is_some());
        Ok(Self { stream: changes.or(owners).boxed(), is_first: true })
    }

    /// Whether the object is there to be read: at once the first time, and then after each change.
    /// An owner that has left must not be asked, since asking would start it again. `None` means
    /// that the bus has gone.
    pub async fn next(&mut self) -> Option<bool> {
        if std::mem::take(&mut self.is_first) { Some(true) } else { self.stream.next().await }
    }
}
