//! Finds the patches in which a smooth kernel overshoots because the values are rough.
//!
//! Smooth values may leave their range on good grounds, as a plane does at an edge. The errors of
//! the fits without one site tell the two apart: each is a coefficient over a diagonal entry of
//! the system's inverse (Rippa, 1999).

use super::design::{Columns, Design};
use super::local::{Local, System};
use super::patches::compass;
use crate::Result;
use crate::geometry::Bounds;
use crate::runtime::Job;

/// How far towards the rim of its box a patch is tested.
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
    compass: Vec<f64>,
    places: Vec<f64>,
    probes: Columns,
    design: Design,
    /// The diagonal of the inverse, once a field has needed it.
    diagonal: Vec<f64>,
    /// The most that errors of size 1 in the values can move the interpolant at a probe.
    amplification: f64,
    linear: Local,
    is_linear_factored: bool,
    linear_diagonal: Vec<f64>,
    linear_coefficients: Vec<f64>,
}

impl Guard {
    /// Turns to the patch that `local` has factored.
    pub fn watch(&mut self, system: System, local: &Local) {
        let (centre, halves) = system.patches.shape(system.patch);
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
        let Bounds { low, high } = &system.patches.bounds;
        for place in self.places.chunks_exact_mut(dims) {
            (0..dims).for_each(|axis| place[axis] = place[axis].max(low[axis]).min(high[axis]));
        }
        let (len, unit) = (self.places.len() / dims, system.trial.frames[system.patch][0]);
        self.probes.load(len, centre, unit, |i| &self.places[i * dims..][..dims]);
        self.design.fill(local.functions(system), &self.probes);
        self.diagonal.clear();
        self.linear_diagonal.clear();
        self.is_linear_factored = false;
    }

    /// The patch's system with the linear kernel.
    pub fn linear(&mut self, job: &Job, system: System) -> Result<&mut Local> {
        if !std::mem::replace(&mut self.is_linear_factored, true) {
            self.linear.factor(job, System { guarded: true, ..system })?;
        }
        Ok(&mut self.linear)
    }

    /// Whether the linear kernel should take the place of these coefficients.
    pub fn objects(
        &mut self,
        job: &Job,
        (system, local): (System, &mut Local),
        value: impl Fn(usize) -> f64,
        coefficients: &[f64],
    ) -> Result<bool> {
        let len = local.sites.len;
        let widen = |(low, high): (f64, f64), x: f64| (low.min(x), high.max(x));
        let (low, high) = (0..len).map(&value).fold((f64::MAX, f64::MIN), widen);
        let beyond = |most: f64, x: &f64| most.max(x - high).max(low - x);
        let overshoot = self.design.combine(coefficients).iter().fold(0.0, beyond);
        // A lone patch is the global interpolant that was asked for, so only the worst will do.
        let allowed = if system.patches.count() == 1 { WILD } else { MILD };
        if overshoot <= allowed * (high - low) {
            return Ok(false);
        }

        if self.diagonal.is_empty() {
            let mut sums = vec![0.0; self.probes.len];
            local.for_each_cardinal(job, |member, cardinal| {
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

        self.linear(job, system)?;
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
