//! Makes one copy of an output at a time, by whichever protocol the compositor has.

use anyhow::Result;
use wayland_client::protocol::wl_output::WlOutput;
use wayland_protocols::ext::image_copy_capture::v1::client::{
    ext_image_copy_capture_frame_v1::{self, ExtImageCopyCaptureFrameV1},
    ext_image_copy_capture_session_v1::{self, ExtImageCopyCaptureSessionV1},
};
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_frame_v1::{self, ZwlrScreencopyFrameV1};

use super::{copy_buffer::CopyBuffer, image_copy::ImageCopy, screencopy::Screencopy, wayland::Globals};
use crate::output_loop::Change;

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Screencopy(Screencopy),
    ImageCopy(ImageCopy),
}

#[derive(Default)]
pub struct Copier {
    state: State,
    pub buffer: CopyBuffer,
}

impl Copier {
    pub fn is_idle(&self) -> bool {
        matches!(self.state, State::Idle)
    }

    /// Whether a copy cannot be asked for until the compositor has said what buffer it wants.
    pub fn awaits_format(&self) -> bool {
        matches!(&self.state, State::Screencopy(copy) if copy.awaits_format())
    }

    /// Gives up any copy, and ends the session, under which no window is scanned out directly.
    pub fn close(&mut self) {
        self.state = State::Idle;
    }

    /// Gives up any copy, and keeps a session that can tell of the next change.
    fn cancel(&mut self) {
        match &mut self.state {
            State::ImageCopy(session) if self.buffer.mirror().is_some() => session.cancel(),
            _ => self.state = State::Idle,
        }
    }

    /// Gives up any copy, and frees the last.
    pub fn forget(&mut self) {
        self.close();
        self.buffer.forget();
    }

    /// Copies the whole output: at once if there is no mirror, and otherwise when it changes.
    pub(super) fn watch(&mut self, globals: &Globals, output: &WlOutput, id: u32) {
        self.cancel();
        if self.is_idle()
            && let Some(session) = ImageCopy::open(globals, output, id)
        {
            self.state = State::ImageCopy(session);
        }
        if let State::ImageCopy(session) = &mut self.state {
            let failure = session.start(&mut self.buffer, globals).err();
            self.finish(failure.map(Err));
        } else if let Some(manager) = &globals.screencopy {
            let frame = manager.capture_output(0, output, &globals.queue, id);
            self.state = State::Screencopy(Screencopy::new(frame, self.buffer.mirror().is_some()));
        }
    }

    /// Copies one pixel of the next frame, which makes the compositor draw one and says when it goes
    /// out. Only wlr-screencopy can do that.
    pub(super) fn mark(&mut self, globals: &Globals, output: &WlOutput, id: u32) {
        self.state = State::Idle;
        if let Some(manager) = &globals.marker {
            let frame = manager.capture_output_region(0, output, 0, 0, 1, 1, &globals.queue, id);
            self.state = State::Screencopy(Screencopy::new(frame, false));
        }
    }

    fn finish(&mut self, outcome: Option<Result<Change>>) {
        if let Some(outcome) = outcome {
            self.buffer.finish(outcome);
            self.cancel();
        }
    }

    pub(super) fn handle_screencopy(
        &mut self,
        frame: &ZwlrScreencopyFrameV1,
        event: &zwlr_screencopy_frame_v1::Event,
        globals: &Globals,
    ) {
        if let State::Screencopy(copy) = &mut self.state {
            let outcome = copy.handle_event(frame, event, &mut self.buffer, globals);
            self.finish(outcome);
        }
    }

    pub(super) fn handle_session(
        &mut self,
        object: &ExtImageCopyCaptureSessionV1,
        event: &ext_image_copy_capture_session_v1::Event,
        globals: &Globals,
    ) {
        if let State::ImageCopy(session) = &mut self.state {
            let failure = session.handle_session_event(object, event, &mut self.buffer, globals).err();
            self.finish(failure.map(Err));
        }
    }

    pub(super) fn handle_frame(
        &mut self,
        frame: &ExtImageCopyCaptureFrameV1,
        event: &ext_image_copy_capture_frame_v1::Event,
        globals: &Globals,
    ) {
        if let State::ImageCopy(session) = &mut self.state {
            let outcome = session.handle_frame_event(frame, event, &mut self.buffer, globals);
            self.finish(outcome);
        }
    }
}
