//! What a real output has besides its pixels: a rate and a gamma table.

use halflight_controller::{Controller, Rate, TableReport};
use halflight_engine::Curve;
use smithay::{
    backend::drm::{DrmError, DrmSurface},
    output::{Mode, Output},
    reexports::drm::control::{Device, connector},
};

use crate::{
    gamma::GammaTable,
    now,
    rate::{ModeSwitch, Staged},
};

pub(crate) struct Kms {
    table: Option<GammaTable>,
    /// With the mode that it was probed for. Only a lit panel's driver can be asked.
    rate: Option<(ModeSwitch, Mode)>,
}

pub(crate) fn connector_of(surface: &DrmSurface) -> Option<connector::Handle> {
    surface.pending_connectors().into_iter().next()
}

impl Kms {
    pub fn new(surface: &DrmSurface) -> Self {
        Self { table: GammaTable::of(surface), rate: None }
    }

    pub fn has_table(&self) -> bool {
        self.table.is_some()
    }

    pub fn is_probed(&self) -> bool {
        self.rate.is_some()
    }

    /// Probes the driver if the output's mode is new, and tells the controller what it found.
    pub fn report(&mut self, controller: &mut Controller, surface: &DrmSurface, output: &Output) {
        let Some(home) = output.current_mode() else { return };
        self.rate.take_if(|(_, probed)| *probed != home);
        if self.rate.is_some() || surface.commit_pending() {
            return;
        }
        if self.table.as_ref().is_some_and(|table| table.holds_foreign_curves(surface)) {
            controller.handle_table_report(now(), TableReport::Overwritten);
        }
        let connector = connector_of(surface).and_then(|handle| surface.get_connector(handle, false).ok());
        let switch = ModeSwitch::probe(surface, connector.as_ref());
        controller.set_rate_support(switch.support());
        self.rate = Some((switch, home));
    }

    /// Returns whether the driver took the table.
    pub fn queue_table(&mut self, curves: &[Curve; 3]) -> bool {
        let Some(table) = &mut self.table else { return false };
        if let Err(error) = table.queue(curves) {
            tracing::warn!("the driver refused a gamma table, so the shader does all: {error}");
            self.table = None;
        }
        self.has_table()
    }

    pub fn clear_table(&mut self) {
        if let Some(table) = &mut self.table {
            table.clear();
        }
    }

    /// Stages a rate for the next commit. Returns whether that commit must go out for it.
    pub fn stage_rate(
        &mut self,
        controller: &mut Controller,
        surface: &DrmSurface,
        rate: Rate,
        may_blank: bool,
    ) -> Result<bool, DrmError> {
        let Some((switch, _)) = &mut self.rate else { return Ok(false) };
        let staged = switch.stage(surface, rate, may_blank)?;
        if let Staged::Refused { kept } = staged {
            controller.handle_rate_refused(now(), kept);
        }
        Ok(staged == Staged::Change)
    }
}
