//! The fits of queries that lie close together, one query in each vector lane.
//!
//! They share one search, and each site is then taken once for all of them, with no gathering and
//! no sums across lanes. The kernels of a single query serve here too: vector `i` of a
//! `Neighborhood` holds site `i` as each lane sees it. Whatever is out of the ordinary is left to
//! the path for single queries.

use super::crowd_search::CrowdSearch;
use super::fit::VALUE;
use super::neighborhood::Neighborhood;
use super::normal::Normal;
use super::stencil::{self, Lanes};
use super::{Functional, Mls, Request, Skip};
use crate::dispatch;
use crate::functions::Weight;
use crate::geometry::Space;
use crate::runtime::Aligned;
use crate::search::Probe;
use crate::simd::{Isa, MAX_LANES, Vector, lanes};

/// Smaller calls have too little to gain.
pub(super) const MIN_QUERIES: usize = 1 << 14;
/// Groups to sit out after one that had to be redone.
const PAUSE: u32 = 6;

pub(super) struct Crowd<'a> {
    model: &'a Mls,
    functionals: &'a [Functional],
    /// The numbers of the functionals to write for each field.
    wanted: &'a [usize],
    pub search: CrowdSearch<'a>,
    normal: Normal<'a>,
    near: Neighborhood,
    stencil: Aligned,
    scratch: Aligned,
    /// Vectors: a typical value of each field, and the results by field and functional.
    means: Aligned,
    results: Aligned,
    pause: u32,
}

impl<'a> Crowd<'a> {
    pub fn suits(model: &Mls, request: Request) -> bool {
        lanes() > 1
            && request.queries.len() >= MIN_QUERIES
            && request.lists.is_none()
            && matches!(request.skip, Skip::None)
            && !matches!(model.space, Space::Sphere)
            && !matches!(model.settings.weight, Weight::InverseDistance { .. })
            && model.basis.dims() <= 3
    }

    pub fn new(model: &'a Mls, functionals: &'a [Functional], wanted: &'a [usize]) -> Self {
        let (near, stencil, scratch) = Default::default();
        Self {
            model,
            functionals,
            wanted,
            search: CrowdSearch::new(model),
            normal: Normal::new(model, functionals.len()),
            near,
            stencil,
            scratch,
            means: Aligned::zeroed(model.fields() * lanes()),
            results: Aligned::zeroed(model.fields() * wanted.len() * lanes()),
            pause: 0,
        }
    }

    /// Forgets the last block, so that a result never depends on which thread had that.
    pub fn restart(&mut self) {
        self.pause = 0;
        self.search.restart();
    }

    /// Tries one query per lane, and fills the rows of `out` whose bits it returns.
    pub fn solve(&mut self, probe: &mut Probe, centers: &[f64], out: &mut [f64]) -> u32 {
        if self.pause > 0 {
            self.pause -= 1;
            return 0;
        }
        if !self.search.is_close(centers) {
            return 0;
        }
        let mut done = 0;
        if self.search.load(probe, centers, &mut self.near) {
            done = dispatch!(|isa| self.fit(isa));
        }
        let (lanes, width) = (self.normal.lanes, self.model.fields() * self.wanted.len());
        for (lane, row) in
            out.chunks_exact_mut(width).enumerate().filter(|(lane, _)| done >> lane & 1 == 1)
        {
            row.iter_mut()
                .enumerate()
                .for_each(|(place, x)| *x = self.results[place * lanes + lane]);
        }
        if 2 * done.count_ones() as usize <= lanes {
            self.pause = PAUSE;
        }
        done
    }

