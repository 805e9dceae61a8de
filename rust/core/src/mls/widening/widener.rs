//! Takes the doubtful queries of a block through the levels, a vector of them at a time.

use super::remainders::{Pending, Remainders};
use super::ridge::{LaneScales, Ridge, fade};
use super::{WideLevel, Widening};
use crate::geometry::{Block, Chart};
use crate::local::{BlockOutput, Finder, Found, Neighborhood, QueryGroup, Request, Skip, Skips};
use crate::mls::fitter::{Output, Wanted};
use crate::mls::guard::{Blend, accepts_derivative};
use crate::mls::normal::Normal;
use crate::mls::rank_revealing::{Dropping, RankRevealingFit};
use crate::mls::{Functional, Mls, stencil};
use crate::runtime::{Aligned, Job};
use crate::search::SearchCursor;
use crate::simd::{Isa, MAX_LANES, add_scaled, lanes};
use crate::{Result, dispatch};
use pulp::Scalar;

/// A remainder below this share of its functional is dropped.
const NEGLIGIBLE: f64 = 1e-10;
/// A level fades in as its radius passes these multiples of that of the query's own support.
const WIDER: (f64, f64) = (0.9, 1.8);
/// Beyond the hull by these shares of the radius, the value fades to a mean.
const OUTSIDE: (f64, f64) = (0.2, 0.7);
/// In that mean, all wider levels together weigh this share of an evenly filled support.
const WIDER_WEIGHT: f64 = 0.045;
/// The overview trusts a degree up to this many times that degree of amplification.
const AMPLIFICATION: f64 = 3.0;
/// Stencil entries that may wait for the end of a block.
const MAX_ENTRIES: usize = 1 << 20;
/// An idle lane.
const IDLE: usize = usize::MAX;

/// The weighed sites of a query in each lane.
#[derive(Clone, Copy)]
pub enum Source<'a> {
    Group(&'a QueryGroup<'a>),
    Each(&'a [Neighborhood]),
}

impl Source<'_> {
    /// A lane's radius, that radius in the units of its offsets, and Σ w without and with sample weights.
    #[inline(always)]
    fn lane(self, lane: usize) -> (f64, f64, [f64; 2]) {
        match self {
            Self::Group(group) => {
                (group.radii[lane], group.radii[lane] * group.viewpoints.unit, group.totals(lane))
            }
            Self::Each(near) if near[lane].tied => (near[lane].radius, 1.0, [0.0; 2]),
            Self::Each(near) => {
                (near[lane].radius, 1.0, [near[lane].plain_weight, near[lane].total_weight])
            }
        }
    }
}

/// One level's part in the results of a vector of queries.
struct Step<'a> {
    model: &'a Mls,
    widening: &'a Widening,
    wanted: &'a Wanted,
    output: Output<'a>,
    ridge: Ridge<'a>,
    remainders: Remainders,
    stencil: Aligned,
    scratch: Aligned,
}

pub struct Widener<'a> {
    step: Step<'a>,
    request: Request<'a>,
    normal: Normal<'a>,
    /// By level.
    cursors: Vec<SearchCursor<'a>>,
    group: Option<QueryGroup<'a>>,
    neighborhoods: Vec<Neighborhood>,
    revealing: RankRevealingFit,
    active: Vec<usize>,
}

impl Widening {
    /// A bit for each lane whose own support, already factored, gives all that is wanted.
    #[inline]
    pub fn sure_lanes(
        &self,
        normal: &mut Normal,
        wanted: &Wanted,
        source: Source,
        count: usize,
    ) -> u32 {
        let mut gains = [0.0; MAX_LANES];
        let mut radii = [1.0; MAX_LANES];
        for lane in 0..count {
            let (_, radius, [plain, total]) = source.lane(lane);
            (gains[lane], radii[lane]) =
                (if plain == total { f64::from(total > 0.0) } else { plain / total }, radius);
        }
        let mut sure = dispatch!(|isa| normal.sound_lanes(isa));
        for &number in &wanted.numbers {
            let functional = &wanted.functionals[number];
            let solution = normal.full_solution(number, functional);
            sure &= dispatch!(|isa| {
                let mut leverage = isa.zero();
                for (term, &x) in functional.coefficients[..functional.terms].iter().enumerate() {
                    leverage += isa.load(solution, term) * x;
                }
                for _ in 0..2 * functional.order {
                    leverage *= isa.load(&radii, 0);
                }
                leverage.lt(isa.load(&gains, 0) * self.own.onset(functional)).bits()
            });
        }
        sure
    }
}

