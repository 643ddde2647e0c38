//! The CRTC's gamma table.

use std::io;

use halflight_engine::Curve;
use halflight_host::night_light::table_entries;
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
    /// `None` where another program, or an earlier one of us, may have left anything.
    loaded: Option<[Curve; 3]>,
}

fn untouched() -> [Curve; 3] {
    [(); 3].map(|()| Curve::identity())
}

impl GammaTable {
    /// `None` if the CRTC has none that will do.
    pub fn of(surface: &DrmSurface) -> Option<Self> {
        let (property, blob) = find_property(surface, surface.crtc(), "GAMMA_LUT").filter(|_| !surface.is_legacy())?;
        let (_, size) =
            find_property(surface, surface.crtc(), "GAMMA_LUT_SIZE").filter(|(_, size)| SIZES.contains(size))?;
        let (device, crtc) = (surface.device_fd().clone(), surface.crtc());
        Some(Self { device, crtc, property, size: size as usize, loaded: (blob == 0).then(untouched) })
    }

    pub fn holds(&self, curves: &[Curve; 3]) -> bool {
        self.loaded.as_ref() == Some(curves)
    }

    /// Queues the table for the next vblank, which the device announces like a page flip.
    pub fn queue(&mut self, curves: [Curve; 3]) -> io::Result<()> {
        self.commit(curves, AtomicCommitFlags::NONBLOCK | AtomicCommitFlags::PAGE_FLIP_EVENT)
    }

    /// Clears the table before it passes to another program, and forgets what it holds.
    pub fn reset(&mut self) {
        if self.loaded.as_ref().is_some_and(|loaded| *loaded != untouched()) {
            // This fails once the session has lost the device, and the next owner sets its own.
            let _ = self.commit(untouched(), AtomicCommitFlags::empty());
        }
        self.loaded = None;
    }

    fn commit(&mut self, curves: [Curve; 3], flags: AtomicCommitFlags) -> io::Result<()> {
        let mut blob = 0;
        if curves != untouched() {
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
        result.inspect(|()| self.loaded = Some(curves))
    }
}

impl Drop for GammaTable {
    fn drop(&mut self) {
        self.reset();
    }
}
