//! A connector's properties. To read them needs no more than the right to open its card.

use std::{
    fs::File,
    os::fd::{AsFd, BorrowedFd},
    path::Path,
};

use drm::control::{Device, ResourceHandle, connector, crtc, from_u32, property};

use crate::places::{Places, attribute};

struct Card(File);

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Card {}
impl Device for Card {}

/// The property of this name, with its number.
fn find(card: &impl Device, object: impl ResourceHandle, name: &str) -> Option<(property::Info, u64)> {
    card.get_properties(object).ok()?.into_iter().find_map(|(handle, value)| {
        let property = card.get_property(handle).ok()?;
        (property.name().to_bytes() == name.as_bytes()).then_some((property, value))
    })
}

/// The name of the value that a connector's enum property has, or the number that any other has.
pub fn property(card: &impl Device, connector: connector::Handle, name: &str) -> Option<String> {
    let (property, value) = find(card, connector, name)?;
    let kind = property.value_type();
    Some(kind.convert_value(value).as_enum().map_or(value.to_string(), |named| named.name().to_string_lossy().into()))
}

/// The name of the kernel's driver for the connector whose folder in sysfs this is.
pub fn driver(folder: &Path) -> Option<String> {
    Some(folder.join("device/device/driver").read_link().ok()?.file_name()?.to_string_lossy().into())
}

/// Drop it soon: whoever opens a card that has no master becomes that, and keeps the next compositor out.
pub struct Connector {
    card: Card,
    handle: connector::Handle,
}

impl Connector {
    /// `folder` is its folder in sysfs.
    pub fn open(places: &Places, folder: &Path) -> Option<Self> {
        let (card, _) = folder.file_name()?.to_str()?.split_once('-')?;
        let handle = from_u32(attribute(folder, "connector_id")?)?;
        Some(Self { card: Card(File::open(places.root().join("dev/dri").join(card)).ok()?), handle })
    }

    /// As [`property`].
    pub fn property(&self, name: &str) -> Option<String> {
        property(&self.card, self.handle, name)
    }

    /// Returns whether it was set, which takes a card with no other master.
    pub fn set_property(&self, name: &str, value: u64) -> bool {
        self.set(self.handle, name, value)
    }

    /// Whether the CRTC that drives it has been given a gamma table. `None` if it is off.
    pub fn has_gamma_table(&self) -> Option<bool> {
        Some(find(&self.card, self.crtc()?, "GAMMA_LUT")?.1 != 0)
    }

    /// Returns whether it was cleared, which takes a card with no other master.
    pub fn clear_gamma_table(&self) -> bool {
        self.crtc().is_some_and(|crtc| self.set(crtc, "GAMMA_LUT", 0))
    }

    fn set(&self, object: impl ResourceHandle, name: &str, value: u64) -> bool {
        let found = find(&self.card, object, name);
        found.is_some_and(|(property, _)| self.card.set_property(object, property.handle(), value).is_ok())
    }

    fn crtc(&self) -> Option<crtc::Handle> {
        let encoder = self.card.get_connector(self.handle, false).ok()?.current_encoder()?;
        self.card.get_encoder(encoder).ok()?.crtc()
    }

    /// Whether any compositor has put the panel in HDR. `None` if none can.
    pub fn is_in_hdr(&self) -> Option<bool> {
        let (_, blob) = find(&self.card, self.handle, "HDR_OUTPUT_METADATA")?;
        // The transfer function follows a type of four bytes. 0 is that of SDR.
        Some(
            self.card
                .get_property_blob(blob)
                .is_ok_and(|metadata| metadata.get(4).is_some_and(|&function| function != 0)),
        )
    }
}
