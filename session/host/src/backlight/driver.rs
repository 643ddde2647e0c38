//! Carries a controller's orders to its backlight, and the reports back.

use std::time::Duration;

use anyhow::Result;
use halflight_controller::{BacklightOrder, BacklightReport, Capabilities, Controller, Seat};
use halflight_engine::Panel;

use super::{Device, Worker};
use crate::{now, places::Places};

/// The longest wait for a report before sleep, a console switch or exit.
const PATIENCE: Duration = Duration::from_secs(4);

pub enum Driver {
    /// Takes every order at once. It also serves an output that has no backlight, which gives none.
    Simulated,
    Device(Worker),
}

impl Driver {
    /// Takes charge of `device`, and makes the controller of the panel that it lights. `wake` is
    /// called from another thread whenever [`Self::serve`] has a report to take.
    pub fn start(
        places: &Places,
        device: Device,
        mut panel: Panel,
        capabilities: Capabilities,
        wake: impl Fn() + Send + 'static,
    ) -> Result<(Self, Controller)> {
        let (worker, backlight, step) = Worker::start(places.clone(), device, wake)?;
        panel.backlight = Some(backlight);
        let mut controller = Controller::new(panel, capabilities);
        if step != backlight.user_step {
            tracing::info!("the backlight was left at {step}; restoring the user's {}", backlight.user_step);
            controller.handle_left_dimmed(step);
        }
        Ok((Self::Device(worker), controller))
    }

    /// Call after every event. It blocks only while the user's brightness is being put back.
    pub fn serve(&self, controller: &mut Controller) {
        match self {
            Self::Simulated => simulate(controller, now()),
            Self::Device(worker) => loop {
                if let Some(order) = controller.poll_backlight(now()) {
                    worker.send(order);
                }
                let patience = if controller.is_restoring() { PATIENCE } else { Duration::ZERO };
                let Some(report) = worker.report(patience) else { return };
                controller.handle_backlight_report(now(), report);
            },
        }
    }

    /// Puts the user's brightness back for good.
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
