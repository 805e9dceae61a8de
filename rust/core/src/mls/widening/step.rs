//! One level's part in the results of a vector of queries.

use super::remainders::{Pending, Remainders};
use super::ridge::{LaneScales, Ridge, RidgeScales, fade};
use super::{WideLevel, Widening};
use crate::geometry::{Block, square_distance};
use crate::local::{BlockOutput, Neighborhood, QueryGroup};
use crate::mls::fitter::{Output, Wanted};
use crate::mls::normal::Normal;
use crate::mls::{Mls, stencil};
use crate::runtime::Aligned;
use crate::simd::{Isa, MAX_LANES};
use crate::{Result, dispatch};

/// A remainder below this share of its functional is dropped.
const NEGLIGIBLE: f64 = 1e-10;
/// A level fades in as its radius passes these multiples of that of the query's own support.
pub(super) const WIDER: (f64, f64) = (0.9, 1.8);
/// A query whose own support leaves little lies at an edge rather than in a gap. Each level that it
/// climbs multiplies its error on smooth data, so it takes a ridge up to this much later.
const MAX_LENIENCY: f64 = 100.0;
/// Beyond the hull by these shares of the radius, the value fades to a mean.
const OUTSIDE: (f64, f64) = (0.2, 0.7);
/// In that mean, all wider levels together weigh this share of an evenly filled support.
const WIDER_WEIGHT: f64 = 0.045;
/// An idle lane.
pub(super) const IDLE: usize = usize::MAX;

/// The weighed sites of a query in each lane.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Group(&'a QueryGroup<'a>),
    Each(&'a [Neighborhood]),
}

impl Source<'_> {
    /// A lane's radius, and Σ w without and with the sample weights.
    #[inline(always)]
    pub(super) fn lane(self, lane: usize) -> (f64, [f64; 2]) {
        match self {
            Self::Group(group) => (group.radii[lane], group.totals(lane)),
            Self::Each(near) if near[lane].tied => (near[lane].radius, [0.0; 2]),
            Self::Each(near) => {
                (near[lane].radius, [near[lane].plain_weight, near[lane].total_weight])
            }
        }
    }
}

pub(super) struct Step<'a> {
    pub model: &'a Mls,
    pub widening: &'a Widening,
    pub wanted: &'a Wanted,
    pub output: Output<'a>,
    pub remainders: Remainders,
    pub stencil: Aligned,
    pub scratch: Aligned,
    ridge: Ridge<'a>,
    /// The last place that was held against the hull, and how far beyond it that lies.
    last_excess: (Vec<f64>, f64),
    /// The queries are sites, each left out of its own fit.
    leaves_out: bool,
}

/// Each busy lane with its pending result.
fn busy(ids: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    ids.iter().copied().enumerate().filter(|&(_, id)| id != IDLE)
}

impl<'a> Step<'a> {
    pub fn new(
        model: &'a Mls,
        widening: &'a Widening,
        wanted: &'a Wanted,
        output: Output<'a>,
        leaves_out: bool,
    ) -> Self {
        let ((remainders, stencil, scratch), ridge) = (Default::default(), Ridge::new(model));
        let last_excess = (vec![f64::NAN; model.supports.space.embedded_dims()], 0.0);
        Self {
            model,
            widening,
            wanted,
            output,
            remainders,
            stencil,
            scratch,
            ridge,
            last_excess,
            leaves_out,
        }
    }

    pub fn needs_fit(&self, ids: &[usize]) -> bool {
        busy(ids).any(|(_, id)| self.remainders.pending[id].has_remainder)
    }

