//! Evaluates a partition of unity. A block of queries is taken patch by patch, a query to a lane.

use super::overlaps::{BATCH, Overlap, Overlaps};
use super::{Patches, Trial};
use crate::geometry::{MAX_DIMS, Queries, Space, is_usable, tangent_frame};
use crate::rbf::design::{Columns, Design};
use crate::runtime::{Job, SharedF64};
use crate::{Result, ensure};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub struct Blend<'a> {
    patches: &'a Patches,
    trial: Trial<'a>,
    coefficients: &'a [f64],
    guarded: &'a [u8],
    fields: usize,
}

#[derive(Default)]
struct Scratch {
    drifts: Vec<f64>,
    /// By query, field and direction.
    results: Vec<f64>,
    sites: Columns,
    batch: Columns,
    values: Design,
    slopes: Design,
}

impl<'a> Blend<'a> {
    pub fn new(
        patches: &'a Patches,
        trial: Trial<'a>,
        coefficients: &'a [f64],
        guarded: &'a [u8],
    ) -> Result<Self> {
        let fields = guarded.len() / patches.count();
        ensure!(
            fields > 0 && coefficients.len() == fields * trial.offset(patches, patches.count()),
            "the coefficients do not match the patches"
        );
        Ok(Self { patches, trial, coefficients, guarded, fields })
    }

    /// Fills `out` by query and field with the values or, given `directions`, the derivatives
    /// along each; on the sphere, they point east and north. Returns how many finite queries lie beyond the cover.
    pub fn evaluate(
        &self,
        job: &Job,
        queries: &Queries,
        directions: &[Vec<f64>],
        out: &mut [f64],
    ) -> Result<usize> {
        let (space, outputs) = (queries.space(), directions.len().max(1));
        ensure!(
            directions.iter().all(|along| along.len() == space.dims())
                && out.len() == queries.len() * self.fields * outputs,
            "the queries and the results do not match the patches"
        );
        // East and north differ from query to query, so they are taken from the whole gradient.
        let turns = matches!(space, Space::Sphere) && !directions.is_empty();
        let axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(Vec::from);
        let taken = if turns { &axes[..] } else { directions };
        let width = self.fields * taken.len().max(1);
        let (out, uncovered) = (SharedF64::new(out), AtomicUsize::new(0));
        self.patches.for_each_block(job, queries, |scratch: &mut Scratch, block, overlaps| {
            scratch.results.clear();
            scratch.results.resize(block.rows.len() * width, 0.0);
            self.patches.drifts(overlaps, taken, &mut scratch.drifts);
            for (patch, own) in overlaps.by_patch() {
                self.add_patch(job, (patch, own, overlaps), taken, scratch)?;
            }
            for (query, (row, point)) in block.iter().enumerate() {
                let (results, start) =
                    (&mut scratch.results[query * width..][..width], row * self.fields * outputs);
                if !overlaps.covers(query) {
                    results.fill(f64::NAN);
                    uncovered.fetch_add(is_usable(point).into(), Relaxed);
                }
                if !turns {
                    out.write(start, results.iter().copied());
                    continue;
                }
                let mut degrees = [0.0; 2];
                queries.original(row, &mut degrees);
                let [east, north] = tangent_frame(&degrees);
                let slope = |gradient: &[f64], along: &[f64]| {
                    (0..3).map(|i| gradient[i] * (along[0] * east[i] + along[1] * north[i])).sum()
                };
                let slopes = |gradient| directions.iter().map(move |along| slope(gradient, along));
                out.write(start, results.chunks(3).flat_map(slopes));
            }
            Ok(())
        })?;
        Ok(uncovered.into_inner())
    }

    fn add_patch(
        &self,
        job: &Job,
        (patch, own, overlaps): (usize, &[Overlap], &Overlaps),
        directions: &[Vec<f64>],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let Scratch { drifts, results, sites, batch, values, slopes } = scratch;
        let (patches, trial, fields) = (self.patches, &self.trial, self.fields);
        let members = patches.members_of(patch);
        let size = members.len() + trial.terms;
        let coefficients = &self.coefficients[trial.offset(patches, patch) * fields..];
        trial.load((patches, patch), members.len(), |i| patches.site(members[i]), sites);
        for guarded in [false, true] {
            let alike =
                (0..fields).filter(|field| (self.guarded[patch * fields + field] != 0) == guarded);
            let alike = alike.map(|field| (field, &coefficients[field * size..][..size]));
            if alike.clone().next().is_none() {
                continue;
            }
            let space = trial.space(patch, guarded);
            for own in own.chunks(BATCH) {
                job.check()?;
                trial.load((patches, patch), own.len(), |i| overlaps.point(&own[i]), batch);
                values.fill(space, sites, batch);
                if directions.is_empty() {
                    for (field, coefficients) in alike.clone() {
                        for (at, value) in own.iter().zip(values.combine(coefficients)) {
                            results[at.query as usize * fields + field] += at.share * value;
                        }
                    }
                }
                for (i, along) in directions.iter().enumerate() {
                    let step = &mut [0.0; MAX_DIMS][..along.len()];
                    trial.step(patch, along, step);
                    slopes.fill_slopes(space, sites, batch, step);
                    for (field, coefficients) in alike.clone() {
                        let both =
                            values.combine(coefficients).iter().zip(slopes.combine(coefficients));
                        for (at, (value, slope)) in own.iter().zip(both) {
                            let query = at.query as usize;
                            let gain = patches.relative_slope(patch, overlaps.point(at), along)
                                - drifts[query * directions.len() + i];
                            results[(query * fields + field) * directions.len() + i] +=
                                at.share * (slope + gain * value);
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
