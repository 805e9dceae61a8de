//! One number from the values v and weights w of a cell. Missing values are passed over.

use crate::{Error, Result};

/// Only `Count`, `Sum` and `Mean` use the weights.
#[derive(Clone, Copy)]
pub enum Statistic {
    /// Σw
    Count,
    /// Σwv
    Sum,
    /// Σwv / Σw
    Mean,
    Median,
    Min,
    Max,
    /// √(Σ(v − mean)² / (n − 1))
    Std,
}

impl Statistic {
    pub fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "count" => Self::Count,
            "sum" => Self::Sum,
            "mean" => Self::Mean,
            "median" => Self::Median,
            "min" => Self::Min,
            "max" => Self::Max,
            "std" => Self::Std,
            _ => return Err(Error::Invalid(format!("{name:?} is no statistic"))),
        })
    }

    /// May reorder the values.
    #[inline(always)]
    pub(super) fn of(self, values: &mut [f64], weights: &[f64]) -> f64 {
        let known = || values.iter().zip(weights).filter(|(v, _)| !v.is_nan());
        match self {
            Self::Count => known().fold(0.0, |sum, (_, w)| sum + w),
            Self::Sum => known().fold(0.0, |sum, (v, w)| sum + w * v),
            Self::Mean => mean(known().map(|(&v, &w)| (v, w))),
            Self::Median => median(values),
            Self::Min => values.iter().copied().fold(f64::NAN, f64::min),
            Self::Max => values.iter().copied().fold(f64::NAN, f64::max),
            Self::Std => {
                let centre = mean(known().map(|(&v, _)| (v, 1.0)));
                let squares: f64 = known().map(|(v, _)| (v - centre).powi(2)).sum();
                (squares / known().count().saturating_sub(1) as f64).sqrt()
            }
        }
    }
}

/// Sums are taken about the first value, so that a large offset costs no digits.
#[inline(always)]
fn mean(mut pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let Some((first, weight)) = pairs.next() else { return f64::NAN };
    let (sum, total) =
        pairs.fold((0.0, weight), |(sum, total), (v, w)| (sum + w * (v - first), total + w));
    first + sum / total
}

fn median(values: &mut [f64]) -> f64 {
    let mut count = 0;
    for i in 0..values.len() {
        values[count] = values[i];
        count += usize::from(!values[i].is_nan());
    }
    if count == 0 {
        return f64::NAN;
    }
    let (lower, &mut upper, _) = values[..count].select_nth_unstable_by(count / 2, f64::total_cmp);
    if count % 2 == 1 {
        upper
    } else {
        lower.iter().copied().fold(f64::MIN, f64::max).midpoint(upper)
    }
}

#[cfg(test)]
mod tests {
    use super::Statistic::*;

    #[test]
    fn statistics_pass_over_missing_values() {
        let of = |statistic: super::Statistic| {
            statistic
                .of(&mut [f64::NAN, 7.0, 1.0, f64::NAN, 1.0, 3.0], &[9.0, 1.0, 1.0, 9.0, 1.0, 5.0])
        };
        let found = [Count, Sum, Mean, Median, Min, Max, Std].map(of);
        assert_eq!(found, [8.0, 24.0, 3.0, 2.0, 1.0, 7.0, 8f64.sqrt()]);
        assert!(Std.of(&mut [1.0], &[1.0]).is_nan());
    }
}
