//! Asks Hyprland, through its own socket, what no Wayland protocol tells.

use std::{
    collections::BTreeMap,
    fs,
    io::{Read, Write},
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result};
use halflight_engine::{ContentHint, Rect};
use serde::{Deserialize, de::DeserializeOwned};

use super::hidden::Tiles;

/// The service does nothing else meanwhile, and Hyprland has just sent it a copy.
const PATIENCE: Duration = Duration::from_millis(200);
const FIRST_THAT_KEEPS_DAMAGE: [u32; 3] = [0, 55, 3];
const FIRST_THAT_DENIES_WITH_ALPHA: [u32; 3] = [0, 54, 0];
/// The level of the wallpaper among layers.
const BACKGROUND: &str = "0";

/// From 0.57, not every one has an id.
#[derive(Deserialize, PartialEq)]
struct Workspace {
    name: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Monitor {
    name: String,
    x: f64,
    y: f64,
    scale: f64,
    active_workspace: Workspace,
    special_workspace: Workspace,
}

#[derive(Deserialize)]
struct Client {
    address: String,
    at: [f64; 2],
    size: [f64; 2],
    workspace: Workspace,
    pinned: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ActiveWindow {
    class: String,
    content_type: ContentHint,
}

#[derive(Deserialize)]
struct Layer {
    x: f64,
    y: f64,
    w: f64,
    h: f64,
}

#[derive(Deserialize)]
struct Layers {
    levels: BTreeMap<String, Vec<Layer>>,
}

#[derive(Deserialize)]
struct Version {
    version: String,
}

impl Monitor {
    fn in_pixels(&self, [x, y]: [f64; 2], [width, height]: [f64; 2]) -> Rect {
        let [x, y, width, height] = [x - self.x, y - self.y, width, height].map(|length| length * self.scale);
        Rect { x: x as i32, y: y as i32, width: width as u32, height: height as u32 }
    }

    fn shows(&self, client: &Client) -> bool {
        client.pinned || [&self.active_workspace, &self.special_workspace].contains(&&client.workspace)
    }
}

pub struct Hyprland {
    socket: Option<PathBuf>,
    /// Empty if it would not say, and then it is taken for an old one.
    version: Vec<u32>,
}

impl Hyprland {
    /// Each instance has a folder, with a file whose first line is its process's id.
    pub fn find(runtime_dir: &Path, pid: i32) -> Self {
        let is_its_own = |folder: &PathBuf| {
            let lock = fs::read_to_string(folder.join("hyprland.lock"));
            lock.is_ok_and(|lock| lock.lines().next() == Some(&pid.to_string()))
        };
        let folders = runtime_dir.join("hypr").read_dir().into_iter().flatten().flatten();
        let folder = folders.map(|entry| entry.path()).find(is_its_own);
        let mut hyprland = Self { socket: folder.map(|folder| folder.join(".socket.sock")), version: Vec::new() };
        // This runs on a thread of its own, while Hyprland may be busy starting.
        match hyprland.ask("j/version", 50 * PATIENCE).and_then(|text| Ok(serde_json::from_str::<Version>(&text)?)) {
            Ok(Version { version }) => {
                hyprland.version = version.split('.').map_while(|part| part.parse().ok()).collect()
            }
            Err(error) => tracing::info!("Hyprland does not tell its version: {error:#}"),
        }
        hyprland
    }

    pub fn keeps_damage(&self) -> bool {
        self.version[..] >= FIRST_THAT_KEEPS_DAMAGE[..]
    }

    pub fn denies_with_opaque_black(&self) -> bool {
        self.version[..] < FIRST_THAT_DENIES_WITH_ALPHA[..]
    }

    fn ask(&self, question: &str, patience: Duration) -> Result<String> {
        let mut stream = UnixStream::connect(self.socket.as_ref().context("its socket was not found")?)?;
        stream.set_read_timeout(Some(patience))?;
        stream.write_all(question.as_bytes())?;
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer)?;
        Ok(String::from_utf8_lossy(&answer).into())
    }

    fn list<T: DeserializeOwned>(&self, what: &str) -> Result<T> {
        Ok(serde_json::from_str(&self.ask(&format!("j/{what}"), PATIENCE)?)?)
    }

    /// A window that gives no type has `none`, which reads as no answer.
    pub(super) fn content_of(&self, app_id: &str) -> Option<ContentHint> {
        let window: ActiveWindow = self.list("activewindow").ok()?;
        (window.class == app_id).then_some(window.content_type)
    }

    /// Whether a window or a layer on the output is all black in `tiles`, and may be so by a rule.
    /// With no answer, it is taken to be.
    pub(super) fn hides_a_window(&self, output: &str, tiles: &Tiles) -> bool {
        self.find_hidden(output, tiles).unwrap_or_else(|error| {
            tracing::debug!("Hyprland does not tell its windows: {error:#}");
            true
        })
    }

    fn find_hidden(&self, output: &str, tiles: &Tiles) -> Result<bool> {
        let monitors: Vec<Monitor> = self.list("monitors")?;
        let monitor = monitors.iter().find(|monitor| monitor.name == output).context("it has no such monitor")?;
        for client in self.list::<Vec<Client>>("clients")? {
            if monitor.shows(&client)
                && tiles.are_black_in(monitor.in_pixels(client.at, client.size))
                && self.ask(&format!("getprop address:{} no_screen_share", client.address), PATIENCE)?.trim() != "false"
            {
                return Ok(true);
            }
        }
        // Nothing tells a layer's rules.
        let layers = self.list::<BTreeMap<String, Layers>>("layers")?.remove(output);
        let levels = layers.into_iter().flat_map(|layers| layers.levels).filter(|(level, _)| level != BACKGROUND);
        let mut layers = levels.flat_map(|(_, layers)| layers);
        Ok(layers.any(|layer| tiles.are_black_in(monitor.in_pixels([layer.x, layer.y], [layer.w, layer.h]))))
    }
}
