//! The weights and offsets that the moment and stencil kernels read.

use crate::simd::{Isa, Vector};

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// Whole pairs of vectors.
    pub weights: &'a [f64],
    /// (site − query) / radius; an array like `weights` for each axis.
    pub offsets: &'a [f64],
    /// Each vector is one site as several queries see it. Otherwise it is several sites of one query.
    pub is_group: bool,
}

impl<'a> Sample<'a> {
    #[inline(always)]
    pub fn axis(&self, axis: usize) -> &'a [f64] {
        &self.offsets[axis * self.weights.len()..][..self.weights.len()]
    }

    /// The vectors of the weights and of the last three of `D` axes, the first repeated where
    /// there are fewer.
    #[inline(always)]
    pub fn vectors<S: Isa, const D: usize>(&self, _: S) -> impl Iterator<Item = [&'a [f64]; 4]> {
        let [w, x, y, z] =
            [self.weights, self.axis(0), self.axis(D.saturating_sub(2)), self.axis(D - 1)];
        let each =
            w.chunks_exact(S::LANES).zip(x.chunks_exact(S::LANES)).zip(y.chunks_exact(S::LANES));
        each.zip(z.chunks_exact(S::LANES)).map(|(((w, x), y), z)| [w, x, y, z])
    }

    /// Fills `out` with the offsets that go with `weights[start..]`, and zeros past their end.
    #[inline(always)]
    pub fn copy_offsets(&self, axis: usize, start: usize, out: &mut [f64]) {
        let (out, spare) = out.split_at_mut(out.len().min(self.weights.len() - start));
        out.copy_from_slice(&self.axis(axis)[start..][..out.len()]);
        spare.fill(0.0);
    }
}

#[inline(always)]
pub(super) fn load_pair<S: Isa>(isa: S, numbers: &[f64], pair: usize) -> [Vector<S>; 2] {
    let both = numbers.chunks_exact(2 * S::LANES).nth(pair).expect("a pair within the sample");
    [isa.load(both, 0), isa.load(both, 1)]
}
