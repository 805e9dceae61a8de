//! Takes the doubtful queries of a block through the levels, a vector of them at a time.

use super::Widening;
use super::remainders::Pending;
use super::ridge::fade;
use super::step::{IDLE, Source, Step, WIDER};
use crate::geometry::{Block, Chart};
use crate::local::{BlockOutput, Finder, Found, Neighborhood, QueryGroup, Request, Skip, Skips};
use crate::mls::fitter::{Output, Wanted};
use crate::mls::functional::VALUE;
use crate::mls::guard::{Blend, accepts_derivative};
use crate::mls::normal::Normal;
use crate::mls::rank_revealing::{Dropping, RankRevealingFit};
use crate::mls::{Functional, Mls};
use crate::runtime::Job;
use crate::search::SearchCursor;
use crate::simd::{Isa, MAX_LANES, add_scaled, lanes};
use crate::{Result, dispatch};
use pulp::Scalar;

/// The overview trusts a degree up to this many times that degree of amplification.
const AMPLIFICATION: f64 = 3.0;
/// Stencil entries that may wait for the end of a block.
const MAX_ENTRIES: usize = 1 << 20;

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
    /// Whether a group's own sites weigh so little that no value can be sure: its leverage is at
    /// least 1 / Σ w.
    #[inline]
    pub fn is_in_gap(&self, wanted: &Wanted, group: &QueryGroup, lanes: usize) -> bool {
        let most = 0.5 / self.own.onset(&wanted.functionals[VALUE]);
        let is_light = |[plain, total]: [f64; 2]| plain < most && total > 0.0;
        wanted.numbers == [VALUE] && (0..lanes).all(|lane| is_light(group.totals(lane)))
    }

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
        for lane in 0..count {
            let [plain, total] = source.lane(lane).1;
            gains[lane] = if plain == total { f64::from(total > 0.0) } else { plain / total };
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
        Self {
            step: Step::new(model, widening, wanted, output, !matches!(skip, Skip::None)),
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
                    leniency: 1.0,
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

    /// Starts on a group in a gap, whose equations are not set up yet. Beyond the hull it needs none.
    pub fn start_in_gap(
        &mut self,
        block: &Block,
        places: &[usize],
        group: &QueryGroup,
        normal: &mut Normal,
    ) {
        let mut radii = places.iter().zip(group.radii);
        if !radii.all(|(&place, radius)| self.step.outside(block.center(place), radius) == 1.0) {
            normal.assemble_shared(group.sample(places.len()));
            return self
                .start(block, (places, u32::MAX), Source::Group(group), normal, |_| f64::NAN);
        }
        let Step { model, wanted, .. } = self.step;
        let mut ids = [IDLE; MAX_LANES];
        let (coefficients, fields) =
            (&wanted.functionals[VALUE].coefficients, model.sites().fields);
        for (lane, &place) in places.iter().enumerate() {
            let mean = Pending {
                place,
                own_radius: group.radii[lane],
                outside: 1.0,
                mean_left: 1.0,
                leniency: 1.0,
                ..Default::default()
            };
            ids[lane] = self.step.remainders.push(mean, coefficients, fields);
        }
        self.step.take(block, &ids[..places.len()], Source::Group(group), normal, None);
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
        let (level, functional) = (&widening.levels[depth], wanted.at(pending.slot));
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
            own.is_deficient = !fit.spanned || top.is_none_or(|top| top.1 < basis.degree());
            total += remainder.coefficients[0];
        }
        step.add_one(id, near, total, Some(level));
    }
}