impl<'a> Widener<'a> {
    pub fn new(
        model: &'a Mls,
        widening: &'a Widening,
        wanted: &'a Wanted,
        output: Output<'a>,
        request: Request<'a>,
    ) -> Self {
        // A site stands for all at its place, so a level leaves out a place, not a row.
        let skip = if let Skip::Rows(_) = request.skip { Skip::Within(0.0) } else { request.skip };
        let (request, first) =
            (Request { lists: None, skip, ..request }, &widening.levels[0].supports);
        let in_groups = matches!(output, Output::Values) && QueryGroup::serves(first, request);
        let (remainders, stencil, scratch) = Default::default();
        Self {
            step: Step {
                model,
                widening,
                wanted,
                output,
                ridge: Ridge::new(model),
                remainders,
                stencil,
                scratch,
            },
            request,
            normal: Normal::new(model, 0),
            cursors: widening
                .levels
                .iter()
                .map(|level| SearchCursor::new(&level.supports.sites.index, None))
                .collect(),
            group: in_groups.then(|| QueryGroup::new(first)),
            neighborhoods: (0..lanes()).map(|_| Neighborhood::default()).collect(),
            revealing: RankRevealingFit::default(),
            active: Vec::new(),
        }
    }

    /// Starts on the queries of the set lanes, from their own supports.
    pub fn start(
        &mut self,
        block: &Block,
        (places, lanes): (&[usize], u32),
        source: Source,
        normal: &Normal,
        condition: impl Fn(usize) -> f64,
    ) {
        let Step { model, wanted, output, .. } = self.step;
        for (slot, &number) in wanted.numbers.iter().enumerate() {
            let (Functional { order, coefficients, .. }, mut ids) =
                (&wanted.functionals[number], [IDLE; MAX_LANES]);
            for (lane, &place) in
                places.iter().enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1)
            {
                let (radius, ..) = source.lane(lane);
                let pending = Pending {
                    place,
                    slot,
                    order: *order,
                    own_radius: radius,
                    radius,
                    has_remainder: true,
                    ..Default::default()
                };
                ids[lane] = self.step.remainders.push(pending, coefficients, model.sites().fields);
            }
            self.step.take(block, &ids[..places.len()], source, normal, None);
            if let Output::Stencils { .. } = output {
                for (lane, &id) in ids.iter().enumerate().filter(|(_, id)| **id != IDLE) {
                    self.step.remainders.stencils[id].condition = condition(lane);
                }
            }
        }
    }

    pub fn is_full(&self) -> bool {
        self.step.remainders.entries > MAX_ENTRIES
    }

    /// Completes all that has started.
    pub fn finish(&mut self, job: &Job, block: &Block, out: &mut BlockOutput) -> Result<()> {
        let (widening, lanes) = (self.step.widening, self.neighborhoods.len());
        let mut open: Vec<usize> = (0..self.step.remainders.pending.len()).collect();
        let mut active = std::mem::take(&mut self.active);
        for (depth, level) in widening.levels.iter().enumerate() {
            let pending = &self.step.remainders.pending;
            open.retain(|&id| !pending[id].is_done());
            if open.is_empty() {
                break;
            } else if depth + 1 == widening.levels.len() {
                open.iter().try_for_each(|&id| job.check().map(|()| self.conclude(block, id)))?;
                break;
            }
            active.clear();
            active
                .extend(open.iter().filter(|&&id| level.radius > WIDER.0 * pending[id].own_radius));
            self.group.iter_mut().for_each(|group| group.turn_to(&level.supports));
            let finder = Finder::new(&level.supports, self.request.skip);
            for ids in active.chunks(lanes) {
                job.check()?;
                if !self.take_as_group(block, ids, depth, &finder) {
                    self.take_each(block, ids, depth, &finder);
                }
            }
        }
        self.active = active;
        self.step.deliver(block, out)
    }

    fn take_as_group(
        &mut self,
        block: &Block,
        ids: &[usize],
        depth: usize,
        finder: &Finder,
    ) -> bool {
        let Some(group) = &mut self.group else { return false };
        let (lanes, mut centers) = (self.neighborhoods.len(), [0.0; 3 * MAX_LANES]);
        for (lane, center) in centers.chunks_exact_mut(block.dims).take(lanes).enumerate() {
            let place = self.step.remainders.pending[ids[lane.min(ids.len() - 1)]].place;
            center.iter_mut().zip(block.center(place)).for_each(|(own, x)| *own = x + 0.0);
        }
        let skips = Skips { skip: self.request.skip, rows: &[] };
        match group.load(&mut self.cursors[depth], finder, &centers[..lanes * block.dims], skips) {
            Some(true) => {}
            Some(false) => return group.is_empty(),
            None => return false,
        }
        if self.step.needs_fit(ids) {
            self.normal.assemble_shared(group.sample(lanes));
        }
        self.step.take(
            block,
            ids,
            Source::Group(group),
            &self.normal,
            Some(&self.step.widening.levels[depth]),
        );
        true
    }

    fn take_each(&mut self, block: &Block, ids: &[usize], depth: usize, finder: &Finder) {
        let (mut found, mut count) = ([IDLE; MAX_LANES], 0);
        for &id in ids {
            if self.load(block, id, (depth, finder), count) {
                self.normal.assemble(count, self.neighborhoods[count].sample());
                (found[count], count) = (id, count + 1);
            }
        }
        if count > 0 {
            let (source, level) =
                (Source::Each(&self.neighborhoods), &self.step.widening.levels[depth]);
            self.step.take(block, &found[..count], source, &self.normal, Some(level));
        }
    }

    /// Puts a query's sites on a level into a lane, unless there are none.
    fn load(
        &mut self,
        block: &Block,
        id: usize,
        (depth, finder): (usize, &Finder),
        lane: usize,
    ) -> bool {
        let (place, cursor) = (self.step.remainders.pending[id].place, &mut self.cursors[depth]);
        let (row, center, supports) =
            (block.rows[place], block.center(place), &self.step.widening.levels[depth].supports);
        let Found::Sites(radius) = finder.find(cursor, row, center) else { return false };
        let chart = Chart::at(&supports.space, self.request.queries, row, center);
        let near = &mut self.neighborhoods[lane];
        near.load(
            (&supports.sites, supports.weight),
            cursor.hits.positions(),
            (center, &chart),
            radius,
        );
        !near.tied
    }

    /// Asks the overview for all that is left. No level is wider, so here the degree may fall.
    fn conclude(&mut self, block: &Block, id: usize) {
        let Step { model, widening, wanted, .. } = self.step;
        let (depth, basis, pending) =
            (widening.levels.len() - 1, &model.basis, self.step.remainders.pending[id]);
        let (level, functional) =
            (&widening.levels[depth], &wanted.functionals[wanted.numbers[pending.slot]]);
        let reach = widening.sites.hull.square_reach(block.center(pending.place));
        let radius = level.supports.space.distance(2.25 * reach).max(f64::MIN_POSITIVE);
        if !self.load(
            block,
            id,
            (depth, &Finder::new(&level.supports, self.request.skip).with_radius(radius)),
            0,
        ) {
            let own = &mut self.step.remainders.pending[id];
            (own.is_undetermined, own.lowered_to) =
                (pending.order > 0, pending.has_remainder.then_some(0.0));
            return;
        }
        let (near, fit, step) = (&self.neighborhoods[0], &mut self.revealing, &mut self.step);
        let (blended, single) = (step.stencil.sized(near.padded), step.scratch.sized(near.padded));
        let mut total = pending.mean_left;
        blended
            .iter_mut()
            .zip(near.weights())
            .for_each(|(own, w)| *own = w * (total / near.total_weight));
        if pending.has_remainder {
            let remainder =
                functional.with_coefficients(basis, step.remainders.rescale(id, basis, radius));
            fit.factor(basis, near, Dropping::Always);
            let top = fit
                .resolves(basis, functional)
                .then(|| fit.degree_for(basis, &remainder, single))
                .flatten();
            let (mut blend, mut amplification, mut reached) = (Blend(Scalar.splat(1.0)), 0.0, 0.0);
            let allowance = AMPLIFICATION * basis.degree() as f64;
            for degree in top.into_iter().flat_map(|(top, _)| (pending.order..=top).rev()) {
                let own = fit.stencil(basis, &remainder, degree, single) / functional.size;
                let excess = if pending.order == 0 {
                    own / allowance
                } else {
                    2.0 * f64::from(!accepts_derivative(pending.order, own))
                };
                let share = blend
                    .take(Scalar.splat(1.0 - fade(excess, (1.0, 2.0))), degree == pending.order)
                    .sum();
                if share > 0.0 {
                    dispatch!(|isa| add_scaled(isa, blended, share, single));
                    (amplification, reached) = (
                        amplification + share * own,
                        reached + share * top.map_or(0, |top| top.1).min(degree) as f64,
                    );
                }
                if blend.is_done() {
                    break;
                }
            }
            let own = &mut step.remainders.pending[id];
            own.is_undetermined = top.is_none()
                || pending.order > 0 && !accepts_derivative(pending.order, amplification);
            own.lowered_to = Some(if fit.spanned { reached } else { 0.0 })
                .filter(|&degree| degree < basis.degree() as f64);
            total += remainder.coefficients[0];
        }
        step.add_one(id, near, total, Some(level));
    }
}

