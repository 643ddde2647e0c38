//! Where devices, settings and state are found.

use std::{
    env, fs,
    path::{Path, PathBuf},
    str::FromStr,
};

#[derive(Debug, Clone)]
pub struct Places {
    /// `/sys`, unless `HALFLIGHT_SYSFS` names a stand-in.
    pub sysfs: PathBuf,
    /// What must outlive a reboot.
    pub state: PathBuf,
    /// What must not.
    pub runtime: PathBuf,
}

fn absolute(variable: &str) -> Option<PathBuf> {
    env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

fn xdg_home(variable: &str, under_home: &str) -> PathBuf {
    absolute(variable).unwrap_or_else(|| env::home_dir().unwrap_or_else(|| "/".into()).join(under_home))
}

/// The folder of all of the user's settings, not only ours.
pub fn config_home() -> PathBuf {
    xdg_home("XDG_CONFIG_HOME", ".config")
}

/// Halflight's folder for what it has built for this user.
pub fn data_folder() -> PathBuf {
    xdg_home("XDG_DATA_HOME", ".local/share").join("halflight")
}

/// The folders that hold settings and profiles, the weakest first and the user's last.
pub fn config_folders() -> Vec<PathBuf> {
    let system = env::var_os("XDG_CONFIG_DIRS").filter(|list| !list.is_empty()).unwrap_or("/etc/xdg".into());
    let mut folders: Vec<_> = env::split_paths(&system).map(|folder| folder.join("halflight")).collect();
    folders.reverse();
    folders.push(config_home().join("halflight"));
    folders
}

impl Places {
    pub fn from_environment() -> Self {
        let state = xdg_home("XDG_STATE_HOME", ".local/state").join("halflight");
        // A unit's stop command or a rescue shell may lack the variable, but not the folder.
        let logind = PathBuf::from(format!("/run/user/{}", rustix::process::getuid().as_raw()));
        let runtime = absolute("XDG_RUNTIME_DIR").or(Some(logind).filter(|path| path.is_dir()));
        Self {
            sysfs: absolute("HALFLIGHT_SYSFS").unwrap_or_else(|| "/sys".into()),
            runtime: runtime.unwrap_or_else(|| state.clone()),
            state,
        }
    }

    /// Whether a program of one of these names is running.
    pub fn has_process(&self, names: &[&str]) -> bool {
        let processes = fs::read_dir(self.root().join("proc")).into_iter().flatten().flatten();
        processes.filter_map(|process| attribute::<String>(&process.path(), "comm")).any(|name| names.contains(&&*name))
    }

    /// The folder that holds sysfs: `/`, or a stand-in's parent.
    pub fn root(&self) -> &Path {
        self.sysfs.parent().unwrap_or(Path::new("/"))
    }

    /// A folder that every user can write, and that a reboot empties.
    pub fn shared(&self) -> PathBuf {
        self.root().join("dev/shm")
    }

    /// The entries of a folder in sysfs, in order of name.
    pub fn devices(&self, folder: &str) -> Vec<PathBuf> {
        let entries = self.sysfs.join(folder).read_dir().into_iter().flatten().flatten();
        let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
        paths.sort();
        paths
    }
}

/// A sysfs attribute, if it exists and has the right form.
pub fn attribute<T: FromStr>(device: &Path, name: &str) -> Option<T> {
    fs::read_to_string(device.join(name)).ok()?.trim().parse().ok()
}

/// Whether a sysfs attribute holds this word.
pub fn attribute_is(device: &Path, name: &str, word: &str) -> bool {
    attribute::<String>(device, name).as_deref() == Some(word)
}
