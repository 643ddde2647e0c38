//! Screenshots and recordings of outputs through ext-image-copy-capture.

use std::sync::{Mutex, MutexGuard, PoisonError};

use smithay::{
    backend::renderer::damage::OutputDamageTracker,
    output::Output,
    reexports::{
        wayland_protocols::ext::{
            image_capture_source::v1::server::{
                ext_image_capture_source_v1::ExtImageCaptureSourceV1,
                ext_output_image_capture_source_manager_v1::{self as sources, ExtOutputImageCaptureSourceManagerV1},
            },
            image_copy_capture::v1::server::{
                ext_image_copy_capture_cursor_session_v1::{self as cursor, ExtImageCopyCaptureCursorSessionV1},
                ext_image_copy_capture_frame_v1::{self as frame, ExtImageCopyCaptureFrameV1, FailureReason},
                ext_image_copy_capture_manager_v1::{self as manager, ExtImageCopyCaptureManagerV1, Options},
                ext_image_copy_capture_session_v1::{self as session, ExtImageCopyCaptureSessionV1},
            },
        },
        wayland_server::{DisplayHandle, Resource, WEnum, protocol::wl_buffer::WlBuffer},
    },
    utils::{Physical, Size},
};

use super::serve::{Init, privileged, serve};
use crate::{
    screen_copy::{self, GPU_FORMAT, SHM_FORMAT, whole_of},
    state::State,
};

/// `None` if the output had gone already.
type Source = Option<Output>;

/// A session that has not stopped.
struct Session {
    object: ExtImageCopyCaptureSessionV1,
    output: Output,
    with_cursor: bool,
    /// The size that it has been told.
    size: Size<i32, Physical>,
    changes: OutputDamageTracker,
    /// A capture that waits for damage.
    waiting: Option<(ExtImageCopyCaptureFrameV1, WlBuffer)>,
}

#[derive(Default)]
pub(super) struct Sessions(Vec<Session>);

/// A session's one frame, while it has one.
type FrameSlot = Mutex<Option<ExtImageCopyCaptureFrameV1>>;

pub struct Frame {
    session: ExtImageCopyCaptureSessionV1,
    stage: Mutex<Stage>,
}

enum Stage {
    Empty,
    Attached(WlBuffer),
    Captured,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn offer(display: &DisplayHandle) -> Sessions {
    display.create_global::<State, ExtOutputImageCaptureSourceManagerV1, ()>(1, ());
    display.create_global::<State, ExtImageCopyCaptureManagerV1, ()>(1, ());
    Sessions::default()
}

impl Sessions {
    pub fn forget(&mut self, output: &Output) {
        for session in self.0.extract_if(.., |session| session.output == *output) {
            if let Some((frame, _)) = session.waiting {
                frame.failed(FailureReason::Stopped);
            }
            session.object.stopped();
        }
    }
}

fn make_source(
    state: &mut State,
    _: &ExtOutputImageCaptureSourceManagerV1,
    request: sources::Request,
    (): &(),
    init: Init,
) {
    if let sources::Request::CreateSource { source, output } = request {
        init.init(source, state.output_of(&output));
    }
}

fn manage(state: &mut State, manager: &ExtImageCopyCaptureManagerV1, request: manager::Request, (): &(), init: Init) {
    match request {
        manager::Request::CreateSession { session, source, options } => {
            let object = init.init(session, FrameSlot::default());
            let WEnum::Value(options) = options else {
                return manager.post_error(manager::Error::InvalidOption, "the only option is paint_cursors");
            };
            match source.data::<Source>().cloned().flatten() {
                Some(output) if state.outputs().any(|each| *each == output) => {
                    state.begin_session(object, output, options.contains(Options::PaintCursors));
                }
                _ => object.stopped(),
            }
        }
        manager::Request::CreatePointerCursorSession { session, .. } => drop(init.init(session, ())),
        _ => {}
    }
}

/// The cursor is offered only as a part of the picture.
fn serve_cursor(_: &mut State, _: &ExtImageCopyCaptureCursorSessionV1, request: cursor::Request, (): &(), init: Init) {
    if let cursor::Request::GetCaptureSession { session } = request {
        init.init(session, FrameSlot::default()).stopped();
    }
}

fn make_frame(
    _: &mut State,
    session: &ExtImageCopyCaptureSessionV1,
    request: session::Request,
    slot: &FrameSlot,
    init: Init,
) {
    let session::Request::CreateFrame { frame } = request else { return };
    let frame = init.init(frame, Frame { session: session.clone(), stage: Mutex::new(Stage::Empty) });
    if lock(slot).replace(frame).is_some() {
        session.post_error(session::Error::DuplicateFrame, "the last frame has not been destroyed");
    }
}

fn serve_frame(state: &mut State, object: &ExtImageCopyCaptureFrameV1, request: frame::Request, data: &Frame, _: Init) {
    let mut stage = lock(&data.stage);
    match (request, &*stage) {
        (frame::Request::Destroy, _) => {}
        (_, Stage::Captured) => object.post_error(frame::Error::AlreadyCaptured, "this frame has been captured"),
        (frame::Request::AttachBuffer { buffer }, _) => *stage = Stage::Attached(buffer),
        (frame::Request::DamageBuffer { x, y, width, height }, _) if x < 0 || y < 0 || width <= 0 || height <= 0 => {
            object.post_error(frame::Error::InvalidBufferDamage, "the damage is empty, or lies outside the buffer");
        }
        (frame::Request::Capture, Stage::Empty) => object.post_error(frame::Error::NoBuffer, "no buffer is attached"),
        (frame::Request::Capture, Stage::Attached(buffer)) => {
            let waiting = (object.clone(), buffer.clone());
            *stage = Stage::Captured;
            state.settle();
            let sessions = &mut state.protocols.image_copies.0;
            let Some(index) = sessions.iter().position(|session| session.object == data.session) else {
                return object.failed(FailureReason::Stopped);
            };
            sessions[index].waiting = Some(waiting);
            state.serve_session(index);
        }
        // Every copy is whole, so the buffer's damage does not matter.
        _ => {}
    }
}

impl State {
    fn begin_session(&mut self, object: ExtImageCopyCaptureSessionV1, output: Output, with_cursor: bool) {
        let size = whole_of(&output).size;
        self.send_constraints(&object, size);
        let changes = OutputDamageTracker::from_output(&output);
        self.protocols.image_copies.0.push(Session { object, output, with_cursor, size, changes, waiting: None });
    }

