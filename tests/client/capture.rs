//! Records the first output through ext-image-copy-capture.
//!
//! | Command | Effect |
//! | --- | --- |
//! | `record PNG` | saves each frame there, and prints its damage; after `gpu`, by way of a dmabuf |

use std::{
    fs::File,
    os::{fd::AsFd, unix::fs::FileExt},
    sync::{Arc, Mutex},
};

use drm::control::dumbbuffer::DumbBuffer;
use wayland_client::protocol::{wl_buffer::WlBuffer, wl_output::WlOutput, wl_shm};
use wayland_protocols::ext::{
    image_capture_source::v1::client::{
        ext_image_capture_source_v1::ExtImageCaptureSourceV1,
        ext_output_image_capture_source_manager_v1::ExtOutputImageCaptureSourceManagerV1,
    },
    image_copy_capture::v1::client::{
        ext_image_copy_capture_frame_v1 as frame,
        ext_image_copy_capture_manager_v1::{ExtImageCopyCaptureManagerV1, Options},
        ext_image_copy_capture_session_v1::{self as session, ExtImageCopyCaptureSessionV1},
    },
};

use crate::{
    App,
    events::{ignore_events, on},
};

enum Memory {
    Shared(File),
    Card(Mutex<DumbBuffer>),
}

struct Recording {
    session: ExtImageCopyCaptureSessionV1,
    path: String,
    size: (u32, u32),
    buffer: WlBuffer,
    memory: Memory,
}

impl App {
    /// Returns false for a command that is not one of these.
    pub fn obey_capture(&mut self, command: &str, rest: &str) -> bool {
        if command == "record" {
            let sources = self.bind::<ExtOutputImageCaptureSourceManagerV1>();
            let source = sources.create_source(&self.bind::<WlOutput>(), &self.queue, ());
            let manager = self.bind::<ExtImageCopyCaptureManagerV1>();
            manager.create_session(&source, Options::empty(), &self.queue, rest.to_owned());
        }
        command == "record"
    }

    fn begin_recording(&self, session: &ExtImageCopyCaptureSessionV1, path: &str, size: (u32, u32)) {
        let (width, height) = (size.0 as i32, size.1 as i32);
        let (buffer, memory) = if let Some(gpu) = &self.gpu {
            let (buffer, memory) = gpu.buffer(self, size, &[]);
            (buffer, Memory::Card(Mutex::new(memory)))
        } else {
            let file = tempfile::tempfile().unwrap();
            file.set_len(4 * u64::from(size.0 * size.1)).unwrap();
            let pool = self.bind::<wl_shm::WlShm>().create_pool(file.as_fd(), 4 * width * height, &self.queue, ());
            let buffer = pool.create_buffer(0, width, height, 4 * width, wl_shm::Format::Xrgb8888, &self.queue, ());
            (buffer, Memory::Shared(file))
        };
        self.capture(&Arc::new(Recording { session: session.clone(), path: path.into(), size, buffer, memory }));
    }

    fn capture(&self, recording: &Arc<Recording>) {
        let frame = recording.session.create_frame(&self.queue, recording.clone());
        frame.attach_buffer(&recording.buffer);
        frame.capture();
    }

    fn save_frame(&self, Recording { path, size: (width, height), memory, .. }: &Recording) {
        let mut bytes = vec![0; (4 * width * height) as usize];
        match memory {
            Memory::Shared(file) => file.read_exact_at(&mut bytes, 0).unwrap(),
            Memory::Card(memory) => bytes = self.gpu.as_ref().unwrap().read(&mut memory.lock().unwrap()),
        }
        let draft = format!("{path}.new.png");
        halflight_tests::pictures::to_image(&halflight_tests::pictures::from_bgra((*width, *height), &bytes))
            .save(&draft)
            .unwrap();
        std::fs::rename(draft, path).unwrap();
    }
}

on!(ExtImageCopyCaptureSessionV1, String, |app, object, path|
    session::Event::BufferSize { width, height } => app.begin_recording(object, path, (width, height)),
    session::Event::Stopped => println!("recording stopped")
);
on!(frame::ExtImageCopyCaptureFrameV1, Arc<Recording>, |app, object, recording|
    frame::Event::Damage { x, y, width, height } => println!("damage {x} {y} {width} {height}"),
    frame::Event::Failed { reason } => println!("capture failed {reason:?}"),
    frame::Event::Ready => {
        app.save_frame(recording);
        println!("captured");
        object.destroy();
        app.capture(recording);
    }
);
ignore_events!(ExtImageCaptureSourceV1, ExtImageCopyCaptureManagerV1, ExtOutputImageCaptureSourceManagerV1,);
