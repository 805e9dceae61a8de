//! Evaluates a partition of unity. A block of queries is taken patch by patch, a query to a lane.

use super::{Patches, Trial};
use crate::geometry::{Block, MAX_DIMS, Queries, is_usable};
use crate::rbf::design::{Columns, Design};
use crate::runtime::{Job, SharedF64};
use crate::{Result, by_dims, ensure};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Queries of one patch that share a table; more would push it out of the cache.
const BATCH: usize = 32;

pub struct Blend<'a> {
    patches: &'a Patches,
    trial: Trial<'a>,
    coefficients: &'a [f64],
    guarded: &'a [u8],
    fields: usize,
}

#[derive(Default)]
struct Scratch {
    /// The queries, relative to the patches' origin.
    points: Vec<f64>,
    /// A patch in the high half and a query in the low one, with the weight there.
    pairs: Vec<(u64, f64)>,
    totals: Vec<f64>,
    /// By query and direction: the derivative of the total weight, over that weight.
    drifts: Vec<f64>,
    /// By query, field and direction.
    results: Vec<f64>,
    sites: Columns,
    batch: Columns,
    values: Design,
    slopes: Design,
}

fn unpack(pair: &(u64, f64)) -> (usize, usize, f64) {
    ((pair.0 >> 32) as usize, pair.0 as u32 as usize, pair.1)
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
    /// along each. Returns how many finite queries lie beyond the cover.
    pub fn evaluate(
        &self,
        job: &Job,
        queries: &Queries,
        directions: &[Vec<f64>],
        out: &mut [f64],
    ) -> Result<usize> {
        let (dims, width) = (self.patches.dims(), self.fields * directions.len().max(1));
        ensure!(
            queries.space().embedded_dims() == dims
                && directions.iter().all(|along| along.len() == dims)
                && out.len() == queries.len() * width,
            "the queries and the results do not match the patches"
        );
        let (out, uncovered) = (SharedF64::new(out), AtomicUsize::new(0));
        let ordering = Some(&self.patches.lookup as _);
        queries.for_each_block(job, ordering, Scratch::default, |scratch, block| {
            by_dims!(dims, self.weigh(block, directions, scratch));
            scratch.results.clear();
            scratch.results.resize(block.rows.len() * width, 0.0);
            let pairs = std::mem::take(&mut scratch.pairs);
            for pairs in pairs.chunk_by(|a, b| a.0 >> 32 == b.0 >> 32) {
                self.add_patch(job, pairs, directions, scratch)?;
            }
            scratch.pairs = pairs;
            for (query, (row, point)) in block.iter().enumerate() {
                let results = &mut scratch.results[query * width..][..width];
                if scratch.totals[query] == 0.0 {
                    results.fill(f64::NAN);
                    uncovered.fetch_add(is_usable(point).into(), Relaxed);
                }
                out.write(row * width, results.iter().copied());
            }
            Ok(())
        })?;
        Ok(uncovered.into_inner())
    }

    fn weigh<const D: usize>(&self, block: &Block, directions: &[Vec<f64>], scratch: &mut Scratch) {
        let Scratch { points, pairs, totals, drifts, .. } = scratch;
        let (patches, dims) = (self.patches, block.dims);
        points.clear();
        pairs.clear();
        totals.clear();
        for (query, (_, point)) in block.iter().enumerate() {
            points.extend(point.iter().zip(&patches.origin).map(|(x, origin)| x - origin));
            let (point, mut total) = (&points[query * dims..], 0.0);
            patches.lookup.visit::<D>(point, |patch| {
                let weight = patches.weight::<D>(patch, point);
                if weight > 0.0 {
                    pairs.push(((patch as u64) << 32 | query as u64, weight));
                    total += weight;
                }
            });
            totals.push(total);
        }
        pairs.sort_unstable_by_key(|pair| pair.0);
        drifts.clear();
        drifts.resize(totals.len() * directions.len(), 0.0);
        for pair in pairs {
            pair.1 /= totals[unpack(pair).1];
            let (patch, query, share) = unpack(pair);
            for (i, along) in directions.iter().enumerate() {
                let slope = patches.relative_slope(patch, &points[query * dims..][..dims], along);
                drifts[query * directions.len() + i] += share * slope;
            }
        }
    }

    fn add_patch(
        &self,
        job: &Job,
        pairs: &[(u64, f64)],
        directions: &[Vec<f64>],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let Scratch { points, drifts, results, sites, batch, values, slopes, .. } = scratch;
        let (patches, trial, fields, patch) =
            (self.patches, &self.trial, self.fields, unpack(&pairs[0]).0);
        let (members, centre, dims) =
            (patches.members_of(patch), patches.shape(patch).0, patches.dims());
        let (unit, size) = (trial.frames[patch][0], members.len() + trial.terms);
        let coefficients = &self.coefficients[trial.offset(patches, patch) * fields..];
        let point = |query: usize| &points[query * dims..][..dims];
        sites.load(members.len(), centre, unit, |i| patches.site(members[i]));
        for guarded in [false, true] {
            let own =
                (0..fields).filter(|field| (self.guarded[patch * fields + field] != 0) == guarded);
            let own = own.map(|field| (field, &coefficients[field * size..][..size]));
            if own.clone().next().is_none() {
                continue;
            }
            let space = trial.space(patch, guarded);
            for pairs in pairs.chunks(BATCH) {
                job.check()?;
                batch.load(pairs.len(), centre, unit, |i| point(unpack(&pairs[i]).1));
                values.fill(space, sites, batch);
                if directions.is_empty() {
                    for (field, coefficients) in own.clone() {
                        for ((_, query, share), value) in
                            pairs.iter().map(unpack).zip(values.combine(coefficients))
                        {
                            results[query * fields + field] += share * value;
                        }
                    }
                }
                for (i, along) in directions.iter().enumerate() {
                    let step = &mut [0.0; MAX_DIMS][..dims];
                    step.iter_mut().zip(along).for_each(|(step, x)| *step = x / unit);
                    slopes.fill_slopes(space, sites, batch, step);
                    for (field, coefficients) in own.clone() {
                        let both =
                            values.combine(coefficients).iter().zip(slopes.combine(coefficients));
                        for ((_, query, share), (value, slope)) in
                            pairs.iter().map(unpack).zip(both)
                        {
                            let gain = patches.relative_slope(patch, point(query), along)
                                - drifts[query * directions.len() + i];
                            results[(query * fields + field) * directions.len() + i] +=
                                share * (slope + gain * value);
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
