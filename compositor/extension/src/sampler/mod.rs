//! Keeps an output's sample up to date, by reading what was damaged from the elements themselves.

mod gpu;
mod lattice;
mod memory;

use gpu::GpuSampler;
use halflight_engine::{Glance, Region};
use lattice::Lattice;
use memory::Layer;
use smithay::{
    backend::renderer::{
        Color32F,
        damage::OutputDamageTracker,
        element::{Element, RenderElement},
        gles::GlesRenderer,
    },
    utils::{Physical, Rectangle, Size, Transform},
};

use crate::{
    Compensated, Error, LendGles,
    readback::Readback,
    scene::{Area, Paint, Scene, area_of, engine_rect},
};

/// A sample that has been begun.
#[derive(Debug)]
enum Pending {
    /// No sample can have changed.
    Nothing,
    /// Each damaged area with its layers, topmost first. They are read once their frame has gone out.
    Memory(Vec<(Area, Vec<Layer>)>),
    Gpu {
        cells: Area,
        readback: Readback,
    },
}

/// What is known of a scene of one size and scale.
#[derive(Debug)]
struct Followed {
    shape: (Size<i32, Physical>, f64),
    tracker: OutputDamageTracker,
    lattice: Lattice,
    /// What has changed since the samples were taken.
    unsampled: Region,
}

#[derive(Debug)]
pub(crate) struct Sampler {
    gpu: GpuSampler,
    followed: Option<Followed>,
    pending: Option<Pending>,
}

impl Sampler {
    pub fn new(renderer: &mut GlesRenderer) -> Result<Self, Error> {
        Ok(Self { gpu: GpuSampler::new(renderer)?, followed: None, pending: None })
    }

    /// Gives what has changed since the last call. It comes before each start.
    pub fn follow<E: Element>(&mut self, scene: &Scene<E>) -> Region {
        let shape = (scene.size, scene.scale);
        // A sample that was never finished has left some pixels unread.
        if self.pending.take().is_some() || self.followed.as_ref().is_some_and(|followed| followed.shape != shape) {
            self.followed = None;
        }
        let followed = self.followed.get_or_insert_with(|| Followed {
            shape,
            tracker: OutputDamageTracker::new(scene.size, scene.scale, Transform::Normal),
            lattice: Lattice::new(scene.size),
            unsampled: Region::from_iter([engine_rect(scene.whole())]),
        });
        let Ok((Some(areas), _)) = followed.tracker.damage_output(1, scene.elements) else { return Region::default() };
        let damage: Region =
            areas.iter().filter_map(|area| area.intersection(scene.whole())).map(engine_rect).collect();
        followed.unsampled.extend(damage.clone());
        damage
    }

    /// Forgets the scene, while no samples are wanted.
    pub fn rest(&mut self) {
        self.followed = None;
        self.pending = None;
    }

    /// Begins a sample. Returns false if it needs [`Self::start_from`] and a composite.
    pub fn start<R: LendGles, E: RenderElement<R>>(
        &mut self,
        renderer: &mut R,
        scene: &Scene<E>,
    ) -> Result<bool, Error> {
        let Followed { lattice, unsampled, .. } = self.followed.as_ref().ok_or(Error::NoPixels)?;
        // The GPU takes the bounds in one pass, which is never more than a sample.
        let cells = unsampled.bounds().map(|bounds| lattice.cells_over(area_of(bounds))).unwrap_or_default();
        let with_layers = |area| Some((area, layers_in(renderer, scene, area)?));
        if cells.is_empty() {
            self.pending = Some(Pending::Nothing);
        } else if let Some(areas) = unsampled.rects().iter().copied().map(area_of).map(with_layers).collect() {
            self.pending = Some(Pending::Memory(areas));
        } else if let Some((textures, backdrop)) = textures_in(renderer, scene, lattice.area_under(cells)) {
            let readback = self.gpu.start(renderer, lattice, cells, &textures, backdrop)?;
            self.pending = Some(Pending::Gpu { cells, readback });
        }
        Ok(self.pending.is_some())
    }

    /// Begins a sample at the scene's composite.
    pub fn start_from(&mut self, renderer: &mut GlesRenderer, composite: &Compensated) -> Result<(), Error> {
        let Followed { lattice, .. } = self.followed.as_ref().ok_or(Error::NoPixels)?;
        let cells = lattice.cells();
        let textures = [(composite, Rectangle::from_size(lattice.frame))];
        let readback = self.gpu.start(renderer, lattice, cells, &textures, Color32F::BLACK)?;
        self.pending = Some(Pending::Gpu { cells, readback });
        Ok(())
    }

    /// The sample that was begun, if one was.
    pub fn finish(&mut self, renderer: &mut GlesRenderer) -> Result<Option<Glance>, Error> {
        let (Some(pending), Some(followed)) = (self.pending.take(), &mut self.followed) else { return Ok(None) };
        match pending {
            Pending::Nothing => {}
            Pending::Memory(areas) => {
                for (area, layers) in areas {
                    if !layers.iter().rev().all(|layer| layer.paint(&mut followed.lattice, area)) {
                        return Err(Error::NoPixels);
                    }
                }
            }
            Pending::Gpu { cells, readback } => followed.lattice.put(cells, readback.into_picture(renderer)?.pixels()),
        }
        followed.unsampled = Region::default();
        followed.lattice.sample().map(Some).ok_or(Error::NoPixels)
    }
}

/// All that shows in `area`, if it can all be read from memory.
fn layers_in<R: LendGles, E: RenderElement<R>>(renderer: &mut R, scene: &Scene<E>, area: Area) -> Option<Vec<Layer>> {
    let (showing, shows_clear) = scene.showing_in(area);
    let layers = showing.into_iter().map(|element| Layer::of(renderer, element, scene.area_of(element)));
    let mut layers: Vec<_> = layers.collect::<Option<_>>()?;
    if shows_clear {
        let [red, green, blue, _] = scene.clear.components().map(|value| (value * 255.0).round() as u8);
        layers.push(Layer::solid(area, [red, green, blue, 255]));
    }
    Some(layers)
}

type Textures<'a, E> = Vec<(&'a E, Area)>;

/// All that shows in `area`, if that is textures over one colour.
fn textures_in<'a, R: LendGles, E: RenderElement<R>>(
    renderer: &mut R,
    scene: &Scene<'a, E>,
    area: Area,
) -> Option<(Textures<'a, E>, Color32F)> {
    let mut textures = Vec::new();
    for element in scene.showing_in(area).0 {
        let own = scene.area_of(element);
        match Paint::of(renderer, element) {
            Paint::Texture => textures.push((element, own)),
            Paint::Solid(colour @ [.., 255]) if own.contains_rect(area) => {
                return Some((textures, colour.map(|code| f32::from(code) / 255.0).into()));
            }
            Paint::Solid(_) | Paint::Unknown => return None,
        }
    }
    Some((textures, scene.clear))
}
