//! Memory that a desktop copies pixels into, and that is read here where it lies.

use std::{
    fs::File,
    io,
    os::fd::{AsFd, AsRawFd, BorrowedFd},
    path::PathBuf,
};

use memmap2::Mmap;
use rustix::fs::{FallocateFlags, MemfdFlags, SealFlags, fallocate, fcntl_add_seals, memfd_create};

/// It has no name in any folder, so nothing of the screen is left behind. It takes no memory until it is written.
pub struct SharedMemory {
    file: File,
    map: Mmap,
}

impl SharedMemory {
    #[expect(unsafe_code, reason = "a copy through `read` would double the cost of a whole picture")]
    pub fn new(length: usize) -> io::Result<Self> {
        let file = File::from(memfd_create("halflight-pixels", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?);
        file.set_len(length as u64)?;
        fcntl_add_seals(&file, SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL)?;
        // SAFETY: the seals keep every page of the map in place. The desktop writes only between an order and its
        // answer, when nothing is read here. If it breaks that, the bytes are still only taken for colours.
        let map = unsafe { Mmap::map(&file) }?;
        Ok(Self { file, map })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.map
    }

    /// Where another of this user's programs can open it.
    pub fn path(&self) -> PathBuf {
        format!("/proc/{}/fd/{}", std::process::id(), self.file.as_raw_fd()).into()
    }

    /// Gives its pages back to the system. It then reads as zeros.
    pub fn clear(&self) -> io::Result<()> {
        Ok(fallocate(&self.file, FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, 0, self.map.len() as u64)?)
    }
}

impl AsFd for SharedMemory {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}
