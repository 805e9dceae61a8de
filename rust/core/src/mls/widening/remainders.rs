//! The results of a block that are under way: what each has so far, and what it still lacks.

use super::{WideLevel, WideSites};
use crate::kernels::Basis;
use crate::local::{Neighborhood, SiteSet};
use crate::mls::fitter::Stencil;
use crate::runtime::reserve;

/// One functional at one query.
#[derive(Clone, Copy, Default)]
pub(super) struct Pending {
    pub place: usize,
    /// Among the wanted functionals.
    pub slot: usize,
    pub order: usize,
    /// Of the query's own support.
    pub own_radius: f64,
    /// That for which the remainder is stated.
    pub radius: f64,
    /// The share of the value that is a mean, and the part of that which no level has given yet.
    pub outside: f64,
    pub mean_left: f64,
    /// Σ w over the levels so far, without and with the sample weights.
    pub weights: [f64; 2],
    pub has_remainder: bool,
    /// A factor on the leverage at which a level takes a ridge.
    pub leniency: f64,
    /// The degree that the overview could not exceed.
    pub lowered_to: Option<f64>,
    /// Even all the sites together do not determine the polynomial.
    pub is_deficient: bool,
    pub is_undetermined: bool,
}

impl Pending {
    /// The factor on a level's weights, given its share and Σ w without and with sample weights.
    /// Those count only against each other, so they are scaled to a mean of 1.
    #[inline]
    pub fn gain(&mut self, share: f64, [plain, total]: [f64; 2]) -> f64 {
        self.weights = [self.weights[0] + share * plain, self.weights[1] + share * total];
        match self.weights {
            _ if share * total == 0.0 => 0.0,
            [plain, total] if plain == total => share,
            [plain, total] => share * (plain / total),
        }
    }

    pub fn is_done(&self) -> bool {
        !self.has_remainder && self.mean_left == 0.0
    }
}

#[derive(Default)]
pub(super) struct Remainders {
    pub pending: Vec<Pending>,
    /// For each: the remainder's coefficients; and by field a typical value, and Σ a (f − that).
    pub coefficients: Vec<f64>,
    pub typical: Vec<f64>,
    pub sums: Vec<f64>,
    /// In place of the sums, where they are wanted. The list only grows.
    pub stencils: Vec<Stencil>,
    pub entries: usize,
}

impl Remainders {
    pub fn push(&mut self, pending: Pending, coefficients: &[f64], fields: usize) -> usize {
        self.pending.push(pending);
        self.coefficients.extend_from_slice(coefficients);
        for numbers in [&mut self.typical, &mut self.sums] {
            reserve(numbers, fields);
            numbers.extend(std::iter::repeat_n(0.0, fields));
        }
        self.pending.len() - 1
    }

    pub fn clear(&mut self) {
        self.pending.clear();
        [&mut self.coefficients, &mut self.typical, &mut self.sums]
            .into_iter()
            .for_each(Vec::clear);
        self.entries = 0;
    }

    /// Restates a remainder for a support of another radius.
    #[inline]
    pub fn rescale(&mut self, id: usize, basis: &Basis, radius: f64) -> &[f64] {
        let (pending, terms) = (&mut self.pending[id], basis.terms());
        let own = &mut self.coefficients[id * terms..][..terms];
        if pending.radius == radius {
            return own;
        }
        let ratio = if pending.radius > 0.0 { pending.radius / radius } else { 1.0 };
        let mut factor = (0..pending.order).fold(1.0, |factor, _| factor / ratio);
        for degree in 0..=basis.degree() {
            own[basis.terms_of(degree)].iter_mut().for_each(|x| *x *= factor);
            factor *= ratio;
        }
        pending.radius = radius;
        own
    }

    /// Adds factors on a query's own sites, or on those of a level, to its stencil.
    pub fn add_entries(
        &mut self,
        id: usize,
        (base, wide, level): (&SiteSet, &WideSites, Option<&WideLevel>),
        near: &Neighborhood,
        (scale, factors): (f64, &[f64]),
    ) {
        self.stencils.resize_with(self.stencils.len().max(id + 1), Default::default);
        let (stencil, rows) = (&mut self.stencils[id], base.index.sites().rows());
        let before = stencil.entries.len();
        reserve(&mut stencil.entries, near.len);
        stencil.radius =
            if level.is_some() { stencil.radius.max(near.radius) } else { near.radius };
        for (&position, factor) in near.positions().iter().zip(factors) {
            let Some(level) = level else {
                stencil.entries.push((rows[position as usize], scale * factor));
                continue;
            };
            let first = level.positions
                [level.supports.sites.index.sites().rows()[position as usize] as usize];
            let shares = wide.levels.shares(base, first);
            stencil
                .entries
                .extend(shares.map(|(at, share)| (rows[at as usize], scale * factor * share)));
        }
        self.entries += stencil.entries.len() - before;
    }
}
