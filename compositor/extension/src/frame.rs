//! The life of a frame: plan, compensate, and look at the result.

use std::time::Duration;

use halflight_engine::{Curve, Picture, Rect};
use halflight_host::{
    hosting::Screen,
    night_light::{Ramps, tinted},
    now,
    settings::Compensation,
};
use smithay::{
    backend::{
        drm::DrmSurface,
        renderer::{Color32F, element::RenderElement, gles::GlesRenderer},
    },
    output::Output,
    utils::Transform,
};

use crate::{
    Error, FrameElement, Halflight, Visible,
    lane::{COPY_TIME, Lane},
    pipeline::{Pipeline, Scene, bounds, capture},
    route::Traffic,
    surfaces,
};

const RETRY: Duration = Duration::from_millis(250);

/// What to hand to the backend. [`Halflight::end_frame`] must follow.
#[non_exhaustive]
pub struct Frame<E: RenderElement<GlesRenderer>> {
    /// The elements to draw, in place of those that were given.
    pub elements: Vec<FrameElement<E>>,
    /// The rate that has been staged on the surface.
    pub refresh_hz: f32,
    /// The frame must be committed even if nothing in it has changed, since a rate rides on it.
    pub forced: bool,
}

impl Lane {
    /// Gives the gamma table its turn. Returns whether that took the coming refresh.
    fn turn_table(&mut self, screen: &mut Screen, time: Duration) -> bool {
        let Some(table) = self.kms.as_mut().and_then(|kms| kms.table.as_mut()) else { return false };
        if self.route.direct {
            // No table has a gain on luma, and the shader takes over with the next frame.
            let curve = &screen.dimmer.begin_frame(time).curve;
            (self.route.direct, screen.dirty) = (curve.luma_gain() == 1.0, screen.dirty || curve.luma_gain() != 1.0);
            self.route.held = if self.route.direct { curve.clone() } else { self.route.held.clone() };
        } else {
            let before = self.route.held.clone();
            self.route.hand_over(&screen.dimmer.drawn().curve, screen.dimmer.engine.panel().gamma);
            screen.dirty |= self.route.held != before || self.route.direct;
        }
        let curves = tinted(&self.route.held, self.ramps.as_ref().or(screen.night_light.as_ref()));
        if table.holds(&curves) {
            return false;
        }
        let queued = table.queue(curves).inspect_err(|error| {
            tracing::warn!("{} refused its gamma table, so the shader does all: {error}", screen.name);
        });
        if queued.is_err() {
            self.route = Default::default();
            self.kms.iter_mut().for_each(|kms| kms.table = None);
        }
        queued.is_ok()
    }

    /// The ramps that the shader must apply, for want of a gamma table.
    fn shader_ramps<'a>(&'a self, screen: &'a Screen) -> Option<&'a Ramps> {
        let has_table = self.kms.as_ref().is_some_and(|kms| kms.table.is_some());
        self.ramps.as_ref().or(screen.night_light.as_ref()).filter(|_| !has_table)
    }

    /// Asks the GPU for whatever the engine wants to see of this frame. `composited` says where
    /// the composite has changed, if it has been drawn.
    fn look<E: RenderElement<GlesRenderer>>(
        &mut self,
        renderer: &mut GlesRenderer,
        screen: &mut Screen,
        scene: &Scene<E>,
        composited: Option<Option<Rect>>,
    ) -> Result<(), Error> {
        let (time, engine) = (now(), &mut screen.dimmer.engine);
        let (audit, blocks) = (engine.take_audit(time), engine.take_blocks(time));
        let (needed, wanted) =
            (engine.needs_glance() || screen.wants_look, engine.wants_glances() || screen.wants_look);
        let lone = scene.lone().filter(|_| composited.is_none());
        let mut changed = composited;
        if composited.is_none() && (audit.is_some() || !blocks.is_empty() || wanted && lone.is_none()) {
            changed = Some(self.pipeline.composite(renderer, scene)?);
        }
        let state = lone.map(|element| (element.id().clone(), element.current_commit()));
        let before = std::mem::replace(&mut self.sampled, state);
        match lone {
            _ if !wanted => {}
            Some(element) if needed || before != self.sampled => {
                let since = before.filter(|(id, _)| id == element.id()).map(|(_, commit)| commit);
                if needed || !engine.skips_glance(time, bounds(&element.damage_since(scene.scale.into(), since))) {
                    self.pipeline.sampler.start(renderer, element, scene.size)?
                }
            }
            None if needed || changed.flatten().is_some_and(|damage| !engine.skips_glance(time, damage)) => {
                self.pipeline.start_glance(renderer)?
            }
            _ => {}
        }
        screen.unseen = !wanted;
        self.pipeline.start_blocks(renderer, &blocks)?;
        if let Some(audit) = audit {
            self.copying = Some((audit, self.pipeline.start_readback(renderer)?, time + COPY_TIME));
        }
        Ok(())
    }
}

