//! One query's solved fit, from which stencils are drawn.

use super::Mls;
use super::careful::Careful;
use super::neighborhood::Neighborhood;
use super::normal::Normal;
use super::stencil;
use crate::kernels::{Basis, MAX_DEGREE};
use crate::runtime::Aligned;
use crate::simd::add_scaled;
use crate::{Result, dispatch, ensure};

/// The number of the value among a call's functionals.
pub(super) const VALUE: usize = 0;

/// What to take of the local polynomial: a sum of its Taylor coefficients of one order.
#[derive(Clone, Debug)]
pub struct Functional {
    pub(super) order: usize,
    /// One factor per monomial of the basis, and the sum of their sizes.
    pub(super) coefficients: Vec<f64>,
    pub(super) size: f64,
}

impl Functional {
    /// The coefficient of one monomial; the first is the value.
    pub fn coefficient(basis: &Basis, term: usize) -> Self {
        let coefficients = (0..basis.terms()).map(|other| f64::from(other == term)).collect();
        Self { order: basis.degree_of(term), coefficients, size: 1.0 }
    }

    /// The derivative along each of these vectors in turn; none gives the value.
    pub fn derivative(basis: &Basis, directions: &[Vec<f64>]) -> Result<Self> {
        let order = directions.len();
        ensure!(
            order <= basis.degree(),
            "a derivative of order {order} needs a degree of at least {order}"
        );
        ensure!(
            directions.iter().all(|direction| direction.len() == basis.dims()),
            "mismatched directions"
        );
        let mut coefficients = Self::coefficient(basis, 0).coefficients;
        for (done, direction) in directions.iter().enumerate() {
            for term in basis.terms_of(done) {
                let share = std::mem::take(&mut coefficients[term]);
                for (axis, step) in direction.iter().enumerate() {
                    coefficients[basis.raised(term, axis)] +=
                        share * step * f64::from(basis.exponents(term)[axis] + 1);
                }
            }
        }
        Ok(Self { order, size: coefficients.iter().map(|x| x.abs()).sum(), coefficients })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Solver {
    Mean,
    Normal,
    Careful,
}

/// One thread's solvers, and the fit of the query in hand.
pub(super) struct Fit<'a> {
    model: &'a Mls,
    functionals: &'a [Functional],
    pub normal: Normal<'a>,
    careful: Careful,
    solver: Solver,
    pub lane: usize,
    /// The highest degree that the sites resolve.
    degree: usize,
    /// By degree; known from the top down to the first that is 1.
    trust: [f64; MAX_DEGREE + 1],
    /// `blended` holds the value's stencil.
    has_value: bool,
    blended: Aligned,
    single: Aligned,
    scratch: Aligned,
}

impl<'a> Fit<'a> {
    pub fn new(model: &'a Mls, functionals: &'a [Functional]) -> Self {
        Self {
            model,
            functionals,
            normal: Normal::new(model, functionals.len()),
            careful: Careful::default(),
            solver: Solver::Mean,
            lane: 0,
            degree: 0,
            trust: [1.0; MAX_DEGREE + 1],
            has_value: false,
            blended: Aligned::default(),
            single: Aligned::default(),
            scratch: Aligned::default(),
        }
    }

    /// Turns to a lane of the factored batch. Returns whether its support is rank-deficient.
    #[inline]
    pub fn select(&mut self, lane: usize, near: &Neighborhood) -> bool {
        let basis = &self.model.basis;
        (self.lane, self.has_value, self.degree) = (lane, false, basis.degree_within(near.len));
        if near.tied || basis.degree() == 0 {
            (self.solver, self.degree) = (Solver::Mean, 0);
        } else if self.degree > 0 && self.normal.sound_terms(lane) >= basis.terms_up_to(self.degree)
        {
            self.solver = Solver::Normal;
        } else {
            self.careful.factor(basis, near, self.model.guard.is_some());
            (self.solver, self.degree) = (Solver::Careful, self.careful.degree);
        }
        if self.model.guard.is_some() && self.degree > 0 {
            self.has_value = self.blend(VALUE, near);
        }
        self.degree < basis.degree()
            || self.solver == Solver::Careful && self.careful.rank < basis.dims()
    }

