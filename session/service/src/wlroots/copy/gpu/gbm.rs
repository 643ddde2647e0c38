//! Allocates a buffer on a GPU. libgbm is loaded only now, so that the service runs where there is none.
#![expect(unsafe_code, reason = "GBM is a C library")]

use std::{
    ffi::{CStr, c_char, c_int, c_void},
    fs::File,
    os::fd::{AsRawFd, FromRawFd, OwnedFd},
    ptr::NonNull,
    sync::LazyLock,
};

use anyhow::{Context, Result, anyhow, ensure};
use libloading::Library;

const USE_RENDERING: u32 = 1 << 2;
const USE_LINEAR: u32 = 1 << 4;

type Object = NonNull<c_void>;

/// The functions of `gbm.h`, by their names there.
struct Gbm {
    create_device: unsafe extern "C" fn(c_int) -> Option<Object>,
    device_destroy: unsafe extern "C" fn(Object),
    device_get_backend_name: unsafe extern "C" fn(Object) -> *const c_char,
    bo_create: unsafe extern "C" fn(Object, u32, u32, u32, u32) -> Option<Object>,
    bo_get_fd: unsafe extern "C" fn(Object) -> c_int,
    bo_get_stride: unsafe extern "C" fn(Object) -> u32,
    bo_destroy: unsafe extern "C" fn(Object),
    _library: Library,
}

static GBM: LazyLock<Result<Gbm, libloading::Error>> = LazyLock::new(|| {
    // SAFETY: each type is that in `gbm.h`, and the library stays loaded for as long as its functions are kept.
    unsafe {
        let library = Library::new("libgbm.so.1")?;
        Ok(Gbm {
            create_device: *library.get(b"gbm_create_device")?,
            device_destroy: *library.get(b"gbm_device_destroy")?,
            device_get_backend_name: *library.get(b"gbm_device_get_backend_name")?,
            bo_create: *library.get(b"gbm_bo_create")?,
            bo_get_fd: *library.get(b"gbm_bo_get_fd")?,
            bo_get_stride: *library.get(b"gbm_bo_get_stride")?,
            bo_destroy: *library.get(b"gbm_bo_destroy")?,
            _library: library,
        })
    }
});

struct Device {
    gbm: &'static Gbm,
    object: Object,
    _file: File,
}

impl Drop for Device {
    fn drop(&mut self) {
        // SAFETY: it was made by this library, and its file is still open.
        unsafe { (self.gbm.device_destroy)(self.object) }
    }
}

/// A linear buffer of one plane, as a dmabuf.
pub struct Allocation {
    pub fd: OwnedFd,
    pub size: (u32, u32),
    pub stride: u32,
    pub format: u32,
    device: Device,
}

impl Allocation {
    pub fn new(file: File, size: (u32, u32), format: u32) -> Result<Self> {
        let gbm = GBM.as_ref().map_err(|error| anyhow!("{error}"))?;
        // SAFETY: the device keeps its file open.
        let object = unsafe { (gbm.create_device)(file.as_raw_fd()) }.context("GBM has no driver for the GPU")?;
        let device = Device { gbm, object, _file: file };
        // SAFETY: the name lasts as long as the device does.
        let backend = unsafe { CStr::from_ptr((gbm.device_get_backend_name)(object)) };
        // Only Mesa's drivers make a read wait for the compositor's writing with no fence from us.
        ensure!(backend == c"drm", "the GPU's driver is {backend:?}, and not Mesa");

        // SAFETY: the buffer is used only until it is destroyed here. The dmabuf keeps its memory.
        let (fd, stride) = unsafe {
            let buffer = (gbm.bo_create)(object, size.0, size.1, format, USE_RENDERING | USE_LINEAR);
            let buffer = buffer.context("the GPU has no such buffer")?;
            let exported = ((gbm.bo_get_fd)(buffer), (gbm.bo_get_stride)(buffer));
            (gbm.bo_destroy)(buffer);
            exported
        };
        ensure!(fd >= 0, "the buffer cannot be shared");
        // SAFETY: GBM has made the descriptor for its caller.
        Ok(Self { fd: unsafe { OwnedFd::from_raw_fd(fd) }, size, stride, format, device })
    }

    /// The `gbm_device`, which lasts as long as this does.
    pub fn device(&self) -> *mut c_void {
        self.device.object.as_ptr()
    }
}
