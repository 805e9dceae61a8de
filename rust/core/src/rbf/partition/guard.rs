//! Finds the patches in which a smooth kernel overshoots because the values are rough.
//!
//! Smooth values may leave their range on good grounds, as a plane does at an edge. The errors of
//! the fits without one site tell the two apart: each is a coefficient over a diagonal entry of
//! the system's inverse (Rippa, 1999).

use super::patches::compass;
use super::{Fitter, Footprint};
use crate::Result;
use crate::geometry::{Bounds, square_distance};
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
/// On a surface in space, this share outvotes any overshoot. Noise never gives it.
const DECISIVE: f64 = 0.2;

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
            let is_ball = fitter.patches.footprints[patch] == Footprint::Ball;
            let length =
                if is_ball { direction.iter().map(|x| x * x).sum::<f64>().sqrt() } else { 1.0 };
            let place =
                |axis: usize| centre[axis] + PROBE_REACH * halves[axis] * direction[axis] / length;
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
        let is_severe = overshoot > limit * (high - low);
        let on_surface = if is_severe { self.members_on_surface(fitter) } else { Vec::new() };
        if is_severe && on_surface.is_empty() {
            return Ok(true);
        }

        self.linear(job, fitter)?;
        if self.linear_diagonal.is_empty() {
            self.linear
                .for_each_cardinal(job, |i, cardinal| self.linear_diagonal.push(cardinal[i]))?;
        }
        self.linear_coefficients.resize(coefficients.len(), 0.0);
        self.linear.solve(value, &mut self.linear_coefficients);
        let errors = |i: usize| {
            let linear_error = self.linear_coefficients[i] / self.linear_diagonal[i];
            [(coefficients[i] / self.diagonal[i]).abs(), linear_error.abs()]
        };
        let wins = |[smooth, linear]: [f64; 2], share: f64| smooth < share * linear;
        Ok(match is_severe {
            true => {
                2 * on_surface.iter().filter(|&&i| wins(errors(i), DECISIVE)).count()
                    < on_surface.len()
            }
            false => 2 * (0..len).filter(|&i| wins(errors(i), ADVANTAGE)).count() < len,
        })
    }

    /// The members at which a patch in space has weight, unless they lie along one line. The probes
    /// then stand off a surface, where smooth values say little and few queries are made.
    fn members_on_surface(&self, Fitter { patches, .. }: &Fitter) -> Vec<usize> {
        let members = patches.members_of(self.patch);
        let place = |i: usize| patches.site(members[i]);
        let has_weight =
            |&i: &usize| patches.dims() == 3 && patches.weight::<0>(self.patch, place(i)) > 0.0;
        let own: Vec<_> = (0..members.len()).filter(has_weight).collect();
        // The nearer half of the members shows the shape even where the patch only grazes it.
        let (centre, mut near) = (patches.shape(self.patch).0, Vec::from_iter(0..members.len()));
        near.sort_by(|&a, &b| {
            square_distance(place(a), centre).total_cmp(&square_distance(place(b), centre))
        });
        near.truncate(members.len().div_ceil(2));
        let farthest = |from: &[f64]| {
            let far = |i: &usize| square_distance(place(*i), from).to_bits();
            near.iter().copied().max_by_key(far).map_or(centre, place)
        };
        let (a, b) = (farthest(centre), farthest(farthest(centre)));
        let detour =
            |i: usize| square_distance(place(i), a).sqrt() + square_distance(place(i), b).sqrt();
        let is_wide = near.iter().any(|&i| detour(i) > 1.1 * square_distance(a, b).sqrt());
        if is_wide { own } else { Vec::new() }
    }
}
