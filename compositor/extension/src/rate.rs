//! Changes a KMS output's refresh rate by whatever means needs no blank.

use halflight_controller::{Rate, RateSupport, RateSwitch};
use halflight_profiles::PanelFacts;
use smithay::{
    backend::drm::{DrmError, DrmSurface, VrrSupport},
    reexports::drm::control::{
        AtomicCommitFlags, Device, Mode, ModeFlags, ResourceHandle, atomic::AtomicModeReq, connector, property,
    },
};

use crate::CrtcChanges;

/// The least rate assumed of adaptive sync where the EDID gives none.
const USUAL_MIN_HZ: f32 = 48.0;

/// Rates that are worth making a mode for: multiples of those of film and video, and common limits for games.
const STRETCHED_HZ: [f32; 7] = [40.0, 45.0, 48.0, 50.0, 60.0, 72.0, 90.0];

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

/// `home` with a longer front porch, which is how adaptive sync too reaches a lower rate.
fn stretched(home: Mode, hz: f32) -> Option<Mode> {
    let mut timing = drm_ffi::drm_mode_modeinfo::from(home);
    let lines = (f32::from(timing.vtotal) * mode_hz(&home) / hz).round() as u32;
    let added = u16::try_from(lines).ok()?.checked_sub(timing.vtotal)?;
    timing.vsync_start += added;
    timing.vsync_end += added;
    timing.vtotal += added;
    timing.vrefresh = hz.round() as u32;
    timing.type_ = drm_ffi::DRM_MODE_TYPE_USERDEF;
    Some(timing.into())
}

pub(crate) fn find_property(
    surface: &DrmSurface,
    object: impl ResourceHandle,
    name: &str,
) -> Option<(property::Handle, u64)> {
    let named = |handle| surface.get_property(handle).is_ok_and(|info| info.name().to_bytes() == name.as_bytes());
    surface.get_properties(object).ok()?.into_iter().find(|(handle, _)| named(*handle))
}

/// What became of a rate that was asked for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Staged {
    /// The output has it already, or the frame's [`CrtcChanges`] bring it.
    Settled,
    /// Smithay's next commit brings it.
    OnSurface,
    /// It would need a blank just now.
    Refused { kept: Rate },
}

#[derive(Debug)]
struct AdaptiveSync {
    property: property::Handle,
    min_hz: f32,
    /// The EDID gives `min_hz`.
    range_is_stated: bool,
    /// It is on for us, and not by the compositor's own choice.
    is_ours: bool,
}

/// One output's means of changing rate.
///
/// Smithay allows a modeset in the commit after any mode change, so every change is first tried
/// here with `TEST_ONLY` and no `ALLOW_MODESET`.
#[derive(Debug)]
pub(crate) struct ModeSwitch {
    home: Mode,
    others: Vec<(Mode, RateSwitch)>,
    mode_property: Option<property::Handle>,
    adaptive_sync: Option<AdaptiveSync>,
    /// The rate that was last staged, while nothing else can have changed it.
    staged: Option<Rate>,
}

impl AdaptiveSync {
    fn probe(surface: &DrmSurface, connector: connector::Handle) -> Option<Self> {
        let (property, _) = find_property(surface, surface.crtc(), "VRR_ENABLED")?;
        let is_capable = matches!(surface.vrr_supported(connector), Ok(VrrSupport::Supported));
        if !is_capable || !passes(surface, property, property::Value::Boolean(true)) {
            return None;
        }
        let edid = find_property(surface, connector, "EDID").and_then(|(_, blob)| surface.get_property_blob(blob).ok());
        let range = edid.and_then(|edid| PanelFacts::from_edid(&edid).range.value);
        let min_hz = range.map_or(USUAL_MIN_HZ, |(min_hz, _)| min_hz as f32);
        (min_hz < mode_hz(&surface.pending_mode())).then_some(Self {
            property,
            min_hz,
            range_is_stated: range.is_some(),
            is_ours: false,
        })
    }
}

impl ModeSwitch {
    /// Finds out what the driver can do. The surface must be lit, and its pending mode is the
    /// home mode.
    pub fn probe(surface: &DrmSurface, connector: Option<&connector::Info>) -> Self {
        let home = surface.pending_mode();
        let mut switch = Self {
            home,
            others: Vec::new(),
            mode_property: find_property(surface, surface.crtc(), "MODE_ID").map(|(handle, _)| handle),
            adaptive_sync: connector.and_then(|connector| AdaptiveSync::probe(surface, connector.handle())),
            staged: None,
        };
        let listed = connector.map(connector::Info::modes).unwrap_or_default();
        for mode in siblings(home, listed).into_iter().skip(1) {
            let how = if switch.is_seamless(surface, &mode) { RateSwitch::Seamless } else { RateSwitch::Blanks };
            switch.others.push((mode, how));
        }
        switch.add_stretched_modes(surface);
        switch
    }

