//! How far to trust the fit of each degree, judged by how much it could amplify the data.

use crate::kernels::Basis;
use crate::simd::{Isa, Vector};

/// Trust falls from 1 to 0 as the amplification rises from its allowance to this many times that.
const FADE: f64 = 1.3;

pub(super) struct Guard {
    /// By degree.
    allowances: Vec<f64>,
}

impl Guard {
    pub fn new(basis: &Basis) -> Self {
        Self {
            allowances: (0..=basis.degree())
                .map(|degree| allowance(basis.dims(), degree))
                .collect(),
        }
    }

    #[inline]
    pub fn trust(&self, degree: usize, amplification: f64) -> f64 {
        let excess = amplification / self.allowances[degree];
        if excess <= 1.0 {
            return 1.0;
        }
        let left = ((FADE - excess) / (FADE - 1.0)).max(0.0); // also 0 for NaN
        left * left * (3.0 - 2.0 * left)
    }

    /// Whether the trust is 1 in every lane.
    #[inline(always)]
    pub fn trusts_wholly<S: Isa>(&self, degree: usize, amplifications: Vector<S>) -> bool {
        let within = amplifications.le(amplifications.isa.splat(self.allowances[degree]));
        within.bits().count_ones() as usize == S::LANES
    }

    /// A query on a survey track gets a sound value, but no slope across the track: the stencil
    /// of a derivative, for a support of radius 1, must stay within reason too.
    pub fn accepts_derivative(&self, order: usize, amplification: f64) -> bool {
        amplification <= 10.0 * 30f64.powi(order as i32)
    }
}

/// The amplification that the default support exceeds at only about one query in 10,000 inside
/// randomly spread sites. The formula was fitted in 1 to 8 dimensions, at degrees 1 to 5.
fn allowance(dims: usize, degree: usize) -> f64 {
    let d = dims as f64;
    match degree / 2 {
        0 if dims <= 2 => 2.0,
        0 => 2.5,
        pairs => (1.2 + 0.65 * d + 0.1 * d * (d + 1.0) * (pairs - 1) as f64).max(2.0),
    }
}
