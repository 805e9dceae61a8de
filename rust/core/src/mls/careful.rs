//! The fit for supports that the normal equations cannot be trusted with.
//!
//! It works along the principal axes of the sites, drops those along which they do not spread,
//! and orthogonalises the monomials of the rest until one adds nothing.

use super::Functional;
use super::neighborhood::Neighborhood;
use crate::dispatch;
use crate::kernels::Basis;
use crate::runtime::Aligned;
use crate::simd::{Isa, add_scaled, dot};

/// A direction is dropped if the sites spread along it by less than this share of the widest.
const MIN_SPREAD: f64 = 1e-4;
/// Sites that spread by less than this share of their distance from the query coincide.
const MIN_SIZE: f64 = 1e-7;
/// A monomial is dependent if less than this share is left when the earlier ones cancel it.
const MIN_NOVELTY: f64 = 1e-5;

#[derive(Default)]
pub(super) struct Careful {
    /// The directions kept, and the degree reached along them.
    pub rank: usize,
    pub degree: usize,
    /// The query lies in the span of the sites, so the dropped directions do not matter.
    pub spanned: bool,
    /// Unit vectors in rows, and the spread along each, widest first.
    axes: Vec<f64>,
    spreads: Vec<f64>,
    /// The query in local coordinates, before dividing by the spreads.
    query: Vec<f64>,
    covariance: Vec<f64>,
    /// The basis of each rank that has come up.
    bases: Vec<Option<Basis>>,
    /// Arrays over the sites: √w, centred offsets times √w, and local coordinates.
    roots: Aligned,
    centred: Aligned,
    local: Aligned,
    /// The monomials times √w, and their QR factors; R is stored by columns.
    monomials: Aligned,
    q: Aligned,
    r: Vec<f64>,
    /// The norms of the monomials.
    sizes: Vec<f64>,
    taylor: Vec<f64>,
    solution: Vec<f64>,
}

impl Careful {
    pub fn factor(&mut self, basis: &Basis, near: &Neighborhood, guarded: bool) {
        let dims = basis.dims();
        dispatch!(|isa| self.measure_spread(isa, dims, near));
        diagonalise(&mut self.covariance, &mut self.axes, &mut self.spreads, dims);
        let distance = self.query.iter().map(|x| x * x).sum::<f64>().sqrt();
        let least = (MIN_SPREAD * self.spreads[0]).max(MIN_SIZE * distance).max(1e-140);
        self.rank = self.spreads.iter().filter(|&&spread| spread > least).count();
        self.solution.clone_from(&self.query);
        for (local, axis) in self.query.iter_mut().zip(self.axes.chunks_exact(dims)) {
            *local = axis.iter().zip(&self.solution).map(|(a, b)| a * b).sum();
        }
        self.spanned = self.query[self.rank..].iter().all(|x| x.abs() <= least);
        self.bases.resize(dims + 1, None);
        let reduced =
            self.bases[self.rank].get_or_insert_with(|| Basis::new(self.rank, basis.degree()));
        self.degree = if self.rank == 0 { 0 } else { reduced.degree_within(near.len) };
        if !guarded && self.degree > 1 {
            // Two jittery lines hold no quadratic, though a tiny weight on one of them can make
            // the jitter of the other look like one. So the sites are first judged unweighted.
            dispatch!(|isa| self.orthogonalise(isa, dims, near, false));
        }
        dispatch!(|isa| self.orthogonalise(isa, dims, near, true));
    }

    /// Finds the covariance of the sites, and the query relative to their mean.
    #[inline(always)]
    fn measure_spread<S: Isa>(&mut self, isa: S, dims: usize, near: &Neighborhood) {
        let len = near.padded;
        let (roots, centred) = (self.roots.sized(len), self.centred.sized(dims * len));
        for vector in 0..len / S::LANES {
            (isa.load(near.weights(), vector) / near.total_weight).sqrt().store(roots, vector);
        }
        self.query.clear();
        for (axis, centred) in centred.chunks_exact_mut(len).enumerate() {
            let mean = dot(isa, near.weights(), near.offsets(axis)) / near.total_weight;
            self.query.push(-mean);
            for vector in 0..len / S::LANES {
                ((isa.load(near.offsets(axis), vector) - mean) * isa.load(roots, vector))
                    .store(centred, vector);
            }
        }
        self.covariance.clear();
        for a in centred.chunks_exact(len) {
            for b in centred.chunks_exact(len) {
                self.covariance.push(dot(isa, a, b));
            }
        }
    }

