//! How far a kriging mean can be trusted: each patch's scale, the variance, and the errors of
//! leaving out one site.

use super::Measurements;
use crate::geometry::Queries;
use crate::rbf::design::{Columns, Design};
use crate::rbf::partition::{BATCH, Fitter};
use crate::rbf::patch_system::PatchSystem;
use crate::runtime::{Job, SharedF64, ranges, try_filled};
use crate::{Result, ensure};

impl Fitter<'_> {
    /// The coefficients of the kernels of one field in a patch.
    fn own<'c>(&self, coefficients: &'c [f64], patch: usize) -> &'c [f64] {
        &coefficients[self.trial.offset(self.patches, patch)..]
            [..self.patches.members_of(patch).len()]
    }

    fn check_field(&self, coefficients: &[f64]) -> Result<()> {
        let size = self.trial.offset(self.patches, self.patches.count());
        ensure!(coefficients.len() == size, "the coefficients do not match the patches");
        self.site_count().map(drop)
    }

    /// Fills each patch's most likely scale, zᵀ C⁻¹ z / n. The numerator is Σ cᵢ fᵢ.
    pub fn scales(
        &self,
        job: &Job,
        data: Measurements,
        coefficients: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        data.check(self.patches)?;
        self.check_field(coefficients)?;
        ensure!(out.len() == self.patches.count(), "there must be one result per patch");
        for (patch, out) in out.iter_mut().enumerate() {
            job.check()?;
            let (members, nugget) = (self.patches.members_of(patch), self.trial.frames[patch][2]);
            let rise = |&site: &i32| data.values[site as usize] - data.values[members[0] as usize];
            let terms = members.iter().map(rise).zip(self.own(coefficients, patch));
            let squares = terms.map(|(z, c)| z * c).sum::<f64>().max(0.0);
            let [scatter, repeats] = if nugget > 0.0 { data.scatter_of(members) } else { [0.0; 2] };
            let noise = if repeats > 0.0 { scatter / nugget } else { 0.0 };
            *out = (squares + noise) / (members.len() as f64 - 1.0 + repeats).max(1.0);
        }
        Ok(())
    }

    /// Fills the blend of the patches' variances, each times its scale, for a new measurement of
    /// weight 1.
    pub fn variances(
        &self,
        job: &Job,
        scales: &[f64],
        queries: &Queries,
        out: &mut [f64],
    ) -> Result<()> {
        let Self { patches, trial, .. } = self;
        self.site_count()?;
        ensure!(
            scales.len() == patches.count() && out.len() == queries.len() && trial.terms == 1,
            "the scales and the results do not match the patches"
        );
        let out = SharedF64::new(out);
        type Scratch = (PatchSystem, Columns, Design, Vec<f64>);
        patches.for_each_block(job, queries, |scratch: &mut Scratch, block, overlaps| {
            let (system, batch, design, sums) = scratch;
            sums.clear();
            sums.extend(
                (0..block.rows.len()).map(|i| if overlaps.covers(i) { 0.0 } else { f64::NAN }),
            );
            for (patch, own) in overlaps.by_patch() {
                self.factor(job, patch, false, system)?;
                let space = trial.space(patch, false);
                for own in own.chunks(BATCH) {
                    trial.load((patches, patch), own.len(), |i| overlaps.point(&own[i]), batch);
                    design.fill(space, &system.sites, batch);
                    let variances = &mut [0.0; BATCH][..batch.width];
                    system.variances(design, variances);
                    for (at, variance) in own.iter().zip(variances) {
                        let total = variance.max(0.0) + trial.frames[patch][2];
                        sums[at.query as usize] += at.share * scales[patch] * total;
                    }
                }
            }
            block.rows.iter().zip(sums).for_each(|(&row, sum)| out.set(row, *sum));
            Ok(())
        })
    }

    /// Fills each site's value minus the blend of the patches without it. In a patch that is a
    /// coefficient over a diagonal entry of the system's inverse (Rippa, 1999).
    pub fn leave_one_out(&self, job: &Job, coefficients: &[f64], out: &mut [f64]) -> Result<()> {
        let patches = self.patches;
        self.check_field(coefficients)?;
        ensure!(out.len() == self.site_count()?, "there must be one result per site");
        job.expect(patches.count());
        let parts = job.map(ranges(patches.count(), 64), |span| {
            let (mut system, mut cardinal, mut found) = (PatchSystem::default(), vec![], vec![]);
            for patch in span {
                let (members, own) = (patches.members_of(patch), self.own(coefficients, patch));
                let weights =
                    members.iter().map(|&site| patches.weight::<0>(patch, patches.site(site)));
                for (turn, (i, weight)) in
                    weights.enumerate().filter(|pair| pair.1 > 0.0).enumerate()
                {
                    if turn == 0 {
                        self.factor(job, patch, false, &mut system)?;
                        cardinal.resize(members.len() + self.trial.terms, 0.0);
                    }
                    system.solve(|other| f64::from(other == i), &mut cardinal);
                    if cardinal[i] != 0.0 {
                        found.push((members[i] as usize, weight, own[i] / cardinal[i]));
                    }
                }
                job.advance(1);
            }
            Ok(found)
        })?;
        let mut totals = try_filled(0.0, out.len())?;
        out.fill(0.0);
        for (site, weight, error) in parts.into_iter().flatten() {
            out[site] += weight * error;
            totals[site] += weight;
        }
        out.iter_mut().zip(totals).for_each(|(sum, total)| *sum /= total);
        Ok(())
    }
}
