//! Which rates the engine may choose from, and what happens when the driver refuses one.

use std::time::Duration;

use halflight_engine::Rates;

use crate::{AdaptiveSync, Choices};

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
    /// The other rates at the same size, and what it takes to reach each. None above the home
    /// rate is used.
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

/// What the engine may do with the rate.
#[derive(Debug)]
pub(crate) struct Offer {
    pub rates: Rates,
    /// The highest rate, which the output also has while the engine leaves it alone.
    pub top_hz: f32,
    /// Why there is no other, if there is none.
    pub obstacle: Option<&'static str>,
}

impl Offer {
    fn only(top_hz: f32, obstacle: &'static str) -> Self {
        Self { rates: Rates::Fixed, top_hz, obstacle: Some(obstacle) }
    }
}

/// The highest of `rates` that is not above `limit`.
fn highest_within(rates: &[f32], limit: f32) -> Option<f32> {
    rates.iter().copied().filter(|&hz| hz < limit + SAME_HZ).reduce(f32::max)
}

/// The top rate under a maximum. If the panel cannot go that low, a whole multiple at least shows
/// frames that are paced at the maximum evenly.
fn capped(rates: &[f32], maximum_hz: f32) -> Option<f32> {
    let is_multiple = |hz: &f32| (hz - (hz / maximum_hz).round() * maximum_hz).abs() < SAME_HZ;
    highest_within(rates, maximum_hz)
        .or_else(|| rates.iter().copied().filter(is_multiple).reduce(f32::min))
        .or_else(|| rates.iter().copied().reduce(f32::min))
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

    fn lower_modes(&self) -> impl Iterator<Item = (f32, RateSwitch)> {
        self.support.modes.iter().copied().filter(|&(hz, _)| hz < self.support.home_hz)
    }

    /// The home rate, and the lower ones that can be had with no blank.
    fn seamless_rates(&self, choices: &Choices) -> Vec<f32> {
        let is_seamless = |switch| switch == RateSwitch::Seamless || switch == RateSwitch::Unknown && choices.seamless;
        let is_safe =
            |hz: f32| choices.safe_hz.as_ref().is_none_or(|safe| safe.iter().any(|safe| (safe - hz).abs() < SAME_HZ));
        let lower = self.lower_modes().filter(|&(hz, switch)| is_seamless(switch) && is_safe(hz));
        [self.support.home_hz].into_iter().chain(lower.map(|(hz, _)| hz)).collect()
    }

    /// What the engine may do with the rate. `is_saving` is false at level `off`.
    pub fn offer(&self, choices: &Choices, is_saving: bool, game_is_moving: bool) -> Offer {
        let home_hz = self.support.home_hz;
        if self.refusals >= MAX_REFUSALS {
            return Offer::only(home_hz, "the driver or the compositor keeps refusing another rate");
        }
        if let Some(fixed_hz) = choices.fixed_hz {
            let all: Vec<_> = self.lower_modes().map(|(hz, _)| hz).chain([home_hz]).collect();
            let hz = highest_within(&all, fixed_hz).unwrap_or_else(|| all.iter().copied().fold(home_hz, f32::min));
            return Offer::only(hz, "the settings fix it on battery");
        }
        let mut rates = self.seamless_rates(choices);
        if rates.len() > 1 {
            let maximum_hz = if is_saving { choices.maximum_hz } else { None };
            let top_hz = maximum_hz.and_then(|maximum_hz| capped(&rates, maximum_hz)).unwrap_or(home_hz);
            rates.retain(|&hz| hz <= top_hz);
            return Offer { rates: Rates::Modes(rates), top_hz, obstacle: None };
        }
        let wants_adaptive_sync = match choices.adaptive_sync {
            AdaptiveSync::Never => false,
            AdaptiveSync::ForGames => game_is_moving,
            AdaptiveSync::Always => true,
        };
        match self.support.adaptive_from_hz {
            Some(least) if wants_adaptive_sync => {
                Offer { rates: Rates::AdaptiveFrom(least), top_hz: home_hz, obstacle: None }
            }
            _ => Offer::only(home_hz, self.why_one_rate(choices)),
        }
    }

    fn why_one_rate(&self, choices: &Choices) -> &'static str {
        let has = |wanted| self.lower_modes().any(|(_, switch)| switch == wanted);
        if has(RateSwitch::Seamless) || has(RateSwitch::Unknown) && choices.seamless {
            "the profile calls no other rate safe"
        } else if has(RateSwitch::Unknown) {
            "nothing says that this output changes its rate without blanking; `seamless = true` in its settings would"
        } else if has(RateSwitch::Blanks) {
            "the driver would blank the panel to change it; `battery_rate` in its settings accepts one blank"
        } else {
            "the panel has one rate at this size, or none under the chosen one"
        }
    }

    /// Whether the change to `wanted` is into or out of a rate that the user has fixed.
    pub fn may_blank(&self, choices: &Choices, wanted: Rate) -> bool {
        let leaves_fixed_rate =
            self.lower_modes().any(|(hz, switch)| hz == self.current.hz && switch == RateSwitch::Blanks);
        wanted != self.current && (choices.fixed_hz.is_some() || leaves_fixed_rate)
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

    pub fn is_changing(&self) -> bool {
        self.is_changing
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
