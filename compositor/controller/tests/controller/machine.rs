//! The hardware and the kind of host that a simulation has.

use std::time::Duration;

use halflight_controller::{
    Capabilities, Capture, RateSupport, RateSwitch, TableAccess, TableCommits,
    engine::{Backlight, BacklightScale, LightCurve, Panel},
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
    pub size: (u32, u32),
    pub table_commits: TableCommits,
    pub desktop_has_keys: bool,
    pub copies_are_costly: bool,
    pub copy_interval: Duration,
    /// A copy that is asked for this long after the last comes at once, whether or not the picture is new.
    pub copy_lapses_after: Duration,
    pub waits_for_desktop: bool,
    /// The backlight as the controller is told of it.
    pub backlight: Backlight,
    pub write_time: Duration,
    /// From asking for a frame to its vblank, at the least.
    pub render_time: Duration,
    pub rates: RateSupport,
    /// The true light of step 0.
    pub offset: f64,
    /// The true duty is (1 − c)·x + c·x³ of the position x.
    pub cubic: f64,
    /// The share of the range, at its top, in which every step gives the full light.
    pub flat_top: f64,
    /// How many of the steps truly differ, where not all do.
    pub real_steps: Option<u32>,
}

impl Default for Machine {
    fn default() -> Self {
        let mut rates = RateSupport::fixed(120.0);
        rates.modes = vec![(60.0, RateSwitch::Seamless), (48.0, RateSwitch::Seamless)];
        let backlight = Backlight::new(1000, 800, BacklightScale::Linear);
        Self {
            host: HostKind::Compositor,
            size: SIZE,
            table_commits: TableCommits::Separate,
            desktop_has_keys: false,
            copies_are_costly: false,
            copy_interval: ms(100),
            copy_lapses_after: Duration::MAX,
            waits_for_desktop: false,
            backlight,
            write_time: Duration::from_micros(100),
            render_time: ms(2),
            rates,
            offset: 0.0,
            cubic: 0.0,
            flat_top: 0.0,
            real_steps: None,
        }
    }
}

impl Machine {
    pub fn client() -> Self {
        Self { host: HostKind::Client, ..Self::default() }
    }

    /// A compositor that can send the table with a frame.
    pub fn joint() -> Self {
        Self { table_commits: TableCommits::Joint, ..Self::default() }
    }

    /// Linear above an offset, as its built-in profile has it.
    pub fn intel() -> Self {
        let mut backlight = Backlight::new(19_200, 15_360, BacklightScale::Unknown);
        backlight.curve = LightCurve::new(&[[0.5, 0.5], [1.0, 1.0]]);
        backlight.offset = 0.02;
        backlight.max_offset = 0.16;
        Self { backlight, offset: 6.0 / 255.0, ..Self::default() }
    }

    /// The same with 255 steps, and with adaptive sync in place of seamless modes.
    pub fn amd() -> Self {
        let mut machine = Self { offset: 12.0 / 255.0, ..Self::intel() };
        machine.backlight.max_step = 255;
        machine.backlight.user_step = 204;
        machine.backlight.offset = 0.047;
        machine.rates.modes = vec![(60.0, RateSwitch::Blanks), (48.0, RateSwitch::Blanks)];
        machine.rates.adaptive_from_hz = Some(48.0);
        machine
    }

    /// With the firmware's curve, and a duty that can be read back.
    pub fn amd_new() -> Self {
        let mut backlight = Backlight::new(65_535, 52_428, BacklightScale::NonLinear);
        backlight.offset = 0.047;
        backlight.max_offset = 0.16;
        backlight.reports_duty = true;
        backlight.real_steps = Some(101);
        Self { backlight, cubic: 0.7, real_steps: Some(101), ..Self::amd() }
    }

    /// A firmware device on a curve that nothing tells.
    pub fn unknown() -> Self {
        Self { backlight: Backlight::new(255, 204, BacklightScale::Unknown), cubic: 0.7, ..Self::intel() }
    }

    pub fn any(random: &mut fastrand::Rng) -> Self {
        let mut machine = if random.u8(..3) == 0 { Self::client() } else { Self::default() };
        let max_step = [15, 100, 255, 1000, 1000, 96_000][random.usize(..6)];
        machine.backlight = Backlight::new(max_step, random.u32(max_step / 4..=max_step), BacklightScale::Linear);
        machine.write_time = ms([0, 0, 5, 40][random.usize(..4)]) + machine.write_time;
        for (_, switch) in &mut machine.rates.modes {
            *switch = [RateSwitch::Seamless, RateSwitch::Seamless, RateSwitch::Blanks][random.usize(..3)];
        }
        machine.copies_are_costly = max_step % 2 == 0;
        if machine.host == HostKind::Compositor {
            let ways = [TableCommits::Separate, TableCommits::Joint, TableCommits::JointWithoutPlanes];
            machine.table_commits = ways[random.usize(..3)];
        }
        machine
    }

    pub fn capabilities(&self) -> Capabilities {
        if self.host == HostKind::Client {
            let mut capabilities = Capabilities::client(Capture::Copies {
                min_interval: self.copy_interval,
                interval_per_megapixel: if self.copies_are_costly { ms(80) } else { ms(0) },
            });
            capabilities.desktop_has_keys = self.desktop_has_keys;
            capabilities.copies_are_costly = self.copies_are_costly;
            capabilities.waits_for_desktop = self.waits_for_desktop;
            return capabilities;
        }
        let mut capabilities = Capabilities::compositor();
        capabilities.gamma_table = TableAccess::Owned;
        capabilities
    }

    pub fn panel(&self) -> Panel {
        let mut panel = Panel::new(self.size.0, self.size.1, self.rates.home_hz);
        panel.backlight = Some(self.backlight);
        panel
    }

    pub fn duty_at(&self, step: u32) -> f64 {
        let mut position = f64::from(step) / f64::from(self.backlight.max_step);
        if let Some(count) = self.real_steps {
            let real_step = u64::from(step) * u64::from(count - 1) / u64::from(self.backlight.max_step);
            position = real_step as f64 / f64::from(count - 1);
        }
        position = (position / (1.0 - self.flat_top)).min(1.0);
        (1.0 - self.cubic) * position + self.cubic * position.powi(3)
    }

    /// The share of the full light that a step really gives.
    pub fn light_at(&self, step: u32) -> f64 {
        self.offset + (1.0 - self.offset) * self.duty_at(step)
    }
}
