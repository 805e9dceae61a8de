//! What is asked of the local polynomial p: the value, a derivative, or any Σ cₐ pₐ.

use crate::kernels::Basis;
use crate::{Result, ensure};

/// The number of the value among a call's functionals.
pub(super) const VALUE: usize = 0;

/// What to take of the local polynomial: a sum of its Taylor coefficients of one order.
#[derive(Clone, Debug)]
pub struct Functional {
    pub(super) order: usize,
    /// One factor per monomial of the basis, and the sum of their sizes.
    pub(super) coefficients: Vec<f64>,
    pub(super) size: f64,
    /// No factor after this many is other than 0.
    pub(super) terms: usize,
}

impl Functional {
    /// The coefficient of one monomial; the first is the value.
    pub fn coefficient(basis: &Basis, term: usize) -> Self {
        let coefficients = (0..basis.terms()).map(|other| f64::from(other == term)).collect();
        let order = basis.degree_of(term);
        Self { order, coefficients, size: 1.0, terms: basis.terms_up_to(order) }
    }

    /// The derivative along each of these vectors in turn; none gives the value.
    pub fn derivative(basis: &Basis, directions: &[Vec<f64>]) -> Result<Self> {
        let order = directions.len();
        ensure!(
            order <= basis.degree(),
            "a derivative of order {order} needs a degree of at least {order}"
        );
        ensure!(
            directions.iter().all(|direction| direction.len() == basis.dims()),
            "mismatched directions"
        );
        let mut coefficients = Self::coefficient(basis, 0).coefficients;
        for (done, direction) in directions.iter().enumerate() {
            for term in basis.terms_of(done) {
                let share = std::mem::take(&mut coefficients[term]);
                for (axis, step) in direction.iter().enumerate() {
                    coefficients[basis.raised(term, axis)] +=
                        share * step * f64::from(basis.exponents(term)[axis] + 1);
                }
            }
        }
        let size = coefficients.iter().map(|x| x.abs()).sum();
        Ok(Self { order, size, coefficients, terms: basis.terms_up_to(order) })
    }

    /// A part of this functional, which may have terms of any degree.
    pub(super) fn with_coefficients(&self, basis: &Basis, coefficients: &[f64]) -> Self {
        Self { coefficients: coefficients.to_vec(), terms: basis.terms(), ..*self }
    }

    /// Turns a result on a support of radius 1 into one per unit of length.
    #[inline]
    pub(super) fn per_unit(&self, radius: f64) -> f64 {
        (0..self.order).fold(1.0, |scale, _| scale / radius)
    }
}
