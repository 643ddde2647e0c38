//! What a 95% interval needs.

/// Student's t at 97.5%.
pub fn student_t(freedom: usize) -> f64 {
    distrs::StudentsT::ppf(0.975, freedom.max(1) as f64)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// Keeps four figures, which is more than anything here is known to.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
