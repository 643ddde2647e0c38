//! A backlight device: its steps, and the light that each gives.

/// How light follows a backlight's steps, as the kernel's `scale` attribute says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BacklightScale {
    /// In proportion.
    Linear,
    /// In steps that look even, along a curve that the kernel does not give.
    NonLinear,
    /// The driver does not say. Most such devices are plain PWM, and so linear.
    Unknown,
}

/// A measured curve from a share of a backlight's range to a share of its full light.
///
/// Between and below its points it follows powers, so a few points describe a gamma exactly.
///
/// ```
/// let curve = halflight_engine::LightCurve::new(&[[0.5, 0.25], [1.0, 1.0]]).unwrap();
/// assert!((curve.light_at(0.1) - 0.01).abs() < 1e-6);
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LightCurve {
    /// The logarithms of each point's two shares.
    logs: [[f32; 2]; Self::MAX_POINTS],
    count: usize,
}

impl LightCurve {
    /// The most points that a curve may have.
    pub const MAX_POINTS: usize = 32;

    /// `None` unless there are two points or more, both shares rise from above zero, and the last
    /// point is `[1, 1]`.
    pub fn new(points: &[[f32; 2]]) -> Option<Self> {
        let mut logs = [[0.0; 2]; Self::MAX_POINTS];
        for (log, point) in logs.get_mut(..points.len())?.iter_mut().zip(points) {
            *log = point.map(f32::ln);
        }
        let rises = logs[..points.len()].windows(2).all(|pair| pair[0][0] < pair[1][0] && pair[0][1] < pair[1][1]);
        let sound = points.len() >= 2 && logs[0].iter().all(|log| log.is_finite()) && points.last() == Some(&[1.0; 2]);
        (rises && sound).then_some(Self { logs, count: points.len() })
    }

    /// The share of the full light at a share of the range.
    pub fn light_at(&self, position: f64) -> f64 {
        self.follow(0, position)
    }

    fn follow(&self, from: usize, value: f64) -> f64 {
        let log = value.ln();
        let after = self.logs[..self.count].partition_point(|point| f64::from(point[from]) < log);
        let after = after.clamp(1, self.count - 1);
        let low = self.logs[after - 1].map(f64::from);
        let high = self.logs[after].map(f64::from);
        let to = 1 - from;
        (low[to] + (log - low[from]) * (high[to] - low[to]) / (high[from] - low[from])).exp()
    }
}

/// A backlight device, in its own steps.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Backlight {
    /// The highest step.
    pub max_step: u32,
    /// The step that the user chose.
    pub user_step: u32,
    /// How light follows the steps, where there is no `curve`.
    pub scale: BacklightScale,
    /// How light follows the steps, as measured.
    pub curve: Option<LightCurve>,
    /// The share of the range under which the light is unsteady. Less than 5% counts as 5%.
    pub floor: f32,
    /// The fastest fall that the user cannot see, as a share of the light a second.
    pub fastest_fall: Option<f32>,
    /// The share of the full light that step 0 usually gives. The curve lies above it.
    pub offset: f32,
    /// The most that the offset may be. If this is above zero, the budget is kept for any offset
    /// from none to this.
    pub max_offset: f32,
    /// The driver reports the duty after each write; see [`crate::Engine::handle_duty_reading`].
    /// That is used where there is no `curve`.
    pub reports_duty: bool,
    /// About how many of the steps differ in light, where that is far fewer than all.
    pub real_steps: Option<u32>,
    /// The share of the range under which the user wants the device never to go, since it would flicker. The engine
    /// dims no further than that, and the controller gives any lower brightness by the curve.
    pub hardware_minimum: f32,
    /// The controller takes the lowest steps under the device's least light, by the curve.
    pub extra_dim: bool,
}

impl Backlight {
    /// The least share of the user's light that dimming leaves.
    pub(crate) const MIN_SHARE: f32 = 0.25;
    /// The exponent of the steepest plausible curve. That of CIE 1931 lightness is under 2.6.
    pub(crate) const STEEPEST: f64 = 3.0;

    /// A device that stands at the user's step.
    pub fn new(max_step: u32, user_step: u32, scale: BacklightScale) -> Self {
        let max_step = max_step.max(1);
        Self {
            max_step,
            user_step: user_step.min(max_step),
            scale,
            curve: None,
            floor: 0.0,
            fastest_fall: None,
            offset: 0.0,
            max_offset: 0.0,
            reports_duty: false,
            real_steps: None,
            hardware_minimum: 0.0,
            extra_dim: false,
        }
    }

