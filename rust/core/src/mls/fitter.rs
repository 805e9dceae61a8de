//! One thread's fits of the supports that the driver hands it.

use super::Mls;
use super::functional::{Functional, VALUE};
use super::normal::Normal;
use super::query_group::GroupFit;
use super::single_query::SingleFit;
use super::widening::{Source, Widener};
use crate::Result;
use crate::geometry::Block;
use crate::local::{BlockOutput, Method, Neighborhood, QueryGroup, Request, SiteSet};
use crate::runtime::Job;
use crate::simd::MAX_LANES;

/// The functionals of a call, which start with the value, and the numbers of those to give.
pub(super) struct Wanted {
    pub functionals: Vec<Functional>,
    pub numbers: Vec<usize>,
}

/// One query's stencil, and how it came about.
#[derive(Default)]
pub(super) struct Stencil {
    /// Each site's row and factor. The factors are NaN if the sites leave them open.
    pub entries: Vec<(u32, f64)>,
    pub radius: f64,
    pub degree: f64,
    pub condition: f64,
}

impl Stencil {
    /// From the factors of a derivative for a support of radius 1. Returns whether there are any.
    pub fn fill(
        &mut self,
        sites: &SiteSet,
        near: &Neighborhood,
        order: usize,
        factors: Option<&mut [f64]>,
    ) -> bool {
        let rows = sites.index.sites().rows();
        self.radius = near.radius;
        self.entries.clear();
        self.entries.extend(near.positions().iter().map(|&at| (rows[at as usize], f64::NAN)));
        let Some(factors) = factors else { return false };
        // What rounding left of the exact sum goes to one site, as `apply` does in effect.
        factors[near.heaviest()] += f64::from(order == 0) - factors.iter().sum::<f64>();
        let scale = (0..order).fold(1.0, |scale, _| scale / near.radius);
        self.entries.iter_mut().zip(factors).for_each(|(entry, factor)| entry.1 = *factor * scale);
        true
    }

    /// Sums the factors of each row, and gives the largest what all lack of `total`.
    pub fn merge(&mut self, total: f64) {
        self.entries.sort_by_key(|entry| entry.0);
        self.entries.dedup_by(|next, first| {
            first.1 += if next.0 == first.0 { next.1 } else { 0.0 };
            next.0 == first.0
        });
        let lack = total - self.entries.iter().map(|entry| entry.1).sum::<f64>();
        match self.entries.iter_mut().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) {
            Some(largest) if !total.is_nan() => largest.1 += lack,
            _ => self.entries.iter_mut().for_each(|entry| entry.1 = f64::NAN),
        }
    }
}

/// Takes a query's row, its stencil if it has sites, and its row of the output.
pub(super) type Consumer<'a> =
    dyn Fn(usize, Option<&Stencil>, &mut [f64]) -> Result<()> + Sync + 'a;

#[derive(Clone, Copy)]
pub(super) enum Output<'a> {
    /// Each wanted functional of each field, or NaN where the sites leave it open.
    Values,
    /// The same, but the polynomial is constant in the directions that the sites leave open.
    Coefficients,
    /// The stencil of the one wanted functional. The condition number is costly, so optional.
    Stencils { with_condition: bool, consume: &'a Consumer<'a> },
}

impl Output<'_> {
    /// The query of this row has no fit.
    pub fn omit(self, row: usize) -> Result<()> {
        let Self::Stencils { consume, .. } = self else { return Ok(()) };
        consume(row, None, &mut [])
    }

    pub fn condition(self, model: &Mls, normal: &Normal, lane: usize, near: &Neighborhood) -> f64 {
        match self {
            Self::Stencils { with_condition: true, .. } if model.basis.terms() == 1 => 1.0,
            Self::Stencils { with_condition: true, .. } if near.tied => f64::INFINITY,
            Self::Stencils { with_condition: true, .. } => normal.condition(lane),
            _ => f64::NAN,
        }
    }
}

pub(super) struct Fitter<'a> {
    model: &'a Mls,
    wanted: &'a Wanted,
    output: Output<'a>,
    single: SingleFit<'a>,
    group: Option<GroupFit<'a>>,
    request: Request<'a>,
    /// Made when a query first needs it.
    widener: Option<Widener<'a>>,
    stencil: Stencil,
}

impl<'a> Fitter<'a> {
    pub fn new(
        model: &'a Mls,
        wanted: &'a Wanted,
        output: Output<'a>,
        request: Request<'a>,
    ) -> Self {
        let single = SingleFit::new(model, &wanted.functionals);
        Self {
            model,
            wanted,
            output,
            single,
            group: None,
            request,
            widener: None,
            stencil: Stencil::default(),
        }
    }

