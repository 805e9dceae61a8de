//! Finds the patches in which a smooth kernel overshoots because the values are rough.
//!
//! Smooth values may leave their range on good grounds, as a plane does at an edge. The errors of
//! the fits without one site tell the two apart: each is a coefficient over a diagonal entry of
//! the system's inverse (Rippa, 1999).

use super::Fitter;
use super::patches::compass;
use crate::Result;
use crate::geometry::Bounds;
use crate::rbf::design::{Columns, Design};
use crate::rbf::patch_system::PatchSystem;
use crate::runtime::Job;

/// How far towards the rim of its box a patch is tested. Farther out, it has little weight.
const PROBE_REACH: f64 = 0.75;
/// Overshoots, in ranges of the patch's values. A mild one is kept. A wild one is not, nor a
/// severe one where the mean error is rough. On the others, the sites vote.
const MILD: f64 = 0.1;
const SEVERE: f64 = 0.5;
const WILD: f64 = 2.0;
const ROUGH: f64 = 0.03;
/// Any overshoot is kept if the errors could add up to no more than this share of that range.
const TRUSTED: f64 = 0.1;
/// A site votes for the smooth kernel if that errs by less than this share of the linear one's error.
const ADVANTAGE: f64 = 0.85;

#[derive(Default)]
pub(super) struct Guard {
    patch: usize,
    compass: Vec<f64>,
    places: Vec<f64>,
    probes: Columns,
    design: Design,
    /// The diagonal of the inverse, once a field has needed it.
    diagonal: Vec<f64>,
    /// The most that errors of size 1 in the values can move the interpolant at a probe.
    amplification: f64,
    linear: PatchSystem,
    is_linear_factored: bool,
    linear_diagonal: Vec<f64>,
    linear_coefficients: Vec<f64>,
}

impl Guard {
    /// Turns to a patch, whose `sites` are loaded.
    pub fn watch(&mut self, fitter: &Fitter, patch: usize, sites: &Columns) {
        self.patch = patch;
        let (centre, halves) = fitter.patches.shape(patch);
        let dims = centre.len();
        if self.compass.is_empty() {
            self.compass = compass(dims);
        }
        self.places.clear();
        for direction in self.compass.chunks_exact(dims) {
            let place = |axis: usize| centre[axis] + PROBE_REACH * halves[axis] * direction[axis];
            self.places.extend((0..dims).map(place));
        }
        self.places.extend(centre);
        let Bounds { low, high } = &fitter.patches.bounds;
        for place in self.places.chunks_exact_mut(dims) {
            (0..dims).for_each(|axis| place[axis] = place[axis].max(low[axis]).min(high[axis]));
        }
        let (len, unit) = (self.places.len() / dims, fitter.trial.frames[patch][0]);
        self.probes.load(len, centre, unit, |i| &self.places[i * dims..][..dims]);
        self.design.fill(fitter.trial.space(patch, false), sites, &self.probes);
        self.diagonal.clear();
        self.linear_diagonal.clear();
        self.is_linear_factored = false;
    }

    /// The patch's system with the linear kernel.
    pub fn linear(&mut self, job: &Job, fitter: &Fitter) -> Result<&mut PatchSystem> {
        if !std::mem::replace(&mut self.is_linear_factored, true) {
            fitter.factor(job, self.patch, true, &mut self.linear)?;
        }
        Ok(&mut self.linear)
    }

    /// Whether the linear kernel should take the place of these coefficients.
    pub fn objects(
        &mut self,
        job: &Job,
        (fitter, system): (&Fitter, &mut PatchSystem),
        value: impl Fn(usize) -> f64,
        coefficients: &[f64],
    ) -> Result<bool> {
        let len = system.sites.len;
        let widen = |(low, high): (f64, f64), x: f64| (low.min(x), high.max(x));
        let (low, high) = (0..len).map(&value).fold((f64::MAX, f64::MIN), widen);
        let beyond = |most: f64, x: &f64| most.max(x - high).max(low - x);
        let overshoot = self.design.combine(coefficients).iter().fold(0.0, beyond);
        // A lone patch is the global interpolant that was asked for, so only the worst will do.
        let allowed = if fitter.patches.count() == 1 { WILD } else { MILD };
        if overshoot <= allowed * (high - low) {
            return Ok(false);
        }

        if self.diagonal.is_empty() {
            let mut sums = vec![0.0; self.probes.len];
            system.for_each_cardinal(job, |member, cardinal| {
                self.diagonal.push(cardinal[member]);
                sums.iter_mut()
                    .zip(self.design.combine(cardinal))
                    .for_each(|(sum, x)| *sum += x.abs());
            })?;
            self.amplification = sums.into_iter().fold(0.0, f64::max);
        }
        let known = coefficients.iter().zip(&self.diagonal).filter(|(_, entry)| **entry != 0.0);
        let error = match known.clone().count() {
            0 => 0.01 * (high - low), // the tail takes every site, so none can be left out
            count => known.map(|(c, entry)| (c / entry).abs()).sum::<f64>() / count as f64,
        };
        if error * self.amplification <= TRUSTED * (high - low) {
            return Ok(false);
        }
        // A few blunders, such as a bad track, would lose the vote.
        let limit = if error > ROUGH * (high - low) { SEVERE } else { WILD };
        if overshoot > limit * (high - low) {
            return Ok(true);
        }

        self.linear(job, fitter)?;
        if self.linear_diagonal.is_empty() {
            self.linear
                .for_each_cardinal(job, |i, cardinal| self.linear_diagonal.push(cardinal[i]))?;
        }
        self.linear_coefficients.resize(coefficients.len(), 0.0);
        self.linear.solve(value, &mut self.linear_coefficients);
        let prefers_smooth = |&i: &usize| {
            let linear_error = self.linear_coefficients[i] / self.linear_diagonal[i];
            (coefficients[i] / self.diagonal[i]).abs() < ADVANTAGE * linear_error.abs()
        };
        Ok(2 * (0..len).filter(prefers_smooth).count() < len)
    }
}
