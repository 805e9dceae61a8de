//! A query's sites, shifted, scaled and weighed, in arrays that vector code can stream.

use super::Mls;
use crate::geometry::{EARTH_RADIUS, Space};
use crate::runtime::Aligned;
use crate::simd::{Isa, MAX_LANES, Vector, dot, known, padded};
use crate::{by_dims, dispatch};

/// θ / sin θ as a series in sin²(θ / 2), and how far that is exact.
const ARC_SERIES: [f64; 6] =
    [1.0, 2.0 / 3.0, 8.0 / 15.0, 16.0 / 35.0, 128.0 / 315.0, 256.0 / 693.0];
const ARC_SERIES_LIMIT: f64 = 2e-3;

/// The unit vectors east and north, on the sphere.
pub(super) type Frame = [[f64; 3]; 2];

/// Arrays have `padded` entries; those past `len` repeat the first site with no weight.
#[derive(Default)]
pub(super) struct Neighborhood {
    pub len: usize,
    pub padded: usize,
    pub radius: f64,
    /// The weight gave every site 0, so they count equally and only their mean is known.
    pub tied: bool,
    pub total_weight: f64,
    positions: Vec<u32>,
    offsets: Aligned,
    weights: Aligned,
    /// The values and their weighted mean, if there is one field.
    values: Aligned,
    mean: f64,
}

impl Neighborhood {
    pub fn positions(&self) -> &[u32] {
        &self.positions[..self.len]
    }

    /// (site − query) / radius along an axis.
    #[inline(always)]
    pub fn offsets(&self, axis: usize) -> &[f64] {
        &self.offsets[axis * self.padded..][..self.padded]
    }

    #[inline(always)]
    pub fn weights(&self) -> &[f64] {
        &self.weights[..self.padded]
    }

    /// The place of the site that counts most.
    pub fn heaviest(&self) -> usize {
        let weights = self.weights();
        let most = dispatch!(|isa| {
            let mut most = isa.zero();
            for vector in weights.chunks_exact(isa.lanes()) {
                most = most.max(isa.load(vector, 0));
            }
            most.largest()
        });
        weights.iter().position(|&weight| weight == most).unwrap_or(0)
    }

    pub fn load(
        &mut self,
        model: &Mls,
        positions: &[u32],
        center: &[f64],
        radius: f64,
        frame: &Frame,
    ) {
        (self.len, self.radius) = (positions.len(), radius);
        self.positions.clear();
        self.positions.extend_from_slice(positions);
        self.positions.extend_from_slice(&[positions[0]; 2 * MAX_LANES]);
        let scale = (1.0 / radius).min(f64::MAX);
        if let Space::Sphere = model.space {
            self.gather::<3>(model, center, 0.5 / EARTH_RADIUS);
            dispatch!(|isa| self.flatten(isa, frame, scale));
        } else {
            by_dims!(center.len(), self.gather(model, center, scale));
        }
        dispatch!(|isa| self.weigh(isa, model));
    }

    fn gather<const D: usize>(&mut self, model: &Mls, center: &[f64], scale: f64) {
        dispatch!(|isa| self.gather_with::<_, D>(isa, model, center, scale));
    }

    /// Fills the offsets, a single field's values, and the weights with the squared offsets.
    #[inline(always)]
    fn gather_with<S: Isa, const D: usize>(
        &mut self,
        isa: S,
        model: &Mls,
        center: &[f64],
        scale: f64,
    ) {
        let (dims, padded) = (known::<D>(center.len()), padded(isa, self.len));
        self.padded = padded;
        let (sites, positions) = (model.index.sites(), &self.positions[..padded]);
        let (offsets, squares) = (self.offsets.sized(dims * padded), self.weights.sized(padded));
        let values = self.values.sized(padded);
        // Equal lengths let one bounds check serve every column. With several fields the
        // gathered values are never read.
        let source = &model.data.values[..sites.len()];
        let mut columns: [&[f64]; D] = [&[]; D];
        for axis in 0..D {
            columns[axis] = &sites.column(axis)[..source.len()];
        }
        for (vector, positions) in positions.chunks_exact(S::LANES).enumerate() {
            let mut at = [0; MAX_LANES];
            at[..S::LANES].copy_from_slice(positions);
            let mut square = isa.zero();
            pick(isa, source, &at).store(values, vector);
            for axis in 0..dims {
                let column = if D == 0 { sites.column(axis) } else { columns[axis] };
                let offset = (pick(isa, column, &at) - center[axis]) * scale;
                offset.store(offsets, axis * (padded / S::LANES) + vector);
                square = offset.mul_add(offset, square);
            }
            square.store(squares, vector);
        }
    }

