//! The radial functions of the residual tree, which fall from 1 at y = 0 towards 0.

use crate::simd::{Isa, Vector};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decay {
    /// exp(−y), where y is the node's shape times the squared distance.
    Gaussian,
    /// (1 + y)^(−(d + 1) / 2) in d dimensions: the theory needs a power above d / 2.
    InverseMultiquadric,
}

impl Decay {
    #[inline(always)]
    pub fn at<S: Isa>(self, y: Vector<S>, dims: usize) -> Vector<S> {
        if self == Self::Gaussian {
            return (-y).exp();
        }
        let base = y + 1.0;
        let mut power = if dims % 2 == 1 { base } else { base * base.sqrt() };
        for _ in 1..dims.div_ceil(2) {
            power *= base;
        }
        y.isa.splat(1.0) / power
    }

    /// The argument at which the kernel has fallen to a value.
    pub fn argument_for(self, value: f64, dims: usize) -> f64 {
        match self {
            Self::Gaussian => -value.ln(),
            Self::InverseMultiquadric => (-2.0 * value.ln() / (dims + 1) as f64).exp_m1(),
        }
    }
}
