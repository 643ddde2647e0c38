//! Commits a frame together with a new gamma table or rate.
//!
//! The kernel takes them in one atomic commit, but Smithay 0.7 has no way to add a property to its own. So
//! for such a frame its `DrmCompositor` only draws, all on the primary plane, and the commit is made here.
//! Smithay goes on believing that its last frame is on screen. That is harmless so long as its next one
//! is drawn in full and, if its last one used other planes, uses none.

use std::{
    collections::HashMap,
    io,
    os::fd::{AsRawFd, OwnedFd},
};

use anyhow::{Context, Result};
use halflight_extension::CrtcChanges;
use smithay::{
    backend::{
        allocator::{Buffer, Fourcc, gbm::GbmBuffer},
        drm::{
            DrmSurface,
            compositor::PrimarySwapchainElement,
            gbm::{GbmFramebuffer, framebuffer_from_bo},
        },
    },
    reexports::drm::control::{AtomicCommitFlags, Device, atomic::AtomicModeReq, plane, property},
};

pub type Drawn = PrimarySwapchainElement<GbmBuffer, GbmFramebuffer>;

/// The values of a plane's `rotation` and `alpha` that change nothing.
const UPRIGHT: u64 = 1;
const OPAQUE: u64 = 0xffff;

/// A frame that we have committed. It must outlive its time on screen.
pub struct Committed {
    _framebuffer: GbmFramebuffer,
    _drawn: Drawn,
}

/// The properties of a CRTC's planes, by name.
pub struct Planes(HashMap<plane::Handle, HashMap<String, property::Info>>);

impl Planes {
    pub fn of(surface: &DrmSurface) -> io::Result<Self> {
        let others = surface.planes().cursor.iter().chain(&surface.planes().overlay).map(|plane| plane.handle);
        let properties = |plane| Ok((plane, surface.get_properties(plane)?.as_hashmap(surface.device_fd())?));
        others.chain([surface.plane()]).map(properties).collect::<io::Result<_>>().map(Self)
    }

    /// A plane that lacks the property has no need of it.
    fn set(&self, request: &mut AtomicModeReq, plane: plane::Handle, name: &str, value: u64) {
        if let Some(property) = self.0.get(&plane).and_then(|properties| properties.get(name)) {
            request.add_raw_property(plane.into(), property.handle(), value);
        }
    }

    /// Shows `drawn` and nothing else. The display waits for `fence`.
    pub fn commit_frame(
        &self,
        surface: &DrmSurface,
        drawn: Drawn,
        fence: Option<OwnedFd>,
        changes: &CrtcChanges,
    ) -> Result<Committed> {
        let has_opaque_format = surface.plane_info().formats.iter().any(|format| format.code == Fourcc::Xrgb8888);
        let framebuffer = framebuffer_from_bo(surface.device_fd(), drawn.buffer(), has_opaque_format)?;
        let width = u64::from(Buffer::width(drawn.buffer()));
        let height = u64::from(Buffer::height(drawn.buffer()));
        let values = [
            ("FB_ID", u32::from(*framebuffer.as_ref()).into()),
            ("CRTC_ID", u32::from(surface.crtc()).into()),
            ("SRC_X", 0),
            ("SRC_Y", 0),
            ("SRC_W", width << 16),
            ("SRC_H", height << 16),
            ("CRTC_X", 0),
            ("CRTC_Y", 0),
            ("CRTC_W", width),
            ("CRTC_H", height),
            ("rotation", UPRIGHT),
            ("alpha", OPAQUE),
            ("IN_FENCE_FD", i64::from(fence.as_ref().map_or(-1, AsRawFd::as_raw_fd)) as u64),
        ];
        let mut request = AtomicModeReq::new();
        for (name, value) in values {
            self.set(&mut request, surface.plane(), name, value);
        }
        // An overlay may be another CRTC's just now.
        let is_on_here = |plane| surface.get_plane(plane).is_ok_and(|info| info.crtc() == Some(surface.crtc()));
        for &plane in self.0.keys().filter(|&&plane| plane != surface.plane() && is_on_here(plane)) {
            self.set(&mut request, plane, "FB_ID", 0);
            self.set(&mut request, plane, "CRTC_ID", 0);
        }
        commit(surface, request, changes)?;
        Ok(Committed { _framebuffer: framebuffer, _drawn: drawn })
    }
}

/// Leaves the planes as they are.
pub fn commit_alone(surface: &DrmSurface, changes: &CrtcChanges) -> Result<()> {
    commit(surface, AtomicModeReq::new(), changes)
}

fn commit(surface: &DrmSurface, mut request: AtomicModeReq, changes: &CrtcChanges) -> Result<()> {
    changes.add_to(&mut request);
    let flags = AtomicCommitFlags::NONBLOCK | AtomicCommitFlags::PAGE_FLIP_EVENT;
    surface.atomic_commit(flags, request).context("the driver refused a commit with a gamma table or a rate")
}

/// Whether the driver will never take such a commit, where other failures pass.
pub fn is_refusal(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::InvalidInput)
}