    /// Whether the light of each step is only a guess. Such a backlight gets no compensation, and
    /// is dimmed only as far as keeps the budget on the steepest plausible curve.
    pub fn is_guessed(&self) -> bool {
        self.curve.is_none() && !self.reports_duty && self.scale != BacklightScale::Linear
    }

    /// The lowest step that dimming may reach: a quarter of the user's light, the device's floor
    /// and, where the curve is a guess, four fifths of the user's steps.
    pub fn floor_step(&self) -> u32 {
        let cautious = if self.is_guessed() { self.user_step - self.user_step / 5 } else { 0 };
        let with_no_offset = Self { offset: 0.0, ..*self };
        with_no_offset.step_for(Self::MIN_SHARE).max(self.steady_step()).max(cautious)
    }

    /// The lowest step at which the light is steady, or the user's if that is lower.
    pub(crate) fn steady_step(&self) -> u32 {
        let steady = self.max_step.div_ceil(20).max((self.floor * self.max_step as f32).round() as u32);
        steady.max(self.hardware_minimum_step()).min(self.user_step)
    }

    /// The step of [`Self::hardware_minimum`].
    pub fn hardware_minimum_step(&self) -> u32 {
        ((self.hardware_minimum * self.max_step as f32).round() as u32).min(self.max_step)
    }

    /// The plausible model in which the light falls fastest.
    pub(crate) fn steepest(&self) -> Self {
        let power = || LightCurve::new(&[[0.5, 0.5f32.powf(Self::STEEPEST as f32)], [1.0, 1.0]]);
        Self { offset: 0.0, curve: if self.is_guessed() { power() } else { self.curve }, ..*self }
    }

    pub(crate) fn exponent(&self) -> f64 {
        if self.scale == BacklightScale::NonLinear { 2.2 } else { 1.0 }
    }

    fn duty_at_position(&self, position: f64) -> f64 {
        self.curve.as_ref().map_or_else(|| position.powf(self.exponent()), |curve| curve.light_at(position))
    }

    /// The light of `step` above the offset, as a share of the most that there is above it.
    pub(crate) fn duty_at(&self, step: u32) -> f64 {
        self.duty_at_position(f64::from(step) / f64::from(self.max_step))
    }

    pub(crate) fn user_duty(&self) -> f64 {
        self.duty_at(self.user_step)
    }

    pub(crate) fn light_of_duty(&self, duty: f64) -> f64 {
        f64::from(self.offset) + (1.0 - f64::from(self.offset)) * duty
    }

    /// The share of the full light at a share of the range.
    pub(crate) fn light_at_position(&self, position: f64) -> f64 {
        self.light_of_duty(self.duty_at_position(position))
    }

    /// The share of the full light that `step` gives.
    pub fn light_at(&self, step: u32) -> f64 {
        self.light_at_position(f64::from(step) / f64::from(self.max_step))
    }

    /// The step, with its fraction, that gives a share of the full light.
    pub(crate) fn exact_step(&self, light: f64) -> f64 {
        let duty = ((light - f64::from(self.offset)) / (1.0 - f64::from(self.offset))).max(0.0);
        let modelled = || duty.powf(self.exponent().recip());
        f64::from(self.max_step) * self.curve.as_ref().map_or_else(modelled, |curve| curve.follow(1, duty))
    }

    /// The user's light, as a share of the most that the device gives.
    pub(crate) fn user_light(&self) -> f32 {
        self.light_at(self.user_step) as f32
    }

    /// The share of the user's light that `step` gives.
    pub(crate) fn share_at(&self, step: u32) -> f32 {
        if step >= self.user_step { 1.0 } else { (self.light_at(step) / self.light_at(self.user_step)) as f32 }
    }

    /// The lowest step that gives `share` of the user's light.
    pub(crate) fn step_for(&self, share: f32) -> u32 {
        // The allowance undoes the rounding of a share that came from `share_at`.
        let light = self.light_at(self.user_step) * f64::from(share) * (1.0 - 2e-7);
        if share >= 1.0 { self.user_step } else { (self.exact_step(light).ceil() as u32).min(self.user_step) }
    }
}