    /// Lets a level, or the queries' own supports, give what they can. `ids` is by lane.
    pub fn take(
        &mut self,
        block: &Block,
        ids: &[usize],
        source: Source,
        normal: &Normal,
        level: Option<&WideLevel>,
    ) {
        let (basis, lanes, needs_fit) = (&self.model.basis, normal.lanes, self.needs_fit(ids));
        let scales = level.map_or(&self.widening.own, |level| &level.scales);
        let mut own = LaneScales { onsets: [1.0; MAX_LANES], gains: [1.0; MAX_LANES] };
        // By lane, what the factors of this level sum to.
        let mut totals = [0.0; MAX_LANES];
        self.ridge.functional[..basis.terms() * lanes].fill(0.0);
        for (lane, id) in busy(ids) {
            let (radius, weights) = source.lane(lane);
            let pending = &mut self.remainders.pending[id];
            let share = if level.is_none() || radius >= WIDER.1 * pending.own_radius {
                1.0
            } else {
                fade(radius / pending.own_radius, WIDER)
            };
            own.gains[lane] = pending.gain(share, weights).max(1e-60);
            own.onsets[lane] = pending.leniency * scales.onset(self.wanted.at(pending.slot));
            if pending.has_remainder {
                let remainder = self.remainders.rescale(id, basis, radius);
                let slots = self.ridge.functional[lane..].iter_mut().step_by(lanes);
                slots.zip(remainder).for_each(|(slot, &x)| *slot = x);
                totals[lane] = remainder[0];
            }
        }
        let doubts =
            if needs_fit { self.ridge.solve(normal, scales, &own) } else { [0.0; MAX_LANES] };
        for (lane, id) in busy(ids) {
            let kept = match level {
                None if needs_fit => self.share_inside(block, id, doubts[lane]),
                _ => f64::from(self.remainders.pending[id].has_remainder),
            };
            totals[lane] =
                kept * totals[lane] - self.pass_on(id, (lane, lanes), kept, level.is_none());
            totals[lane] +=
                self.take_mean(id, lane, (own.gains[lane], source.lane(lane).1[1]), scales);
        }
        let degree = if needs_fit { basis.degree() } else { 0 };
        match source {
            Source::Group(group) => {
                let (sample, polynomial) = (group.sample(lanes), (&self.ridge.solution[..], 0));
                let out = self.stencil.sized(sample.weights.len());
                stencil::evaluate(basis, degree, polynomial, sample, &mut self.scratch, out);
                self.add_group(ids, group, level.is_none());
            }
            Source::Each(near) => {
                for (lane, id) in busy(ids) {
                    let (near, polynomial) = (&near[lane], (&self.ridge.solution[..], lane));
                    let out = self.stencil.sized(near.padded);
                    stencil::evaluate(
                        basis,
                        degree,
                        polynomial,
                        near.sample(),
                        &mut self.scratch,
                        out,
                    );
                    self.add_one(id, near, totals[lane], level);
                }
            }
        }
    }

    /// From 0 inside the hull to 1 well beyond it, for a support of some radius.
    #[inline]
    pub fn outside(&mut self, center: &[f64], radius: f64) -> f64 {
        // The excess changes no faster than the place, so the last one often settles the matter.
        let (last, excess) = &mut self.last_excess;
        let moved = square_distance(center, last).sqrt();
        if *excess + moved < OUTSIDE.0 * radius {
            return 0.0;
        } else if *excess - moved > OUTSIDE.1 * radius {
            return 1.0;
        }
        last.copy_from_slice(center);
        *excess = self.widening.sites.hull.excess(center, self.leaves_out);
        fade(*excess / radius, OUTSIDE)
    }

    /// The share of a result that is the polynomial's. The rest of a value is left to the mean.
    #[inline]
    fn share_inside(&mut self, block: &Block, id: usize, doubt: f64) -> f64 {
        let Pending { place, own_radius, .. } = self.remainders.pending[id];
        if doubt == 0.0 || own_radius == 0.0 {
            return 1.0;
        }
        let outside = doubt * self.outside(block.center(place), own_radius);
        let pending = &mut self.remainders.pending[id];
        if pending.order > 0 {
            pending.is_undetermined = outside == 1.0;
            return f64::from(outside < 1.0);
        }
        (pending.outside, pending.mean_left) = (outside, outside);
        1.0 - outside
    }

    /// Keeps a share of a lane's solution and of its remainder. Returns the latter's constant.
    #[inline]
    fn pass_on(
        &mut self,
        id: usize,
        (lane, lanes): (usize, usize),
        kept: f64,
        is_first: bool,
    ) -> f64 {
        let (pending, terms) = (&mut self.remainders.pending[id], self.model.basis.terms());
        let remainder = &mut self.remainders.coefficients[id * terms..][..terms];
        let (left, mut size) = (self.ridge.functional[lane..].iter().step_by(lanes), 0.0);
        for (own, left) in remainder.iter_mut().zip(left) {
            (*own, size) = (kept * left, size + left.abs());
        }
        if kept < 1.0 {
            let solution = self.ridge.solution[lane..terms * lanes].iter_mut().step_by(lanes);
            solution.for_each(|y| *y = if kept > 0.0 { *y * kept } else { 0.0 });
        }
        let whole = self.wanted.at(pending.slot).size;
        pending.has_remainder = kept * size > NEGLIGIBLE * whole;
        if is_first {
            pending.leniency = (whole / size).powi(2).clamp(1.0, MAX_LENIENCY);
        }
        if pending.has_remainder { remainder[0] } else { 0.0 }
    }

