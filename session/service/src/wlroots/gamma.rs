//! An output's gamma table, through wlr-gamma-control. Only one client can hold it.

use std::{
    fs::File,
    io,
    os::{fd::AsFd, unix::fs::FileExt},
    time::Duration,
};

use halflight_controller::{TableReport, table_entries};
use halflight_engine::Curve;
use halflight_host::places::Places;
use rustix::fs::{MemfdFlags, memfd_create};
use wayland_client::protocol::wl_output::WlOutput;
use wayland_protocols_wlr::gamma_control::v1::client::zwlr_gamma_control_v1::{Event, ZwlrGammaControlV1};

use super::wayland::Globals;

const MAX_ENTRIES: u32 = 1 << 20;
const LOADING_TIME: Duration = Duration::from_millis(500);
/// Programs that hold the table, by the first 15 letters of their names.
const NIGHT_LIGHTS: [&str; 5] = ["wlsunset", "gammastep", "redshift", "wl-gammarelay", "wl-gammarelay-r"];

/// How far the first table of a claim has got.
#[derive(Default, Clone, Copy, PartialEq)]
enum FirstTable {
    #[default]
    Unsent,
    Sent,
    /// The compositor drew a frame after it, at this time.
    Drawn(Duration),
}

#[derive(Default)]
pub struct Gamma {
    control: Option<ZwlrGammaControlV1>,
    /// `Some` once the table is ours.
    size: Option<usize>,
    /// The entries that are to be sent next.
    prepared: Option<File>,
    first_table: FirstTable,
    /// To ask again after a refusal would do harm.
    refusal_is_final: bool,
    report: Option<TableReport>,
}

impl Gamma {
    pub fn take_report(&mut self) -> Option<TableReport> {
        self.report.take()
    }

    /// Gives the answer, where that is known at once.
    pub(super) fn claim(&mut self, globals: &Globals, output: &WlOutput, id: u32) -> Option<TableReport> {
        self.release();
        // Hyprland counts a claim that it has refused as a holder of the table, until the user logs out.
        self.refusal_is_final = globals.compositor.is_hyprland();
        if self.refusal_is_final && Places::from_environment().has_process(&NIGHT_LIGHTS) {
            return Some(TableReport::Refused);
        }
        self.control = Some(globals.gamma.get_gamma_control(output, &globals.queue, id));
        globals.display.sync(&globals.queue, id);
        None
    }

    pub fn release(&mut self) {
        if let Some(control) = self.control.take() {
            control.destroy();
        }
        self.size = None;
        self.prepared = None;
        self.first_table = FirstTable::Unsent;
    }

    /// The compositor has drawn a frame.
    pub fn handle_frame(&mut self, now: Duration) {
        if self.first_table == FirstTable::Sent {
            self.first_table = FirstTable::Drawn(now);
        }
    }

    /// Whether the compositor has had time to give a table of ours to the kernel. It does that with a frame, however late.
    pub fn should_be_loaded(&self, now: Duration) -> bool {
        matches!(self.first_table, FirstTable::Drawn(at) if now >= at + LOADING_TIME)
    }

    /// The kernel has no table, though the compositor has taken ours.
    pub fn handle_drop(&mut self) {
        self.release();
        self.report = Some(TableReport::Lost);
    }

    pub fn handle_event(&mut self, control: &ZwlrGammaControlV1, event: &Event) {
        if self.control.as_ref() != Some(control) {
            return;
        }
        if let Event::GammaSize { size: size @ 2..=MAX_ENTRIES } = *event {
            self.size = Some(size as usize);
            self.report = Some(TableReport::Granted);
            return;
        }
        let is_final = self.size.is_some() || self.refusal_is_final;
        self.report = Some(if is_final { TableReport::Lost } else { TableReport::Refused });
        self.release();
    }

    /// The compositor has dealt with our claim. Before 0.17, wlroots gives no answer for a table
    /// that is taken, and takes it from its holder too.
    pub fn handle_sync(&mut self) {
        if self.control.is_some() && self.size.is_none() {
            self.release();
            self.report = Some(TableReport::Lost);
        }
    }

    pub fn prepare(&mut self, curves: &[Curve; 3]) -> io::Result<()> {
        let size = self.size.ok_or_else(|| io::Error::other("the table is not ours"))?;
        let entries = curves.iter().flat_map(|curve| table_entries(curve, size));
        let bytes: Vec<u8> = entries.flat_map(u16::to_ne_bytes).collect();
        let file = File::from(memfd_create("halflight-gamma", MemfdFlags::CLOEXEC)?);
        file.write_all_at(&bytes, 0)?;
        self.prepared = Some(file);
        Ok(())
    }

    /// Sends what has been prepared, if anything.
    pub fn send(&mut self) {
        if let (Some(control), Some(file)) = (&self.control, self.prepared.take()) {
            control.set_gamma(file.as_fd());
            if self.first_table == FirstTable::Unsent {
                self.first_table = FirstTable::Sent;
            }
        }
    }
}

impl Drop for Gamma {
    fn drop(&mut self) {
        self.release();
    }
}
