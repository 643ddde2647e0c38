//! Carries out one controller's commits and samples, with a Smithay renderer and a CRTC.

use std::time::Duration;

use halflight_controller::{
    Capabilities, Commit, CommitOutcome, Controller, Frame as FramePlan, Scene as SceneFacts, TableAccess,
    TableCommits, TableReport,
};
use halflight_engine::{Audit, Curve, Usage, Verdict};
use smithay::{
    backend::{
        drm::DrmSurface,
        renderer::{Color32F, element::RenderElement, gles::GlesRenderer},
    },
    output::Output,
};

use crate::{
    CrtcChanges, Error, FrameElement, LendGles,
    kms::Kms,
    now,
    pipeline::Pipeline,
    readback::Readback,
    scene::{Scene, engine_rect},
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
    /// What must go out in the frame's commit. There is none unless [`OutputRenderer::set_table_commits`] allows it.
    pub crtc_changes: Option<CrtcChanges>,
}

/// The check of every pixel of a still frame. It may take tens of milliseconds, so run it on another thread.
#[derive(Debug)]
pub struct AuditJob(pub(crate) Audit);

impl AuditJob {
    /// Gives what to pass to [`Controller::handle_verdict`].
    pub fn run(self) -> Option<Verdict> {
        Some(self.0.finish())
    }
}

struct CheckCopy {
    check: Audit,
    readbacks: Vec<Readback>,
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
    table_commits: TableCommits,
    check_copy: Option<CheckCopy>,
    shows_light: bool,
    /// The curves of the last frame's shader.
    shaded: [Curve; 3],
    /// The pixels and the wake-ups that have been spent for Halflight since this was last taken.
    usage: Usage,
}

impl std::fmt::Debug for OutputRenderer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OutputRenderer").finish_non_exhaustive()
    }
}

impl OutputRenderer {
    /// Compiles the shaders. With no `surface` the output has no gamma table, and its rate is only simulated.
    pub fn new(renderer: &mut GlesRenderer, surface: Option<&DrmSurface>) -> Result<Self, Error> {
        Ok(Self {
            pipeline: Pipeline::new(renderer)?,
            kms: surface.map(Kms::new),
            table_commits: TableCommits::Separate,
            check_copy: None,
            shows_light: false,
            shaded: [(); 3].map(|()| Curve::identity()),
            usage: Usage::default(),
        })
    }

    /// What to declare to the output's controller.
    pub fn capabilities(&self) -> Capabilities {
        let mut capabilities = Capabilities::compositor();
        if self.kms.as_ref().is_some_and(Kms::has_table) {
            capabilities.gamma_table = TableAccess::Owned;
        }
        capabilities
    }

    /// Says that the compositor makes its own atomic commit for a frame that has
    /// [`Frame::crtc_changes`]. The gamma table is then the ordinary way for the curve, and a change of
    /// rate blocks nothing. It may be called before each frame. After going back to
    /// [`TableCommits::Separate`], reset the surface's state, since Smithay has not heard of the rate.
    pub fn set_table_commits(&mut self, commits: TableCommits) {
        self.table_commits = commits;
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
            self.frame_failed(controller);
        }
        frame
    }

    /// Says that the backend could not take the frame. Another is wanted a little later.
    pub fn frame_failed(&mut self, controller: &mut Controller) {
        controller.end_commit(now(), CommitOutcome::Failed);
        if let Some(kms) = &mut self.kms {
            kms.forget_staged();
        }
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
        self.check_copy.as_ref().map(|copy| copy.ready_at)
    }

    /// The check whose frame the GPU has finished copying, if there is one.
    pub fn poll_audit(&mut self, renderer: &mut GlesRenderer) -> Option<AuditJob> {
        let CheckCopy { mut check, readbacks, .. } = self.check_copy.take_if(|copy| copy.ready_at <= now())?;
        self.usage.wakeups += 1;
        for readback in readbacks {
            match readback.pixels(renderer) {
                Ok(pixels) => {
                    self.usage.pixels += pixels.rect().area();
                    check.read(&pixels);
                }
                Err(error) => tracing::warn!("cannot read the picture for a full check: {error}"),
            }
        }
        Some(AuditJob(check))
    }

    /// The pixels and the wake-ups that Halflight has added to the compositor's own since the last call.
    pub(crate) fn take_usage(&mut self) -> Usage {
        self.usage.pixels += self.pipeline.take_offscreen_pixels();
        std::mem::take(&mut self.usage)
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
        facts.fullscreen_surface = scene.has_fullscreen_surface();
        if let (Some(kms), Some(surface)) = (&mut self.kms, surface) {
            kms.report(controller, surface, output);
            facts.needs_modeset = surface.commit_pending();
            facts.table_commits = self.table_commits;
        }
        let Some(plan) = self.next_frame(controller, facts) else { return Ok(None) };

        self.start_samples(controller, renderer, &scene)?;
        let curves = self.with_simulated_light(controller, &plan.curves);
        let pass = self.pipeline.compensate(renderer, &scene, &curves)?;

        // A new curve in the shader, or a table that goes out with a frame, has all of the screen drawn again.
        if curves != self.shaded || plan.table.is_some() && plan.redraws {
            self.usage.pixels += engine_rect(scene.whole()).area();
            self.shaded = curves;
        }
        // A frame that only Halflight wants wakes the compositor to begin it, and again at its vblank.
        self.usage.wakeups += if plan.redraws { 0 } else { 2 };

        let mut forced = plan.forced;
        let mut crtc_changes = None;
        if let (Some(kms), Some(surface)) = (&mut self.kms, surface) {
            let is_joint = facts.table_commits != TableCommits::Separate;
            let mut changes = is_joint.then(|| CrtcChanges::new(surface.device_fd().clone(), surface.crtc()));
            forced |= kms.stage(controller, surface, &plan, changes.as_mut())?;
            crtc_changes = changes.filter(|changes| !changes.is_empty());
        }
        let refresh_hz = controller.drawn().refresh_hz;
        Ok(Some(Frame { elements: pass.apply(elements), refresh_hz, forced, redraws: plan.redraws, crtc_changes }))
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
    fn with_simulated_light(&self, controller: &Controller, curves: &[Curve; 3]) -> [Curve; 3] {
        if !self.shows_light {
            return curves.clone();
        }
        let factor = controller.drawn().backlight.powf(controller.engine().panel().gamma.recip());
        curves.each_ref().map(|curve| curve.scaled(factor))
    }

    /// Asks for whatever the controller wants to see of this frame.
    fn start_samples<R: LendGles, E: RenderElement<R>>(
        &mut self,
        controller: &mut Controller,
        renderer: &mut R,
        scene: &Scene<E>,
    ) -> Result<(), Error> {
        let is_watched = controller.engine().wants_samples() || controller.awaits_sample();
        let damage = self.pipeline.follow(scene, is_watched);
        let request = controller.poll_sample(now(), damage);
        let readbacks = self.pipeline.start_samples(renderer, scene, &request)?;
        if let Some(check) = request.audit {
            self.check_copy = Some(CheckCopy { check, readbacks, ready_at: now() + COPY_TIME });
        }
        Ok(())
    }

    fn read_samples(&mut self, controller: &mut Controller, renderer: &mut GlesRenderer) {
        controller.handle_blocks(&self.pipeline.finish_blocks(renderer).unwrap_or_default());
        match self.pipeline.finish_sample(renderer) {
            Ok(Some(sample)) => controller.handle_glance(now(), sample),
            Ok(None) => {}
            Err(error) => {
                tracing::debug!("cannot read a sample: {error}");
                controller.handle_glance_failed();
            }
        }
    }
}
