//! What a real output has besides its pixels: a rate and a gamma table.

use halflight_controller::{Controller, Frame, TableReport};
use halflight_engine::Curve;
use smithay::{
    backend::drm::DrmSurface,
    output::{Mode, Output},
    reexports::drm::control::{Device, connector},
};

use crate::{
    CrtcChanges, Error,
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
        if self.table.as_ref().is_some_and(|table| table.holds_other_curves(surface)) {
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
        self.forget_staged();
        if let Some(table) = &mut self.table {
            table.clear();
        }
    }

    /// What was staged may not have reached the CRTC, or may not stay there.
    pub fn forget_staged(&mut self) {
        if let Some((switch, _)) = &mut self.rate {
            switch.forget_staged();
        }
    }

    /// Stages a frame's rate and table: in `changes` if there are any, and otherwise on the surface.
    /// Returns whether the frame must go out for that.
    pub fn stage(
        &mut self,
        controller: &mut Controller,
        surface: &DrmSurface,
        frame: &Frame,
        mut changes: Option<&mut CrtcChanges>,
    ) -> Result<bool, Error> {
        if let (Some(table), Some(curves), Some(changes)) = (&mut self.table, &frame.table, &mut changes) {
            table.stage(curves, changes).map_err(Error::Table)?;
        }
        let Some((switch, _)) = &mut self.rate else { return Ok(false) };
        let staged = switch.stage(surface, frame.rate, frame.may_blank, changes)?;
        if let Staged::Refused { kept } = staged {
            controller.handle_rate_refused(now(), kept);
        }
        Ok(staged == Staged::OnSurface)
    }
}
