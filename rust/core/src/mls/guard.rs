//! How far to trust the fit of each degree, judged by its amplification Σ |aⱼ|.
//!
//! From the top down, each degree takes its trust's share of what is left, and the lowest the rest.

use crate::kernels::Basis;
use crate::simd::{Isa, Vector};

/// Trust falls from 1 to 0 as the amplification rises from its allowance to this many times that.
const FADE: f64 = 1.3;

/// Models that cannot widen, but are meant for meshes, allow this many times more. Their edges
/// and corners then keep the full degree.
pub(super) const LAX: f64 = 8.0;

pub(super) struct Allowances {
    /// By degree.
    allowances: Vec<f64>,
}

impl Allowances {
    pub fn new(basis: &Basis, laxness: f64) -> Self {
        Self {
            allowances: (0..=basis.degree())
                .map(|degree| laxness * allowance(basis.dims(), degree))
                .collect(),
        }
    }

    #[inline(always)]
    pub fn trust<S: Isa>(&self, degree: usize, amplification: Vector<S>) -> Vector<S> {
        let (isa, allowance) = (amplification.isa, self.allowances[degree]);
        let within = amplification.le(isa.splat(allowance));
        if within.bits().count_ones() as usize == S::LANES {
            return isa.splat(1.0);
        }
        let left = (isa.splat(FADE) - amplification / allowance) / (FADE - 1.0);
        let left = isa.zero().lt(left).select(left, isa.zero()); // also 0 for NaN
        within.select(isa.splat(1.0), left * left * (isa.splat(3.0) - left * 2.0))
    }
}

/// A query on a survey track gets a sound value, but no slope across the track: the stencil
/// of a derivative, for a support of radius 1, must stay within reason too.
pub(super) fn accepts_derivative(order: usize, amplification: f64) -> bool {
    amplification <= 10.0 * 30f64.powi(order as i32)
}

/// The part of each lane's result that no degree has taken yet.
pub(super) struct Blend<S: Isa>(pub Vector<S>);

impl<S: Isa> Blend<S> {
    /// The share of the next lower degree.
    #[inline(always)]
    pub fn take(&mut self, trust: Vector<S>, is_lowest: bool) -> Vector<S> {
        let share = if is_lowest { self.0 } else { self.0 * trust };
        self.0 -= share;
        share
    }

    #[inline(always)]
    pub fn is_done(&self) -> bool {
        self.0.isa.zero().lt(self.0).bits() == 0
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