    /// Adds this level's share of the mean to a lane's solution, and returns it.
    #[inline]
    fn take_mean(
        &mut self,
        id: usize,
        lane: usize,
        (gain, weight): (f64, f64),
        scales: &RidgeScales,
    ) -> f64 {
        let left = &mut self.remainders.pending[id].mean_left;
        if *left == 0.0 || weight == 0.0 {
            return 0.0;
        }
        // The wider levels lose their say once next to nothing would be left for them.
        let (here, wider) = (gain * weight, WIDER_WEIGHT * scales.even_weight);
        let taken = *left * (here / (here + wider * fade(*left * wider / here, (0.01, 0.1))));
        *left -= taken;
        self.ridge.solution[lane] += taken / weight;
        taken
    }

    /// Applies `stencil`, whose factors sum to `total`.
    pub fn add_one(
        &mut self,
        id: usize,
        near: &Neighborhood,
        total: f64,
        level: Option<&WideLevel>,
    ) {
        let (base, pending) = (self.model.sites(), &self.remainders.pending[id]);
        let functional = self.wanted.at(pending.slot);
        let scale = if near.radius > 0.0 { functional.per_unit(near.radius) } else { 0.0 };
        if let Output::Stencils { .. } = self.output {
            return self.remainders.add_entries(
                id,
                (base, &self.widening.sites, level),
                near,
                (scale, &self.stencil),
            );
        }
        let Remainders { typical, sums, .. } = &mut self.remainders;
        near.apply(
            level.map_or(base, |level| &level.supports.sites),
            &self.stencil[..near.padded],
            |field, own, sum| {
                let at = id * base.fields + field;
                if level.is_none() {
                    typical[at] = own;
                }
                sums[at] += scale * (sum + total * (own - typical[at]));
            },
        );
    }

    fn add_group(&mut self, ids: &[usize], group: &QueryGroup, is_first: bool) {
        let (fields, Remainders { pending, typical, sums, .. }) =
            (self.model.sites().fields, &mut self.remainders);
        for field in 0..fields {
            let mut bases = [0.0; MAX_LANES];
            for (lane, id) in busy(ids) {
                if is_first {
                    typical[id * fields + field] = group.mean_in(lane, field);
                }
                bases[lane] = typical[id * fields + field];
            }
            let own = dispatch!(|isa| group
                .sum(isa, &self.stencil, field, isa.load(&bases, 0))
                .to_array());
            for (lane, id) in busy(ids) {
                sums[id * fields + field] +=
                    (0..pending[id].order).fold(own[lane], |sum, _| sum / group.radii[lane]);
            }
        }
    }

    pub fn deliver(&mut self, block: &Block, out: &mut BlockOutput) -> Result<()> {
        let Remainders { pending, typical, sums, stencils, .. } = &mut self.remainders;
        let (fields, slots, degree) = (
            self.model.sites().fields,
            self.wanted.numbers.len(),
            self.model.basis.degree() as f64,
        );
        let (mut undetermined, mut deficient) = (Vec::new(), Vec::new());
        for (id, own) in pending.iter().enumerate() {
            undetermined.extend(own.is_undetermined.then_some(own.place));
            deficient.extend((own.is_deficient || self.widening.is_flat).then_some(own.place));
            if let Output::Stencils { consume, .. } = self.output {
                let stencil = &mut stencils[id];
                stencil.merge(if own.is_undetermined {
                    f64::NAN
                } else {
                    f64::from(own.order == 0)
                });
                stencil.degree = (1.0 - own.outside) * own.lowered_to.unwrap_or(degree);
                consume(block.rows[own.place], Some(stencil), out.at(own.place))?;
                stencil.entries.clear();
            } else if !own.is_undetermined {
                for (field, at) in (id * fields..).take(fields).enumerate() {
                    out.at(own.place)[field * slots + own.slot] =
                        sums[at] + if own.order == 0 { typical[at] } else { 0.0 };
                }
            }
        }
        for (places, count) in [
            (&mut undetermined, &mut out.tally.undetermined),
            (&mut deficient, &mut out.tally.deficient),
        ] {
            places.sort_unstable();
            *count += places.chunk_by(|a, b| a == b).count();
        }
        self.remainders.clear();
        Ok(())
    }
}
