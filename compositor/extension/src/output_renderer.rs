//! Carries out one controller's commits and samples, with a Smithay renderer and a CRTC.

use std::time::Duration;

use halflight_controller::{
    Capabilities, Commit, CommitOutcome, Controller, Frame as FramePlan, Scene as SceneFacts, TableAccess, TableReport,
};
use halflight_engine::{Audit, Curve, Rect, Verdict};
use smithay::{
    backend::{
        drm::DrmSurface,
        renderer::{
            Color32F,
            element::{Element, Id, RenderElement},
            gles::GlesRenderer,
            utils::CommitCounter,
        },
    },
    output::Output,
};

use crate::{
    Error, FrameElement, LendGles,
    kms::Kms,
    now,
    pipeline::{Pipeline, Scene, bounds},
    readback::{Copied, Readback},
};

/// The time that the GPU gets to copy a frame before we map it.
const COPY_TIME: Duration = Duration::from_millis(10);

/// What to hand to the backend. A call of `end_frame` must follow.
#[non_exhaustive]
pub struct Frame<E> {
    /// The elements to draw, in place of those that were given.
    pub elements: Vec<FrameElement<E>>,
    /// The rate that has been staged on the surface.
    pub refresh_hz: f32,
    /// The frame must be committed even if nothing in it has changed, as when a rate rides on it.
    pub forced: bool,
    /// The frame follows a commit or a redraw, and not only a move of the curve or the rate.
    pub redraws: bool,
}

/// The check of every pixel of a still frame. It takes tens of milliseconds, so run it on another thread.
#[derive(Debug)]
pub struct AuditJob {
    audit: Audit,
    pixels: Copied,
}

impl AuditJob {
    /// Gives what to pass to [`Controller::handle_verdict`].
    pub fn run(self) -> Option<Verdict> {
        let picture = self.pixels.into_picture().ok()?;
        Some(self.audit.run(&picture))
    }
}

struct AuditCopy {
    audit: Audit,
    readback: Readback,
    ready_at: Duration,
}

/// The render part for one output: the shader, the samples, the gamma table and the rate.
///
/// [`crate::Halflight`] has one for each output. A compositor with its own settings, or with a
/// thread for each output, keeps one beside each [`Controller`] instead. It gives that controller
/// the times of [`crate::now`].
pub struct OutputRenderer {
    pipeline: Pipeline,
    kms: Option<Kms>,
    /// The fullscreen surface that was last sampled with no composite, as it was then.
    last_fullscreen: Option<(Id, CommitCounter)>,
    audit_copy: Option<AuditCopy>,
    shows_light: bool,
}

impl std::fmt::Debug for OutputRenderer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OutputRenderer").finish_non_exhaustive()
    }
}

impl OutputRenderer {
    /// Compiles the shaders. With no `surface` the output has no gamma table, and its rate is only simulated.
    pub fn new(renderer: &mut GlesRenderer, surface: Option<&DrmSurface>) -> Result<Self, Error> {
        let mut pipeline = Pipeline::new(renderer)?;
        pipeline.warm_up(renderer)?;
        Ok(Self { pipeline, kms: surface.map(Kms::new), last_fullscreen: None, audit_copy: None, shows_light: false })
    }