    /// Gram-Schmidt, twice over for each monomial. Lowers `degree` to what the sites resolve.
    #[inline(always)]
    fn orthogonalise<S: Isa>(&mut self, isa: S, dims: usize, near: &Neighborhood, weighted: bool) {
        let Some(basis) = &self.bases[self.rank] else { return };
        let len = near.padded;
        let local = self.local.sized(self.rank * len);
        for (direction, local) in local.chunks_exact_mut(len).enumerate() {
            let spread = self.spreads[direction];
            local.fill(self.query[direction] / spread);
            for axis in 0..dims {
                add_scaled(
                    isa,
                    local,
                    self.axes[direction * dims + axis] / spread,
                    near.offsets(axis),
                );
            }
        }
        let terms = basis.terms_up_to(self.degree);
        let (monomials, q) = (self.monomials.sized(terms * len), self.q.sized(terms * len));
        for (first, &root) in monomials[..len].iter_mut().zip(&self.roots[..len]) {
            *first = if weighted { root } else { f64::from(root > 0.0) };
        }
        self.sizes.clear();
        self.r.clear();
        for term in 0..terms {
            let (done, own) = monomials.split_at_mut(term * len);
            if term > 0 {
                let (parent, axis) = basis.factors(term);
                for vector in 0..len / S::LANES {
                    (isa.load(&done[parent * len..], vector)
                        * isa.load(&local[axis * len..], vector))
                    .store(own, vector);
                }
            }
            let (earlier, column) = q[..(term + 1) * len].split_at_mut(term * len);
            column.copy_from_slice(&own[..len]);
            let (size, start) = (dot(isa, column, column).sqrt(), self.r.len());
            self.r.resize(start + term, 0.0);
            for _ in 0..2 {
                for (other, entry) in earlier.chunks_exact(len).zip(&mut self.r[start..]) {
                    let share = dot(isa, other, column);
                    add_scaled(isa, column, -share, other);
                    *entry += share;
                }
            }
            let novelty = dot(isa, column, column).sqrt();
            self.sizes.push(size);
            if novelty <= MIN_NOVELTY * cancelled(&self.r, &self.sizes, &mut self.solution)
                || !novelty.is_finite()
            {
                self.degree = basis.degree_within(term);
                return;
            }
            self.r.push(novelty);
            column.iter_mut().for_each(|x| *x *= 1.0 / novelty);
        }
    }

    /// Whether a derivative takes no part of a dropped direction.
    pub fn resolves(&self, full: &Basis, functional: &Functional) -> bool {
        let Some(lower) = functional.order.checked_sub(1) else { return true };
        self.axes.chunks_exact(full.dims()).skip(self.rank).all(|dropped| {
            full.terms_of(lower).all(|term| {
                let parts = dropped
                    .iter()
                    .enumerate()
                    .map(|(axis, x)| x * functional.coefficients[full.raised(term, axis)]);
                parts.sum::<f64>().abs() <= 1e-6 * functional.size
            })
        })
    }

    /// Writes a functional's stencil at a degree, and returns its amplification.
    pub fn stencil(
        &mut self,
        full: &Basis,
        functional: &Functional,
        degree: usize,
        out: &mut [f64],
    ) -> f64 {
        self.apply_to_monomials(full, functional, degree);
        for term in 0..self.solution.len() {
            let column = &self.r[term * (term + 1) / 2..][..=term];
            let known: f64 = column[..term].iter().zip(&self.solution).map(|(r, y)| r * y).sum();
            self.solution[term] = (self.solution[term] - known) / column[term];
        }
        out.fill(0.0);
        dispatch!(|isa| {
            for (&factor, column) in self.solution.iter().zip(self.q.chunks_exact(out.len())) {
                add_scaled(isa, out, factor, column);
            }
            let mut amplification = isa.zero();
            for vector in 0..out.len() / isa.lanes() {
                let factor = isa.load(out, vector) * isa.load(&self.roots, vector);
                factor.store(out, vector);
                amplification += factor.abs();
            }
            amplification.sum()
        })
    }