    fn send_constraints(&mut self, session: &ExtImageCopyCaptureSessionV1, size: Size<i32, Physical>) {
        session.buffer_size(size.w as u32, size.h as u32);
        session.shm_format(SHM_FORMAT);
        if let Some(gpu) = self.backend.gpu() {
            let formats = self.backend.renderer().egl_context().dmabuf_render_formats().iter();
            let modifiers = formats.filter(|format| format.code == GPU_FORMAT).map(|format| u64::from(format.modifier));
            session.dmabuf_device(gpu.dev_id().to_ne_bytes().into());
            session.dmabuf_format(GPU_FORMAT as u32, modifiers.flat_map(u64::to_ne_bytes).collect());
        }
        session.done();
    }

    /// Call when an output may have changed.
    pub fn serve_image_copies(&mut self, output: &Output) {
        for index in 0..self.protocols.image_copies.0.len() {
            if self.protocols.image_copies.0[index].output == *output {
                self.serve_session(index);
            }
        }
    }

    fn serve_session(&mut self, index: usize) {
        let session = &mut self.protocols.image_copies.0[index];
        let output = session.output.clone();
        let with_cursor = session.with_cursor;
        let whole = whole_of(&output);
        let waiting = session.waiting.take();
        if std::mem::replace(&mut session.size, whole.size) != whole.size {
            let object = session.object.clone();
            self.send_constraints(&object, whole.size);
        }
        let Some((frame, buffer)) = waiting else { return };
        if !screen_copy::fits(&buffer, whole.size) {
            return frame.failed(FailureReason::BufferConstraints);
        }

        let elements = self.elements(&output, &self.pieces(&output), with_cursor);
        let session = &mut self.protocols.image_copies.0[index];
        let Some(damage) = screen_copy::damage_in(&mut session.changes, &output, &elements, whole) else {
            session.waiting = Some((frame, buffer));
            return;
        };
        if let Err(error) = self.copy_region(&output, &elements, whole, &buffer) {
            tracing::debug!("cannot copy {}: {error:#}", output.name());
            // The client has not had this damage.
            self.protocols.image_copies.0[index].changes = OutputDamageTracker::from_output(&output);
            return frame.failed(FailureReason::Unknown);
        }
        let time = halflight_host::now();
        frame.transform(output.current_transform().into());
        frame.damage(damage.loc.x, damage.loc.y, damage.size.w, damage.size.h);
        frame.presentation_time((time.as_secs() >> 32) as u32, time.as_secs() as u32, time.subsec_nanos());
        frame.ready();
    }
}

/// A frame outlives its session, but has nothing left to wait for.
fn forget_session(state: &mut State, object: &ExtImageCopyCaptureSessionV1) {
    for session in state.protocols.image_copies.0.extract_if(.., |session| session.object == *object) {
        if let Some((frame, _)) = session.waiting {
            frame.failed(FailureReason::Stopped);
        }
    }
}

fn forget_frame(state: &mut State, object: &ExtImageCopyCaptureFrameV1) {
    let Some(Frame { session, .. }) = object.data() else { return };
    if let Some(slot) = session.data::<FrameSlot>() {
        *lock(slot) = None;
    }
    if let Some(session) = state.protocols.image_copies.0.iter_mut().find(|each| each.object == *session) {
        session.waiting = None;
    }
}

privileged!(ExtOutputImageCaptureSourceManagerV1);
privileged!(ExtImageCopyCaptureManagerV1);
serve!(ExtOutputImageCaptureSourceManagerV1, (), requests: make_source);
serve!(ExtImageCaptureSourceV1, Source);
serve!(ExtImageCopyCaptureManagerV1, (), requests: manage);
serve!(ExtImageCopyCaptureCursorSessionV1, (), requests: serve_cursor);
serve!(ExtImageCopyCaptureSessionV1, FrameSlot, requests: make_frame, gone: forget_session);
serve!(ExtImageCopyCaptureFrameV1, Frame, requests: serve_frame, gone: forget_frame);