    /// What to declare to the output's controller.
    pub fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::compositor();
        if self.kms.as_ref().is_some_and(Kms::has_table) {
            capabilities.gamma_table = TableAccess::Owned;
        }
        capabilities
    }

    pub(crate) fn show_light(&mut self) {
        self.shows_light = true;
    }

    /// Clears the gamma table, before it passes to another session. Dropping this does so too.
    pub fn clear_table(&mut self) {
        if let Some(kms) = &mut self.kms {
            kms.clear_table();
        }
    }

    /// Plans a frame, and gives what to draw. Call it when [`Controller::commit_due`] says.
    ///
    /// `None` means that the coming refresh has been used for the gamma table. Draw nothing, and
    /// call [`Self::presented`] at its vblank as at any other.
    pub fn begin_frame<R: LendGles, E: RenderElement<R>>(
        &mut self,
        controller: &mut Controller,
        renderer: &mut R,
        output: &Output,
        surface: Option<&DrmSurface>,
        elements: Vec<E>,
        clear: Color32F,
    ) -> Result<Option<Frame<E>>, Error> {
        let frame = self.try_frame(controller, renderer, output, surface, elements, clear);
        if frame.is_err() {
            controller.end_commit(now(), CommitOutcome::Failed);
        }
        frame
    }

    /// Says whether the frame was queued, or had nothing new and so was not.
    pub fn end_frame(&mut self, controller: &mut Controller, renderer: &mut GlesRenderer, queued: bool) {
        controller.end_commit(now(), if queued { CommitOutcome::Queued } else { CommitOutcome::Unchanged });
        if !queued {
            self.read_samples(controller, renderer);
        }
    }

    /// Call at each vblank of the output. It reads the frame's sample, which takes a moment, so
    /// first call [`Controller::handle_vblank`] and serve the backlight.
    pub fn presented(&mut self, controller: &mut Controller, renderer: &mut GlesRenderer) {
        controller.handle_vblank(now());
        // The driver is probed with the frame after the one that lit the panel.
        if self.kms.as_ref().is_some_and(|kms| !kms.is_probed()) {
            controller.handle_redraw();
        }
        self.read_samples(controller, renderer);
    }

    /// When [`Self::poll_audit`] will have a job.
    pub fn deadline(&self) -> Option<Duration> {
        self.audit_copy.as_ref().map(|copy| copy.ready_at)
    }

    /// The audit whose frame the GPU has finished copying, if there is one.
    pub fn poll_audit(&mut self, renderer: &mut GlesRenderer) -> Option<AuditJob> {
        let AuditCopy { audit, readback, .. } = self.audit_copy.take_if(|copy| copy.ready_at <= now())?;
        match readback.finish(renderer) {
            Ok(pixels) => Some(AuditJob { audit, pixels }),
            Err(error) => {
                tracing::warn!("cannot read the picture for an audit: {error}");
                None
            }
        }
    }

    fn try_frame<R: LendGles, E: RenderElement<R>>(
        &mut self,
        controller: &mut Controller,
        renderer: &mut R,
        output: &Output,
        surface: Option<&DrmSurface>,
        elements: Vec<E>,
        clear: Color32F,
    ) -> Result<Option<Frame<E>>, Error> {
        let scene = Scene::of(output, &elements, clear)?;
        controller.set_size(now(), scene.size.w as u32, scene.size.h as u32);
        let mut facts = SceneFacts::default();
        facts.fullscreen_surface = scene.fullscreen_surface().is_some();
        if let (Some(kms), Some(surface)) = (&mut self.kms, surface) {
            kms.report(controller, surface, output);
            facts.needs_modeset = surface.commit_pending();
        }
        let Some(plan) = self.next_frame(controller, facts) else { return Ok(None) };

        let mut compensated = None;
        let mut damage = None;
        if plan.offscreen || self.shows_light && controller.drawn().backlight < 1.0 {
            damage = self.pipeline.composite(renderer, &scene)?;
            let curves = self.with_simulated_light(controller, plan.curves);
            compensated = Some(self.pipeline.compensated(renderer.gles(), &curves)?);
        }
        self.start_samples(controller, renderer, &scene, compensated.is_some(), damage)?;

        let mut forced = plan.forced;
        if let (Some(kms), Some(surface)) = (&mut self.kms, surface) {
            forced |= kms.stage_rate(controller, surface, plan.rate, plan.may_blank)?;
        }
        let elements = match compensated {
            Some(whole) => vec![FrameElement::Compensated(whole)],
            None => elements.into_iter().map(FrameElement::Own).collect(),
        };
        Ok(Some(Frame { elements, refresh_hz: controller.drawn().refresh_hz, forced, redraws: plan.redraws }))
    }

    /// `None` if the gamma table has taken the coming refresh.
    fn next_frame(&mut self, controller: &mut Controller, facts: SceneFacts) -> Option<FramePlan> {
        loop {
            match controller.begin_commit(now(), facts) {
                Commit::Frame(plan) => return Some(plan),
                Commit::Table(curves) if self.kms.as_mut().is_some_and(|kms| kms.queue_table(&curves)) => {
                    controller.end_commit(now(), CommitOutcome::Queued);
                    return None;
                }
                Commit::Table(_) => controller.handle_table_report(now(), TableReport::Broken),
            }
        }
    }

    /// A window has no backlight, so it is darkened by as much as one would be.
    fn with_simulated_light(&self, controller: &Controller, curves: [Curve; 3]) -> [Curve; 3] {
        if !self.shows_light {
            return curves;
        }
        let factor = controller.drawn().backlight.powf(controller.engine().panel().gamma.recip());
        curves.map(|curve| curve.scaled(factor))
    }

    /// Asks the GPU for whatever the controller wants to see of this frame. `damage` is the composite's.
    fn start_samples<R: LendGles, E: RenderElement<R>>(
        &mut self,
        controller: &mut Controller,
        renderer: &mut R,
        scene: &Scene<E>,
        is_composited: bool,
        damage: Option<Rect>,
    ) -> Result<(), Error> {
        let fullscreen = if is_composited { None } else { scene.fullscreen_surface() };
        let fullscreen_damage = self.follow_fullscreen(fullscreen, scene.scale);
        let request = controller.poll_sample(now(), damage.or(fullscreen_damage));

        let needs_composite =
            request.audit.is_some() || !request.blocks.is_empty() || request.glance && fullscreen.is_none();
        if needs_composite && !is_composited {
            self.pipeline.composite(renderer, scene)?;
        }
        match fullscreen {
            _ if !request.glance => {}
            Some(element) => self.pipeline.start_glance_at(renderer, element, scene.size)?,
            None => self.pipeline.start_glance(renderer.gles())?,
        }
        self.pipeline.start_blocks(renderer.gles(), &request.blocks)?;
        if let Some(audit) = request.audit {
            let readback = self.pipeline.start_readback(renderer.gles())?;
            self.audit_copy = Some(AuditCopy { audit, readback, ready_at: now() + COPY_TIME });
        }
        Ok(())
    }

    /// What the fullscreen surface has changed since the last frame.
    fn follow_fullscreen(&mut self, element: Option<&impl Element>, scale: f64) -> Option<Rect> {
        let before = self.last_fullscreen.take();
        let element = element?;
        self.last_fullscreen = Some((element.id().clone(), element.current_commit()));
        let since = match before {
            Some((id, commit)) if id == *element.id() => Some(commit),
            _ => None,
        };
        if since == Some(element.current_commit()) {
            return None;
        }
        Some(bounds(&element.damage_since(scale.into(), since)))
    }

    fn read_samples(&mut self, controller: &mut Controller, renderer: &mut GlesRenderer) {
        controller.handle_blocks(&self.pipeline.finish_blocks(renderer).unwrap_or_default());
        match self.pipeline.finish_glance(renderer) {
            Ok(Some(glance)) => controller.handle_glance(now(), glance),
            Ok(None) => {}
            Err(error) => {
                tracing::debug!("cannot read a sample: {error}");
                controller.handle_glance_failed();
            }
        }
    }
}
