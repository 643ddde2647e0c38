//! Carries a controller's orders to its backlight, and the reports back.

use std::time::Duration;

use anyhow::Result;
use halflight_controller::{BacklightOrder, BacklightReport, Controller, Seat};

use super::{Device, Worker, worker::Answer};
use crate::{now, places::Places};

/// The longest wait for a report before sleep, a console switch or exit.
const PATIENCE: Duration = Duration::from_secs(4);

pub enum Driver {
    /// Takes every order at once. It also serves an output that has no backlight, which gives none.
    Simulated,
    Device(Worker),
}

impl Driver {
    /// Takes charge of `device`, and of a `twin` that may drive the same panel, and gives the
    /// backlight to `controller`. `wake` is called from another thread whenever [`Self::serve`] has
    /// a report to take.
    pub fn start(
        places: &Places,
        device: Device,
        twin: Option<Device>,
        controller: &mut Controller,
        wake: impl Fn() + Send + 'static,
    ) -> Result<Self> {
        let (worker, found) = Worker::start(places.clone(), device, twin, wake)?;
        if found.step != found.backlight.user_step {
            tracing::info!(
                "the backlight was left at {}; restoring the user's {}",
                found.step,
                found.backlight.user_step
            );
        }
        controller.set_backlight(now(), Some((found.backlight, found.step)));
        for (step, duty) in found.readings {
            controller.handle_duty_reading(step, duty);
        }
        Ok(Self::Device(worker))
    }

    /// Call after every event. It blocks only while the user's brightness is being put back.
    pub fn serve(&self, controller: &mut Controller) {
        let Self::Device(worker) = self else { return simulate(controller, now()) };
        loop {
            if let Some(order) = controller.poll_backlight(now()) {
                worker.send(order);
            }
            let patience = if controller.is_restoring() { PATIENCE } else { Duration::ZERO };
            let Some(Answer { report, reading }) = worker.answer(patience) else { return };
            let learns = controller.engine().backlight().is_some_and(|backlight| backlight.reports_duty);
            if let Some(reading @ (step, duty)) = reading
                && learns
                && controller.engine().duty_readings().all(|known| known != reading)
            {
                controller.handle_duty_reading(step, duty);
                worker.store(controller.engine().duty_readings().collect());
            }
            controller.handle_backlight_report(now(), report);
        }
    }

    /// Puts the user's brightness back, as before an exit.
    pub fn hand_back(&self, controller: &mut Controller) {
        let mut presence = controller.presence();
        if presence.seat == Seat::Active {
            presence.seat = Seat::Leaving;
        }
        controller.set_presence(now(), presence);
        self.serve(controller);
    }
}

/// Answers a controller's orders as a backlight would that takes no time.
pub fn simulate(controller: &mut Controller, now: Duration) {
    while let Some(order) = controller.poll_backlight(now) {
        let report = match order {
            BacklightOrder::Write { .. } => BacklightReport::Taken(Duration::ZERO),
            _ => BacklightReport::Unchanged,
        };
        controller.handle_backlight_report(now, report);
    }
}
