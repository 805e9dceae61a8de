//! The monomials xᵅ with |α| up to a degree.

use crate::{Result, ensure};

pub const MAX_DEGREE: usize = 10;
pub const MAX_TERMS: usize = 1024;

/// The number of monomials up to a degree, saturating.
pub const fn term_count(dims: usize, degree: usize) -> usize {
    let (mut count, mut i) = (1usize, 1);
    while i <= degree {
        count = match count.checked_mul(dims + i) {
            Some(product) => product / i,
            None => return usize::MAX,
        };
        i += 1;
    }
    count
}

/// The monomials up to a degree, in graded order: 1, x, y, x², xy, y², ...
/// Those of a lower degree come first, so every lower basis is a prefix.
#[derive(Clone, Debug)]
pub struct Basis {
    dims: usize,
    /// Each monomial but the first is an earlier one times a coordinate: (parent, axis).
    factors: Vec<(u32, u32)>,
    exponents: Vec<u8>,
    /// The number of monomials up to each degree.
    counts: Vec<usize>,
    /// `term_count(dims - axis, degree - 1)` by axis and degree, for `position`.
    below: Vec<usize>,
}

impl Basis {
    /// A basis within the library's limits on degree and terms.
    pub fn checked(dims: usize, degree: usize) -> Result<Self> {
        ensure!(degree <= MAX_DEGREE, "the degree must be at most {MAX_DEGREE}, not {degree}");
        let terms = term_count(dims, degree);
        ensure!(
            terms <= MAX_TERMS,
            "degree {degree} in {dims} dimensions has {terms} terms, above the limit of {MAX_TERMS}; lower the degree"
        );
        Ok(Self::new(dims, degree))
    }

    pub fn new(dims: usize, degree: usize) -> Self {
        let (mut factors, mut exponents) = (vec![(0, 0)], vec![0; dims]);
        for parent in 0..degree.checked_sub(1).map_or(0, |lower| term_count(dims, lower)) {
            for axis in factors[parent].1..dims as u32 {
                exponents.extend_from_within(parent * dims..(parent + 1) * dims);
                exponents[factors.len() * dims + axis as usize] += 1;
                factors.push((parent as u32, axis));
            }
        }
        let below = |axis, degree: usize| {
            degree.checked_sub(1).map_or(0, |lower| term_count(dims - axis, lower))
        };
        let below = (0..dims)
            .flat_map(|axis| (0..=degree).map(move |degree| below(axis, degree)))
            .collect();
        Self {
            dims,
            factors,
            exponents,
            below,
            counts: (0..=degree).map(|d| term_count(dims, d)).collect(),
        }
    }

    #[inline(always)]
    pub fn dims(&self) -> usize {
        self.dims
    }

    #[inline(always)]
    pub fn degree(&self) -> usize {
        self.counts.len() - 1
    }

    #[inline(always)]
    pub fn terms(&self) -> usize {
        self.factors.len()
    }

    #[inline(always)]
    pub fn terms_up_to(&self, degree: usize) -> usize {
        self.counts[degree]
    }

    /// The monomials of exactly this degree.
    pub fn terms_of(&self, degree: usize) -> std::ops::Range<usize> {
        degree.checked_sub(1).map_or(0, |lower| self.counts[lower])..self.counts[degree]
    }

    /// The highest degree that has at most this many monomials, or 0.
    #[inline(always)]
    pub fn degree_within(&self, terms: usize) -> usize {
        self.counts[1..].iter().filter(|&&count| count <= terms).count()
    }

    /// The earlier monomial and the coordinate whose product is this one.
    #[inline(always)]
    pub fn factors(&self, term: usize) -> (usize, usize) {
        let (parent, axis) = self.factors[term];
        (parent as usize, axis as usize)
    }

    pub fn exponents(&self, term: usize) -> &[u8] {
        &self.exponents[term * self.dims..][..self.dims]
    }

    pub fn degree_of(&self, term: usize) -> usize {
        self.degree_within(term) + usize::from(term > 0)
    }

    /// The place of the monomial with this exponent on each axis.
    #[inline]
    pub fn position(&self, exponent: impl Fn(usize) -> u8) -> usize {
        let (mut degree, mut position) = (0, 0);
        for axis in (0..self.dims).rev() {
            degree += usize::from(exponent(axis));
            position += self.below[axis * self.counts.len() + degree];
        }
        position
    }

    /// The place of a monomial times a coordinate.
    pub fn raised(&self, term: usize, axis: usize) -> usize {
        let exponents = self.exponents(term);
        self.position(|other| exponents[other] + u8::from(other == axis))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_is_graded_and_positions_invert_it() {
        let plane = Basis::new(2, 2);
        let listed: Vec<_> = (0..6).map(|term| plane.exponents(term)).collect();
        assert_eq!(listed, [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]);
        let basis = Basis::new(10, 3);
        assert_eq!(basis.terms(), 286);
        for term in 0..286 {
            let exponents = basis.exponents(term);
            assert_eq!(basis.position(|axis| exponents[axis]), term);
            assert_eq!(basis.degree_of(term), usize::from(exponents.iter().sum::<u8>()));
        }
    }
}
