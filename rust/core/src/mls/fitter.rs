//! One thread's fits of the supports that the driver hands it.

use super::Mls;
use super::functional::{Functional, VALUE};
use super::query_group::GroupFit;
use super::single_query::SingleFit;
use crate::Result;
use crate::geometry::Block;
use crate::local::{BlockOutput, Method, Neighborhood, QueryGroup};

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

pub(super) struct Fitter<'a> {
    model: &'a Mls,
    wanted: &'a Wanted,
    output: Output<'a>,
    single: SingleFit<'a>,
    group: Option<GroupFit<'a>>,
    stencil: Stencil,
}

impl<'a> Fitter<'a> {
    pub fn new(model: &'a Mls, wanted: &'a Wanted, output: Output<'a>) -> Self {
        let single = SingleFit::new(model, &wanted.functionals);
        Self { model, wanted, output, single, group: None, stencil: Stencil::default() }
    }

    /// Returns whether all was determined.
    #[inline]
    fn write_values(&mut self, near: &Neighborhood, out: &mut [f64]) -> bool {
        let (sites, numbers, mut determined) = (self.model.sites(), &self.wanted.numbers, true);
        if self.model.basis.degree() == 0 && numbers.len() == 1 {
            // A mean needs no stencil of its own.
            let mean = (1.0 / near.total_weight, near.weights());
            near.apply(sites, mean, 1.0, |field, value| out[field] = value);
            return true;
        }
        for (slot, &number) in numbers.iter().enumerate() {
            let write = |field, value| out[field * numbers.len() + slot] = value;
            let scale = self.wanted.functionals[number].per_unit(near.radius);
            let is_lenient = matches!(self.output, Output::Coefficients);
            match self.single.stencil(number, near, is_lenient) {
                Some(stencil) => {
                    near.apply(sites, (scale, stencil), f64::from(number == VALUE), write)
                }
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
        let (number, rows) = (self.wanted.numbers[0], self.model.sites().index.sites().rows());
        let own = &mut self.stencil;
        (own.radius, own.degree) = (near.radius, self.single.effective_degree());
        own.entries.clear();
        own.entries.extend(near.positions().iter().map(|&at| (rows[at as usize], f64::NAN)));
        let Some(factors) = self.single.stencil(number, near, false) else { return false };
        // What rounding left of the exact sum goes to one site, as `apply` does in effect.
        factors[near.heaviest()] += f64::from(number == VALUE) - factors.iter().sum::<f64>();
        let scale = self.wanted.functionals[number].per_unit(near.radius);
        own.entries.iter_mut().zip(factors).for_each(|(entry, factor)| entry.1 = *factor * scale);
        true
    }
}

impl Method for Fitter<'_> {
    fn takes_groups(&self) -> bool {
        matches!(self.output, Output::Values)
    }

    fn fit_group(&mut self, group: &QueryGroup, first: usize, out: &mut BlockOutput) -> u32 {
        let fit = self.group.get_or_insert_with(|| GroupFit::new(self.model, self.wanted));
        fit.solve(group, first, out)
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
        near: &[Neighborhood],
        out: &mut BlockOutput,
    ) -> Result<()> {
        if self.model.basis.degree() > 0 {
            self.single.normal.factor();
        }
        for (lane, (&place, near)) in places.iter().zip(near).enumerate() {
            out.tally.deficient += usize::from(self.single.select(lane, near));
            let Output::Stencils { with_condition, consume } = self.output else {
                out.tally.undetermined += usize::from(!self.write_values(near, out.at(place)));
                continue;
            };
            out.tally.undetermined += usize::from(!self.fill_stencil(near));
            self.stencil.condition = match (with_condition, self.model.basis.terms(), near.tied) {
                (false, ..) => f64::NAN,
                (_, 1, _) => 1.0,
                (.., true) => f64::INFINITY,
                _ => self.single.normal.condition(lane),
            };
            consume(block.rows[place], Some(&self.stencil), out.at(place))?;
        }
        Ok(())
    }

    fn omit(&mut self, row: usize) -> Result<()> {
        let Output::Stencils { consume, .. } = self.output else { return Ok(()) };
        consume(row, None, &mut [])
    }
}
