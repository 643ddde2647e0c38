//! Copies an output into a client's buffer, without compensation, for both capture protocols.

use anyhow::{Context, Result, ensure};
use halflight_engine::Picture;
use smithay::{
    backend::{
        allocator::{Buffer, Fourcc},
        renderer::{
            Bind,
            damage::OutputDamageTracker,
            element::utils::{Relocate, RelocateRenderElement},
        },
    },
    output::Output,
    reexports::wayland_server::protocol::{wl_buffer::WlBuffer, wl_shm::Format},
    utils::{Physical, Point, Rectangle, Size},
    wayland::{
        dmabuf::get_dmabuf,
        shm::{with_buffer_contents, with_buffer_contents_mut},
    },
};

use crate::{
    element::{BACKGROUND, Element},
    scene::choose_filter,
    state::State,
};

/// A part of the panel, as it lies before any rotation.
pub type Region = Rectangle<i32, Physical>;

/// The one format that is offered, in shared memory and on the GPU.
pub const SHM_FORMAT: Format = Format::Xrgb8888;
pub const GPU_FORMAT: Fourcc = Fourcc::Xrgb8888;

pub fn whole_of(output: &Output) -> Region {
    Region::from_size(output.current_mode().map(|mode| mode.size).unwrap_or_default())
}

/// Whether a buffer can take a copy of this size. One with alpha can too.
pub fn fits(buffer: &WlBuffer, size: Size<i32, Physical>) -> bool {
    if let Ok(dmabuf) = get_dmabuf(buffer) {
        let has_format = [GPU_FORMAT, Fourcc::Argb8888].contains(&dmabuf.format().code);
        return has_format && (dmabuf.size().w, dmabuf.size().h) == (size.w, size.h);
    }
    let fits = with_buffer_contents(buffer, |_, _, data| {
        let has_format = [SHM_FORMAT, Format::Argb8888].contains(&data.format);
        has_format && (data.width, data.height) == (size.w, size.h) && data.stride >= 4 * size.w
    });
    fits.unwrap_or(false)
}

/// The bounds of what has changed in `region` since `tracker` last looked, from the region's corner.
pub fn damage_in(
    tracker: &mut OutputDamageTracker,
    output: &Output,
    elements: &[Element],
    region: Region,
) -> Option<Region> {
    let transform = output.current_transform();
    let upright_size = transform.transform_size(whole_of(output).size);
    let on_panel = |&rect| transform.invert().transform_rect_in(rect, &upright_size).intersection(region);
    let bounds = tracker.damage_output(1, elements).ok()?.0?.iter().filter_map(on_panel).reduce(Region::merge)?;
    Some(Region::new(bounds.loc - region.loc, bounds.size))
}

impl State {
    /// `buffer` must fit `region`.
    pub fn copy_region(
        &mut self,
        output: &Output,
        elements: &[Element],
        region: Region,
        buffer: &WlBuffer,
    ) -> Result<()> {
        let transform = output.current_transform();
        let scale = output.current_scale().fractional_scale();
        let renderer = self.backend.renderer();
        choose_filter(renderer, output, elements)?;
        let corner = transform.transform_rect_in(region, &whole_of(output).size).loc;
        let shift =
            |element| RelocateRenderElement::from_element(element, Point::default() - corner, Relocate::Relative);
        let elements: Vec<_> = elements.iter().map(shift).collect();

        let Ok(mut dmabuf) = get_dmabuf(buffer).cloned() else {
            let picture = halflight_extension::capture(renderer, region.size, scale, transform, &elements, BACKGROUND)?;
            return fill(buffer, &picture);
        };
        let mut framebuffer = renderer.bind(&mut dmabuf)?;
        let mut tracker = OutputDamageTracker::new(region.size, scale, transform);
        let drawn = tracker.render_output(renderer, &mut framebuffer, 0, &elements, BACKGROUND)?;
        Ok(drawn.sync.wait()?)
    }
}

fn fill(buffer: &WlBuffer, picture: &Picture) -> Result<()> {
    let filled = with_buffer_contents_mut(buffer, |pool, length, data| {
        let mut offset = usize::try_from(data.offset)?;
        for row in picture.pixels().chunks_exact(picture.size().0 as usize) {
            let bytes =
                row.iter().map(|&[red, green, blue]| [blue, green, red, 255]).collect::<Vec<_>>().into_flattened();
            ensure!(offset + bytes.len() <= length, "the buffer lies outside its pool");
            // SAFETY: the range lies inside the pool, as just checked, and Smithay catches the fault
            // of a pool that the client has shrunk. No reference to the shared memory is made.
            unsafe { pool.add(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
            offset += usize::try_from(data.stride)?;
        }
        Ok(())
    });
    filled.context("the buffer cannot be written")?
}