    /// Turns chords, in Earth diameters, into offsets in the tangent plane that keep the distance
    /// and the bearing from the query.
    #[inline(always)]
    fn flatten<S: Isa>(&mut self, isa: S, frame: &Frame, scale: f64) {
        let vectors = self.padded / S::LANES;
        let (offsets, squares) = (&mut self.offsets[..], &mut self.weights[..]);
        for vector in 0..vectors {
            let mut flat = [isa.zero(); 2];
            for axis in 0..3 {
                let chord = isa.load(offsets, axis * vectors + vector);
                flat = [flat[0] + chord * frame[0][axis], flat[1] + chord * frame[1][axis]];
            }
            let haversine = isa.load(squares, vector);
            let mut stretch = haversine.polynomial(&ARC_SERIES);
            if isa.splat(ARC_SERIES_LIMIT).lt(haversine).bits() != 0 {
                // The antipode has no bearing, and is put to the east.
                flat[0] = flat[0] + 1e-100;
                let length = (flat[0] * flat[0] + flat[1] * flat[1]).sqrt();
                let sines = haversine.min(isa.splat(1.0)).sqrt().to_array();
                let exact = isa.build(|lane| sines[lane].asin()) / length;
                stretch = isa.splat(ARC_SERIES_LIMIT).lt(haversine).select(exact, stretch);
            }
            let stretch = stretch * (2.0 * EARTH_RADIUS);
            let (east, north) = (flat[0] * stretch * scale, flat[1] * stretch * scale);
            east.store(offsets, vector);
            north.store(offsets, vectors + vector);
            (east * east + north * north).store(squares, vector);
        }
    }

    #[inline(always)]
    fn weigh<S: Isa>(&mut self, isa: S, model: &Mls) {
        let weights = &mut self.weights[..self.padded];
        model.settings.weight.apply(isa, weights);
        self.tied = self.radius == 0.0;
        loop {
            if self.tied {
                weights.fill(1.0);
            }
            let last = self.padded - 2 * S::LANES;
            for vector in 0..2 {
                let place = isa.build(|lane| (vector * S::LANES + lane) as f64);
                let real = place.lt(isa.splat((self.len - last) as f64));
                real.select(isa.load(&weights[last..], vector), isa.zero())
                    .store(&mut weights[last..], vector);
            }
            if let Some(own) = &model.data.weights {
                for (weights, at) in
                    weights.chunks_exact_mut(S::LANES).zip(self.positions.chunks_exact(S::LANES))
                {
                    (isa.load(weights, 0) * pick(isa, own, at)).store(weights, 0);
                }
            }
            let (mut even, mut odd) = (isa.zero(), isa.zero());
            for pair in weights.chunks_exact(2 * S::LANES) {
                (even, odd) = (even + isa.load(pair, 0), odd + isa.load(pair, 1));
            }
            self.total_weight = (even + odd).sum();
            if self.total_weight > 0.0 || self.tied {
                break;
            }
            self.tied = true;
        }
        self.mean = dot(isa, weights, &self.values) / self.total_weight;
    }

    /// Applies a stencil whose factors sum to `total`, and gives `write` each field's result.
    ///
    /// Values are taken relative to a typical one, so that a constant field comes back exactly and
    /// a large offset costs no digits.
    #[inline]
    pub fn apply(
        &self,
        model: &Mls,
        stencil: &[f64],
        total: f64,
        mut write: impl FnMut(usize, f64),
    ) {
        let fields = model.data.fields;
        if fields == 1 {
            return write(0, total * self.mean + dispatch!(|isa| self.apply_one(isa, stencil)));
        }
        let (values, typical) =
            (&model.data.values[..], self.positions[self.heaviest()] as usize * fields);
        let (mut first, mut sums) = (0, [0.0; 4 * MAX_LANES]);
        while first < fields {
            let (values, left) = (&values[first..], fields - first);
            let done = dispatch!(|isa| match left >= 4 * isa.lanes() {
                true => self.apply_many::<_, 4>(isa, values, fields, typical, stencil, &mut sums),
                false => self.apply_many::<_, 1>(isa, values, fields, typical, stencil, &mut sums),
            });
            for field in 0..done.min(left) {
                write(first + field, total * values[typical + field] + sums[field]);
            }
            first += done;
        }
    }

    #[inline(always)]
    fn apply_one<S: Isa>(&self, isa: S, stencil: &[f64]) -> f64 {
        let (mut even, mut odd) = (isa.zero(), isa.zero());
        for (factors, values) in
            stencil.chunks_exact(2 * S::LANES).zip(self.values.chunks_exact(2 * S::LANES))
        {
            even = isa.load(factors, 0).mul_add(isa.load(values, 0) - self.mean, even);
            odd = isa.load(factors, 1).mul_add(isa.load(values, 1) - self.mean, odd);
        }
        (even + odd).sum()
    }

    /// Sums `VECTORS` vectors of fields at once, and returns how many fields that is.
    #[inline(always)]
    fn apply_many<S: Isa, const VECTORS: usize>(
        &self,
        isa: S,
        values: &[f64],
        fields: usize,
        typical: usize,
        stencil: &[f64],
        out: &mut [f64],
    ) -> usize {
        let width = VECTORS * S::LANES;
        let (typical, mut sums) = (&values[typical..][..width], [isa.zero(); VECTORS]);
        for (&position, &factor) in self.positions().iter().zip(stencil) {
            let row = &values[position as usize * fields..][..width];
            for vector in 0..VECTORS {
                let relative = isa.load(row, vector) - isa.load(typical, vector);
                sums[vector] = relative.mul_add(isa.splat(factor), sums[vector]);
            }
        }
        for vector in 0..VECTORS {
            sums[vector].store(out, vector);
        }
        width
    }
}

#[inline(always)]
fn pick<S: Isa>(isa: S, column: &[f64], positions: &[u32]) -> Vector<S> {
    isa.build(
        #[inline(always)]
        |lane| column[positions[lane] as usize],
    )
}
