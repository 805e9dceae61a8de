//! The interpolation system of one patch.
//!
//! Elimination picks *pivots*, sites that determine the polynomial tail, and drops the terms that
//! the sites cannot resolve. With the pivots' Lagrange polynomials taken out, the kernel matrix of
//! the other, *free* sites is definite, and is factored as Uᵀ D⁻¹ U. A site that adds nothing
//! above rounding is left out, which shows in the residuals.

use super::design::{Columns, Functions};
use super::rows::{
    MAX_ROW_BLOCK, first_as_large, inner, largest, row_block, subtract_from_rows, subtract_rows,
};
use super::{Patches, Trial};
use crate::kernels::Basis;
use crate::runtime::{Aligned, Job};
use crate::simd::{Isa, add_scaled, lanes};
use crate::{Result, dispatch};

/// A monomial whose new part stays below this, in the unit ball, is not resolved by the sites.
const TERM_FLOOR: f64 = 1e-6;
/// A diagonal entry below this share of the largest kernel value is rounding error.
const DIAGONAL_FLOOR: f64 = 4e-15;

#[derive(Default)]
pub(super) struct Local {
    /// The patch's sites, in the order of its members.
    pub sites: Columns,
    /// Members by their place here: the free ones, then the pivots.
    order: Vec<usize>,
    ordered: Columns,
    free: usize,
    terms: usize,
    /// Each pivot's member, and its row of `polynomials`.
    pivots: Vec<(usize, usize)>,
    /// In each row, a polynomial's values at the members, then its coefficients.
    polynomials: Aligned,
    kernels: Aligned,
    /// Over the free sites: a correction for each pivot, its Lagrange polynomial, and then U.
    stack: Aligned,
    inverse_diagonal: Vec<f64>,
    factors: Vec<f64>,
    block_factors: Vec<[f64; MAX_ROW_BLOCK]>,
    work: Aligned,
    /// After `solve`: each member's value minus the interpolant, smoothing aside.
    pub residuals: Vec<f64>,
}

/// Which system to set up.
#[derive(Clone, Copy)]
pub(super) struct System<'a> {
    pub patches: &'a Patches,
    pub trial: &'a Trial<'a>,
    /// How many rows each site stands for; `None` is one each.
    pub counts: Option<&'a [f64]>,
    pub patch: usize,
    /// The linear kernel with a constant, in place of the trial's.
    pub guarded: bool,
}

impl Local {
    pub fn factor(&mut self, job: &Job, system: System) -> Result<()> {
        let System { patches, trial, patch, .. } = system;
        let (members, centre) = (patches.members_of(patch), patches.shape(patch).0);
        let (len, [unit, _, smoothing]) = (members.len(), trial.frames[patch]);
        self.sites.load(len, centre, unit, |i| patches.site(members[i]));
        self.terms = if system.guarded { trial.terms.min(1) } else { trial.terms };
        dispatch!(|isa| self.choose_pivots(isa, job, &trial.basis))?;
        self.free = len - self.pivots.len();
        self.order.clear();
        self.order.extend(0..len);
        self.pivots.iter().for_each(|pivot| self.order[pivot.0] = usize::MAX);
        self.order.retain(|&member| member != usize::MAX);
        self.order.extend(self.pivots.iter().map(|pivot| pivot.0));
        self.ordered.permute(&self.sites, &self.order);

        let width = self.ordered.width;
        let kernels = self.kernels.sized(len * width);
        self.ordered.squares_from(&self.ordered, kernels);
        let (kernel, shape) = trial.kernel_in(patch, system.guarded);
        kernel.values(shape, kernels);
        // The rows of the pivots, which lie far apart, hold the largest values or nearly.
        let floor = DIAGONAL_FLOOR
            * dispatch!(|isa| largest(isa, &kernels[self.free.min(len - 1) * width..]));
        for (i, &member) in self.order.iter().enumerate() {
            let count = system.counts.map_or(1.0, |counts| counts[members[member] as usize]);
            kernels[i * width + i] += smoothing / count;
        }
        self.eliminate(job, floor)
    }

    pub fn functions<'a>(&'a self, system: System<'a>) -> Functions<'a> {
        let System { trial, patch, guarded, .. } = system;
        let kernel = trial.kernel_in(patch, guarded);
        Functions { sites: &self.sites, kernel, basis: &trial.basis, terms: trial.terms }
    }

    fn polynomial_stride(&self) -> usize {
        self.sites.width + self.terms.next_multiple_of(lanes())
    }

