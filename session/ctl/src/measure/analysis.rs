//! From a gauge's readings under `off` and `on` in turn, to the saving and its 95% interval.
//!
//! Spans come in pairs, one of each kind, so a slow drift in the machine's draw cancels. The
//! interval comes from how the pairs differ, and so holds whatever the noise is.

use crate::statistics::{mean, student_t};

/// Until a gauge has changed a few times, it is taken to do so this often, in seconds.
const USUAL_PERIOD: f64 = 2.0;
const MAX_PERIOD: f64 = 60.0;
/// The time constants, in seconds, over which a gauge may average.
const LAGS: [f64; 12] = [1.0, 2.0, 3.0, 4.5, 6.5, 9.0, 12.0, 16.0, 22.0, 30.0, 42.0, 60.0];
/// A lag counts only if it leaves less than this share of the unexplained variance, which noise alone does not.
const LAG_PROOF: f64 = 0.75;
/// A lag is found only roughly, so this share of what it adds to the saving is in doubt.
const LAG_DOUBT: f64 = 0.4;
/// No gauge is truer than this.
const MIN_ERROR_WATTS: f64 = 0.01;

/// What a gauge gives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Gauge {
    Watts,
    /// Only the energy that is left.
    WattHours,
}

#[derive(Debug, Clone, Copy)]
pub struct Reading {
    pub seconds: f64,
    pub value: f64,
}

/// A time at one level.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub is_on: bool,
    pub start: f64,
    /// The light has stopped moving.
    pub settled: f64,
    pub end: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Saving {
    pub off_watts: f64,
    pub watts: f64,
    /// Half of the 95% interval.
    pub error: f64,
    pub pairs: usize,
}

/// The readings that differ from the one before.
fn changes(readings: &[Reading]) -> Vec<Reading> {
    readings.windows(2).filter(|pair| pair[0].value != pair[1].value).map(|pair| pair[1]).collect()
}

/// How long one of the gauge's values stands.
pub fn period(gauge: Gauge, readings: &[Reading]) -> f64 {
    let mut gaps: Vec<_> = changes(readings).windows(2).map(|pair| pair[1].seconds - pair[0].seconds).collect();
    gaps.sort_by(f64::total_cmp);
    // A gauge with no noise changes only when the level does, which says nothing of its speed.
    let usual = if gauge == Gauge::Watts { gaps.len() / 4 } else { gaps.len() / 2 };
    gaps.get(usual).copied().unwrap_or(USUAL_PERIOD).min(MAX_PERIOD)
}

/// How far the saving is in force in each reading, for a gauge that averages over `lag` seconds.
fn exposure(readings: &[Reading], spans: &[Span], period: f64, lag: f64) -> Vec<Reading> {
    let in_force = |seconds: f64| {
        let index = spans.partition_point(|span| span.start <= seconds).saturating_sub(1);
        let span = spans[index];
        let before = spans[index.saturating_sub(1)];
        let along = ((seconds - span.start) / (span.settled - span.start).max(1e-3)).clamp(0.0, 1.0);
        f64::from(u8::from(before.is_on)) * (1.0 - along) + f64::from(u8::from(span.is_on)) * along
    };
    // Halflight was on before the first span.
    let mut last = Reading { seconds: 0.0, value: 1.0 };
    let follow = |reading: &Reading| {
        let kept = if lag > 0.0 { (-(reading.seconds - last.seconds) / lag).exp() } else { 0.0 };
        let value = kept * last.value + (1.0 - kept) * in_force(reading.seconds - period / 2.0);
        last = Reading { seconds: reading.seconds, value };
        last
    };
    readings.iter().map(follow).collect()
}

/// The readings that were made wholly after a span had settled.
fn counted<'a>(readings: &'a [Reading], span: &Span, period: f64) -> &'a [Reading] {
    let index_of = |seconds: f64| readings.partition_point(|reading| reading.seconds < seconds);
    let end = index_of(span.end);
    &readings[index_of(span.settled + period).min(end)..end]
}

fn mean_value(readings: &[Reading]) -> Option<f64> {
    mean(readings.iter().map(|reading| reading.value))
}

/// What a straight line in `exposure`, with a level of its own for each pair, leaves unexplained.
fn unexplained(readings: &[Reading], exposure: &[Reading], spans: &[Span], period: f64) -> f64 {
    let [mut xx, mut xy, mut yy] = [0.0; 3];
    for pair in spans.chunks_exact(2) {
        let of = |series| [counted(series, &pair[0], period), counted(series, &pair[1], period)].concat();
        let xs = of(exposure);
        let ys = of(readings);
        let (Some(mean_x), Some(mean_y)) = (mean_value(&xs), mean_value(&ys)) else { continue };
        for (x, y) in xs.iter().zip(&ys) {
            xx += (x.value - mean_x).powi(2);
            xy += (x.value - mean_x) * (y.value - mean_y);
            yy += (y.value - mean_y).powi(2);
        }
    }
    yy - xy * xy / f64::max(xx, 1e-9)
}

/// The time over which the gauge is seen to average, if it is.
fn find_lag(readings: &[Reading], spans: &[Span], period: f64) -> Option<f64> {
    let left_by = |lag| unexplained(readings, &exposure(readings, spans, period, lag), spans, period);
    let (left, lag) = LAGS.map(|lag| (left_by(lag), lag)).into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
    (left < LAG_PROOF * left_by(0.0)).then_some(lag)
}

