//! The weights and offsets that the moment and stencil kernels read, a pair of vectors at a time.

use crate::simd::{Isa, MAX_LANES, Vector};

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    /// Whole pairs of vectors.
    pub weights: &'a [f64],
    /// An array for each axis, `stride` apart.
    pub columns: &'a [f64],
    pub stride: usize,
    /// Without this, the lanes are one query's sites and the columns are their offsets. With it,
    /// each vector is one site as several queries see it, and the columns are coordinates.
    pub shared: Option<&'a Viewpoints>,
}

/// A query in each lane, from which the offset of `x` is `x * unit + origin`.
#[derive(Default)]
pub struct Viewpoints {
    /// A power of two, so that an offset is rounded only once.
    pub unit: f64,
    pub origins: [[f64; MAX_LANES]; 3],
}

/// The offsets along one axis.
#[derive(Clone, Copy)]
pub struct Offsets<'a, S: Isa, const SHARED: bool> {
    numbers: &'a [f64],
    unit: Vector<S>,
    origin: Vector<S>,
}

impl<'a> Sample<'a> {
    #[inline(always)]
    pub fn pairs<S: Isa>(&self, _: S) -> usize {
        self.weights.len() / (2 * S::LANES)
    }

    #[inline(always)]
    pub fn weights<S: Isa>(&self, isa: S, pair: usize) -> [Vector<S>; 2] {
        load_pair(isa, self.weights, pair)
    }

    /// The last three of `D` axes, the first repeated where there are fewer.
    #[inline(always)]
    pub fn last_axes<S: Isa, const D: usize, const SHARED: bool>(
        &self,
        isa: S,
    ) -> [Offsets<'a, S, SHARED>; 3] {
        [self.offsets(isa, 0), self.offsets(isa, D.saturating_sub(2)), self.offsets(isa, D - 1)]
    }

    /// `SHARED` must tell which kind of sample this is.
    #[inline(always)]
    fn offsets<S: Isa, const SHARED: bool>(&self, isa: S, axis: usize) -> Offsets<'a, S, SHARED> {
        let len = self.pairs(isa) * if SHARED { 2 } else { 2 * S::LANES };
        let (unit, origin) = match self.shared {
            Some(from) if SHARED => (isa.splat(from.unit), isa.load(&from.origins[axis], 0)),
            _ => (isa.zero(), isa.zero()),
        };
        Offsets { numbers: &self.columns[axis * self.stride..][..len], unit, origin }
    }

    /// Fills `out` with the offsets that go with `weights[start..]`, and zeros past their end.
    #[inline(always)]
    pub fn copy_offsets<S: Isa>(&self, isa: S, axis: usize, start: usize, out: &mut [f64]) {
        let (out, spare) = out.split_at_mut(out.len().min(self.weights.len() - start));
        for (pair, out) in (start / (2 * S::LANES)..).zip(out.chunks_exact_mut(2 * S::LANES)) {
            let offsets = match self.shared {
                Some(_) => self.offsets::<_, true>(isa, axis).pair(pair),
                None => self.offsets::<_, false>(isa, axis).pair(pair),
            };
            offsets[0].store(out, 0);
            offsets[1].store(out, 1);
        }
        spare.fill(0.0);
    }
}

impl<S: Isa, const SHARED: bool> Offsets<'_, S, SHARED> {
    #[inline(always)]
    pub fn pair(&self, pair: usize) -> [Vector<S>; 2] {
        let Self { numbers, unit, origin } = *self;
        if !SHARED {
            return load_pair(unit.isa, numbers, pair);
        }
        let [a, b] = numbers.as_chunks().0[pair];
        [unit.isa.splat(a).mul_add(unit, origin), unit.isa.splat(b).mul_add(unit, origin)]
    }
}

#[inline(always)]
pub(super) fn load_pair<S: Isa>(isa: S, numbers: &[f64], pair: usize) -> [Vector<S>; 2] {
    let both = numbers.chunks_exact(2 * S::LANES).nth(pair).expect("a pair within the sample");
    [isa.load(both, 0), isa.load(both, 1)]
}
