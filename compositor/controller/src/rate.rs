//! Which rates the engine may choose from, and what happens when the driver refuses one.

use std::time::Duration;

use halflight_engine::Rates;

use crate::Choices;

/// The wait after a refused change, which doubles each time up to [`MAX_RETRY`].
const FIRST_RETRY: Duration = Duration::from_millis(250);
const MAX_RETRY: Duration = Duration::from_secs(30);
/// After this many refusals in a row, only the home rate is asked for.
const MAX_REFUSALS: u32 = 4;
/// Two rates that are closer than this, in Hz, are the same.
const SAME_HZ: f32 = 0.6;

/// What an output's hardware can do with its rate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RateSupport {
    /// The rate of the mode that the user chose, in Hz.
    pub home_hz: f32,
    /// The other rates at the same size, and what it takes to reach each.
    pub modes: Vec<(f32, RateSwitch)>,
    /// The least rate under adaptive sync, where that can be turned on with no blank.
    pub adaptive_from_hz: Option<f32>,
}

/// What a change to another mode does to the picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RateSwitch {
    /// Nothing.
    Seamless,
    /// It blanks the panel.
    Blanks,
    /// The host cannot tell.
    Unknown,
}

/// An output's refresh timing.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Rate {
    /// The rate of the mode or, under adaptive sync, the rate that is expected.
    pub hz: f32,
    /// Halflight wants adaptive sync on, in the home mode. When this is false, a host turns
    /// adaptive sync off only if it was turned on for Halflight.
    pub adaptive_sync: bool,
}

impl RateSupport {
    /// That of an output with one rate.
    pub fn fixed(home_hz: f32) -> Self {
        Self { home_hz, modes: Vec::new(), adaptive_from_hz: None }
    }

    pub(crate) fn from_rates(rates: &Rates, home_hz: f32) -> Self {
        let mut support = Self::fixed(home_hz);
        match rates {
            Rates::Modes(all) => {
                support.modes = all.iter().filter(|&&hz| hz != home_hz).map(|&hz| (hz, RateSwitch::Seamless)).collect();
            }
            Rates::AdaptiveFrom(least) => support.adaptive_from_hz = Some(*least),
            _ => {}
        }
        support
    }
}

impl Rate {
    /// That of a mode.
    pub fn of_mode(hz: f32) -> Self {
        Self { hz, adaptive_sync: false }
    }
}

#[derive(Debug)]
pub(crate) struct RateControl {
    support: RateSupport,
    /// The rate that the output has, or is on its way to.
    current: Rate,
    /// A change has been sent, and has been neither refused nor shown.
    is_changing: bool,
    refusals: u32,
    retry_at: Duration,
}

impl RateControl {
    pub fn new(support: RateSupport) -> Self {
        let current = Rate::of_mode(support.home_hz);
        Self { support, current, is_changing: false, refusals: 0, retry_at: Duration::ZERO }
    }

    pub fn support(&self) -> &RateSupport {
        &self.support
    }

    pub fn current(&self) -> Rate {
        self.current
    }

    pub fn home(&self) -> Rate {
        Rate::of_mode(self.support.home_hz)
    }

    pub fn set_support(&mut self, support: RateSupport) {
        tracing::debug!("the rates are now {support:?}");
        self.support = support;
        self.forget_refusals();
    }

    pub fn forget_refusals(&mut self) {
        self.refusals = 0;
        self.retry_at = Duration::ZERO;
    }

    /// The rates that the engine may choose from, or why there is only the home rate.
    pub fn offer(&self, choices: &Choices) -> Result<Rates, &'static str> {
        if self.refusals >= MAX_REFUSALS {
            return Err("the driver or the compositor keeps refusing another rate");
        }
        let is_seamless = |switch| switch == RateSwitch::Seamless || switch == RateSwitch::Unknown && choices.seamless;
        let is_safe =
            |hz: f32| choices.safe_hz.as_ref().is_none_or(|safe| safe.iter().any(|safe| (safe - hz).abs() < SAME_HZ));
        let modes = &self.support.modes;
        let mut usable = vec![self.support.home_hz];
        usable.extend(modes.iter().filter(|&&(hz, switch)| is_seamless(switch) && is_safe(hz)).map(|(hz, _)| hz));
        if usable.len() > 1 {
            return Ok(Rates::Modes(usable));
        }
        if let Some(least) = self.support.adaptive_from_hz
            && choices.adaptive_sync != Some(false)
        {
            return Ok(Rates::AdaptiveFrom(least));
        }
        Err(match modes.first() {
            None => "the panel has one rate at this size, and no adaptive sync to use",
            Some(_) if modes.iter().any(|&(_, switch)| is_seamless(switch)) => "the profile calls no other rate safe",
            Some((_, RateSwitch::Unknown)) => {
                "nothing says that this output changes its rate without blanking; `seamless = true` in its settings would"
            }
            Some(_) => "the driver would blank the panel to change it, and there is no adaptive sync to use",
        })
    }

    /// The rate for the next frame: `wanted`, unless a refusal is being waited out.
    pub fn next(&mut self, now: Duration, wanted: Rate) -> Rate {
        if wanted != self.current && now >= self.retry_at {
            tracing::debug!("the rate goes from {:?} to {wanted:?}", self.current);
            self.current = wanted;
            self.is_changing = true;
        }
        self.current
    }

    pub fn observe(&mut self, rate: Rate) {
        self.current = rate;
    }

    pub fn handle_shown(&mut self) {
        if self.is_changing && self.refusals < MAX_REFUSALS {
            self.refusals = 0;
        }
        self.is_changing = false;
    }

    pub fn handle_refusal(&mut self, now: Duration, kept: Rate) {
        let wait = FIRST_RETRY.saturating_mul(2u32.saturating_pow(self.refusals)).min(MAX_RETRY);
        tracing::debug!("{:?} was refused, so {kept:?} stays for {wait:?}", self.current);
        self.current = kept;
        self.is_changing = false;
        self.refusals = self.refusals.saturating_add(1);
        self.retry_at = now + wait;
    }

    /// When a frame must go out to bring the output to `wanted`.
    pub fn deadline(&self, wanted: Rate) -> Option<Duration> {
        (wanted != self.current).then_some(self.retry_at)
    }
}
