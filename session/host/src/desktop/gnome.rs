//! What Halflight needs of GNOME.

use std::ops::RangeInclusive;

use zbus::proxy::CacheProperties;

use super::session_bus;

/// The Shell extension's name.
pub const EXTENSION: &str = "halflight@halflight.org";
/// The same as in the extension's `metadata.json`.
const VERSIONS: RangeInclusive<u32> = 46..=51;

#[zbus::proxy(
    interface = "org.gnome.Shell.Extensions",
    default_service = "org.gnome.Shell",
    default_path = "/org/gnome/Shell"
)]
trait Extensions {
    #[zbus(property)]
    fn shell_version(&self) -> zbus::Result<String>;
    fn get_extension_info(&self, uuid: &str) -> zbus::Result<std::collections::HashMap<String, zbus::OwnedVariant>>;
}

async fn extensions() -> zbus::Result<ExtensionsProxy<'static>> {
    ExtensionsProxy::builder(&session_bus().await?).cache_properties(CacheProperties::No).build().await
}

/// Why the extension cannot work in the Shell that runs, if it cannot.
pub fn obstacle() -> Option<String> {
    let version = zbus::block_on(async { extensions().await?.shell_version().await }).ok()?;
    let major = version.split('.').next()?.parse().ok()?;
    if VERSIONS.contains(&major) {
        return None;
    }
    Some(format!("this is GNOME {major}, and the extension knows {} to {}", VERSIONS.start(), VERSIONS.end()))
}

/// The Shell looks for extensions only when it starts.
pub fn shell_has_found_extension() -> bool {
    let info = zbus::block_on(async { extensions().await?.get_extension_info(EXTENSION).await });
    info.is_ok_and(|info| !info.is_empty())
}
