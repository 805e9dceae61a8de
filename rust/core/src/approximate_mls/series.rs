//! Any radial weight, as a Chebyshev series: φ(r) = Σₖ cₖ Tₖ(2r / R − 1) up to R, and 0 beyond.

use crate::dispatch;
use crate::simd::{Isa, Vector};
use crate::{Result, ensure};

/// Three-point Gauss rules on this many panels integrate a smooth weight to rounding.
const PANELS: usize = 2048;

#[derive(Clone, Debug, PartialEq)]
pub struct RadialSeries {
    pub(super) reach: f64,
    coefficients: Vec<f64>,
}

impl RadialSeries {
    pub fn new(reach: f64, coefficients: Vec<f64>) -> Result<Self> {
        ensure!(
            (1e-3..=1e3).contains(&reach)
                && !coefficients.is_empty()
                && coefficients.iter().all(|c| c.is_finite()),
            "the generator's weight must be finite, and end at an r from 0.001 to 1000"
        );
        Ok(Self { reach, coefficients })
    }

    /// By Clenshaw's recurrence.
    #[inline(always)]
    pub(super) fn at<S: Isa>(&self, r: Vector<S>) -> Vector<S> {
        let (isa, reach) = (r.isa, r.isa.splat(self.reach));
        let (x, mut next, mut after) =
            (r.min(reach) * (2.0 / self.reach) - 1.0, isa.zero(), isa.zero());
        for &coefficient in self.coefficients[1..].iter().rev() {
            (next, after) = ((x + x).mul_add(next, isa.splat(coefficient) - after), next);
        }
        r.lt(reach).select(x.mul_add(next, isa.splat(self.coefficients[0]) - after), isa.zero())
    }

    fn value(&self, r: f64) -> f64 {
        dispatch!(|isa| self.at(isa.splat(r)).largest())
    }

    /// ∫ rⁿ φ(r) dr
    pub(super) fn moment(&self, n: usize) -> f64 {
        let (step, side) = (self.reach / PANELS as f64, 0.15f64.sqrt());
        let rule = [(0.5 - side, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + side, 5.0 / 18.0)];
        let nodes =
            (0..PANELS).flat_map(|i| rule.map(|(at, share)| ((i as f64 + at) * step, share)));
        nodes.map(|(r, share)| step * share * r.powi(n as i32) * self.value(r)).sum()
    }

    /// The distance at which the weight has fallen to 1/e of its peak for good.
    pub(super) fn spread(&self) -> f64 {
        let places = || (0..PANELS).map(|i| i as f64 * self.reach / PANELS as f64);
        let level = places().map(|r| self.value(r)).fold(0.0, f64::max) / std::f64::consts::E;
        places().rfind(|&r| self.value(r) >= level).unwrap_or(0.0)
    }
}