impl Step<'_> {
    fn needs_fit(&self, ids: &[usize]) -> bool {
        ids.iter().any(|&id| id != IDLE && self.remainders.pending[id].has_remainder)
    }

    /// Lets a level, or the queries' own supports, give what they can. `ids` is by lane.
    fn take(
        &mut self,
        block: &Block,
        ids: &[usize],
        source: Source,
        normal: &Normal,
        level: Option<&WideLevel>,
    ) {
        let (basis, widening, lanes) = (&self.model.basis, self.widening, normal.lanes);
        let (terms, scales) = (basis.terms(), level.map_or(&widening.own, |level| &level.scales));
        let busy = || ids.iter().copied().enumerate().filter(|&(_, id)| id != IDLE);
        let mut own = LaneScales {
            onsets: [1.0; MAX_LANES],
            gains: [1.0; MAX_LANES],
            radii: [1.0; MAX_LANES],
        };
        let (needs_fit, mut totals, mut weights) =
            (self.needs_fit(ids), [0.0; MAX_LANES], [0.0; MAX_LANES]);
        self.ridge.functional[..terms * lanes].fill(0.0);
        for (lane, id) in busy() {
            let (radius, stretch, [plain, total]) = source.lane(lane);
            let pending = &mut self.remainders.pending[id];
            // A level no wider than the query's own support has nothing to add, and fades out.
            let share = level.map_or(1.0, |_| fade(radius / pending.own_radius, WIDER));
            // Sample weights count only against each other, so they are scaled to a mean of 1.
            pending.weights =
                [pending.weights[0] + share * plain, pending.weights[1] + share * total];
            let gain =
                if total > 0.0 { share * pending.weights[0] / pending.weights[1] } else { 0.0 };
            (own.gains[lane], own.radii[lane], weights[lane]) = (gain.max(1e-60), stretch, total);
            own.onsets[lane] =
                scales.onset(&self.wanted.functionals[self.wanted.numbers[pending.slot]]);
            if pending.has_remainder {
                let remainder = self.remainders.rescale(id, basis, radius);
                remainder
                    .iter()
                    .enumerate()
                    .for_each(|(term, &x)| self.ridge.functional[term * lanes + lane] = x);
                totals[lane] = remainder[0];
            }
        }
        let doubts =
            if needs_fit { self.ridge.solve(normal, scales, &own) } else { [0.0; MAX_LANES] };
        let (left, solution) = (&self.ridge.functional, &mut self.ridge.solution);
        for (lane, id) in busy() {
            let pending = &mut self.remainders.pending[id];
            let mut kept = f64::from(pending.has_remainder);
            if level.is_none() && doubts[lane] > 0.0 && pending.own_radius > 0.0 {
                let excess =
                    widening.sites.hull.excess(block.center(pending.place)) / pending.own_radius;
                let outside = doubts[lane] * fade(excess, OUTSIDE);
                if pending.order == 0 {
                    (pending.outside, pending.mean_left, kept) = (outside, outside, 1.0 - outside);
                } else if outside == 1.0 {
                    (pending.is_undetermined, kept) = (true, 0.0);
                }
            }
            let (remainder, mut size) =
                (&mut self.remainders.coefficients[id * terms..][..terms], 0.0);
            for (term, own) in remainder.iter_mut().enumerate() {
                *own = if kept > 0.0 { kept * left[term * lanes + lane] } else { 0.0 };
                size += own.abs();
            }
            if kept < 1.0 {
                solution[lane..terms * lanes]
                    .iter_mut()
                    .step_by(lanes)
                    .for_each(|y| *y = if kept > 0.0 { *y * kept } else { 0.0 });
            }
            pending.has_remainder =
                size > NEGLIGIBLE * self.wanted.functionals[self.wanted.numbers[pending.slot]].size;
            totals[lane] =
                kept * totals[lane] - if pending.has_remainder { remainder[0] } else { 0.0 };
            if pending.mean_left > 0.0 && weights[lane] > 0.0 {
                // The wider levels together weigh this much, until next to nothing is left for them.
                let (here, wider) =
                    (own.gains[lane] * weights[lane], WIDER_WEIGHT * scales.even_weight);
                let wider = wider * fade(pending.mean_left * wider / here, (0.01, 0.1));
                let taken = pending.mean_left * (here / (here + wider));
                (pending.mean_left, totals[lane]) =
                    (pending.mean_left - taken, totals[lane] + taken);
                solution[lane] += taken / weights[lane];
            }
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
                for (lane, id) in busy() {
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

    /// Applies `stencil`, whose factors sum to `total`.
    fn add_one(&mut self, id: usize, near: &Neighborhood, total: f64, level: Option<&WideLevel>) {
        let (base, pending) = (self.model.sites(), &self.remainders.pending[id]);
        let functional = &self.wanted.functionals[self.wanted.numbers[pending.slot]];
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
        let busy = || ids.iter().copied().enumerate().filter(|&(_, id)| id != IDLE);
        for field in 0..fields {
            let mut bases = [0.0; MAX_LANES];
            for (lane, id) in busy() {
                if is_first {
                    typical[id * fields + field] = group.mean_in(lane, field);
                }
                bases[lane] = typical[id * fields + field];
            }
            let own = dispatch!(|isa| group
                .sum(isa, &self.stencil, field, isa.load(&bases, 0))
                .to_array());
            for (lane, id) in busy() {
                sums[id * fields + field] +=
                    (0..pending[id].order).fold(own[lane], |sum, _| sum / group.radii[lane]);
            }
        }
    }

    fn deliver(&mut self, block: &Block, out: &mut BlockOutput) -> Result<()> {
        let Remainders { pending, typical, sums, stencils, .. } = &mut self.remainders;
        let (fields, slots, degree) = (
            self.model.sites().fields,
            self.wanted.numbers.len(),
            self.model.basis.degree() as f64,
        );
        let (mut undetermined, mut deficient) = (Vec::new(), Vec::new());
        for (id, own) in pending.iter().enumerate() {
            undetermined.extend(own.is_undetermined.then_some(own.place));
            deficient
                .extend((own.lowered_to.is_some() || self.widening.is_flat).then_some(own.place));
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
