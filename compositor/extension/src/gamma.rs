//! The CRTC's gamma table.

use std::io;

use halflight_controller::table_entries;
use halflight_engine::Curve;
use smithay::{
    backend::drm::{DrmDeviceFd, DrmSurface},
    reexports::drm::control::{AtomicCommitFlags, Device, atomic::AtomicModeReq, crtc, property},
};

use crate::rate::find_property;

/// A smaller table cannot give each code an entry.
const SIZES: std::ops::RangeInclusive<u64> = 256..=1 << 19;

pub(crate) struct GammaTable {
    device: DrmDeviceFd,
    crtc: crtc::Handle,
    property: property::Handle,
    size: usize,
    /// The table holds curves of ours.
    is_loaded: bool,
}

impl GammaTable {
    /// `None` if the CRTC has none that will do.
    pub fn of(surface: &DrmSurface) -> Option<Self> {
        let crtc = surface.crtc();
        let (property, _) = find_property(surface, crtc, "GAMMA_LUT")?;
        let (_, size) = find_property(surface, crtc, "GAMMA_LUT_SIZE")?;
        if surface.is_legacy() || !SIZES.contains(&size) {
            return None;
        }
        Some(Self { device: surface.device_fd().clone(), crtc, property, size: size as usize, is_loaded: false })
    }

    /// Whether another program, or an earlier one of us, has left curves in it.
    pub fn holds_foreign_curves(&self, surface: &DrmSurface) -> bool {
        !self.is_loaded && find_property(surface, self.crtc, "GAMMA_LUT").is_some_and(|(_, blob)| blob != 0)
    }

    /// Queues the table for the next vblank, which the device announces like a page flip.
    pub fn queue(&mut self, curves: &[Curve; 3]) -> io::Result<()> {
        let is_identity = curves.iter().all(Curve::is_identity);
        let flags = AtomicCommitFlags::NONBLOCK | AtomicCommitFlags::PAGE_FLIP_EVENT;
        self.commit(if is_identity { None } else { Some(curves) }, flags)
    }

    /// Takes our curves out, before the table passes to another program.
    pub fn clear(&mut self) {
        if self.is_loaded {
            // This fails once the session has lost the device, and the next owner sets its own.
            let _ = self.commit(None, AtomicCommitFlags::empty());
        }
        self.is_loaded = false;
    }

    fn commit(&mut self, curves: Option<&[Curve; 3]>, flags: AtomicCommitFlags) -> io::Result<()> {
        let mut blob = 0;
        if let Some(curves) = curves {
            let [red, green, blue] = curves.each_ref().map(|curve| table_entries(curve, self.size));
            let entries = red.zip(green).zip(blue).flat_map(|((red, green), blue)| [red, green, blue, 0]);
            let mut bytes: Vec<u8> = entries.flat_map(u16::to_ne_bytes).collect();
            blob =
                drm_ffi::mode::create_property_blob(std::os::fd::AsFd::as_fd(&self.device), &mut bytes)?.blob_id.into();
        }
        let mut request = AtomicModeReq::new();
        request.add_property(self.crtc, self.property, property::Value::Blob(blob));
        let result = self.device.atomic_commit(flags, request);
        if blob != 0 {
            // The CRTC keeps its own reference.
            let _ = self.device.destroy_property_blob(blob);
        }
        result?;
        self.is_loaded = curves.is_some();
        Ok(())
    }
}

impl Drop for GammaTable {
    fn drop(&mut self) {
        self.clear();
    }
}
