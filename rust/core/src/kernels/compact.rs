//! Wendland's and Wu's functions: (1 − r)₊ⁿ times a polynomial in r.

use crate::simd::{Isa, Vector};

/// A compactly supported radial function: (1 − r)₊^power times a polynomial in r.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Compact {
    /// 4, 6 or 8.
    pub power: u32,
    /// Constant first.
    pub coefficients: &'static [f64],
}

pub const WENDLAND_C2: Compact = Compact { power: 4, coefficients: &[1.0, 4.0] };
pub const WENDLAND_C4: Compact = Compact { power: 6, coefficients: &[3.0, 18.0, 35.0] };
pub const WENDLAND_C6: Compact = Compact { power: 8, coefficients: &[1.0, 8.0, 25.0, 32.0] };
pub const WU_C4: Compact = Compact { power: 6, coefficients: &[6.0, 36.0, 82.0, 72.0, 30.0, 5.0] };

impl Compact {
    #[inline(always)]
    pub fn at<S: Isa>(self, r: Vector<S>) -> Vector<S> {
        let rest = (r.isa.splat(1.0) - r).max(r.isa.zero());
        let square = rest * rest;
        let fourth = square * square;
        let power = match self.power {
            4 => fourth,
            6 => fourth * square,
            _ => fourth * fourth,
        };
        power * r.polynomial(self.coefficients)
    }
}
