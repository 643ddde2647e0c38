//! What is kept for one output from frame to frame.

use std::time::Duration;

use halflight_engine::{Audit, SurfaceId};
use halflight_host::{
    hosting::{Host, Screen},
    night_light::Ramps,
    now,
};
use smithay::backend::renderer::{element::Id, gles::GlesRenderer, utils::CommitCounter};

use crate::{Error, kms::Kms, pipeline::Pipeline, readback::Readback, route::Route};

/// The time that the GPU gets to copy a frame before we map it.
pub(crate) const COPY_TIME: Duration = Duration::from_millis(10);

pub(crate) struct Lane {
    pub pipeline: Pipeline,
    pub kms: Option<Kms>,
    pub route: Route,
    /// A gamma control client's, which come before the settings' night light.
    pub ramps: Option<Ramps>,
    pub shows: Vec<SurfaceId>,
    pub scale: f64,
    /// The element that was last sampled with no composite, as it was then.
    pub sampled: Option<(Id, CommitCounter)>,
    /// An audit whose frame is being copied, and when that will be done.
    pub copying: Option<(Audit, Readback, Duration)>,
    /// When to try again, while drawing fails.
    pub retry_at: Option<Duration>,
    /// The output is a window, which has no backlight, and so shows the light that a panel would give.
    pub shows_light: bool,
}

impl Lane {
    pub fn new(renderer: &mut GlesRenderer, kms: Option<Kms>) -> Result<Self, Error> {
        let mut pipeline = Pipeline::new(renderer)?;
        pipeline.warm_up(renderer)?;
        Ok(Self {
            pipeline,
            kms,
            route: Route::default(),
            ramps: None,
            shows: Vec::new(),
            scale: 1.0,
            sampled: None,
            copying: None,
            retry_at: None,
            shows_light: false,
        })
    }

    /// Hands the gamma table back as we found it.
    pub fn leave(&mut self) {
        self.route = Route::default();
        self.kms.iter_mut().filter_map(|kms| kms.table.as_mut()).for_each(crate::gamma::GammaTable::reset);
    }

    pub fn frame_due(&self, screen: &Screen, now: Duration) -> Option<Duration> {
        match self.retry_at {
            _ if !screen.is_lit() || screen.in_flight => None,
            Some(at) => Some(at),
            None if self.route.wants_turn() => Some(now),
            None => screen.frame_due(now),
        }
    }

    pub fn deadline(&self, screen: &Screen, now: Duration) -> Option<Duration> {
        self.frame_due(screen, now).into_iter().chain(self.copying.as_ref().map(|(.., ready)| *ready)).min()
    }

    pub fn pass_audit_on(&mut self, renderer: &mut GlesRenderer, name: &str, host: &Host) {
        if let Some((audit, readback, _)) = self.copying.take_if(|(.., ready)| *ready <= now()) {
            match readback.finish(renderer) {
                Ok(pixels) => host.audit(name, audit, move || pixels.into_picture().ok()),
                Err(error) => tracing::warn!("cannot read the picture for an audit: {error}"),
            }
        }
    }
}
