//! Changes a KMS output's refresh rate by whatever means needs no blank.

use halflight_engine::Rates;
use halflight_profiles::PanelFacts;
use smithay::{
    backend::drm::{DrmError, DrmSurface, VrrSupport},
    reexports::drm::control::{
        AtomicCommitFlags, Device, Mode, ModeFlags, ResourceHandle, atomic::AtomicModeReq, connector, property,
    },
};

/// The least rate assumed of adaptive sync where the EDID gives none.
const USUAL_LEAST_HZ: f32 = 48.0;

/// A mode's exact rate.
pub fn mode_hz(mode: &Mode) -> f32 {
    let pixels = f64::from(mode.hsync().2) * f64::from(mode.vsync().2);
    (f64::from(mode.clock()) * 1000.0 / pixels.max(1.0)) as f32
}

/// The modes that differ from `home` in rate alone, with `home` first.
fn siblings(home: Mode, modes: &[Mode]) -> Vec<Mode> {
    let mut kept = vec![home];
    for mode in modes {
        let progressive = !mode.flags().intersects(ModeFlags::INTERLACE | ModeFlags::DBLSCAN);
        let new_rate = kept.iter().all(|other| (mode_hz(other) - mode_hz(mode)).abs() > 0.5);
        if mode.size() == home.size() && progressive && new_rate {
            kept.push(*mode);
        }
    }
    kept
}

pub(crate) fn find_property(
    surface: &DrmSurface,
    object: impl ResourceHandle,
    name: &str,
) -> Option<(property::Handle, u64)> {
    let named = |handle| surface.get_property(handle).is_ok_and(|info| info.name().to_bytes() == name.as_bytes());
    surface.get_properties(object).ok()?.into_iter().find(|(handle, _)| named(*handle))
}

/// One output's means of changing rate.
///
/// Smithay allows a modeset in the commit after any mode change, so every change is first tried
/// here with `TEST_ONLY` and no `ALLOW_MODESET`.
#[derive(Debug)]
pub(crate) struct RateSwitch {
    /// The home mode, then the others that can be reached.
    modes: Vec<Mode>,
    mode_property: Option<property::Handle>,
    /// The property that turns adaptive sync on, and the least rate under it.
    adaptive: Option<(property::Handle, f32)>,
    adaptive_allowed: bool,
    has_other_modes: bool,
}

impl RateSwitch {
    /// Finds out what the driver can do. The surface must be lit, and its pending mode is the
    /// home mode.
    pub fn probe(surface: &DrmSurface, connector: &connector::Info) -> Self {
        let candidates = siblings(surface.pending_mode(), connector.modes());
        let of_crtc = |name| find_property(surface, surface.crtc(), name).map(|(handle, _)| handle);
        let mut switch = Self {
            modes: Vec::new(),
            mode_property: of_crtc("MODE_ID"),
            adaptive: None,
            adaptive_allowed: true,
            has_other_modes: candidates.len() > 1,
        };
        switch.modes = candidates
            .iter()
            .copied()
            .filter(|mode| *mode == candidates[0] || switch.is_seamless(surface, mode))
            .collect();

        let capable = matches!(surface.vrr_supported(connector.handle()), Ok(VrrSupport::Supported));
        let usable = |&handle: &_| capable && passes(surface, handle, property::Value::Boolean(true));
        let edid = find_property(surface, connector.handle(), "EDID")
            .and_then(|(_, blob)| surface.get_property_blob(blob).ok());
        let least = edid
            .and_then(|edid| PanelFacts::from_edid(&edid).range.value)
            .map_or(USUAL_LEAST_HZ, |(least, _)| least as f32);
        switch.adaptive =
            of_crtc("VRR_ENABLED").filter(usable).zip(Some(least).filter(|&least| least < switch.home_hz()));
        switch
    }

    /// Forbids or allows adaptive sync. Where it turns the panel's self-refresh off, it can cost
    /// more than it saves.
    pub fn allow_adaptive_sync(&mut self, allowed: bool) {
        self.adaptive_allowed = allowed;
    }

    /// The rate that the output has when left alone.
    pub fn home_hz(&self) -> f32 {
        mode_hz(&self.modes[0])
    }

    /// What to offer the engine.
    pub fn rates(&self) -> Rates {
        match self.adaptive {
            _ if self.modes.len() > 1 => Rates::Modes(self.modes.iter().map(mode_hz).collect()),
            Some((_, least)) if self.adaptive_allowed => Rates::AdaptiveFrom(least),
            _ => Rates::Fixed,
        }
    }

    /// Why the rate cannot change, in plain words, if it cannot.
    pub fn obstacle(&self) -> Option<&'static str> {
        (self.rates() == Rates::Fixed).then_some(match self.has_other_modes {
            true => "the driver would blank the panel to change it, and there is no adaptive sync to use",
            false => "the panel has one rate at this size, and no adaptive sync to use",
        })
    }

    /// Stages `hz` for the next commit, and returns whether anything was staged. If so the caller
    /// must commit a frame, damaged or not. A rate that turns out to need a blank is given up,
    /// and [`Self::rates`] no longer has it.
    pub fn stage(&mut self, surface: &DrmSurface, hz: f32) -> Result<bool, DrmError> {
        let distance = |mode: &&Mode| (mode_hz(mode) - hz).abs();
        let mode = *self.modes.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(&self.modes[0]);
        if mode != surface.pending_mode() {
            // With a commit pending the output is being lit afresh, and any mode will do.
            if surface.commit_pending() || self.is_seamless(surface, &mode) {
                return surface.use_mode(mode).map(|()| true);
            }
            self.modes = vec![surface.pending_mode()];
        }
        let wanted = self.modes.len() == 1 && hz < self.home_hz();
        match self.adaptive {
            Some((handle, _)) if wanted != surface.vrr_enabled() => {
                if wanted && !surface.commit_pending() && !passes(surface, handle, property::Value::Boolean(true)) {
                    self.adaptive = None;
                    return Ok(false);
                }
                surface.use_vrr(wanted).map(|()| true)
            }
            _ => Ok(false),
        }
    }

    fn is_seamless(&self, surface: &DrmSurface, mode: &Mode) -> bool {
        let (Some(handle), Ok(blob)) = (self.mode_property, surface.create_property_blob(mode)) else { return false };
        let seamless = passes(surface, handle, blob);
        let _ = surface.destroy_property_blob(blob.into());
        seamless
    }
}

/// Whether the driver would take this value for the CRTC without a modeset.
fn passes(surface: &DrmSurface, handle: property::Handle, value: property::Value<'_>) -> bool {
    let mut request = AtomicModeReq::new();
    request.add_property(surface.crtc(), handle, value);
    surface.atomic_commit(AtomicCommitFlags::TEST_ONLY, request).is_ok()
}
