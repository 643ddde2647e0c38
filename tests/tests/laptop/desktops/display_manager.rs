//! A stand-in for GDM. GNOME has a lock screen only if that tells its version.

use std::fs;

use halflight_tests::laptop::shell;
use zbus::{Connection, connection::Builder};

const NAME: &str = "org.gnome.DisplayManager";

struct Manager;

#[zbus::interface(name = "org.gnome.DisplayManager.Manager")]
impl Manager {
    #[zbus(property)]
    fn version(&self) -> &str {
        "48.0"
    }
}

/// It serves until the result is dropped.
pub fn serve() -> Connection {
    let policy =
        format!(r#"<policy context="default"><allow own="{NAME}"/><allow send_destination="{NAME}"/></policy>"#);
    fs::write("/usr/share/dbus-1/system.d/display-manager.conf", format!("<busconfig>{policy}</busconfig>")).unwrap();
    shell("systemctl reload dbus");
    let builder = Builder::system().name(NAME).serve_at("/org/gnome/DisplayManager/Manager", Manager);
    zbus::block_on(builder.build()).unwrap()
}
