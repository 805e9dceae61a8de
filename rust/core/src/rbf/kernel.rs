//! Radial kernels, with SciPy's signs, so that each is conditionally positive definite.

use crate::kernels::{Compact, WENDLAND_C2, WENDLAND_C4, WENDLAND_C6, WU_C4};
use crate::simd::Isa;
use crate::{Error, Result, dispatch};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kernel {
    Linear,
    ThinPlate,
    Cubic,
    Quintic,
    Multiquadric,
    InverseMultiquadric,
    InverseQuadratic,
    Gaussian,
    Compact(Compact),
}

/// Replaces each vector of `$numbers` by `$body`, in which `$s` is that vector times `$factor`.
macro_rules! replace {
    ($isa:ident, $numbers:ident, $factor:ident, |$s:ident| $body:expr) => {
        for vector in $numbers.chunks_exact_mut($isa.lanes()) {
            let $s = $isa.load(vector, 0) * $factor;
            $body.store(vector, 0);
        }
    };
}

impl Kernel {
    pub fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "linear" => Self::Linear,
            "thin_plate_spline" => Self::ThinPlate,
            "cubic" => Self::Cubic,
            "quintic" => Self::Quintic,
            "multiquadric" => Self::Multiquadric,
            "inverse_multiquadric" => Self::InverseMultiquadric,
            "inverse_quadratic" => Self::InverseQuadratic,
            "gaussian" => Self::Gaussian,
            "wendland_c2" => Self::Compact(WENDLAND_C2),
            "wendland_c4" => Self::Compact(WENDLAND_C4),
            "wendland_c6" => Self::Compact(WENDLAND_C6),
            "wu_c4" => Self::Compact(WU_C4),
            _ => return Err(Error::Invalid(format!("there is no kernel {name:?}"))),
        })
    }

    /// Turns whole vectors of squared distances r² into φ(shape · r).
    pub(super) fn values(self, shape: f64, squares: &mut [f64]) {
        let factor = shape * shape;
        dispatch!(|isa| {
            let one = isa.splat(1.0);
            match self {
                Self::Linear => replace!(isa, squares, factor, |s| -s.sqrt()),
                Self::ThinPlate => replace!(isa, squares, factor, |s| s * 0.5 * s.ln()),
                Self::Cubic => replace!(isa, squares, factor, |s| s * s.sqrt()),
                Self::Quintic => replace!(isa, squares, factor, |s| -(s * s) * s.sqrt()),
                Self::Multiquadric => replace!(isa, squares, factor, |s| -(s + one).sqrt()),
                Self::InverseMultiquadric => {
                    replace!(isa, squares, factor, |s| one / (s + one).sqrt())
                }
                Self::InverseQuadratic => replace!(isa, squares, factor, |s| one / (s + one)),
                Self::Gaussian => replace!(isa, squares, factor, |s| (-s).exp()),
                Self::Compact(function) => {
                    replace!(isa, squares, factor, |s| function.at(s.sqrt().min(one)))
                }
            }
        })
    }

    /// As `values`, for the factor by which an offset from the centre becomes the gradient.
    /// At the tip of the linear kernel's cone it is 0, the mean of the slopes around it.
    pub(super) fn slopes(self, shape: f64, squares: &mut [f64]) {
        let factor = shape * shape;
        dispatch!(|isa| {
            let (zero, one, gain) = (isa.zero(), isa.splat(1.0), isa.splat(factor));
            match self {
                Self::Linear => {
                    replace!(isa, squares, factor, |s| zero.lt(s).select(-gain / s.sqrt(), zero))
                }
                Self::ThinPlate => replace!(isa, squares, factor, |s| (s.ln() + one) * gain),
                Self::Cubic => replace!(isa, squares, factor, |s| s.sqrt() * gain * 3.0),
                Self::Quintic => replace!(isa, squares, factor, |s| s * s.sqrt() * gain * -5.0),
                Self::Multiquadric => replace!(isa, squares, factor, |s| -gain / (s + one).sqrt()),
                Self::InverseMultiquadric => {
                    replace!(isa, squares, factor, |s| -gain / ((s + one) * (s + one).sqrt()))
                }
                Self::InverseQuadratic => {
                    replace!(isa, squares, factor, |s| gain * -2.0 / ((s + one) * (s + one)))
                }
                Self::Gaussian => replace!(isa, squares, factor, |s| (-s).exp() * gain * -2.0),
                Self::Compact(function) => {
                    let polynomial = slope_polynomial(function);
                    replace!(isa, squares, factor, |s| {
                        let r = s.sqrt().min(one);
                        let mut slope = r.polynomial(&polynomial) * gain;
                        for _ in 1..function.power {
                            slope *= one - r;
                        }
                        slope
                    })
                }
            }
        })
    }
}

/// The Q for which φ′(r) / r = (1 − r)^(power − 1) Q(r).
fn slope_polynomial(function: Compact) -> [f64; 5] {
    let coefficient = |k: usize| function.coefficients.get(k).copied().unwrap_or(0.0);
    std::array::from_fn(|k| {
        (k + 2) as f64 * coefficient(k + 2)
            - (function.power as usize + k + 1) as f64 * coefficient(k + 1)
    })
}
