//! An output's gamma table, which only one client can hold.

use std::{
    fs::File,
    io,
    os::{fd::AsFd, unix::fs::FileExt},
    time::Duration,
};

use halflight_engine::Curve;
use halflight_host::{night_light::table_entries, now};
use rustix::fs::{MemfdFlags, memfd_create};
use wayland_client::protocol::wl_output::WlOutput;
use wayland_protocols_wlr::gamma_control::v1::client::zwlr_gamma_control_v1::{Event, ZwlrGammaControlV1};

use super::wayland::Link;

const RETRY: Duration = Duration::from_secs(10);
const LARGEST_TABLE: u32 = 1 << 20;

#[derive(Default)]
pub struct Gamma {
    control: Option<ZwlrGammaControlV1>,
    /// `Some` once the table is ours.
    size: Option<usize>,
    holds: Option<[Curve; 3]>,
    /// The table is another's. Where asking again would take it from them, as with wlroots before
    /// 0.17, which gives no answer at all, there is no time to try again.
    refused: Option<Option<Duration>>,
}

impl Gamma {
    /// Whether a claim has yet to be answered.
    pub fn is_awaited(&self) -> bool {
        self.control.is_some() && !self.is_ours()
    }

    fn is_ours(&self) -> bool {
        self.size.is_some()
    }

    pub fn is_refused(&self) -> bool {
        self.refused.is_some()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.refused.flatten().filter(|_| self.control.is_none())
    }

    pub(super) fn claim(&mut self, link: &Link, output: &WlOutput, id: u32) {
        if self.control.is_none() && self.refused.is_none_or(|retry| retry.is_some_and(|at| at <= now())) {
            self.control = Some(link.gamma.get_gamma_control(output, &link.queue, id));
            link.display.sync(&link.queue, id);
        }
    }

    /// Gives the table back, and forgets any refusal.
    pub fn release(&mut self) {
        self.control.take().into_iter().for_each(|control| control.destroy());
        (self.size, self.holds, self.refused) = (None, None, None);
    }

    pub fn hear(&mut self, control: &ZwlrGammaControlV1, event: &Event) {
        match *event {
            _ if self.control.as_ref() != Some(control) => {}
            Event::GammaSize { size: size @ 2..=LARGEST_TABLE } => {
                (self.size, self.refused) = (Some(size as usize), None)
            }
            _ => {
                let retry = (!self.is_ours()).then(|| now() + RETRY);
                self.release();
                self.refused = Some(retry);
            }
        }
    }

    /// The compositor has dealt with our claim.
    pub fn synced(&mut self) {
        if self.is_awaited() {
            self.release();
            self.refused = Some(None);
        }
    }

    /// Returns whether that changes the table.
    pub fn set(&mut self, curves: [Curve; 3]) -> io::Result<bool> {
        let is_held = self.holds.as_ref().map_or(curves.iter().all(Curve::is_identity), |held| *held == curves);
        let Some((control, size)) = self.control.as_ref().zip(self.size).filter(|_| !is_held) else { return Ok(false) };
        let bytes: Vec<u8> =
            curves.iter().flat_map(|curve| table_entries(curve, size)).flat_map(u16::to_ne_bytes).collect();
        let file = File::from(memfd_create("halflight-gamma", MemfdFlags::CLOEXEC)?);
        file.write_all_at(&bytes, 0)?;
        control.set_gamma(file.as_fd());
        self.holds = Some(curves);
        Ok(true)
    }
}

impl Drop for Gamma {
    fn drop(&mut self) {
        self.release();
    }
}
