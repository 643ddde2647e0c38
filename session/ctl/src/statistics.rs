//! What a 95% interval needs.

/// Student's t at 97.5%, for the first degrees of freedom.
const FIRST_T: [f64; 9] = [12.71, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262];

/// Student's t at 97.5%. Past the table, two terms of its expansion are right to a thousandth.
pub fn student_t(freedom: usize) -> f64 {
    let expansion = || 1.96 + 2.372 / freedom as f64 + 3.1 / (freedom as f64).powi(2);
    FIRST_T.get(freedom.max(1) - 1).copied().unwrap_or_else(expansion)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// Keeps four figures, which is more than anything here is known to.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
