//! The fits of queries that lie close together, one query in each vector lane.
//!
//! They share one search, and each site is then taken once for all of them, with no gathering and
//! no sums across lanes. The kernels of a single query serve here too, through a shared `Sample`.
//! Whatever is out of the ordinary is left to the path for single queries.

use super::crowd_search::{CrowdSearch, Loaded};
use super::crowd_skip::Skips;
use super::fit::VALUE;
use super::normal::Normal;
use super::stencil;
use super::{Functional, Mls, Request};
use crate::dispatch;
use crate::geometry::Space;
use crate::kernels::Weight;
use crate::runtime::Aligned;
use crate::search::SearchCursor;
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
            && !matches!(model.space, Space::Sphere)
            && !matches!(model.settings.weight, Weight::InverseDistance { .. })
            && model.basis.dims() <= 3
    }

    pub fn new(model: &'a Mls, functionals: &'a [Functional], wanted: &'a [usize]) -> Self {
        let (stencil, scratch) = Default::default();
        Self {
            model,
            functionals,
            wanted,
            search: CrowdSearch::new(model),
            normal: Normal::new(model, functionals.len()),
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
    pub fn solve(
        &mut self,
        cursor: &mut SearchCursor,
        centers: &[f64],
        skips: Skips,
        out: &mut [f64],
    ) -> u32 {
        if self.pause > 0 {
            self.pause -= 1;
            return 0;
        }
        let done = match self.search.load(cursor, centers, skips) {
            Loaded::Yes => dispatch!(|isa| self.fit(isa)),
            Loaded::Apart => return 0,
            Loaded::Unusual => 0,
        };
        let (lanes, width) = (self.normal.lanes, self.model.fields() * self.wanted.len());
        for place in 0..width {
            for (lane, &result) in self.results[place * lanes..][..lanes].iter().enumerate() {
                if done >> lane & 1 == 1 {
                    out[lane * width + place] = result;
                }
            }
        }
        if 2 * done.count_ones() as usize <= lanes {
            self.pause = PAUSE;
        }
        done
    }

    #[inline(always)]
    fn fit<S: Isa>(&mut self, isa: S) -> u32 {
        let (model, degree) = (self.model, self.model.basis.degree());
        let total = self.weigh(isa);
        let mut done = isa.zero().lt(total).bits();
        if degree > 0 {
            self.normal.assemble_shared(self.search.sample(S::LANES));
            self.normal.factor();
            done &= self.normal.sound_lanes(isa);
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
            let mut amplification = isa.load(&self.draw(number, degree), 0) / size;
            let (unit, mut scale) = (self.search.viewpoints.unit, isa.splat(1.0));
            for _ in 0..order {
                amplification *= isa.load(&self.search.radii, 0) * unit;
                scale = scale * unit;
            }
            let amplification = amplification.to_array();
            let accepts = |lane: usize| {
                let guard = model.guard.as_ref();
                guard.is_none_or(|guard| guard.accepts_derivative(order, amplification[lane]))
            };
            done &=
                trusted & (0..S::LANES).map(|lane| u32::from(accepts(lane)) << lane).sum::<u32>();
            for field in 0..model.fields() {
                let sum = self.sum(isa, &self.stencil, field, isa.load(&self.means, field));
                (sum * scale).store(&mut self.results, field * self.wanted.len() + place);
            }
        }
        done
    }

    /// Turns the distances into weights, notes each field's mean, and returns the total weight.
    #[inline(always)]
    fn weigh<S: Isa>(&mut self, isa: S) -> Vector<S> {
        let (model, (weights, sites)) = (self.model, self.search.weights_mut(isa));
        model.settings.weight.apply(isa, weights);
        if let Some(own) = &model.data.weights {
            for (weights, &position) in weights.chunks_exact_mut(S::LANES).zip(sites.positions()) {
                (isa.load(weights, 0) * own[position as usize]).store(weights, 0);
            }
        }
        let (mut totals, mut sums) = ([isa.zero(); 2], [isa.zero(); 2]);
        let values = sites.extra().as_chunks::<2>().0;
        for (weights, values) in weights.chunks_exact(2 * S::LANES).zip(values) {
            for i in 0..2 {
                totals[i] += isa.load(weights, i);
                sums[i] = isa.load(weights, i).mul_add(isa.splat(values[i]), sums[i]);
            }
        }
        let total = totals[0] + totals[1];
        for field in 0..model.fields() {
            let sum = match model.fields() {
                1 => sums[0] + sums[1],
                _ => self.sum(isa, self.search.sample(S::LANES).weights, field, isa.zero()),
            };
            (sum / total).store(&mut self.means, field);
        }
        total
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
                if let Some(guard) = &model.guard
                    && !guard.trusts_wholly(degree, isa.load(&amplification, 0))
                {
                    share *= isa.build(|lane| guard.trust(degree, amplification[lane]));
                }
            }
            if degree == model.basis.degree() {
                trusted = one.le(share).bits();
            }
            let (factors, scale) = if degree > 0 {
                (&self.stencil[..], share)
            } else {
                (self.search.sample(S::LANES).weights, share / total)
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
        let lanes = self.normal.lanes;
        let coefficients = self.normal.solution(number, &self.functionals[number], degree);
        let (basis, sample) = (&self.model.basis, self.search.sample(lanes));
        let out = self.stencil.sized(sample.weights.len());
        stencil::evaluate(basis, degree, (coefficients, 0), sample, &mut self.scratch, out)
    }

    /// Σ factor × (value − base) for one field.
    #[inline(always)]
    fn sum<S: Isa>(&self, isa: S, factors: &[f64], field: usize, base: Vector<S>) -> Vector<S> {
        let (sites, fields) = (&self.search.sites, self.model.fields());
        let (pairs, mut sums) = (factors.chunks_exact(2 * S::LANES), [isa.zero(); 2]);
        if fields == 1 {
            for (factors, values) in pairs.zip(sites.extra().as_chunks::<2>().0) {
                for i in 0..2 {
                    sums[i] = isa.load(factors, i).neg_mul_add(base - values[i], sums[i]);
                }
            }
        } else {
            let values = &self.model.data.values[field..];
            for (factors, positions) in pairs.zip(sites.positions().as_chunks::<2>().0) {
                for i in 0..2 {
                    let value = values[positions[i] as usize * fields];
                    sums[i] = isa.load(factors, i).neg_mul_add(base - value, sums[i]);
                }
            }
        }
        sums[0] + sums[1]
    }
}
