//! The CRTC's properties that go out in the same atomic commit as a frame.

use smithay::{
    backend::drm::DrmDeviceFd,
    reexports::drm::control::{Device, atomic::AtomicModeReq, crtc, property},
};

/// A new gamma table, a new rate, or both. They must go out in the frame's atomic commit, or in one
/// of their own if nothing is drawn. They need no modeset.
#[derive(Debug)]
pub struct CrtcChanges {
    device: DrmDeviceFd,
    crtc: crtc::Handle,
    values: Vec<(property::Handle, property::Value<'static>)>,
}

impl CrtcChanges {
    pub(crate) fn new(device: DrmDeviceFd, crtc: crtc::Handle) -> Self {
        Self { device, crtc, values: Vec::new() }
    }

    /// A blob becomes this one's to destroy.
    pub(crate) fn set(&mut self, property: property::Handle, value: property::Value<'static>) {
        self.values.push((property, value));
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// Adds them to a request, which must be committed before this is dropped.
    pub fn add_to(&self, request: &mut AtomicModeReq) {
        for &(property, value) in &self.values {
            request.add_property(self.crtc, property, value);
        }
    }
}

impl Drop for CrtcChanges {
    fn drop(&mut self) {
        for (_, value) in &self.values {
            // The CRTC keeps its own reference.
            if let property::Value::Blob(blob @ 1..) = *value {
                let _ = self.device.destroy_property_blob(blob);
            }
        }
    }
}
