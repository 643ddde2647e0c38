//! The hardware and the kind of host that a simulation has.

use std::time::Duration;

use halflight_controller::{
    Capabilities, Capture, RateSupport, RateSwitch, TableAccess,
    engine::{Backlight, BacklightScale, Panel},
};

use crate::{ms, pictures::SIZE};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum HostKind {
    /// A compositor with a shader and a gamma table.
    Compositor,
    /// Another compositor's client, with copies and a shared gamma table.
    Client,
}

#[derive(Debug, Clone)]
pub struct Machine {
    pub host: HostKind,
    /// The backlight as the controller is told of it.
    pub backlight: Backlight,
    pub write_time: Duration,
    pub rates: RateSupport,
}

impl Default for Machine {
    fn default() -> Self {
        let mut rates = RateSupport::fixed(120.0);
        rates.modes = vec![(60.0, RateSwitch::Seamless), (48.0, RateSwitch::Seamless)];
        let backlight = Backlight::new(1000, 800, BacklightScale::Linear);
        Self { host: HostKind::Compositor, backlight, write_time: Duration::from_micros(100), rates }
    }
}

impl Machine {
    pub fn client() -> Self {
        Self { host: HostKind::Client, ..Self::default() }
    }

    pub fn any(random: &mut fastrand::Rng) -> Self {
        let mut machine = if random.u8(..3) == 0 { Self::client() } else { Self::default() };
        let max_step = [15, 100, 255, 1000, 1000, 96_000][random.usize(..6)];
        machine.backlight = Backlight::new(max_step, random.u32(max_step / 4..=max_step), BacklightScale::Linear);
        machine.write_time = ms([0, 0, 5, 40][random.usize(..4)]) + machine.write_time;
        for (_, switch) in &mut machine.rates.modes {
            *switch = [RateSwitch::Seamless, RateSwitch::Seamless, RateSwitch::Blanks][random.usize(..3)];
        }
        machine
    }

    pub fn capabilities(&self) -> Capabilities {
        if self.host == HostKind::Client {
            return Capabilities::client(Capture::Copies { min_interval: ms(100), interval_per_megapixel: ms(80) });
        }
        let mut capabilities = Capabilities::compositor();
        capabilities.gamma_table = TableAccess::Owned;
        capabilities
    }

    pub fn panel(&self) -> Panel {
        let mut panel = Panel::new(SIZE.0, SIZE.1, self.rates.home_hz);
        panel.backlight = Some(self.backlight);
        panel
    }

    /// The share of the full light that a step really gives.
    pub fn light_at(&self, step: u32) -> f64 {
        f64::from(step) / f64::from(self.backlight.max_step)
    }
}