    /// The stencil of a functional, for a support of radius 1, unless the sites leave it open.
    #[inline]
    pub fn stencil(&mut self, number: usize, near: &Neighborhood) -> Option<&mut [f64]> {
        let functional = &self.functionals[number];
        let open =
            self.solver == Solver::Careful && !self.careful.resolves(&self.model.basis, functional);
        if open { None } else { self.stencil_along_sites(number, near) }
    }

    /// As `stencil`, but the polynomial is taken to be constant in the dropped directions.
    #[inline]
    pub fn stencil_along_sites(
        &mut self,
        number: usize,
        near: &Neighborhood,
    ) -> Option<&mut [f64]> {
        let ready = number == VALUE && self.has_value || self.blend(number, near);
        self.has_value = number == VALUE;
        ready.then(|| &mut self.blended[..near.padded])
    }

    /// The degree of the polynomials that the value reproduces, averaged over the guard's blend.
    pub fn effective_degree(&self) -> f64 {
        if self.solver == Solver::Careful && !self.careful.spanned {
            return 0.0;
        }
        let (mut left, mut mean) = (1.0, 0.0);
        for degree in (1..=self.degree).rev() {
            mean += left * self.trust[degree] * degree as f64;
            left *= 1.0 - self.trust[degree];
        }
        mean
    }

    /// Mixes the stencils of the degrees that have the functional, from the top down: each takes
    /// its trust's share of what is left, and the lowest takes the rest.
    fn blend(&mut self, number: usize, near: &Neighborhood) -> bool {
        let Functional { order, size, .. } = self.functionals[number];
        if order > 0 && (order..=self.degree).all(|degree| self.trust[degree] == 0.0) {
            return false;
        }
        let (mut left, mut amplification) = (1.0, 0.0);
        for degree in (order..=self.degree).rev() {
            // The first to contribute is written in place; usually it is the only one.
            let own = self.solve(number, degree, near, left == 1.0);
            if let (VALUE, Some(guard)) = (number, &self.model.guard) {
                self.trust[degree] = guard.trust(degree, own);
            }
            let share = if degree == order { left } else { left * self.trust[degree] };
            let blended = &mut self.blended[..near.padded];
            if share == 0.0 {
                continue;
            } else if left < 1.0 {
                dispatch!(|isa| add_scaled(isa, blended, share, &self.single));
            } else if share < 1.0 {
                blended.iter_mut().for_each(|factor| *factor *= share);
            }
            (left, amplification) = (left - share, amplification + share * own);
            if left == 0.0 {
                break;
            }
        }
        order == 0
            || self
                .model
                .guard
                .as_ref()
                .is_none_or(|guard| guard.accepts_derivative(order, amplification / size))
    }

    /// Leaves the stencil of one degree in `blended` or `single`, and returns its amplification.
    #[inline]
    fn solve(&mut self, number: usize, degree: usize, near: &Neighborhood, first: bool) -> f64 {
        let out = if first { &mut self.blended } else { &mut self.single };
        let (basis, functional, out) =
            (&self.model.basis, &self.functionals[number], out.sized(near.padded));
        if degree == 0 {
            let scale = 1.0 / near.total_weight;
            dispatch!(|_isa| out
                .iter_mut()
                .zip(near.weights())
                .for_each(|(out, weight)| *out = weight * scale));
            1.0
        } else if self.solver == Solver::Careful {
            self.careful.stencil(basis, functional, degree, out)
        } else {
            let polynomial = (self.normal.solution(number, functional, degree), self.lane);
            stencil::evaluate(basis, degree, polynomial, near.sample(), &mut self.scratch, out)[0]
        }
    }
}
