//! The one table of the radial functions' names, and of what each can serve as. Python reads it.

use super::Kernel as K;
use super::{Compact, Decay, Kernel, WENDLAND_C2, WENDLAND_C4, WENDLAND_C6, WU_C4, Weight};
use crate::{Error, Result, ensure};
use Scaling::{Power, Shape};

/// What a name stands for in moving least squares, in interpolation, and in the residual tree.
pub struct Named {
    pub name: &'static str,
    pub weight: Option<Weight>,
    pub kernel: Option<KernelUse>,
    pub decay: Option<Decay>,
}

/// A kernel, the least degree of tail that makes its system solvable (−1 for none), the default
/// degree, and how it responds to the unit of length.
#[derive(Clone, Copy)]
pub struct KernelUse(pub Kernel, pub i32, pub i32, pub Scaling);

#[derive(Clone, Copy)]
pub enum Scaling {
    /// It is this power of the distance, so it has no shape.
    Power(i32),
    /// The default epsilon times the sites' spacing. Flatter kernels are more accurate on smooth
    /// values; these still leave a patch's residuals near rounding.
    Shape(f64),
}

const fn weight(name: &'static str, weight: Weight) -> Named {
    Named { name, weight: Some(weight), kernel: None, decay: None }
}

const fn kernel(name: &'static str, kernel: K, degrees: [i32; 2], scaling: Scaling) -> Named {
    let kernel = Some(KernelUse(kernel, degrees[0], degrees[1], scaling));
    Named { name, weight: None, kernel, decay: None }
}

const fn compact(name: &'static str, function: Compact, weight: Weight, shape: f64) -> Named {
    Named { weight: Some(weight), ..kernel(name, K::Compact(function), [-1, 1], Shape(shape)) }
}

pub const NAMES: [Named; 15] = [
    kernel("linear", K::Linear, [0, 0], Power(1)),
    kernel("thin_plate_spline", K::ThinPlate, [1, 1], Power(2)),
    kernel("cubic", K::Cubic, [1, 2], Power(3)),
    kernel("quintic", K::Quintic, [2, 3], Power(5)),
    kernel("multiquadric", K::Multiquadric, [0, 1], Shape(0.35)),
    kernel("inverse_quadratic", K::InverseQuadratic, [-1, 1], Shape(0.3)),
    Named {
        decay: Some(Decay::InverseMultiquadric),
        ..kernel("inverse_multiquadric", K::InverseMultiquadric, [-1, 1], Shape(0.3))
    },
    Named {
        weight: Some(Weight::Gaussian),
        decay: Some(Decay::Gaussian),
        ..kernel("gaussian", K::Gaussian, [-1, 1], Shape(0.45))
    },
    compact("wendland_c2", WENDLAND_C2, Weight::WendlandC2, 0.04),
    compact("wendland_c4", WENDLAND_C4, Weight::WendlandC4, 0.06),
    compact("wendland_c6", WENDLAND_C6, Weight::WendlandC6, 0.08),
    compact("wu_c4", WU_C4, Weight::WuC4, 0.06),
    weight("tricube", Weight::Tricube),
    weight("inverse_distance", Weight::InverseDistance { power: 2.0, tapered: false }),
    weight("peaked", Weight::Peaked),
];

fn find<T>(role: &str, name: &str, pick: impl Fn(&Named) -> Option<T>) -> Result<T> {
    let found = NAMES.iter().find(|entry| entry.name == name).and_then(pick);
    found.ok_or_else(|| Error::Invalid(format!("there is no {role} {name:?}")))
}

impl Weight {
    pub fn named(name: &str, power: f64, tapered: bool) -> Result<Self> {
        ensure!(power > 0.0 && power.is_finite(), "power must be positive, not {power}");
        Ok(match find("weight", name, |entry| entry.weight)? {
            Self::InverseDistance { .. } => Self::InverseDistance { power, tapered },
            weight => weight,
        })
    }
}

impl Kernel {
    pub fn named(name: &str) -> Result<Self> {
        find("kernel", name, |entry| Some(entry.kernel?.0))
    }
}

impl Decay {
    pub fn named(name: &str) -> Result<Self> {
        find("kernel", name, |entry| entry.decay)
    }
}
