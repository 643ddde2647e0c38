//! Copies an output through wlr-screencopy.

use anyhow::{Result, anyhow};
use halflight_engine::Rect;
use wayland_client::WEnum;
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_frame_v1::{Event, Flags, ZwlrScreencopyFrameV1};

use super::{copy_buffer::CopyBuffer, wayland::Globals};
use crate::output_loop::Change;

/// One copy that is under way. Dropping it gives that up.
pub struct Screencopy {
    frame: ZwlrScreencopyFrameV1,
    waits_for_damage: bool,
    awaits_format: bool,
    is_upside_down: bool,
}

impl Screencopy {
    pub fn new(frame: ZwlrScreencopyFrameV1, waits_for_damage: bool) -> Self {
        Self { frame, waits_for_damage, awaits_format: true, is_upside_down: false }
    }

    pub fn awaits_format(&self) -> bool {
        self.awaits_format
    }

    /// Returns how the copy has ended, if it has.
    pub(super) fn handle_event(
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
            Event::Buffer { format: WEnum::Value(format), width, height, stride } => {
                self.awaits_format = false;
                match target.buffer(globals, format, (width, height), stride) {
                    Ok(buffer) if self.waits_for_damage => frame.copy_with_damage(&buffer),
                    Ok(buffer) => frame.copy(&buffer),
                    Err(error) => return Some(Err(error)),
                }
            }
            Event::Buffer { format, .. } => return Some(Err(anyhow!("it offers its pixels as {format:?}"))),
            Event::Flags { flags } => self.is_upside_down = flags == WEnum::Value(Flags::YInvert),
            Event::Damage { x, y, width, height } => {
                target.note_damage(Rect { x: x as i32, y: y as i32, width, height })
            }
            Event::Ready { .. } => return Some(target.read(self.is_upside_down)),
            Event::Failed => return Some(Err(anyhow!("the display may be off"))),
            _ => {}
        }
        None
    }
}

impl Drop for Screencopy {
    fn drop(&mut self) {
        self.frame.destroy();
    }
}
