//! Copies an output through wlr-screencopy.

use anyhow::{Result, anyhow};
use halflight_engine::Rect;
use wayland_client::{Proxy, WEnum};
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_frame_v1::{
    EVT_BUFFER_DONE_SINCE, Event, Flags, ZwlrScreencopyFrameV1,
};

use super::{
    buffer::{CopyBuffer, Offer},
    gpu,
    shared::SharedOffer,
};
use crate::{output_loop::Change, wlroots::wayland::Globals};

#[derive(PartialEq, Eq)]
enum Stage {
    AwaitingFormat,
    AwaitingBuffer,
    Copying,
}

/// One copy that is under way. Dropping it gives that up.
pub struct Screencopy {
    frame: ZwlrScreencopyFrameV1,
    /// The number of the output's global.
    id: u32,
    waits_for_damage: bool,
    offer: Offer,
    stage: Stage,
    is_upside_down: bool,
}

impl Screencopy {
    pub fn new(frame: ZwlrScreencopyFrameV1, id: u32, waits_for_damage: bool) -> Self {
        Self {
            frame,
            id,
            waits_for_damage,
            offer: Offer::default(),
            stage: Stage::AwaitingFormat,
            is_upside_down: false,
        }
    }

    pub fn awaits_format(&self) -> bool {
        self.stage == Stage::AwaitingFormat
    }

    /// Asks for the copy, if it has been waiting for a buffer and there is one now.
    pub fn go_on(&mut self, target: &mut CopyBuffer, globals: &Globals) -> Result<()> {
        if self.stage != Stage::AwaitingBuffer {
            return Ok(());
        }
        let Some(buffer) = target.buffer(globals, self.offer, self.id)? else { return Ok(()) };
        self.stage = Stage::Copying;
        if self.waits_for_damage {
            self.frame.copy_with_damage(&buffer);
        } else {
            self.frame.copy(&buffer);
        }
        Ok(())
    }

    /// Returns how the copy has ended, if it has.
    pub fn handle_event(
        &mut self,
        frame: &ZwlrScreencopyFrameV1,
        event: &Event,
        target: &mut CopyBuffer,
        globals: &Globals,
    ) -> Option<Result<Change>> {
        if *frame != self.frame {
            return None;
        }
        match *event {
            Event::Buffer { format, width, height, stride } => {
                self.offer.size = (width, height);
                self.offer.shared = format.into_result().ok().and_then(|format| SharedOffer::new(format, Some(stride)));
                if frame.version() < EVT_BUFFER_DONE_SINCE {
                    self.stage = Stage::AwaitingBuffer;
                }
            }
            Event::LinuxDmabuf { format, .. } if gpu::reads(format) => self.offer.dmabuf = Some(format),
            Event::BufferDone => self.stage = Stage::AwaitingBuffer,
            Event::Flags { flags } => self.is_upside_down = flags == WEnum::Value(Flags::YInvert),
            Event::Damage { x, y, width, height } => {
                target.note_damage(Rect { x: x as i32, y: y as i32, width, height })
            }
            Event::Ready { .. } => return Some(target.read(self.is_upside_down)),
            Event::Failed => return Some(Err(anyhow!("the display may be off"))),
            _ => {}
        }
        self.go_on(target, globals).err().map(Err)
    }
}

impl Drop for Screencopy {
    fn drop(&mut self) {
        self.frame.destroy();
    }
}