/// The picture without compensation and with it. A pipeline of its own leaves the damage as it is.
fn snapshot<E: RenderElement<GlesRenderer>>(
    renderer: &mut GlesRenderer,
    scene: &Scene<E>,
    curves: &[Curve; 3],
) -> Result<[Picture; 2], Error> {
    let mut pipeline = Pipeline::new(renderer)?;
    pipeline.composite(renderer, scene)?;
    let source = pipeline.start_readback(renderer)?.finish(renderer)?.into_picture()?;
    let sent = [pipeline.compensated(renderer, curves)?];
    Ok([source, capture(renderer, scene.size, 1.0, Transform::Normal, &sent, scene.clear)?])
}

impl Halflight {
    /// Plans a frame, and gives what to draw. `windows` are those on the output, topmost first.
    ///
    /// `None` means that Halflight has used the coming refresh for a commit of its own. Draw
    /// nothing, and call [`Self::presented`] at its vblank as at any other.
    pub fn begin_frame<E: RenderElement<GlesRenderer>>(
        &mut self,
        renderer: &mut GlesRenderer,
        output: &Output,
        surface: Option<&DrmSurface>,
        windows: &[Visible],
        elements: Vec<E>,
        clear: Color32F,
    ) -> Result<Option<Frame<E>>, Error> {
        let frame = self.try_frame(renderer, output, surface, windows, elements, clear);
        if frame.is_err() {
            self.frame_failed(output);
        }
        frame
    }

    fn try_frame<E: RenderElement<GlesRenderer>>(
        &mut self,
        renderer: &mut GlesRenderer,
        output: &Output,
        surface: Option<&DrmSurface>,
        windows: &[Visible],
        elements: Vec<E>,
        clear: Color32F,
    ) -> Result<Option<Frame<E>>, Error> {
        let (name, time) = (output.name(), now());
        let (lane, mode) = self.lanes.get_mut(&name).zip(output.current_mode()).ok_or(Error::UnknownOutput)?;
        let (size, scale) =
            (output.current_transform().transform_size(mode.size), output.current_scale().fractional_scale());
        let scene = Scene { size, scale, elements: &elements, clear };
        let windows = surfaces::showing(windows, &scene);
        (lane.shows, lane.scale, lane.retry_at) =
            (windows.iter().map(|window| window.surface.id).collect(), scale, None);
        self.host.set_windows(&name, windows);
        self.host.note_change();

        let settings = &self.host.settings;
        let screen = self.host.screens.iter_mut().find(|screen| screen.name == name).ok_or(Error::UnknownOutput)?;
        screen.dimmer.engine.set_size(size.w as u32, size.h as u32);
        let mut has_turn = false;
        if let Some((kms, surface)) = lane.kms.as_mut().zip(surface) {
            kms.update_rates(surface, mode, screen, settings);
            let drawn = screen.dimmer.drawn();
            let usable = kms.table.is_some() && drawn.curve.luma_gain() == 1.0;
            let change_rate = screen.dimmer.engine.change_rate(time);
            let traffic = Traffic { lone: scene.lone().is_some(), change_rate, refresh_hz: drawn.refresh_hz };
            lane.route.choose(time, if usable { settings.compensation } else { Compensation::Shader }, &traffic);
            // A panel that is being lit afresh needs its frame first.
            let was_turn = std::mem::take(&mut lane.route.turn);
            has_turn = kms.rate.is_some() && !surface.commit_pending() && (was_turn || !screen.dirty);
        }
        let planned = has_turn && lane.route.direct;
        if has_turn && lane.turn_table(screen, time) {
            screen.in_flight = true;
            return Ok(None);
        }
        screen.uses_table = lane.route.direct;
        screen.dimmer.engine.set_dither(!lane.route.direct);
        screen.dirty = false;

        let plan = match planned || lane.route.direct {
            true => screen.dimmer.begin_frame_with_old_light(time).clone(),
            false => screen.dimmer.begin_frame(time).clone(),
        };
        let mut curve = if lane.route.direct { Curve::identity() } else { lane.route.rest_of(&plan.curve) };
        if lane.shows_light {
            curve = curve.scaled(plan.backlight.powf(screen.dimmer.engine.panel().gamma.recip()));
        }
        let curves = tinted(&curve, lane.shader_ramps(screen));

        // Where only the engine needs a composite, drawing that costs less than drawing all twice.
        let for_engine = screen.dimmer.engine.wants_glances() && !(lane.route.direct && scene.lone().is_some());
        let (mut composited, mut whole) = (None, None);
        if for_engine || !curves.iter().all(Curve::is_identity) {
            composited = Some(lane.pipeline.composite(renderer, &scene)?);
            whole = Some(lane.pipeline.compensated(renderer, &curves)?);
        }
        lane.look(renderer, screen, &scene, composited)?;
        let switch = lane.kms.as_mut().and_then(|kms| kms.rate.as_mut()).zip(surface);
        let forced = switch.map(|((switch, _), surface)| switch.stage(surface, plan.refresh_hz)).transpose()?;

        if screen.wants_snapshot() {
            let curves = tinted(&plan.curve, lane.ramps.as_ref().or(screen.night_light.as_ref()));
            self.host.finish_snapshots(&name, snapshot(renderer, &scene, &curves).map_err(Into::into));
        }
        let own = || elements.into_iter().map(FrameElement::Own).collect();
        let elements = whole.map_or_else(own, |whole| vec![FrameElement::Compensated(whole)]);
        Ok(Some(Frame { elements, refresh_hz: plan.refresh_hz, forced: forced == Some(true) }))
    }

