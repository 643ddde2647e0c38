//! Gathers a glance straight from a client's shared memory, which costs far less than a pass on the GPU.

use halflight_engine::{Glance, GlanceLayout};
use smithay::{
    backend::renderer::{
        element::{Element, UnderlyingStorage},
        utils::Buffer,
    },
    reexports::wayland_server::protocol::wl_shm::Format,
    utils::{Physical, Rectangle, Size, Transform},
    wayland::shm::with_buffer_contents,
};

#[derive(Debug, Default)]
pub(crate) struct ShmSampler {
    /// A layout and a stride, with the offset of each sample in a buffer that has them.
    offsets: Option<((GlanceLayout, i32), Vec<usize>)>,
    pending: Option<(GlanceLayout, Buffer)>,
}

impl ShmSampler {
    /// Returns false unless `element` is shared memory that lies pixel for pixel over a frame of `size`.
    pub fn start(
        &mut self,
        storage: Option<UnderlyingStorage<'_>>,
        element: &impl Element,
        size: Size<i32, Physical>,
    ) -> bool {
        let Some(UnderlyingStorage::Wayland(buffer)) = storage else { return false };
        let is_whole = element.transform() == Transform::Normal
            && element.src() == Rectangle::from_size((size.w, size.h).into()).to_f64();
        let fits = with_buffer_contents(buffer, |_, _, data| {
            matches!(data.format, Format::Xrgb8888 | Format::Argb8888) && (data.width, data.height) == (size.w, size.h)
        });
        self.pending = (is_whole && fits.unwrap_or(false))
            .then(|| (GlanceLayout::new(size.w as u32, size.h as u32), buffer.clone()));
        self.pending.is_some()
    }

    /// The glance that was asked for, if one was. The buffer has been held, so it has not changed.
    pub fn finish(&mut self) -> Option<Glance> {
        let (layout, buffer) = self.pending.take()?;
        let read = with_buffer_contents(&buffer, |pool, length, data| {
            self.offsets.take_if(|(key, _)| *key != (layout, data.stride));
            let (_, offsets) = self.offsets.get_or_insert_with(|| {
                let cells = (0..layout.size().1)
                    .flat_map(|row| (0..layout.size().0).map(move |column| layout.source(column, row)));
                (
                    (layout, data.stride),
                    cells.map(|(x, y)| y as usize * data.stride as usize + 4 * x as usize).collect(),
                )
            });
            let start = usize::try_from(data.offset).ok()?;
            let last = length.checked_sub(4)?;
            let pixel = |offset: &usize| {
                // SAFETY: the four bytes lie inside the pool, and Smithay catches the fault of one
                // that the client has shrunk. No reference to the shared memory is made.
                let [b, g, r, _] = unsafe { pool.add((start + offset).min(last)).cast::<[u8; 4]>().read() };
                [r, g, b]
            };
            Glance::from_samples(layout, offsets.iter().map(pixel).collect())
        });
        read.ok().flatten()
    }
}