/// A falling counter is exact only at the moments at which it changes.
fn watts_by_counter(readings: &[Reading], span: &Span) -> Option<f64> {
    let changes = changes(counted(readings, span, 0.0));
    let first = changes.first()?;
    let last = changes.last()?;
    (last.seconds > first.seconds).then(|| 3600.0 * (first.value - last.value) / (last.seconds - first.seconds))
}

/// `None` with fewer than two pairs that have readings.
pub fn analyse(gauge: Gauge, readings: &[Reading], spans: &[Span]) -> Option<Saving> {
    let period = period(gauge, readings);
    // A lag takes a degree of freedom, so it needs a third pair.
    let lag = if gauge == Gauge::Watts && spans.len() >= 6 { find_lag(readings, spans, period) } else { None };
    let exposure = lag.map(|lag| exposure(readings, spans, period, lag));
    // Each span's exposure and watts.
    let point = |span: &Span| {
        let watts = match gauge {
            Gauge::Watts => mean_value(counted(readings, span, period))?,
            Gauge::WattHours => watts_by_counter(readings, span)?,
        };
        match &exposure {
            Some(exposure) => Some((mean_value(counted(exposure, span, period))?, watts)),
            None => Some((f64::from(u8::from(span.is_on)), watts)),
        }
    };
    let pairs: Vec<_> = spans.chunks_exact(2).filter_map(|pair| Some([point(&pair[0])?, point(&pair[1])?])).collect();
    let freedom = pairs.len().checked_sub(1 + usize::from(lag.is_some())).filter(|&freedom| freedom > 0)?;

    let steps: Vec<_> = pairs.iter().map(|[first, second]| (second.0 - first.0, second.1 - first.1)).collect();
    let spread: f64 = steps.iter().map(|(exposure, _)| exposure * exposure).sum();
    let watts = -steps.iter().map(|(exposure, watts)| exposure * watts).sum::<f64>() / spread;
    let variance =
        steps.iter().map(|(exposure, change)| (change + watts * exposure).powi(2)).sum::<f64>() / freedom as f64;
    let error = (student_t(freedom) * (variance / spread).sqrt()).max(MIN_ERROR_WATTS);
    let share_hidden_by_lag = 1.0 - (spread / steps.len() as f64).sqrt();
    // `hypot` would need a newer glibc than the release archive does.
    let error = (error.powi(2) + (LAG_DOUBT * share_hidden_by_lag * watts).powi(2)).sqrt();
    let off_watts = mean(pairs.iter().flatten().map(|(exposure, drawn)| drawn + watts * exposure))?;
    Some(Saving { off_watts, watts, error, pairs: pairs.len() })
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Machine {
        gauge: Gauge,
        saving: f64,
        /// The gauge's: how long a value stands, and how long it averages over.
        period: f64,
        lag: f64,
        /// How long a span lasts once it has settled.
        dwell: f64,
    }

    /// Five minutes on a machine of 7 W that drifts, with noise of 0.3 W either way.
    fn run(machine: &Machine, random: &mut fastrand::Rng) -> Saving {
        let mut readings = Vec::new();
        let mut spans = Vec::<Span>::new();
        let mut averaged = 7.0 - machine.saving;
        let mut energy = 30.0;
        let mut value = 0.0;
        let mut exposure = 1.0;
        let mut tick = 0;
        while f64::from(tick) / 4.0 < 300.0 || spans.len() % 2 == 1 {
            let is_on = if spans.len().is_multiple_of(2) { random.bool() } else { !spans[spans.len() - 1].is_on };
            let start = f64::from(tick) / 4.0;
            let settled = start + if is_on { 4.0 } else { 0.5 };
            spans.push(Span { is_on, start, settled, end: settled + machine.dwell });
            while f64::from(tick) / 4.0 < settled + machine.dwell {
                let seconds = f64::from(tick) / 4.0;
                exposure = f64::clamp(exposure + if is_on { 1.0 / 16.0 } else { -0.5 }, 0.0, 1.0);
                let watts = 7.0 + seconds / 1000.0 - machine.saving * exposure + 0.6 * (random.f64() - 0.5);
                averaged += (watts - averaged) * (1.0 - (-0.25 / machine.lag).exp());
                energy -= watts / 4.0 / 3600.0;
                if seconds % machine.period == 0.0 {
                    value = if machine.gauge == Gauge::Watts { averaged } else { (energy * 1000.0).floor() / 1000.0 };
                }
                readings.push(Reading { seconds, value });
                tick += 1;
            }
        }
        analyse(machine.gauge, &readings, &spans).unwrap()
    }

    #[test]
    fn the_interval_holds_the_truth_on_slow_averaging_and_counting_gauges() {
        let quick = Machine { gauge: Gauge::Watts, saving: 0.9, period: 2.0, lag: 0.0, dwell: 10.0 };
        let machines = [
            (Machine { saving: 0.0, ..quick }, 0.2),
            (Machine { period: 10.0, dwell: 40.0, ..quick }, 0.8),
            (Machine { lag: 14.0, ..quick }, 0.35),
            (Machine { gauge: Gauge::WattHours, ..quick }, 0.3),
            (quick, 0.2),
        ];
        let mut random = fastrand::Rng::with_seed(3);
        for (index, (machine, widest)) in machines.iter().enumerate() {
            let runs: Vec<_> = (0..200).map(|_| run(machine, &mut random)).collect();
            let hits = runs.iter().filter(|saving| (saving.watts - machine.saving).abs() <= saving.error).count();
            let width = mean(runs.iter().map(|saving| saving.error)).unwrap();
            assert!(hits >= 182 && width < *widest, "machine {index}: {hits} of 200, {width} W");
        }
    }
}