    /// Applies a functional to each local monomial, through its Taylor series at the query.
    fn apply_to_monomials(&mut self, full: &Basis, functional: &Functional, degree: usize) {
        let Some(basis) = &self.bases[self.rank] else { return };
        let (dims, width) = (full.dims(), full.terms_up_to(functional.order));
        self.taylor.clear();
        self.taylor.resize(basis.terms_up_to(degree) * width, 0.0);
        self.taylor[0] = 1.0;
        for term in 1..basis.terms_up_to(degree) {
            let (parent, direction) = basis.factors(term);
            for power in 0..width {
                let share = self.taylor[parent * width + power] / self.spreads[direction];
                self.taylor[term * width + power] += share * self.query[direction];
                if power < full.terms_of(functional.order).start {
                    for axis in 0..dims {
                        self.taylor[term * width + full.raised(power, axis)] +=
                            share * self.axes[direction * dims + axis];
                    }
                }
            }
        }
        let applied = |series: &[f64]| {
            series.iter().zip(&functional.coefficients).map(|(a, b)| a * b).sum::<f64>()
        };
        self.solution.clear();
        self.solution.extend(self.taylor.chunks_exact(width).map(applied));
    }
}

/// The largest part in the combination that leaves the newest monomial's novelty. A dependence
/// in which that monomial plays a small role shows only beside this, not beside its own size.
fn cancelled(r: &[f64], sizes: &[f64], shares: &mut Vec<f64>) -> f64 {
    let newest = sizes.len() - 1;
    shares.clear();
    shares.extend(&r[r.len() - newest..]);
    let mut largest = sizes[newest];
    for term in (0..newest).rev() {
        let column = &r[term * (term + 1) / 2..][..=term];
        let share = shares[term] / column[term];
        shares[..term].iter_mut().zip(column).for_each(|(other, r)| *other -= share * r);
        largest = largest.max(share.abs() * sizes[term]);
    }
    largest
}

/// Jacobi's method: the eigenvectors in rows and the roots of the eigenvalues, largest first.
fn diagonalise(matrix: &mut [f64], axes: &mut Vec<f64>, spreads: &mut Vec<f64>, dims: usize) {
    axes.clear();
    axes.extend((0..dims * dims).map(|entry| f64::from(entry % (dims + 1) == 0)));
    let negligible = 1e-16 * (0..dims).map(|i| matrix[i * dims + i]).sum::<f64>();
    for _ in 0..30 {
        let mut diagonal = true;
        for (p, q) in (0..dims).flat_map(|q| (0..q).map(move |p| (p, q))) {
            if matrix[p * dims + q].abs() <= negligible {
                continue;
            }
            diagonal = false;
            let cotangent =
                (matrix[q * dims + q] - matrix[p * dims + p]) / (2.0 * matrix[p * dims + q]);
            let tangent =
                cotangent.signum() / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
            let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
            let rotate = |numbers: &mut [f64], a: usize, b: usize| {
                let (x, y) = (numbers[a], numbers[b]);
                (numbers[a], numbers[b]) = (cosine * (x - tangent * y), cosine * (y + tangent * x));
            };
            (0..dims).for_each(|i| rotate(matrix, i * dims + p, i * dims + q));
            (0..dims).for_each(|i| rotate(matrix, p * dims + i, q * dims + i));
            (0..dims).for_each(|i| rotate(axes, p * dims + i, q * dims + i));
        }
        if diagonal {
            break;
        }
    }
    spreads.clear();
    spreads.extend((0..dims).map(|i| matrix[i * dims + i].max(0.0).sqrt()));
    for place in 0..dims {
        let widest =
            (place..dims).fold(place, |best, i| if spreads[i] > spreads[best] { i } else { best });
        spreads.swap(place, widest);
        (0..dims).for_each(|i| axes.swap(place * dims + i, widest * dims + i));
    }
}
