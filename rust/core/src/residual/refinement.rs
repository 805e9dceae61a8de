//! The sum that one node adds: Σ cⱼ ψ(shape · |x − zⱼ|²), over its centres zⱼ.

use crate::kernels::Decay;
use crate::simd::{Isa, Vector, known, lanes};

/// What one node adds to the fit.
#[derive(Default)]
pub struct Refinement {
    /// Multiplies squared distances.
    pub shape: f64,
    /// The sum is cut off at this magnitude: flat kernels can swing wildly away from the sites.
    pub limit: f64,
    pub count: usize,
    /// For each vector of centres, their coordinates by axis and then their coefficients.
    packed: Vec<f64>,
}

impl Refinement {
    pub fn new(shape: f64, limit: f64, dims: usize, centers: &[f64], coefficients: &[f64]) -> Self {
        let count = coefficients.len();
        let mut packed = vec![0.0; count.next_multiple_of(lanes()) * (dims + 1)];
        for (i, (center, coefficient)) in centers.chunks(dims).zip(coefficients).enumerate() {
            for (column, &number) in center.iter().chain([coefficient]).enumerate() {
                packed[slot(i, column, dims + 1)] = number;
            }
        }
        // Spare lanes repeat a centre, with a coefficient of 0, so that they stay finite.
        for i in count..count.next_multiple_of(lanes()) {
            (0..dims).for_each(|axis| packed[slot(i, axis, dims + 1)] = centers[axis]);
        }
        Self { shape, limit, count, packed }
    }

    /// In rows.
    pub fn centers(&self, dims: usize) -> impl Iterator<Item = f64> {
        (0..self.count * dims).map(move |i| self.packed[slot(i / dims, i % dims, dims + 1)])
    }

    pub fn coefficients(&self, dims: usize) -> impl Iterator<Item = f64> {
        (0..self.count).map(move |i| self.packed[slot(i, dims, dims + 1)])
    }

    /// Training and prediction both come here, so they round alike.
    #[inline(always)]
    pub fn at<const D: usize, S: Isa>(&self, isa: S, kernel: Decay, point: &[f64]) -> f64 {
        let (dims, mut sum) = (known::<D>(point.len()), isa.zero());
        let point = &point[..dims];
        for block in self.packed.chunks_exact((dims + 1) * S::LANES) {
            let square = square_distances::<D, S>(isa, block, point);
            sum = kernel.at(square * self.shape, dims).mul_add(isa.load(block, dims), sum);
        }
        sum.sum().clamp(-self.limit, self.limit)
    }
}

/// Where a number of a point lies, when points of `width` numbers are packed a vector at a time.
pub fn slot(point: usize, column: usize, width: usize) -> usize {
    let lanes = lanes();
    (point / lanes * width + column) * lanes + point % lanes
}

/// From a point to one vector of packed points.
#[inline(always)]
pub fn square_distances<const D: usize, S: Isa>(isa: S, block: &[f64], point: &[f64]) -> Vector<S> {
    let mut squares = isa.zero();
    for axis in 0..known::<D>(point.len()) {
        let offset = isa.load(block, axis) - point[axis];
        squares = offset.mul_add(offset, squares);
    }
    squares
}
