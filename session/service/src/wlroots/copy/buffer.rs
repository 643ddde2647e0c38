//! The buffer that the compositor copies an output into, and what became of the last copy.

use anyhow::{Context, Result, ensure};
use halflight_engine::{Glance, Pixels, Rect, Region};
use wayland_client::protocol::wl_buffer::WlBuffer;

use super::{
    gpu::GpuBuffer,
    shared::{SharedBuffer, SharedOffer},
};
use crate::{
    output_loop::{Change, MAX_SIDE},
    wlroots::wayland::Globals,
};

/// The buffers that a compositor would copy into.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Offer {
    pub size: (u32, u32),
    pub shared: Option<SharedOffer>,
    /// A format's four letters, as DRM gives them.
    pub dmabuf: Option<u32>,
}

enum Target {
    Shared(Box<SharedBuffer>),
    Gpu(Box<GpuBuffer>),
}

/// Whether copies through the GPU work here.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum GpuTrial {
    #[default]
    Untried,
    Works,
    /// A first copy has failed. If one into shared memory fails too, it was not the GPU's fault.
    Doubted,
    Fails,
}

#[derive(Default)]
pub struct CopyBuffer {
    target: Option<(Offer, Target)>,
    gpu: GpuTrial,
    /// What the compositor says of the copy under way.
    damage: Region,
    /// How the last copy ended, until that is taken.
    outcome: Option<Result<Change>>,
}

impl CopyBuffer {
    /// That of the last copy, if one is kept.
    pub fn sample(&self) -> Option<&Glance> {
        match &self.target.as_ref()?.1 {
            Target::Shared(shared) => shared.sample(),
            Target::Gpu(gpu) => gpu.sample(),
        }
    }

    /// That of the last copy, if one is kept.
    pub fn size(&self) -> Option<(u32, u32)> {
        self.sample().and(self.target.as_ref()).map(|(offer, _)| offer.size)
    }

    pub fn is_on_gpu(&self) -> bool {
        self.gpu == GpuTrial::Works
    }

    pub fn parts(&mut self, rects: &[Rect]) -> Option<Vec<Pixels<'_>>> {
        match &mut self.target.as_mut()?.1 {
            Target::Shared(shared) => shared.parts(rects),
            Target::Gpu(gpu) => gpu.parts(rects),
        }
    }

    /// Frees what was read for [`Self::parts`].
    pub fn drop_parts(&mut self) {
        if let Some((_, Target::Gpu(gpu))) = &mut self.target {
            gpu.drop_parts();
        }
    }

    /// Whether the top row of the last copy is transparent, as no screen's is.
    pub fn is_transparent(&self) -> bool {
        match &self.target {
            Some((_, Target::Shared(shared))) => shared.is_transparent(),
            Some((_, Target::Gpu(gpu))) => gpu.is_transparent(),
            None => false,
        }
    }

    pub fn take_outcome(&mut self) -> Option<Result<Change>> {
        self.outcome.take()
    }

    /// Frees the last copy.
    pub fn forget(&mut self) {
        self.target = None;
    }

    /// `None` until the compositor has answered for a new dmabuf; see [`Self::handle_import`].
    pub(super) fn buffer(&mut self, globals: &Globals, offer: Offer, id: u32) -> Result<Option<WlBuffer>> {
        if self.target.as_ref().is_none_or(|(made_for, _)| *made_for != offer) {
            self.target = None;
            self.target = Some((offer, self.make_target(globals, offer, id)?));
        }
        Ok(match &self.target {
            Some((_, Target::Shared(shared))) => Some(shared.buffer().clone()),
            Some((_, Target::Gpu(gpu))) => gpu.buffer().cloned(),
            None => None,
        })
    }

    fn make_target(&mut self, globals: &Globals, offer: Offer, id: u32) -> Result<Target> {
        let sides = 1..=MAX_SIDE;
        ensure!(
            sides.contains(&offer.size.0) && sides.contains(&offer.size.1),
            "it offers a buffer of {:?}",
            offer.size
        );
        if let (GpuTrial::Untried | GpuTrial::Works, Some(format)) = (self.gpu, offer.dmabuf) {
            match GpuBuffer::new(globals, offer.size, format, id) {
                Ok(gpu) => return Ok(Target::Gpu(Box::new(gpu))),
                Err(error) => self.give_up_gpu(&error),
            }
        }
        let shared = offer.shared.context("it offers its pixels in no format that we read")?;
        Ok(Target::Shared(Box::new(SharedBuffer::new(globals, offer.size, shared)?)))
    }

    fn give_up_gpu(&mut self, cause: &anyhow::Error) {
        tracing::info!("copies go through shared memory, which costs more, and not through the GPU: {cause:#}");
        self.gpu = GpuTrial::Fails;
        self.target = None;
    }

    /// The compositor has taken our dmabuf as this buffer, or has refused it.
    pub(super) fn handle_import(&mut self, buffer: Option<WlBuffer>) {
        match (&mut self.target, buffer) {
            (Some((_, Target::Gpu(gpu))), Some(buffer)) => gpu.set_buffer(buffer),
            (_, Some(buffer)) => buffer.destroy(),
            (_, None) => self.give_up_gpu(&anyhow::anyhow!("the compositor refuses our buffer")),
        }
    }

    pub(super) fn note_damage(&mut self, rect: Rect) {
        self.damage.add(rect);
    }

    /// Reads the copy that has just been made, and gives what is new.
    pub(super) fn read(&mut self, is_upside_down: bool) -> Result<Change> {
        let (offer, target) = self.target.as_mut().context("it sent no buffer")?;
        let damage = std::mem::take(&mut self.damage).within(offer.size);
        let damage = if is_upside_down || damage.is_empty() { Region::whole(offer.size) } else { damage };
        match target {
            Target::Shared(shared) => Ok(shared.read(&damage, is_upside_down)),
            Target::Gpu(gpu) => {
                ensure!(!is_upside_down, "its copies are upside down");
                gpu.read(damage)
            }
        }
    }

    /// Returns false if the copy is to be made again at once, in another way.
    pub(super) fn finish(&mut self, outcome: Result<Change>) -> bool {
        let was_on_gpu = matches!(self.target, Some((_, Target::Gpu(_))));
        if outcome.is_err() {
            self.forget();
        }
        match (&outcome, self.gpu) {
            (Ok(_), GpuTrial::Untried) if was_on_gpu => {
                tracing::info!("copies go through the GPU");
                self.gpu = GpuTrial::Works;
            }
            (Err(error), GpuTrial::Untried) if was_on_gpu => {
                tracing::info!("a copy through the GPU has failed: {error:#}");
                self.gpu = GpuTrial::Doubted;
                return false;
            }
            (Ok(_), GpuTrial::Doubted) => self.gpu = GpuTrial::Fails,
            (Err(_), GpuTrial::Doubted) => self.gpu = GpuTrial::Untried,
            _ => {}
        }
        self.outcome = Some(outcome);
        true
    }
}