    /// Inside the range of adaptive sync, a driver may take rates that the panel does not list.
    fn add_stretched_modes(&mut self, surface: &DrmSurface) {
        let Some(adaptive) = self.adaptive_sync.as_ref().filter(|adaptive| adaptive.range_is_stated) else { return };
        let range = adaptive.min_hz..mode_hz(&self.home) - 1.0;
        for hz in STRETCHED_HZ.into_iter().filter(|hz| range.contains(hz)) {
            let is_near = |mode: &Mode| (mode_hz(mode) - hz).abs() < 1.0;
            let is_offered = self.others.iter().any(|(mode, how)| is_near(mode) && *how == RateSwitch::Seamless);
            if !is_offered
                && let Some(mode) = stretched(self.home, hz)
                && self.is_seamless(surface, &mode)
            {
                self.others.retain(|(listed, _)| !is_near(listed));
                self.others.push((mode, RateSwitch::Seamless));
            }
        }
    }

    pub fn support(&self) -> RateSupport {
        let mut support = RateSupport::fixed(mode_hz(&self.home));
        support.modes = self.others.iter().map(|(mode, how)| (mode_hz(mode), *how)).collect();
        support.adaptive_from_hz = self.adaptive_sync.as_ref().map(|adaptive| adaptive.min_hz);
        support
    }

    pub fn forget_staged(&mut self) {
        self.staged = None;
    }

    /// Stages `rate` for the next commit: in `changes`, if it can go there.
    pub fn stage(
        &mut self,
        surface: &DrmSurface,
        rate: Rate,
        may_blank: bool,
        mut changes: Option<&mut CrtcChanges>,
    ) -> Result<Staged, DrmError> {
        // With a commit pending the output is being lit afresh, and anything will do.
        let is_dark = surface.commit_pending();
        if !is_dark && self.staged == Some(rate) {
            return Ok(Staged::Settled);
        }
        // Smithay does not hear of a mode that goes in `changes`, so the kernel is asked.
        let in_kernel = surface.get_crtc(surface.crtc()).ok().and_then(|crtc| crtc.mode());
        let current = if is_dark { None } else { in_kernel }.unwrap_or(surface.pending_mode());
        let refused = Staged::Refused { kept: Rate::of_mode(mode_hz(&current)) };
        let mut staged = Staged::Settled;
        self.staged = None;

        let mode = if rate.adaptive_sync { self.home } else { self.nearest_mode(rate.hz) };
        if mode_hz(&mode) != mode_hz(&current) {
            let is_seamless = !is_dark && self.is_seamless(surface, &mode);
            if is_seamless
                && let (Some(changes), Some(property)) = (&mut changes, self.mode_property)
                && let Ok(blob) = surface.create_property_blob(&mode)
            {
                changes.set(property, blob);
            } else if is_seamless || is_dark || may_blank {
                if mode_hz(&current) != mode_hz(&surface.pending_mode()) {
                    surface.reset_state()?;
                }
                surface.use_mode(mode)?;
                staged = Staged::OnSurface;
            } else {
                return Ok(refused);
            }
        }

        if let Some(adaptive) = &mut self.adaptive_sync {
            let turns_on = rate.adaptive_sync && !surface.vrr_enabled();
            let turns_off = !rate.adaptive_sync && adaptive.is_ours;
            if turns_on && !is_dark && !passes(surface, adaptive.property, property::Value::Boolean(true)) {
                return Ok(refused);
            }
            if turns_on || turns_off {
                surface.use_vrr(turns_on)?;
                adaptive.is_ours = turns_on;
                staged = Staged::OnSurface;
                if let Some(changes) = changes.filter(|changes| !changes.is_empty()) {
                    changes.set(adaptive.property, property::Value::Boolean(turns_on));
                }
            }
        }
        self.staged = Some(rate);
        Ok(staged)
    }

    fn nearest_mode(&self, hz: f32) -> Mode {
        let distance = |mode: &Mode| (mode_hz(mode) - hz).abs();
        let modes = self.others.iter().map(|(mode, _)| *mode);
        modes.fold(self.home, |best, mode| if distance(&mode) < distance(&best) { mode } else { best })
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
