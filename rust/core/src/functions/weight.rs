use super::{WENDLAND_C2, WENDLAND_C4, WENDLAND_C6, WU_C4};
use crate::simd::Isa;
use crate::{Error, Result, ensure};

/// A site this near the rim of a support lies on it, whatever the rounding.
const RIM: f64 = 1.0 - 1e-12;
/// The core of the peaked weight, as a share of the radius.
const PEAK_WIDTH: f64 = 0.05;

/// How much a site counts, by its distance as a share r of the support's radius.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weight {
    WendlandC2,
    WendlandC4,
    WendlandC6,
    WuC4,
    Tricube,
    /// exp(−9r²), lowered to reach 0 at the rim.
    Gaussian,
    /// Wendland C2 over r² + 0.05².
    Peaked,
    /// r^−power; if tapered, ((1 − r) / r)^power, which reaches 0 at the rim.
    InverseDistance {
        power: f64,
        tapered: bool,
    },
}

impl Weight {
    pub fn named(name: &str, power: f64, tapered: bool) -> Result<Self> {
        ensure!(power > 0.0 && power.is_finite(), "power must be positive, not {power}");
        Ok(match name {
            "wendland_c2" => Self::WendlandC2,
            "wendland_c4" => Self::WendlandC4,
            "wendland_c6" => Self::WendlandC6,
            "wu_c4" => Self::WuC4,
            "tricube" => Self::Tricube,
            "gaussian" => Self::Gaussian,
            "peaked" => Self::Peaked,
            "inverse_distance" => Self::InverseDistance { power, tapered },
            _ => return Err(Error::Invalid(format!("there is no weight {name:?}"))),
        })
    }

    /// Replaces each r² by its weight, up to a common factor. The length is whole vectors.
    #[inline(always)]
    pub fn apply<S: Isa>(self, isa: S, squares: &mut [f64]) {
        let one = isa.splat(1.0);
        macro_rules! each {
            (|$square:ident| $weight:expr) => {
                for slot in squares.chunks_exact_mut(S::LANES) {
                    let $square = isa.load(slot, 0);
                    $square.lt(isa.splat(RIM)).select($weight, isa.zero()).store(slot, 0);
                }
            };
        }
        match self {
            Self::WendlandC2 => each!(|square| WENDLAND_C2.at(square.sqrt())),
            Self::WendlandC4 => each!(|square| WENDLAND_C4.at(square.sqrt())),
            Self::WendlandC6 => each!(|square| WENDLAND_C6.at(square.sqrt())),
            Self::WuC4 => each!(|square| WU_C4.at(square.sqrt())),
            Self::Tricube => each!(|square| {
                let rest = square.neg_mul_add(square.sqrt(), one);
                rest * rest * rest
            }),
            Self::Gaussian => each!(|square| (square * -9.0).exp() - (-9f64).exp()),
            Self::Peaked => {
                each!(|square| WENDLAND_C2.at(square.sqrt()) / (square + PEAK_WIDTH * PEAK_WIDTH))
            }
            Self::InverseDistance { power, tapered } => {
                inverse_distance(isa, squares, power, tapered)
            }
        }
    }
}

/// Relative to the nearest site, so that nothing overflows and a site at the query takes all.
#[inline(always)]
fn inverse_distance<S: Isa>(isa: S, squares: &mut [f64], power: f64, tapered: bool) {
    let (mut nearest, mut farthest) = (isa.splat(f64::MAX), isa.zero());
    for slot in squares.chunks_exact(S::LANES) {
        (nearest, farthest) = (nearest.min(isa.load(slot, 0)), farthest.max(isa.load(slot, 0)));
    }
    let floor =
        isa.splat(nearest.smallest().max(farthest.largest() * 1e-40).max(f64::MIN_POSITIVE));
    for slot in squares.chunks_exact_mut(S::LANES) {
        let square = isa.load(slot, 0);
        let mut ratio = floor / square.max(floor);
        if tapered {
            let rest = isa.splat(1.0) - square.sqrt();
            ratio *= rest * rest;
        }
        let weight = if power == 2.0 { ratio } else { (ratio.ln() * (power / 2.0)).exp() };
        let counts = square.lt(isa.splat(if tapered { RIM } else { f64::MAX }));
        counts.select(weight, isa.zero()).store(slot, 0);
    }
}