    /// Returns whether all was determined.
    #[inline]
    fn write_values(&mut self, near: &Neighborhood, out: &mut [f64]) -> bool {
        let (sites, numbers, mut determined) = (self.model.sites(), &self.wanted.numbers, true);
        if self.model.basis.degree() == 0 && numbers.len() == 1 {
            // A mean needs no stencil of its own.
            let scale = 1.0 / near.total_weight;
            near.apply(sites, near.weights(), |field, typical, sum| {
                out[field] = typical + scale * sum
            });
            return true;
        }
        for (slot, &number) in numbers.iter().enumerate() {
            let (total, scale) =
                (f64::from(number == VALUE), self.wanted.functionals[number].per_unit(near.radius));
            let write = |field, typical, sum| {
                out[field * numbers.len() + slot] = total * typical + scale * sum
            };
            let is_lenient = matches!(self.output, Output::Coefficients);
            match self.single.stencil(number, near, is_lenient) {
                Some(stencil) => near.apply(sites, stencil, write),
                None if is_lenient => {
                    out[slot..].iter_mut().step_by(numbers.len()).for_each(|x| *x = 0.0)
                }
                None => determined = false,
            }
        }
        determined
    }

    /// Returns whether it was determined.
    fn fill_stencil(&mut self, near: &Neighborhood) -> bool {
        let number = self.wanted.numbers[0];
        self.stencil.degree = self.single.effective_degree();
        let factors = self.single.stencil(number, near, false);
        self.stencil.fill(self.model.sites(), near, self.wanted.functionals[number].order, factors)
    }
}

impl Method for Fitter<'_> {
    fn takes_groups(&self) -> bool {
        matches!(self.output, Output::Values)
    }

    fn fit_group(
        &mut self,
        block: &Block,
        group: &QueryGroup,
        first: usize,
        out: &mut BlockOutput,
    ) -> u32 {
        let Self { model, wanted, output, request, .. } = *self;
        let fit = self.group.get_or_insert_with(|| GroupFit::new(model, wanted));
        let (lanes, source) = (fit.normal.lanes, Source::Group(group));
        let Some(widening) = &model.widening else {
            fit.factor(group);
            return fit.solve(group, first, out);
        };
        let (all, places) =
            ((1 << lanes) - 1, std::array::from_fn::<_, MAX_LANES, _>(|lane| first + lane));
        let new = || Widener::new(model, widening, wanted, output, request);
        if widening.is_in_gap(wanted, group, lanes) {
            self.widener.get_or_insert_with(new).start_in_gap(
                block,
                &places[..lanes],
                group,
                &mut fit.normal,
            );
            return all;
        }
        fit.factor(group);
        if widening.sure_lanes(&mut fit.normal, wanted, source, lanes) == all {
            return fit.solve(group, first, out);
        }
        let weighed = (0..lanes).map(|lane| u32::from(group.totals(lane)[1] > 0.0) << lane).sum();
        let widener = self.widener.get_or_insert_with(new);
        widener.start(block, (&places[..lanes], weighed), source, &fit.normal, |_| f64::NAN);
        weighed
    }

    #[inline]
    fn enter(&mut self, lane: usize, near: &Neighborhood) {
        if self.model.basis.degree() > 0 {
            self.single.normal.assemble(lane, near.sample());
        }
    }

    fn fit_entered(
        &mut self,
        block: &Block,
        places: &[usize],
        near: &mut [Neighborhood],
        out: &mut BlockOutput,
    ) -> Result<()> {
        let near = &*near;
        if self.model.basis.degree() > 0 {
            self.single.normal.factor();
        }
        let Self { model, wanted, output, request, .. } = *self;
        let mut sure = u32::MAX;
        if let Some(widening) = &model.widening {
            let (source, all) = (Source::Each(near), (1 << places.len()) - 1);
            sure = widening.sure_lanes(&mut self.single.normal, wanted, source, places.len());
            if wanted.functionals.len() == 1 {
                // Sites that all lie at the query give their mean.
                sure |= (0..places.len())
                    .map(|lane| u32::from(near[lane].radius == 0.0) << lane)
                    .sum::<u32>();
            }
            if sure & all != all {
                let widener = self
                    .widener
                    .get_or_insert_with(|| Widener::new(model, widening, wanted, output, request));
                let (normal, doubtful) = (&self.single.normal, all & !sure);
                widener.start(block, (places, doubtful), source, normal, |lane| {
                    output.condition(model, normal, lane, &near[lane])
                });
            }
        }
        for (lane, (&place, near)) in places.iter().zip(near).enumerate() {
            if sure >> lane & 1 == 0 {
                continue;
            }
            out.tally.deficient += usize::from(self.single.select(lane, near));
            let Output::Stencils { consume, .. } = output else {
                out.tally.undetermined += usize::from(!self.write_values(near, out.at(place)));
                continue;
            };
            out.tally.undetermined += usize::from(!self.fill_stencil(near));
            self.stencil.condition = output.condition(model, &self.single.normal, lane, near);
            consume(block.rows[place], Some(&self.stencil), out.at(place))?;
        }
        Ok(())
    }

    #[inline]
    fn finish(
        &mut self,
        job: &Job,
        block: &Block,
        is_end: bool,
        out: &mut BlockOutput,
    ) -> Result<()> {
        match &mut self.widener {
            Some(widener) if is_end || widener.is_full() => widener.finish(job, block, out),
            _ => Ok(()),
        }
    }

    fn omit(&mut self, row: usize) -> Result<()> {
        self.output.omit(row)
    }
}
