//! The normal equations of several queries, one in each vector lane, by LDLᵀ factorisation.
//!
//! The basis is graded, so the leading part of one factorisation solves every lower degree too.

use super::moments::{Moments, ROW_BLOCK};
use super::sample::Sample;
use super::{Functional, Mls};
use crate::dispatch;
use crate::runtime::Aligned;
use crate::simd::{Isa, MAX_LANES, known, lanes};

/// A pivot this far below its diagonal entry has cost too many digits to be trusted.
const MIN_PIVOT: f64 = 1e-5;

/// So has a solution that grows this much from a right side of the matrix's own scale. Pivots
/// alone miss a dependence in which the last term plays a small role.
const MAX_GROWTH: f64 = 1e7;

/// Calls `function::<M>(...)` with the number of terms if it is a common one, else with 0.
macro_rules! by_terms {
    ($terms:expr, $receiver:ident.$function:ident($($argument:expr),*)) => {
        match $terms {
            3 => $receiver.$function::<3>($($argument),*),
            4 => $receiver.$function::<4>($($argument),*),
            6 => $receiver.$function::<6>($($argument),*),
            10 => $receiver.$function::<10>($($argument),*),
            20 => $receiver.$function::<20>($($argument),*),
            _ => $receiver.$function::<0>($($argument),*),
        }
    };
}

pub(super) struct Normal<'a> {
    model: &'a Mls,
    pub lanes: usize,
    /// One query's moments, not yet summed over the lanes.
    partials: Aligned,
    moments: Aligned,
    /// L by rows, and the inverse of D.
    lower: Aligned,
    inverses: Aligned,
    /// L·D for the block of rows in hand.
    unscaled: Aligned,
    scratch: Aligned,
    /// For each lane, how many leading terms have a sound pivot.
    sound: [f64; MAX_LANES],
    /// By functional and degree; each is solved for all lanes when the first asks for it.
    solutions: Vec<(bool, Aligned)>,
}

impl<'a> Normal<'a> {
    pub fn new(model: &'a Mls, functionals: usize) -> Self {
        let (lanes, terms, slots) = (lanes(), model.basis.terms(), model.moments.slots);
        let vectors = |count: usize| Aligned::zeroed(count * lanes);
        let solutions = functionals * (model.basis.degree() + 1);
        Self {
            model,
            lanes,
            partials: vectors(slots.next_multiple_of(lanes)),
            moments: vectors(slots.next_multiple_of(lanes)),
            lower: vectors(terms.next_multiple_of(ROW_BLOCK) * terms),
            inverses: vectors(terms),
            unscaled: vectors(ROW_BLOCK * terms),
            scratch: Aligned::default(),
            sound: [0.0; MAX_LANES],
            solutions: (0..solutions).map(|_| Default::default()).collect(),
        }
    }

    /// Sets up one query's matrix in a lane.
    pub fn assemble(&mut self, lane: usize, sample: Sample) {
        self.model.moments.accumulate(sample, &mut self.partials, &mut self.scratch);
        dispatch!(|isa| {
            let square = isa.lanes() * isa.lanes();
            let parts = self.partials.chunks_exact(square);
            for (moments, parts) in self.moments.chunks_exact_mut(square).zip(parts) {
                let sums = isa.sum_each(parts).to_array();
                for slot in 0..isa.lanes() {
                    moments[slot * isa.lanes() + lane % isa.lanes()] = sums[slot];
                }
            }
        });
    }

    /// Sets up the matrices of all lanes.
    pub fn assemble_shared(&mut self, sample: Sample) {
        self.model.moments.accumulate(sample, &mut self.moments, &mut self.scratch);
    }

    pub fn factor(&mut self) {
        self.solutions.iter_mut().for_each(|(solved, _)| *solved = false);
        by_terms!(self.model.basis.terms(), self.factor_for());
    }

    pub fn sound_terms(&self, lane: usize) -> usize {
        self.sound[lane] as u32 as usize
    }

    /// A bit for each lane in which all terms are sound.
    #[inline(always)]
    pub fn sound_lanes<S: Isa>(&self, isa: S) -> u32 {
        isa.splat(self.model.basis.terms() as f64).le(isa.load(&self.sound, 0)).bits()
    }

    pub fn gram(&self, lane: usize, row: usize, column: usize) -> f64 {
        let slot = self.model.moments.gram[row * self.model.basis.terms() + column];
        self.moments[slot as usize * self.lanes + lane]
    }

    /// The polynomial that, times the weights, is the functional's stencil at a degree.
    /// Its coefficients for one lane lie `lanes` apart.
    #[inline]
    pub fn solution(&mut self, number: usize, functional: &Functional, degree: usize) -> &[f64] {
        let entry = number * (self.model.basis.degree() + 1) + degree;
        if !self.solutions[entry].0 {
            let terms = self.model.basis.terms_up_to(degree);
            by_terms!(terms, self.solve_for(entry, functional, terms));
        }
        &self.solutions[entry].1
    }

