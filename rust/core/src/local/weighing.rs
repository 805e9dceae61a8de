//! wⱼ = sⱼ · w(rⱼ), for the sample weight sⱼ and the distance rⱼ as a share of the radius.

use crate::simd::{Isa, Vector};

/// Scales `weights`, which holds pairs of vectors of w(r), by the sample weights if there are any.
/// Returns Σ w before and after that, and Σ w f, in each lane.
/// The closures take the number of a vector.
#[inline(always)]
pub(super) fn weigh<S: Isa>(
    isa: S,
    weights: &mut [f64],
    sample_weights: Option<&[f64]>,
    pick: impl Fn(&[f64], usize) -> Vector<S>,
    values: impl Fn(usize) -> [Vector<S>; 2],
) -> [Vector<S>; 3] {
    let mut plain = isa.zero();
    if let Some(own) = sample_weights {
        for (vector, weights) in weights.chunks_exact_mut(S::LANES).enumerate() {
            plain += isa.load(weights, 0);
            (isa.load(weights, 0) * pick(own, vector)).store(weights, 0);
        }
    }
    let (mut totals, mut sums) = ([isa.zero(); 2], [isa.zero(); 2]);
    for (pair, weights) in weights.chunks_exact(2 * S::LANES).enumerate() {
        let values = values(pair);
        for i in 0..2 {
            totals[i] += isa.load(weights, i);
            sums[i] = isa.load(weights, i).mul_add(values[i], sums[i]);
        }
    }
    let total = totals[0] + totals[1];
    [if sample_weights.is_some() { plain } else { total }, total, sums[0] + sums[1]]
}
