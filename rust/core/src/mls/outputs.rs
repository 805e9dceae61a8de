//! What a call can ask of the fits: numbers, the matrix that gives them, or their quality.

use super::fit::{Fit, VALUE};
use super::neighborhood::Neighborhood;
use super::support::{Finder, Found};
use super::{Functional, Mls, Request, Tally};
use crate::runtime::{Job, SharedF64, SharedI32, SharedI64};
use crate::{Result, ensure};
use std::iter::repeat_n;

/// Numbers per query from `diagnose`: neighbours, radius, degree, condition and amplification.
pub const DIAGNOSTICS: usize = 5;

impl Mls {
    /// The value followed by the derivatives among `wanted`, and the number of each wanted one.
    pub(super) fn numbered(&self, wanted: &[Functional]) -> (Vec<Functional>, Vec<usize>) {
        let mut all = vec![Functional::coefficient(&self.basis, 0)];
        let numbers = wanted.iter().map(|functional| {
            if functional.order == 0 {
                return VALUE;
            }
            all.push(functional.clone());
            all.len() - 1
        });
        let numbers = numbers.collect();
        (all, numbers)
    }

    /// Fills `out`, by query, field and functional.
    pub fn evaluate(
        &self,
        job: &Job,
        request: Request,
        wanted: &[Functional],
        out: &mut [f64],
    ) -> Result<Tally> {
        let (functionals, numbers) = self.numbered(wanted);
        let output = (self.fields() * wanted.len(), out);
        self.for_each_fit(job, request, &functionals, Some(&numbers), output, &|_, fitted, out| {
            let Some((fit, near)) = fitted else { return Ok(true) };
            if self.basis.degree() == 0 && wanted.len() == 1 {
                // A mean needs no stencil of its own.
                near.apply(self, (1.0 / near.total_weight, near.weights()), 1.0, |field, value| {
                    out[field] = value
                });
                return Ok(true);
            }
            let mut determined = true;
            for (place, (&number, functional)) in numbers.iter().zip(wanted).enumerate() {
                let Some(stencil) = fit.stencil(number, near) else {
                    determined = false;
                    continue;
                };
                let stencil = (per_unit(near, functional), &*stencil);
                near.apply(self, stencil, f64::from(number == VALUE), |field, value| {
                    out[field * wanted.len() + place] = value;
                });
            }
            Ok(determined)
        })
    }

    /// The entries in each row of the operator: the sites of the support, or one NaN.
    pub fn operator_sizes(&self, job: &Job, request: Request, sizes: &mut [i64]) -> Result<()> {
        self.check(request)?;
        ensure!(sizes.len() == request.queries.len(), "there must be one size per query");
        let (finder, sizes) = (Finder::new(self, request.skip), SharedI64::new(sizes));
        self.index.for_each_query(job, request.queries, request.lists, |cursor, (), row, center| {
            let found = center
                .is_some_and(|center| matches!(finder.find(cursor, row, center), Found::Sites(_)));
            sizes.set(row, if found { cursor.hits.len() as i64 } else { 1 });
            Ok(())
        })
    }

    /// Fills the compressed rows whose `indptr` came from `operator_sizes`.
    pub fn operator(
        &self,
        job: &Job,
        request: Request,
        functional: &Functional,
        indptr: &[i64],
        indices: &mut [i32],
        factors: &mut [f64],
    ) -> Result<Tally> {
        crate::search::check_indptr(indptr, request.queries.len(), indices.len())?;
        ensure!(factors.len() == indices.len(), "there must be one factor per index");
        let (indices, factors) = (SharedI32::new(indices), SharedF64::new(factors));
        let (functionals, numbers) = self.numbered(std::slice::from_ref(functional));
        let rows = self.index.sites().rows();
        self.for_each_fit(job, request, &functionals, None, (0, &mut []), &|row, fitted, _| {
            let (start, len) = (indptr[row] as usize, (indptr[row + 1] - indptr[row]) as usize);
            ensure!(
                len == fitted.as_ref().map_or(1, |(_, near)| near.len),
                "the queries changed during the call"
            );
            let Some((fit, near)) = fitted else {
                indices.set(start, 0);
                factors.set(start, f64::NAN);
                return Ok(true);
            };
            indices.write(
                start,
                near.positions().iter().map(|&position| rows[position as usize] as i32),
            );
            let Some(stencil) = fit.stencil(numbers[0], near) else {
                factors.write(start, repeat_n(f64::NAN, len));
                return Ok(false);
            };
            // What rounding left of the exact sum goes to one site, as `apply` does in effect.
            stencil[near.heaviest()] +=
                f64::from(numbers[0] == VALUE) - stencil.iter().sum::<f64>();
            let scale = per_unit(near, functional);
            factors.write(start, stencil[..len].iter().map(|factor| factor * scale));
            Ok(true)
        })
    }

    /// Fills `DIAGNOSTICS` numbers a query. The condition number is costly, and NaN if not wanted.
    pub fn diagnose(
        &self,
        job: &Job,
        request: Request,
        with_condition: bool,
        out: &mut [f64],
    ) -> Result<()> {
        let functionals = self.numbered(&[]).0;
        self.for_each_fit(
            job,
            request,
            &functionals,
            None,
            (DIAGNOSTICS, out),
            &|_, fitted, out| {
                if let Some((fit, near)) = fitted {
                    let amplification = fit
                        .stencil(VALUE, near)
                        .map_or(f64::NAN, |s| s.iter().map(|x| x.abs()).sum());
                    let condition =
                        if with_condition { self.condition(fit, near) } else { f64::NAN };
                    out.copy_from_slice(&[
                        near.len as f64,
                        near.radius,
                        fit.effective_degree(),
                        condition,
                        amplification,
                    ]);
                }

                Ok(true)
            },
        )?;
        Ok(())
    }

    /// The 2-norm condition number of the normal equations at the full degree.
    fn condition(&self, fit: &Fit, near: &Neighborhood) -> f64 {
        let terms = self.basis.terms();
        if terms == 1 {
            return 1.0;
        }
        let gram =
            faer::Mat::from_fn(terms, terms, |row, column| fit.normal.gram(fit.lane, row, column));
        match gram.self_adjoint_eigenvalues(faer::Side::Lower) {
            Ok(values) if values[0] > 0.0 && !near.tied => values[terms - 1] / values[0],
            _ => f64::INFINITY,
        }
    }
}

/// Turns a derivative on a support of radius 1 into one per unit of length.
#[inline]
pub(super) fn per_unit(near: &Neighborhood, functional: &Functional) -> f64 {
    (0..functional.order).fold(1.0, |scale, _| scale / near.radius)
}