    #[inline(always)]
    fn fit<S: Isa>(&mut self, isa: S) -> u32 {
        let (model, degree) = (self.model, self.model.basis.degree());
        let (positions, weights) = (self.search.positions(), self.near.weights_mut());
        model.settings.weight.apply(isa, weights);
        if let Some(own) = &model.data.weights {
            for (weights, &position) in weights.chunks_exact_mut(S::LANES).zip(positions) {
                (isa.load(weights, 0) * own[position as usize]).store(weights, 0);
            }
        }
        let mut totals = [isa.zero(); 2];
        for pair in weights.chunks_exact(2 * S::LANES) {
            totals = [totals[0] + isa.load(pair, 0), totals[1] + isa.load(pair, 1)];
        }
        let total = totals[0] + totals[1];
        let mut done = isa.zero().lt(total).bits();
        for field in 0..model.fields() {
            let rough = self.sum(isa, self.near.weights(), field, isa.zero()) / total;
            rough.store(&mut self.means, field);
        }
        if degree > 0 {
            self.normal.factor_lanes(&self.near);
            let terms = model.basis.terms();
            done &= (0..S::LANES)
                .map(|lane| u32::from(self.normal.sound_terms(lane) == terms) << lane)
                .sum::<u32>();
        }
        if done == 0 {
            return 0;
        }
        self.results.fill(0.0);
        let mut trusted = done;
        if model.guard.is_some() || self.wanted.contains(&VALUE) {
            trusted &= self.values(isa, total);
        }
        for (place, &number) in
            self.wanted.iter().enumerate().filter(|(_, number)| **number != VALUE)
        {
            let Functional { order, size, .. } = self.functionals[number];
            let amplification = self.draw(number, degree);
            let accepts = |lane: usize| {
                model
                    .guard
                    .as_ref()
                    .is_none_or(|guard| guard.accepts_derivative(order, amplification[lane] / size))
            };
            done &=
                trusted & (0..S::LANES).map(|lane| u32::from(accepts(lane)) << lane).sum::<u32>();
            let mut scale = isa.splat(1.0);
            for _ in 0..order {
                scale *= isa.load(&self.search.scales, 0);
            }
            for field in 0..model.fields() {
                let sum = self.sum(isa, &self.stencil, field, isa.load(&self.means, field));
                (sum * scale).store(&mut self.results, field * self.wanted.len() + place);
            }
        }
        done
    }

    /// Blends the values of the degrees as `Fit` does. Returns the lanes that trust the top one.
    #[inline(always)]
    fn values<S: Isa>(&mut self, isa: S, total: Vector<S>) -> u32 {
        let (model, one) = (self.model, isa.splat(1.0));
        let (mut left, mut trusted) = (one, 0);
        for degree in (0..=model.basis.degree()).rev() {
            let mut share = left;
            if degree > 0 {
                let amplification = self.draw(VALUE, degree);
                if let Some(guard) = &model.guard {
                    share *= isa.build(|lane| guard.trust(degree, amplification[lane]));
                }
            }
            if degree == model.basis.degree() {
                trusted = one.le(share).bits();
            }
            let (factors, scale) = if degree > 0 {
                (&self.stencil[..], share)
            } else {
                (self.near.weights(), share / total)
            };
            for place in (0..self.wanted.len()).filter(|&place| self.wanted[place] == VALUE) {
                for field in 0..model.fields() {
                    let (mean, slot) =
                        (isa.load(&self.means, field), field * self.wanted.len() + place);
                    let part = isa
                        .zero()
                        .lt(share)
                        .select(self.sum(isa, factors, field, mean) * scale, isa.zero());
                    (isa.load(&self.results, slot) + part).store(&mut self.results, slot);
                }
            }
            left -= share;
            if isa.zero().lt(left).bits() == 0 {
                break;
            }
        }
        for place in (0..self.wanted.len()).filter(|&place| self.wanted[place] == VALUE) {
            for field in 0..model.fields() {
                let slot = field * self.wanted.len() + place;
                (isa.load(&self.results, slot) + isa.load(&self.means, field))
                    .store(&mut self.results, slot);
            }
        }
        trusted
    }

    /// Leaves a functional's stencils in `stencil`, and returns their amplifications.
    fn draw(&mut self, number: usize, degree: usize) -> [f64; MAX_LANES] {
        let coefficients = self.normal.solution(number, &self.functionals[number], degree);
        let out = self.stencil.sized(self.near.padded);
        stencil::evaluate(
            &self.model.basis,
            degree,
            (coefficients, Lanes::Each),
            &self.near,
            &mut self.scratch,
            out,
        )
    }

    /// Σ factor × (value − base) for one field.
    #[inline(always)]
    fn sum<S: Isa>(&self, isa: S, factors: &[f64], field: usize, base: Vector<S>) -> Vector<S> {
        let (values, fields) = (&self.model.data.values[field..], self.model.fields());
        let mut sums = [isa.zero(); 2];
        for (factors, pair) in
            factors.chunks_exact(2 * S::LANES).zip(self.search.positions().chunks_exact(2))
        {
            for i in 0..2 {
                let value = isa.splat(values[pair[i] as usize * fields]) - base;
                sums[i] = isa.load(factors, i).mul_add(value, sums[i]);
            }
        }
        sums[0] + sums[1]
    }
}