    /// Gauss-Jordan elimination, degree by degree, with complete pivoting in each.
    #[inline(always)]
    fn choose_pivots<S: Isa>(&mut self, isa: S, job: &Job, basis: &Basis) -> Result<()> {
        let (width, terms, stride) = (self.sites.width, self.terms, self.polynomial_stride());
        let table = self.polynomials.sized((terms + 1) * stride);
        table.fill(0.0);
        let (table, chosen) = table.split_at_mut(terms * stride);
        self.sites.monomials(basis, terms, table, stride);
        (0..terms).for_each(|term| table[term * stride + width + term] = 1.0);
        self.pivots.clear();
        for degree in 0..=basis.degree() {
            let span = basis.terms_of(degree);
            // Used rows are swapped to the front of their degree.
            for next in span.start..span.end.min(terms) {
                job.check()?;
                let (mut row, mut size) = (next, 0.0);
                for other in next..span.end {
                    let own = largest(isa, &table[other * stride..][..width]);
                    (row, size) = if own >= size { (other, own) } else { (row, size) };
                }
                let values = &table[row * stride..][..stride];
                let member = first_as_large(isa, &values[..width], size);
                if size <= TERM_FLOOR || member >= self.sites.len {
                    break;
                }
                let scale = 1.0 / values[member];
                chosen.iter_mut().zip(values).for_each(|(out, x)| *out = x * scale);
                chosen[member] = 1.0;
                table.copy_within(next * stride..(next + 1) * stride, row * stride);
                for other in table.chunks_exact_mut(stride) {
                    add_scaled(isa, other, -other[member], chosen);
                }
                table[next * stride..][..stride].copy_from_slice(chosen);
                self.pivots.push((member, next));
            }
        }
        Ok(())
    }

    fn eliminate(&mut self, job: &Job, floor: f64) -> Result<()> {
        let (free, rank, full, lanes) = (self.free, self.pivots.len(), self.ordered.width, lanes());
        let (width, stride) = (free.next_multiple_of(lanes), self.polynomial_stride());
        let stack = self.stack.sized((2 * rank + width) * width);
        let (corrections, lagrange) = stack.split_at_mut(rank * width);
        for (a, &(_, row)) in self.pivots.iter().enumerate() {
            let (out, values) =
                (&mut lagrange[a * width..][..width], &self.polynomials[row * stride..]);
            out.iter_mut().zip(&self.order).for_each(|(out, &member)| *out = values[member]);
            out[free..].fill(0.0);
        }
        for a in 0..rank {
            let (out, row) =
                (&mut corrections[a * width..][..width], &self.kernels[(free + a) * full..]);
            out.copy_from_slice(&row[..width]);
            self.factors.clear();
            self.factors.extend(row[free..free + rank].iter().map(|x| x / 2.0));
            subtract_rows(out, &self.factors, lagrange, width);
        }
        dispatch!(|isa| self.decompose(isa, job, floor))
    }

    /// Fills the rows of U, a block at a time.
    #[inline(always)]
    fn decompose<S: Isa>(&mut self, isa: S, job: &Job, floor: f64) -> Result<()> {
        let (free, rank, full) = (self.free, self.pivots.len(), self.ordered.width);
        let (width, block) = (free.next_multiple_of(S::LANES), row_block(isa));
        let lane = isa.build(|lane| lane as f64);
        self.inverse_diagonal.clear();
        self.block_factors.resize(2 * rank + free, [0.0; MAX_ROW_BLOCK]);
        for first in (0..free).step_by(block) {
            job.check()?;
            let (above, rows) = self.stack.split_at_mut((2 * rank + first) * width);
            let (rows, start) = (&mut rows[..block * width], first / S::LANES * S::LANES);
            let factors = &mut self.block_factors[..2 * rank + first];
            // Each correction is multiplied by its Lagrange polynomial, and the other way round.
            for (k, own) in factors[..2 * rank].iter_mut().enumerate() {
                let partner = if k < rank { k + rank } else { k - rank };
                own[..block].copy_from_slice(&above[partner * width + first..][..block]);
            }
            let upper = above[2 * rank * width..].chunks_exact(width).zip(&self.inverse_diagonal);
            for (own, (row, inverse)) in factors[2 * rank..].iter_mut().zip(upper) {
                let entries = &row[first..first + block];
                *own = std::array::from_fn(|i| entries[i % block] * inverse);
            }
            for (i, row) in (first..).zip(rows.chunks_exact_mut(width)) {
                let kernels = &self.kernels[i.min(free - 1) * full..][start..width];
                row[start..].copy_from_slice(kernels);
            }
            subtract_from_rows(isa, rows, factors, above, start..width);
            for i in first..free.min(first + block) {
                let (row, later) = rows[(i - first) * width..].split_at_mut(width);
                let inverse = if row[i].abs() > floor { 1.0 / row[i] } else { 0.0 };
                self.inverse_diagonal.push(inverse);
                for (at, kept) in [
                    (start, isa.splat((i - start) as f64).lt(lane)),
                    (width - S::LANES, lane.lt(isa.splat((free + S::LANES - width) as f64))),
                ] {
                    let slot = &mut row[at..at + S::LANES];
                    kept.select(isa.load(slot, 0), isa.zero()).store(slot, 0);
                }
                for (entry, other) in row[i + 1..].iter().zip(later.chunks_exact_mut(width)) {
                    add_scaled(isa, &mut other[start..], -entry * inverse, &row[start..]);
                }
            }
        }
        Ok(())
    }