    fn factor_for<const M: usize>(&mut self) {
        dispatch!(|isa| self.factor_with::<_, M>(isa));
    }

    #[inline(always)]
    fn factor_with<S: Isa, const M: usize>(&mut self, isa: S) {
        let (terms, dims) = (known::<M>(self.model.basis.terms()), self.model.basis.dims());
        let Moments { slots, gram, .. } = &self.model.moments;
        let moments = &self.moments[..slots * S::LANES];
        let rows = terms.next_multiple_of(ROW_BLOCK);
        let (gram, lower) = (&gram[..rows * terms], &mut self.lower[..rows * terms * S::LANES]);
        let inverses = &mut self.inverses[..terms * S::LANES];
        let unscaled = &mut self.unscaled[..ROW_BLOCK * terms * S::LANES];
        // A linear term is held against all of them, so that a thin support shows in any direction.
        let mut spread = isa.zero();
        for term in 1..=dims {
            spread += isa.load(moments, gram[term * terms + term] as usize);
        }
        let mut sound = isa.splat(terms as f64);
        for first in (0..terms).step_by(ROW_BLOCK) {
            for column in 0..terms.min(first + ROW_BLOCK) {
                let mut entries = [isa.zero(); ROW_BLOCK];
                for row in 0..ROW_BLOCK {
                    entries[row] = isa.load(moments, gram[(first + row) * terms + column] as usize);
                }
                let earlier =
                    lower[column * terms * S::LANES..][..column * S::LANES].chunks_exact(S::LANES);
                for (factor, own) in earlier.zip(unscaled.chunks_exact(ROW_BLOCK * S::LANES)) {
                    for row in 0..ROW_BLOCK {
                        entries[row] =
                            isa.load(own, row).neg_mul_add(isa.load(factor, 0), entries[row]);
                    }
                }
                for row in 0..ROW_BLOCK {
                    entries[row].store(unscaled, column * ROW_BLOCK + row);
                }
                if column >= first {
                    let pivot = isa.load(unscaled, column * ROW_BLOCK + column - first);
                    let diagonal = isa.load(moments, gram[column * terms + column] as usize);
                    let scale = if (1..=dims).contains(&column) { spread } else { diagonal };
                    let good = scale.mul_add(isa.splat(MIN_PIVOT), isa.splat(1e-280)).lt(pivot);
                    good.select(isa.splat(1.0) / pivot, isa.zero()).store(inverses, column);
                    sound = good.select(sound, sound.min(isa.splat(column as f64)));
                }
                for row in 0..ROW_BLOCK {
                    (entries[row] * isa.load(inverses, column))
                        .store(lower, (first + row) * terms + column);
                }
            }
        }
        let probe = self.scratch.sized(terms * S::LANES);
        for term in 0..terms {
            let size = isa.load(moments, gram[term * terms + term] as usize);
            let size = isa.quick_sqrt(size);
            let (row, mut sum) = (
                &lower[term * terms * S::LANES..][..term * S::LANES],
                size * [1.0, -0.618, 0.414][term % 3],
            );
            for earlier in 0..term {
                sum = isa.load(row, earlier).neg_mul_add(isa.load(probe, earlier), sum);
            }
            sum.store(probe, term);
            let good = (sum * sum * isa.load(inverses, term)).lt(isa.splat(MAX_GROWTH));
            sound = good.select(sound, sound.min(isa.splat(term as f64)));
        }
        self.sound = sound.to_array();
    }

    fn solve_for<const M: usize>(&mut self, entry: usize, functional: &Functional, terms: usize) {
        let stride = self.model.basis.terms() * self.lanes;
        let (solved, solution) = &mut self.solutions[entry];
        let (lower, inverses, solution) =
            (&self.lower[..], &self.inverses[..], solution.sized(terms * self.lanes));
        dispatch!(|isa| substitute::<_, M>(
            isa,
            lower,
            stride,
            inverses,
            &functional.coefficients,
            solution
        ));
        *solved = true;
    }
}

#[inline(always)]
fn substitute<S: Isa, const M: usize>(
    isa: S,
    lower: &[f64],
    stride: usize,
    inverses: &[f64],
    right_side: &[f64],
    solution: &mut [f64],
) {
    let terms = known::<M>(solution.len() / S::LANES);
    let (solution, right_side) = (&mut solution[..terms * S::LANES], &right_side[..terms]);
    for term in 0..terms {
        let (row, mut sum) =
            (&lower[term * stride..][..term * S::LANES], isa.splat(right_side[term]));
        for earlier in 0..term {
            sum = isa.load(row, earlier).neg_mul_add(isa.load(solution, earlier), sum);
        }
        sum.store(solution, term);
    }
    for term in 0..terms {
        (isa.load(solution, term) * isa.load(inverses, term)).store(solution, term);
    }
    for term in (1..terms).rev() {
        let (row, known) = (&lower[term * stride..][..term * S::LANES], isa.load(solution, term));
        for earlier in 0..term {
            isa.load(row, earlier)
                .neg_mul_add(known, isa.load(solution, earlier))
                .store(solution, earlier);
        }
    }
}
