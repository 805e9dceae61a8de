//! Evaluates a sum of compactly supported kernels and a polynomial tail.

use crate::geometry::{Points, Queries};
use crate::kernels::{Basis, Kernel};
use crate::runtime::{Job, SharedF64};
use crate::search::{Index, Lists};
use crate::simd::MAX_LANES;
use crate::{Result, ensure};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Monomials of (point − centre) / unit.
pub struct Tail {
    basis: Basis,
    terms: usize,
    centre: Vec<f64>,
    unit: f64,
}

impl Tail {
    pub fn new(degree: Option<usize>, centre: Vec<f64>, unit: f64) -> Result<Self> {
        let basis = Basis::checked(centre.len(), degree.unwrap_or(0))?;
        Ok(Self { terms: degree.map_or(0, |_| basis.terms()), basis, centre, unit })
    }

    fn values(&self, point: &[f64], out: &mut [f64]) {
        out[..self.terms.min(1)].fill(1.0);
        for term in 1..self.terms {
            let (parent, axis) = self.basis.factors(term);
            out[term] = out[parent] * (point[axis] - self.centre[axis]) / self.unit;
        }
    }

    fn slopes(&self, point: &[f64], values: &[f64], along: &[f64], out: &mut [f64]) {
        out[..self.terms.min(1)].fill(0.0);
        for term in 1..self.terms {
            let (parent, axis) = self.basis.factors(term);
            let offset = point[axis] - self.centre[axis];
            out[term] = (out[parent] * offset + values[parent] * along[axis]) / self.unit;
        }
    }

    /// A row of monomials for each point.
    pub fn tabulate(&self, job: &Job, points: Points, out: &mut [f64]) -> Result<()> {
        ensure!(
            points.dims() == self.centre.len() && out.len() == points.len() * self.terms,
            "there must be one row of monomials per point"
        );
        for (row, out) in out.chunks_mut(self.terms.max(1)).enumerate() {
            job.check()?;
            self.values(points.row(row), out);
        }
        Ok(())
    }
}

pub struct Expansion<'a> {
    pub index: &'a Index,
    pub kernel: Kernel,
    pub radius: f64,
    pub tail: Tail,
    /// For each field: a coefficient for each site, by row, then those of the tail.
    pub coefficients: &'a [f64],
}

impl Expansion<'_> {
    /// Fills `out` by query and field with the values or, given `directions`, the derivatives
    /// along each. Returns how many finite queries have no site within the radius.
    pub fn evaluate(
        &self,
        job: &Job,
        (queries, lists): (&Queries, Option<&Lists>),
        directions: &[Vec<f64>],
        out: &mut [f64],
    ) -> Result<usize> {
        let (sites, terms, outputs) =
            (self.index.sites(), self.tail.terms, directions.len().max(1));
        let size = sites.len() + terms;
        let width = self.coefficients.len() / size * outputs;
        ensure!(
            self.coefficients.len().is_multiple_of(size)
                && out.len() == queries.len() * width
                && directions.iter().chain([&self.tail.centre]).all(|v| v.len() == sites.dims()),
            "the coefficients and the results do not match the sites"
        );
        let (out, bare) = (SharedF64::new(out), AtomicUsize::new(0));
        self.index.for_each_query(job, queries, lists, |cursor, scratch, row, point| {
            let Some(point) = point else {
                out.write(row * width, std::iter::repeat_n(f64::NAN, width));
                return Ok(());
            };
            let [kernels, monomials, slopes]: &mut [Vec<f64>; 3] = scratch;
            cursor.measure(row, point, self.radius * self.radius);
            let positions = cursor.hits.positions();
            if positions.is_empty() {
                bare.fetch_add(1, Relaxed);
            }
            kernels.clear();
            kernels.extend(cursor.hits.squares());
            kernels.resize(positions.len().next_multiple_of(MAX_LANES), 0.0);
            monomials.resize(terms, 0.0);
            self.tail.values(point, monomials);
            let write = |output: usize, near: &[f64], tail: &[f64]| {
                for (field, own) in self.coefficients.chunks_exact(size).enumerate() {
                    let weights =
                        positions.iter().map(|&at| &own[sites.rows()[at as usize] as usize]);
                    let products = weights.zip(near).chain(own[sites.len()..].iter().zip(tail));
                    out.set(
                        row * width + field * outputs + output,
                        products.fold(0.0, |sum, (a, b)| sum + a * b),
                    );
                }
            };
            if directions.is_empty() {
                self.kernel.values(1.0 / self.radius, kernels);
                write(0, kernels, monomials);
                return Ok(());
            }
            self.kernel.slopes(1.0 / self.radius, kernels);
            slopes.resize(positions.len() + terms, 0.0);
            let (near, tail) = slopes.split_at_mut(positions.len());
            for (output, along) in directions.iter().enumerate() {
                for ((out, &at), factor) in near.iter_mut().zip(positions).zip(&*kernels) {
                    let step =
                        |axis: usize| (point[axis] - sites.column(axis)[at as usize]) * along[axis];
                    *out = factor * (0..point.len()).map(step).sum::<f64>();
                }
                self.tail.slopes(point, monomials, along, tail);
                write(output, near, tail);
            }
            Ok(())
        })?;
        Ok(bare.into_inner())
    }
}
