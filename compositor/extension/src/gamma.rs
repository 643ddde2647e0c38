//! The CRTC's gamma table.

use std::{io, os::fd::AsFd};

use halflight_controller::table_entries;
use halflight_engine::Curve;
use smithay::{
    backend::drm::{DrmDeviceFd, DrmSurface},
    reexports::drm::control::{AtomicCommitFlags, Device, atomic::AtomicModeReq, crtc, property},
};

use crate::{CrtcChanges, rate::find_property};

/// A smaller table cannot give each code an entry.
const SIZES: std::ops::RangeInclusive<u64> = 256..=1 << 19;

pub(crate) struct GammaTable {
    device: DrmDeviceFd,
    crtc: crtc::Handle,
    property: property::Handle,
    size: usize,
    /// The table may hold curves of ours.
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
    pub fn holds_other_curves(&self, surface: &DrmSurface) -> bool {
        !self.is_loaded && find_property(surface, self.crtc, "GAMMA_LUT").is_some_and(|(_, blob)| blob != 0)
    }

    /// Queues the table for the next vblank, which the device announces like a page flip.
    pub fn queue(&mut self, curves: &[Curve; 3]) -> io::Result<()> {
        let mut changes = CrtcChanges::new(self.device.clone(), self.crtc);
        self.stage(curves, &mut changes)?;
        let mut request = AtomicModeReq::new();
        changes.add_to(&mut request);
        self.device.atomic_commit(AtomicCommitFlags::NONBLOCK | AtomicCommitFlags::PAGE_FLIP_EVENT, request)
    }

    pub fn stage(&mut self, curves: &[Curve; 3], changes: &mut CrtcChanges) -> io::Result<()> {
        let mut blob = 0;
        if !curves.iter().all(Curve::is_identity) {
            blob = drm_ffi::mode::create_property_blob(self.device.as_fd(), &mut self.bytes(curves))?.blob_id.into();
            self.is_loaded = true;
        }
        changes.set(self.property, property::Value::Blob(blob));
        Ok(())
    }

    /// An array of the kernel's `drm_color_lut`.
    fn bytes(&self, [red, green, blue]: &[Curve; 3]) -> Vec<u8> {
        let entries_of = |curve| table_entries(curve, self.size).collect::<Vec<_>>();
        let reds = entries_of(red);
        let [greens, blues] = [green, blue].map(|curve| if curve == red { reds.clone() } else { entries_of(curve) });
        let entry = |((red, green), blue): ((u16, u16), u16)| [red, green, blue, 0].map(u16::to_ne_bytes);
        let entries: Vec<_> = reds.into_iter().zip(greens).zip(blues).map(entry).collect();
        entries.into_flattened().into_flattened()
    }

    /// Takes our curves out, before the table passes to another program.
    pub fn clear(&mut self) {
        if std::mem::take(&mut self.is_loaded) {
            let mut request = AtomicModeReq::new();
            request.add_property(self.crtc, self.property, property::Value::Blob(0));
            // This fails once the session has lost the device, and the next owner sets its own.
            let _ = self.device.atomic_commit(AtomicCommitFlags::empty(), request);
        }
    }
}

impl Drop for GammaTable {
    fn drop(&mut self) {
        self.clear();
    }
}
