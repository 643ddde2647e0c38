//! What Halflight needs of a compositor of the wlroots family.

/// A compositor that offers this has Halflight in it.
pub const OWN_GLOBAL: &str = "halflight_hints_manager_v1";

/// The protocols that a compositor lacks. `version_of` gives the version of each global that it offers.
pub fn missing_protocols(version_of: impl Fn(&str) -> Option<u32>) -> Vec<String> {
    let has_image_copy = version_of("ext_image_copy_capture_manager_v1").is_some()
        && version_of("ext_output_image_capture_source_manager_v1").is_some();
    let mut needed = vec![("zwlr_gamma_control_manager_v1", 1), ("wl_shm", 1)];
    if !has_image_copy {
        needed.insert(0, ("zwlr_screencopy_manager_v1", 2));
    }
    // A monitor may yet be plugged in.
    if version_of("wl_output").is_some() {
        needed.push(("wl_output", 4));
    }
    needed.retain(|&(name, min_version)| version_of(name).is_none_or(|version| version < min_version));
    needed.into_iter().map(|(name, version)| format!("{name} (version {version})")).collect()
}
