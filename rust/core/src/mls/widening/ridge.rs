//! Solves (G + μP) y = c in each lane, and blends the y of no ridge, a light one and the full one
//! (μ = 1) by the leverage. Raising μ itself would show as a step: on a nearly straight track, a
//! trace of it changes the whole fit.
//!
//! P is diagonal, and a share of the Gram matrix of an evenly filled support. Leverages are measured
//! against that of a half-filled one, as at the straight edge of a survey.

use crate::dispatch;
use crate::kernels::{Basis, Weight};
use crate::linalg::LaneLdlt;
use crate::mls::normal::Normal;
use crate::mls::{Functional, Mls};
use crate::runtime::Aligned;
use crate::simd::{Isa, MAX_LANES, Vector, lanes};

/// Just enough ridge to factor a singular matrix.
const LEAST: f64 = 1e-11;
/// A light ridge comes first. It is enough for a query that lies only just off the sites' line or
/// surface, and leaves the fit along it alone.
const LIGHT: f64 = 1e-3;
/// It fades in over this span of the leverage.
const LIGHT_SPAN: f64 = 8.0;

/// Which sites a ridge is for.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Own,
    Level,
    Overview,
}

pub(super) struct RidgeScales {
    /// P, by term.
    pulls: Vec<f64>,
    /// By order, the leverage of a unit functional at which the ridge sets in.
    onsets: Vec<f64>,
    /// The ridge is full at this many times that.
    span: f64,
    log_span: f64,
    /// Sites that hardly spread in some direction always get the light ridge. Their thickness may
    /// be only rounding, and a slope across it would magnify all that a coarse fit leaves over.
    doubts_thin_sites: bool,
    /// The total weight of an evenly filled support.
    pub even_weight: f64,
}

impl RidgeScales {
    /// For supports that hold `sites` when evenly filled.
    pub fn new(basis: &Basis, weight: Weight, sites: f64, role: Role) -> Self {
        let (terms, radial) = (basis.terms(), radial_moments(basis, weight, sites));
        let entry = |row: usize, column: usize| {
            let exponents =
                basis.exponents(row).iter().zip(basis.exponents(column)).map(|(a, b)| a + b);
            radial[basis.degree_of(row) + basis.degree_of(column)] * half_sphere_mean(exponents)
        };
        // Of the value, the slopes and all higher terms.
        let shares = if let Role::Own = role { [0.0045, 0.15, 0.45] } else { [0.015, 0.12, 0.35] };
        let pulls = (0..terms)
            .map(|term| entry(term, term) * shares[basis.degree_of(term).min(2)])
            .collect();
        let edge = inverse_diagonal(terms, entry);
        // A map takes a ridge at about one query in 30 inside random sites. Other shapes, and
        // derivatives, would lose their order of convergence at the edges if they took it so soon.
        let is_map = basis.dims() == 2 && basis.degree() <= 2;
        let (onset, late) = (if is_map { 3.0 } else { 100.0 }, 30.0);
        // A level sees the ground coarsely, so it takes the ridge early and gradually, or its rim
        // would show as a ring. Nothing is wider than the overview, so that takes it late.
        let (factor, span) = match role {
            Role::Own => (1.0, if is_map { 4.0 } else { 1e3_f64 }),
            Role::Level => (1.0 / 600.0, 3e3),
            Role::Overview => (10.0, 300.0),
        };
        let onsets = (0..=basis.degree()).map(|order| {
            let own = &edge[basis.terms_of(order)];
            own.iter().sum::<f64>() / own.len() as f64
                * factor
                * if order == 0 { onset } else { late }
        });
        let doubts_thin_sites = match role {
            Role::Own => false,
            // On a map, a level takes the ridge early enough anyway.
            Role::Level => !is_map,
            Role::Overview => true,
        };
        let (onsets, log_span, even_weight) = (onsets.collect(), span.ln(), radial[0]);
        Self { pulls, onsets, span, log_span, doubts_thin_sites, even_weight }
    }

    #[inline]
    pub fn onset(&self, functional: &Functional) -> f64 {
        self.onsets[functional.order] * functional.size * functional.size
    }
}

