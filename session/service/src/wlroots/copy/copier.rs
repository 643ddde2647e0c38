//! Makes one copy of an output at a time, by whichever protocol the compositor has.

use anyhow::Result;
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_output::WlOutput};
use wayland_protocols::ext::image_copy_capture::v1::client::{
    ext_image_copy_capture_frame_v1::{self, ExtImageCopyCaptureFrameV1},
    ext_image_copy_capture_session_v1::{self, ExtImageCopyCaptureSessionV1},
};
use wayland_protocols_wlr::screencopy::v1::client::{
    zwlr_screencopy_frame_v1::{self, ZwlrScreencopyFrameV1},
    zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1,
};

use super::{buffer::CopyBuffer, image_copy::ImageCopy, screencopy::Screencopy};
use crate::{output_loop::Change, wlroots::wayland::Globals};

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Screencopy(Screencopy),
    ImageCopy(ImageCopy),
}

pub struct Copier {
    output: WlOutput,
    /// The number of the output's global.
    id: u32,
    state: State,
    pub buffer: CopyBuffer,
}

impl Copier {
    pub fn new(output: &WlOutput, id: u32) -> Self {
        Self { output: output.clone(), id, state: State::Idle, buffer: CopyBuffer::default() }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.state, State::Idle)
    }

    /// Whether a copy cannot be asked for until the compositor has said what buffer it wants.
    pub fn awaits_format(&self) -> bool {
        matches!(&self.state, State::Screencopy(copy) if copy.awaits_format())
    }

    /// Whether the compositor copies only what is damaged.
    pub fn copies_only_damage(&self) -> bool {
        self.buffer.is_on_gpu() && matches!(self.state, State::ImageCopy(_))
    }

    /// Gives up any copy, and ends the session, under which no window is scanned out directly.
    pub fn close(&mut self) {
        self.state = State::Idle;
    }

    /// Gives up any copy, and keeps a session that can tell of the next change.
    fn cancel(&mut self) {
        match &mut self.state {
            State::ImageCopy(session) if self.buffer.sample().is_some() => session.cancel(),
            _ => self.state = State::Idle,
        }
    }

    /// Gives up any copy, and frees the last.
    pub fn forget(&mut self) {
        self.close();
        self.buffer.forget();
    }

    /// Copies the whole output: at once if no copy is kept, and otherwise when it changes.
    pub fn watch(&mut self, globals: &Globals) {
        self.cancel();
        if self.is_idle()
            && let Some(session) = ImageCopy::open(globals, &self.output, self.id)
        {
            self.state = State::ImageCopy(session);
        }
        if let State::ImageCopy(session) = &mut self.state {
            let failure = session.start(&mut self.buffer, globals).err();
            self.finish(failure.map(Err), globals);
        } else {
            self.screencopy(globals, self.buffer.sample().is_some());
        }
    }

    /// Copies the whole output whether or not it has changed.
    pub fn copy_now(&mut self, globals: &Globals) {
        self.screencopy(globals, false);
    }

    fn screencopy(&mut self, globals: &Globals, waits_for_damage: bool) {
        self.close();
        if let Some(manager) = &globals.screencopy {
            let frame = manager.capture_output(0, &self.output, &globals.queue, self.id);
            self.state = State::Screencopy(Screencopy::new(frame, self.id, waits_for_damage));
        }
    }

    /// Copies one pixel of the next frame, which says when that goes out. Unless it `waits_for_damage`, it makes
    /// the compositor draw one. Only wlr-screencopy can do that.
    pub fn mark(&mut self, manager: Option<&ZwlrScreencopyManagerV1>, globals: &Globals, waits_for_damage: bool) {
        self.close();
        if let Some(manager) = manager {
            let frame = manager.capture_output_region(0, &self.output, 0, 0, 1, 1, &globals.queue, self.id);
            self.state = State::Screencopy(Screencopy::new(frame, self.id, waits_for_damage));
        }
    }

    fn finish(&mut self, outcome: Option<Result<Change>>, globals: &Globals) {
        let Some(outcome) = outcome else { return };
        if self.buffer.finish(outcome) {
            self.cancel();
        } else {
            self.watch(globals);
        }
    }

    /// The compositor has taken our dmabuf as this buffer, or has refused it.
    pub fn handle_import(&mut self, buffer: Option<WlBuffer>, globals: &Globals) {
        self.buffer.handle_import(buffer);
        let result = match &mut self.state {
            State::Idle => Ok(()),
            State::Screencopy(copy) => copy.go_on(&mut self.buffer, globals),
            State::ImageCopy(session) => session.go_on(&mut self.buffer, globals),
        };
        self.finish(result.err().map(Err), globals);
    }

    pub fn handle_screencopy(
        &mut self,
        frame: &ZwlrScreencopyFrameV1,
        event: &zwlr_screencopy_frame_v1::Event,
        globals: &Globals,
    ) {
        if let State::Screencopy(copy) = &mut self.state {
            let outcome = copy.handle_event(frame, event, &mut self.buffer, globals);
            self.finish(outcome, globals);
        }
    }

    pub fn handle_session(
        &mut self,
        object: &ExtImageCopyCaptureSessionV1,
        event: &ext_image_copy_capture_session_v1::Event,
        globals: &Globals,
    ) {
        if let State::ImageCopy(session) = &mut self.state {
            let failure = session.handle_session_event(object, event, &mut self.buffer, globals).err();
            self.finish(failure.map(Err), globals);
        }
    }

    pub fn handle_frame(
        &mut self,
        frame: &ExtImageCopyCaptureFrameV1,
        event: &ext_image_copy_capture_frame_v1::Event,
        globals: &Globals,
    ) {
        if let State::ImageCopy(session) = &mut self.state {
            let outcome = session.handle_frame_event(frame, event, &mut self.buffer, globals);
            self.finish(outcome, globals);
        }
    }
}
