//! Reads a connector's properties, which needs no more than the right to open its card.

use std::{
    fs::File,
    os::fd::{AsFd, BorrowedFd},
    path::Path,
};

use drm::control::{Device, connector, from_u32};

use crate::places::{Places, attribute};

struct Card(File);

impl AsFd for Card {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl drm::Device for Card {}
impl Device for Card {}

/// The name of the value that a connector's enum property has, or the number that any other has.
pub fn property(card: &impl Device, connector: connector::Handle, name: &str) -> Option<String> {
    card.get_properties(connector).ok()?.into_iter().find_map(|(handle, value)| {
        let property = card.get_property(handle).ok()?;
        if property.name().to_bytes() != name.as_bytes() {
            return None;
        }
        let kind = property.value_type();
        Some(
            kind.convert_value(value)
                .as_enum()
                .map_or(value.to_string(), |named| named.name().to_string_lossy().into()),
        )
    })
}

/// [`property`] for the connector whose folder in sysfs is `folder`.
pub fn property_at(places: &Places, folder: &Path, name: &str) -> Option<String> {
    let (card, _) = folder.file_name()?.to_str()?.split_once('-')?;
    let connector = from_u32(attribute(folder, "connector_id")?)?;
    let card = Card(File::open(places.root().join("dev/dri").join(card)).ok()?);
    property(&card, connector, name)
}
