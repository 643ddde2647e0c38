//! Copies an output through ext-image-copy-capture.

use anyhow::{Result, anyhow};
use halflight_engine::Rect;
use wayland_client::{WEnum, protocol::wl_output::WlOutput};
use wayland_protocols::ext::image_copy_capture::v1::client::{
    ext_image_copy_capture_frame_v1::{self as frame, ExtImageCopyCaptureFrameV1, FailureReason},
    ext_image_copy_capture_manager_v1::Options,
    ext_image_copy_capture_session_v1::{self as session, ExtImageCopyCaptureSessionV1},
};

use super::{
    buffer::{CopyBuffer, Offer},
    gpu,
    shared::SharedOffer,
};
use crate::{output_loop::Change, wlroots::wayland::Globals};

/// A session: its first copy comes at once, and each later one when the output has changed.
pub struct ImageCopy {
    /// The number of the output's global.
    id: u32,
    session: ExtImageCopyCaptureSessionV1,
    pending: Offer,
    offer: Option<Offer>,
    /// With the offer that its buffer was made for.
    frame: Option<(ExtImageCopyCaptureFrameV1, Offer)>,
    wants_copy: bool,
}

impl ImageCopy {
    /// `None` if the compositor lacks the protocol.
    pub(super) fn open(globals: &Globals, output: &WlOutput, id: u32) -> Option<Self> {
        let (manager, sources) = globals.image_copy.as_ref()?;
        let source = sources.create_source(output, &globals.queue, ());
        let session = manager.create_session(&source, Options::empty(), &globals.queue, id);
        source.destroy();
        Some(Self { id, session, pending: Offer::default(), offer: None, frame: None, wants_copy: false })
    }

    pub(super) fn start(&mut self, target: &mut CopyBuffer, globals: &Globals) -> Result<()> {
        self.cancel();
        self.wants_copy = true;
        self.go_on(target, globals)
    }

    /// Asks for the copy, if it has been waiting for an offer or a buffer and has both now.
    pub(super) fn go_on(&mut self, target: &mut CopyBuffer, globals: &Globals) -> Result<()> {
        let (true, None, Some(offer)) = (self.wants_copy, &self.frame, self.offer) else { return Ok(()) };
        let Some(buffer) = target.buffer(globals, offer, self.id)? else { return Ok(()) };
        let frame = self.session.create_frame(&globals.queue, self.id);
        frame.attach_buffer(&buffer);
        // A buffer that holds the last copy lacks only what the compositor knows to be damaged.
        if target.sample().is_none() {
            frame.damage_buffer(0, 0, offer.size.0 as i32, offer.size.1 as i32);
        }
        frame.capture();
        self.frame = Some((frame, offer));
        Ok(())
    }

    pub fn cancel(&mut self) {
        self.wants_copy = false;
        if let Some((frame, _)) = self.frame.take() {
            frame.destroy();
        }
    }

    /// An error ends the session.
    pub(super) fn handle_session_event(
        &mut self,
        session: &ExtImageCopyCaptureSessionV1,
        event: &session::Event,
        target: &mut CopyBuffer,
        globals: &Globals,
    ) -> Result<()> {
        if *session != self.session {
            return Ok(());
        }
        match *event {
            session::Event::BufferSize { width, height } => self.pending.size = (width, height),
            session::Event::ShmFormat { format: WEnum::Value(format) } => {
                self.pending.shared = self.pending.shared.or(SharedOffer::new(format, None));
            }
            session::Event::DmabufFormat { format, .. } if gpu::reads(format) => {
                self.pending.dmabuf.get_or_insert(format);
            }
            session::Event::Done => {
                self.offer = Some(std::mem::take(&mut self.pending));
                self.go_on(target, globals)?;
            }
            session::Event::Stopped => return Err(anyhow!("the display may be off")),
            _ => {}
        }
        Ok(())
    }

    /// Returns how the copy has ended, if it has.
    pub(super) fn handle_frame_event(
        &mut self,
        frame: &ExtImageCopyCaptureFrameV1,
        event: &frame::Event,
        target: &mut CopyBuffer,
        globals: &Globals,
    ) -> Option<Result<Change>> {
        let (own, made_for) = self.frame.as_ref()?;
        if own != frame {
            return None;
        }
        let is_outdated = self.offer != Some(*made_for);
        match *event {
            frame::Event::Damage { x, y, width, height } => {
                target.note_damage(Rect { x, y, width: width.max(0) as u32, height: height.max(0) as u32 });
            }
            frame::Event::Ready => {
                self.cancel();
                return Some(target.read(false));
            }
            frame::Event::Failed { reason: WEnum::Value(FailureReason::BufferConstraints) } if is_outdated => {
                return self.start(target, globals).err().map(Err);
            }
            frame::Event::Failed { .. } => return Some(Err(anyhow!("the display may be off"))),
            _ => {}
        }
        None
    }
}

impl Drop for ImageCopy {
    fn drop(&mut self) {
        self.cancel();
        self.session.destroy();
    }
}