/// Σ w rⁿ over sites spread evenly through the unit ball, for n up to twice the degree.
fn radial_moments(basis: &Basis, weight: Weight, sites: f64) -> Vec<f64> {
    let count = (sites as usize).clamp(4 * basis.terms(), 1 << 13).next_multiple_of(MAX_LANES);
    let radius = |at: usize| ((at as f64 + 0.5) / count as f64).powf(1.0 / basis.dims() as f64);
    let radii: Vec<f64> = (0..count).map(radius).collect();
    let mut weights = radii.clone();
    weight.apply(pulp::Scalar, &mut weights);
    let moment = |n| {
        radii.iter().zip(&weights).map(|(r, w)| w * r.powi(n)).sum::<f64>() * sites / count as f64
    };
    (0..=2 * basis.degree() as i32).map(moment).collect()
}

/// The mean of a monomial over the half of the unit sphere with a positive first coordinate:
/// that of normal deviates, over that of the same power of their length.
fn half_sphere_mean(exponents: impl Iterator<Item = u8> + Clone) -> f64 {
    let length_moment = |dims: usize, n: usize| {
        let mean = (1..dims).fold(std::f64::consts::FRAC_2_PI.sqrt(), |mean, d| d as f64 / mean);
        (2 + n % 2..=n)
            .step_by(2)
            .fold(if n % 2 == 1 { mean } else { 1.0 }, |moment, m| moment * (dims + m - 2) as f64)
    };
    if exponents.clone().skip(1).any(|n| n % 2 == 1) {
        return 0.0;
    }
    let (dims, degree) = (exponents.clone().count(), exponents.clone().map(usize::from).sum());
    exponents.map(|n| length_moment(1, n.into())).product::<f64>() / length_moment(dims, degree)
}

fn inverse_diagonal(size: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    use faer::linalg::solvers::DenseSolveCore;
    let ridged = |row, column| entry(row, column) * if row == column { 1.0 + LEAST } else { 1.0 };
    match faer::Mat::from_fn(size, size, ridged).llt(faer::Side::Lower) {
        Ok(factors) => factors.inverse().diagonal().column_vector().iter().copied().collect(),
        Err(_) => (0..size).map(|at| 1.0 / (LEAST * entry(at, at))).collect(),
    }
}

/// What differs between the lanes of one solve.
#[derive(Default)]
pub(super) struct LaneScales {
    /// The leverage at which the ridge sets in.
    pub onsets: [f64; MAX_LANES],
    /// The factor by which the weights are taken to be multiplied.
    pub gains: [f64; MAX_LANES],
}

pub(super) struct Ridge<'a> {
    basis: &'a Basis,
    factors: LaneLdlt<'a>,
    /// A vector for each term: c for a support of radius 1, which becomes the remainder.
    pub functional: Aligned,
    /// y, P and μP.
    pub solution: Aligned,
    pulls: Aligned,
    shifts: Aligned,
    /// The y of the light ridge and of none, while the next is solved.
    lighter: [Aligned; 2],
}

impl<'a> Ridge<'a> {
    pub fn new(model: &'a Mls) -> Self {
        let [functional, solution, pulls, shifts, lighter @ ..] =
            [(); 6].map(|()| Aligned::zeroed(model.basis.terms() * lanes()));
        let factors = LaneLdlt::new(&model.moments.gram);
        Self { basis: &model.basis, factors, functional, solution, pulls, shifts, lighter }
    }

    /// Returns how far the light ridge has set in, from 0 to 1.
    pub fn solve(
        &mut self,
        normal: &Normal,
        scales: &RidgeScales,
        lanes: &LaneScales,
    ) -> [f64; MAX_LANES] {
        dispatch!(|isa| self.solve_with(isa, normal.moments(), scales, lanes).to_array())
    }