    /// Fills the coefficients that interpolate `value(member)`.
    pub fn solve(&mut self, value: impl Fn(usize) -> f64, coefficients: &mut [f64]) {
        let (len, free, rank, full) =
            (self.order.len(), self.free, self.pivots.len(), self.ordered.width);
        let (width, stride) = (free.next_multiple_of(lanes()), self.polynomial_stride());
        let (rest, weights) = self.work.sized(2 * full).split_at_mut(full);
        // The constant term takes this exactly, which spares the rest its rounding.
        let level = self.pivots.first().map_or(0.0, |pivot| value(pivot.0));
        rest.iter_mut().zip(&self.order).for_each(|(out, &member)| *out = value(member) - level);
        let (lagrange, upper) = self.stack[rank * width..].split_at(rank * width);
        weights.fill(0.0);
        weights[..free].copy_from_slice(&rest[..free]);
        subtract_rows(&mut weights[..width], &rest[free..len], lagrange, width);
        dispatch!(|isa| {
            substitute(isa, upper, &self.inverse_diagonal, &mut weights[..width]);
            for a in 0..rank {
                weights[free + a] = -inner(isa, &lagrange[a * width..][..width], &weights[..width]);
            }
        });
        subtract_rows(rest, &weights[..len], &self.kernels, full);
        self.factors.clear();
        self.factors.extend(&rest[free..len]);
        subtract_rows(&mut rest[..width], &self.factors, lagrange, width);

        self.residuals.resize(len, 0.0);
        for (i, &member) in self.order.iter().enumerate() {
            coefficients[member] = weights[i];
            self.residuals[member] = if i < free { rest[i] } else { 0.0 };
        }
        let tail = &mut coefficients[len..];
        tail.fill(0.0);
        for (&(_, row), height) in self.pivots.iter().zip(&self.factors) {
            let polynomial = &self.polynomials[row * stride + full..][..self.terms];
            tail.iter_mut().zip(polynomial).for_each(|(out, x)| *out += height * x);
        }
        if rank > 0 {
            tail[0] += level;
        }
    }

    /// Visits the coefficients of each member's cardinal function: 1 there, and 0 at the others.
    pub fn for_each_cardinal(
        &mut self,
        job: &Job,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        let mut coefficients = vec![0.0; self.order.len() + self.terms];
        (0..self.order.len()).try_for_each(|member| {
            self.solve(|other| f64::from(other == member), &mut coefficients);
            visit(member, &coefficients);
            job.check()
        })
    }

    pub fn is_singular(&self) -> bool {
        self.inverse_diagonal.contains(&0.0)
    }

    /// The kernel matrix's 1-norm.
    pub fn norm(&self) -> f64 {
        let len = self.order.len();
        let rows = self.kernels.chunks_exact(self.ordered.width).take(len);
        rows.map(|row| row[..len].iter().map(|x| x.abs()).sum()).fold(0.0, f64::max)
    }
}

/// Solves Uᵀ D⁻¹ U x = b in place; `upper` is U without its diagonal.
#[inline(always)]
fn substitute<S: Isa>(isa: S, upper: &[f64], inverse_diagonal: &[f64], b: &mut [f64]) {
    let width = b.len();
    for (k, inverse) in inverse_diagonal.iter().enumerate() {
        let (start, factor) = (k / S::LANES * S::LANES, -b[k] * inverse);
        add_scaled(isa, &mut b[start..], factor, &upper[k * width..][start..width]);
    }
    for (k, inverse) in inverse_diagonal.iter().enumerate().rev() {
        let start = k / S::LANES * S::LANES;
        b[k] = (b[k] - inner(isa, &upper[k * width..][start..width], &b[start..])) * inverse;
    }
}
