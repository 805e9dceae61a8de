//! The partition of unity as a sparse matrix. Row x holds Σ wₚ(x) uₚⱼ(x) / Σ wₚ(x) for each site j,
//! where the cardinal function uₚⱼ of patch p is 1 at that site and 0 at its other members.

use super::Fitter;
use crate::geometry::{MAX_DIMS, Queries, is_usable};
use crate::rbf::design::{Columns, Design};
use crate::rbf::patch_system::PatchSystem;
use crate::runtime::{Job, reserve, try_filled};
use crate::{Result, ensure};
use std::sync::{Mutex, PoisonError};

/// Compressed rows. A query without a value has one entry, which is NaN.
pub struct Operator {
    pub entries: Vec<f64>,
    pub indices: Vec<i32>,
    pub indptr: Vec<i64>,
    /// The finite queries beyond the cover.
    pub uncovered: usize,
}

#[derive(Default)]
struct Scratch {
    system: PatchSystem,
    batch: Columns,
    values: Design,
    slopes: Design,
    drifts: Vec<f64>,
    /// For each query, the sites and entries that its patches give.
    terms: Vec<Vec<(i32, f64)>>,
}

impl Fitter<'_> {
    /// The matrix of the values or, given one of `directions`, of the derivative along it.
    pub fn operator(
        &self,
        job: &Job,
        queries: &Queries,
        directions: &[Vec<f64>],
    ) -> Result<Operator> {
        let Self { patches, trial, .. } = self;
        self.site_count()?;
        let fits = directions.iter().all(|along| along.len() == patches.dims());
        ensure!(fits && directions.len() <= 1, "there is one direction at most");
        let finished = Mutex::new((Vec::new(), 0));
        patches.for_each_block(job, queries, |scratch: &mut Scratch, block, overlaps| {
            let Scratch { system, batch, values, slopes, drifts, terms } = scratch;
            terms.resize_with(block.rows.len(), Vec::new);
            terms.iter_mut().for_each(Vec::clear);
            patches.drifts(overlaps, directions, drifts);
            for (patch, own) in overlaps.by_patch() {
                self.factor(job, patch, false, system)?;
                let (space, members) = (trial.space(patch, false), patches.members_of(patch));
                trial.load((patches, patch), own.len(), |i| overlaps.point(&own[i]), batch);
                values.fill(space, &system.sites, batch);
                let mut gains = Vec::new();
                if let Some(along) = directions.first() {
                    let step = &mut [0.0; MAX_DIMS][..along.len()];
                    trial.step(patch, along, step);
                    slopes.fill_slopes(space, &system.sites, batch, step);
                    gains.extend(own.iter().map(|at| {
                        let slope = patches.relative_slope(patch, overlaps.point(at), along);
                        slope - drifts[at.query as usize]
                    }));
                }
                system.for_each_cardinal(job, |member, cardinal| {
                    let values = values.combine(cardinal);
                    let slopes = (!gains.is_empty()).then(|| slopes.combine(cardinal));
                    for (i, at) in own.iter().enumerate() {
                        let entry = slopes.map_or(values[i], |all| all[i] + gains[i] * values[i]);
                        terms[at.query as usize].push((members[member], at.share * entry));
                    }
                })?;
            }
            let (mut rows, mut entries, mut uncovered) = (Vec::new(), Vec::new(), 0);
            for ((row, point), terms) in block.iter().zip(terms) {
                if terms.is_empty() {
                    terms.push((0, f64::NAN));
                    uncovered += usize::from(is_usable(point));
                }
                terms.sort_by_key(|term| term.0);
                let start = entries.len();
                reserve(&mut entries, terms.len());
                let sum = |same: &[(i32, f64)]| (same[0].0, same.iter().map(|t| t.1).sum::<f64>());
                entries.extend(terms.chunk_by(|a, b| a.0 == b.0).map(sum));
                rows.push((row, start..entries.len()));
            }
            entries.shrink_to_fit();
            let (parts, count) = &mut *finished.lock().unwrap_or_else(PoisonError::into_inner);
            parts.push((rows, entries));
            *count += uncovered;
            Ok(())
        })?;

        let (parts, uncovered) = finished.into_inner().unwrap_or_else(PoisonError::into_inner);
        let mut indptr = try_filled(0, queries.len() + 1)?;
        for (row, span) in parts.iter().flat_map(|part| &part.0) {
            indptr[row + 1] = span.len() as i64;
        }
        (0..queries.len()).for_each(|row| indptr[row + 1] += indptr[row]);
        let total = indptr[queries.len()] as usize;
        let (mut entries, mut indices) = (try_filled(0.0, total)?, try_filled(0, total)?);
        for (rows, own) in parts {
            job.check()?;
            for (row, span) in rows {
                for (at, &term) in (indptr[row] as usize..).zip(&own[span]) {
                    (indices[at], entries[at]) = term;
                }
            }
        }
        Ok(Operator { entries, indices, indptr, uncovered })
    }
}