    /// Says whether the frame was queued, or had nothing new and so was not.
    pub fn end_frame(&mut self, renderer: &mut GlesRenderer, output: &Output, queued: bool) {
        let name = output.name();
        let Some((screen, lane)) = self.host.screen(&name).zip(self.lanes.get_mut(&name)) else { return };
        screen.in_flight = queued;
        lane.route.turn = queued || lane.route.is_handing_over();
        if !queued {
            self.presented(renderer, output);
        }
    }

    /// Says that the backend could not take the frame. Another is wanted a little later.
    pub fn frame_failed(&mut self, output: &Output) {
        if let Some(lane) = self.lanes.get_mut(&output.name()) {
            lane.retry_at = Some(now() + RETRY);
        }
        // `status` must answer even when nothing can be drawn.
        self.host.screen(&output.name()).into_iter().for_each(|screen| screen.wants_look = false);
    }

    /// Writes the backlight that goes with the frame. [`Self::presented`] does too, so this is
    /// only for a compositor that has other work to put between the two.
    #[doc(hidden)]
    pub fn vblank(&mut self, output: &Output) {
        self.host.screen(&output.name()).into_iter().for_each(|screen| screen.dimmer.end_frame(now()));
    }

    /// Call at each vblank of an output. It writes the backlight, and reads the frame's sample.
    pub fn presented(&mut self, renderer: &mut GlesRenderer, output: &Output) {
        let name = output.name();
        let Some((screen, lane)) = self.host.screen(&name).zip(self.lanes.get_mut(&name)) else { return };
        screen.dimmer.end_frame(now());
        // The driver is probed with the frame after the one that lit the panel.
        screen.dirty |=
            std::mem::take(&mut screen.in_flight) && lane.kms.as_ref().is_some_and(|kms| kms.rate.is_none());
        let engine = &mut screen.dimmer.engine;
        engine.handle_blocks(&lane.pipeline.finish_blocks(renderer).unwrap_or_default());
        match lane.pipeline.sampler.finish(renderer) {
            Ok(None) => return self.host.note_change(),
            Ok(Some(glance)) => engine.handle_glance(now(), glance),
            // With no view of the picture, the bound cannot be kept.
            Err(error) => {
                tracing::debug!("cannot read a glance: {error}");
                engine.restore();
            }
        }
        screen.wants_look = false;
        self.host.note_change();
    }
}
