//! What has changed on the desktop since clients were last told.

/// Something that clients have yet to be told of.
#[derive(Debug, Clone, Copy)]
pub enum Change {
    /// The places of windows and layers, or who has the keyboard, may be different.
    Layout,
    /// A surface has changed, so another may be under the pointer.
    Surface,
    /// A title has changed, which only taskbars need to know.
    Title,
}

#[derive(Debug, Default)]
pub(super) struct Changes([bool; 3]);

impl Changes {
    pub fn note(&mut self, change: Change) {
        self.0[change as usize] = true;
    }

    pub fn take(&mut self, change: Change) -> bool {
        std::mem::take(&mut self.0[change as usize])
    }
}
