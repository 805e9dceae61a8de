//! How far to trust the fit of each degree, judged by how much it could amplify the data.

use crate::functions::Basis;

/// Trust falls from 1 to 0 as the amplification rises from its allowance to this many times that.
const FADE: f64 = 1.5;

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

    /// A query on a survey track gets a sound value, but no slope across the track: the stencil
    /// of a derivative, for a support of radius 1, must stay within reason too.
    pub fn accepts_derivative(&self, order: usize, amplification: f64) -> bool {
        amplification <= 10.0 * 30f64.powi(order as i32)
    }
}

/// The amplification that the default support reaches inside randomly spread sites.
fn allowance(_dims: usize, _degree: usize) -> f64 {
    2.0
}