    #[inline(always)]
    fn solve_with<S: Isa>(
        &mut self,
        isa: S,
        moments: &[f64],
        scales: &RidgeScales,
        lanes: &LaneScales,
    ) -> Vector<S> {
        let (terms, one, all) = (self.basis.terms(), isa.splat(1.0), (1 << S::LANES) - 1);
        let gain = isa.load(&lanes.gains, 0);
        let (per_gain, per_onset) = (one / gain, one / (gain * isa.load(&lanes.onsets, 0)));
        for term in 0..terms {
            (per_gain * scales.pulls[term]).store(&mut self.pulls, term);
        }
        let least = (isa.load(moments, 0) * gain / scales.even_weight).max(one) * LEAST;
        let light = least.max(isa.splat(LIGHT));
        // A ridge lowers the leverage, so one that is high even then needs no other look.
        // It is at least c₀² / (G + μP)₀₀, which in a gap settles all without a solve.
        let (constant, total) = (isa.load(&self.functional, 0), isa.load(moments, 0));
        let mut damped =
            constant * constant * per_onset / isa.load(&self.pulls, 0).mul_add(light, total);
        if isa.splat(scales.span).le(damped).bits() != all {
            damped = self.leverage(isa, moments, light) * per_onset;
        }
        let rise = smoothstep(damped.max(one).ln() / scales.log_span);
        std::mem::swap(&mut self.solution, &mut self.lighter[0]);
        let (mut doubt, mut slight) = (one, isa.zero());
        if isa.splat(2.0).le(damped).bits() != all {
            let mut bare = self.leverage(isa, moments, slight) * per_onset;
            let sound = isa.load(&self.factors.sound, 0);
            let is_sound = isa.splat(terms as f64).le(sound);
            if is_sound.bits() != all {
                slight = is_sound.select(slight, least);
                bare = is_sound.select(bare, self.leverage(isa, moments, slight) * per_onset);
            }
            doubt = smoothstep((bare.max(one).ln() / LIGHT_SPAN.ln()).max(damped - 1.0));
            if scales.doubts_thin_sites {
                doubt = sound.le(isa.splat(self.basis.dims() as f64)).select(one, doubt);
            }
            std::mem::swap(&mut self.solution, &mut self.lighter[1]);
        }
        if isa.zero().lt(rise).bits() != 0 {
            self.leverage(isa, moments, one + light);
        }
        let shares = [rise, (one - rise) * doubt, (one - rise) * (one - doubt)];
        self.blend(shares, [one + light, light, slight]);
        doubt
    }

    /// Mixes the solutions, from the strongest ridge down, and leaves their remainder.
    #[inline(always)]
    fn blend<S: Isa>(&mut self, shares: [Vector<S>; 3], strengths: [Vector<S>; 3]) {
        let isa = shares[0].isa;
        for term in 0..self.basis.terms() {
            let (mut sum, mut shifted) = (isa.zero(), isa.zero());
            let solutions = [&self.solution, &self.lighter[0], &self.lighter[1]];
            for at in 0..3 {
                // One that has no share may be stale, or infinite.
                let part = shares[at] * isa.load(solutions[at], term);
                let part = isa.zero().lt(shares[at]).select(part, isa.zero());
                (sum, shifted) = (sum + part, part.mul_add(strengths[at], shifted));
            }
            sum.store(&mut self.solution, term);
            (shifted * isa.load(&self.pulls, term)).store(&mut self.functional, term);
        }
    }

    /// Solves with a ridge of some strength, and returns cᵀy.
    #[inline(always)]
    fn leverage<S: Isa>(&mut self, isa: S, moments: &[f64], strength: Vector<S>) -> Vector<S> {
        let (terms, mut sum) = (self.basis.terms(), isa.zero());
        for term in 0..terms {
            (isa.load(&self.pulls, term) * strength).store(&mut self.shifts, term);
            isa.load(&self.functional, term).store(&mut self.solution, term);
        }
        let is_ridged = isa.zero().lt(strength).bits() != 0;
        self.factors.factor(moments, is_ridged.then_some(&self.shifts));
        self.factors.solve(terms, &mut self.solution);
        for term in 0..terms {
            let own = isa.load(&self.functional, term);
            sum = own.mul_add(isa.load(&self.solution, term), sum);
        }
        sum
    }
}

/// Rises smoothly from 0 at 0 to 1 at 1.
#[inline(always)]
pub(super) fn smoothstep<S: Isa>(x: Vector<S>) -> Vector<S> {
    let x = x.max(x.isa.zero()).min(x.isa.splat(1.0));
    x * x * (x.isa.splat(3.0) - x * 2.0)
}

/// The same for one number, between two others.
#[inline(always)]
pub(super) fn fade(x: f64, (low, high): (f64, f64)) -> f64 {
    smoothstep(pulp::Scalar.splat((x - low) * (1.0 / (high - low)))).sum()
}
