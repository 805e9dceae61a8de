//! Least squares whose columns arrive one by one, by modified Gram-Schmidt.
//!
//! The right side is swept along as one more column, which makes this as stable as Householder's
//! method and leaves the current residual at hand. Candidates are orthogonalised ahead of their
//! turn, several at once, so that each pass over Q does enough arithmetic to pay for itself.

use crate::dispatch;
use crate::runtime::Aligned;
use crate::simd::{Isa, add_scaled, dot};

/// Columns of Q, and candidates, in one pass: their products fill the registers of AVX2.
const PANEL: usize = 4;
const GROUP: usize = 3;

/// What is left of a column after projection, with its entries of R so far.
pub struct Column {
    rest: Aligned,
    factors: Vec<f64>,
}

impl Column {
    pub fn new(entries: Aligned) -> Self {
        Self { rest: entries, factors: Vec::new() }
    }
}

pub struct LeastSquares {
    len: usize,
    /// The columns of Q, each with its column of R.
    accepted: Vec<Column>,
    candidates: Vec<Column>,
    /// The residual, with Qᵀ times the right side.
    right: Column,
}

impl LeastSquares {
    /// `len` is padded, and all columns are 0 in the padding.
    pub fn new(right: Aligned, len: usize) -> Self {
        Self { len, accepted: Vec::new(), candidates: Vec::new(), right: Column::new(right) }
    }

    pub fn rank(&self) -> usize {
        self.accepted.len()
    }

    pub fn residual(&self) -> &[f64] {
        &self.right.rest[..self.len]
    }

    pub fn norm(column: &[f64]) -> f64 {
        dispatch!(|isa| dot(isa, column, column)).sqrt()
    }

    /// Appends candidates.
    pub fn offer(&mut self, mut columns: Vec<Column>) {
        let len = self.len;
        let (panels, singles) = self.accepted.as_chunks::<PANEL>();
        let (groups, loose) = columns.as_chunks_mut::<GROUP>();
        dispatch!(|isa| {
            for panel in panels {
                for group in groups.iter_mut() {
                    project(isa, len, panel, group);
                }
                for column in loose.iter_mut() {
                    project(isa, len, panel, std::array::from_mut(column));
                }
            }
        });
        singles.iter().for_each(|unit| sweep(len, unit, columns.iter_mut()));
        self.candidates.append(&mut columns);
    }

    /// Moves a candidate into Q, unless that would put the ratio of R's largest to its smallest
    /// diagonal entry above the bound. The candidate is gone either way.
    pub fn accept(&mut self, candidate: usize, max_condition: f64) -> bool {
        let mut column = self.candidates.remove(candidate);
        let pivot = Self::norm(&column.rest[..self.len]);
        let diagonal = self.accepted.iter().enumerate().map(|(i, column)| column.factors[i]);
        let (low, high) = diagonal.fold((pivot, pivot), |(a, b), x| (a.min(x), b.max(x)));
        if !(pivot.is_normal() && high <= max_condition * low) {
            return false;
        }
        let shrink = pivot.recip();
        column.rest[..self.len].iter_mut().for_each(|entry| *entry *= shrink);
        column.factors.push(pivot);
        sweep(self.len, &column, self.candidates.iter_mut().chain([&mut self.right]));
        self.accepted.push(column);
        true
    }

    /// The coefficients of the best fit by the first `rank` columns.
    pub fn solve(&self, rank: usize) -> Vec<f64> {
        let mut solution = self.right.factors[..rank].to_vec();
        for (j, column) in self.accepted[..rank].iter().enumerate().rev() {
            let value = solution[j] / column.factors[j];
            solution[j] = value;
            solution[..j].iter_mut().zip(&column.factors).for_each(|(x, r)| *x -= value * r);
        }
        solution
    }
}

/// Takes one unit vector out of the columns.
fn sweep<'a>(len: usize, unit: &Column, columns: impl Iterator<Item = &'a mut Column>) {
    let unit = &unit.rest[..len];
    for column in columns {
        column.factors.push(dispatch!(|isa| {
            let factor = dot(isa, unit, &column.rest);
            add_scaled(isa, &mut column.rest, -factor, unit);
            factor
        }));
    }
}

/// Takes a panel of unit vectors out of the columns.
#[inline(always)]
fn project<S: Isa, const N: usize>(
    isa: S,
    len: usize,
    panel: &[Column; PANEL],
    columns: &mut [Column; N],
) {
    let [a, b, c, d] = panel;
    let units = [&a.rest[..len], &b.rest[..len], &c.rest[..len], &d.rest[..len]];
    let mut sums = [[isa.zero(); PANEL]; N];
    let rests: [&mut [f64]; N] = columns.each_mut().map(|column| &mut column.rest[..len]);
    for i in 0..len / S::LANES {
        for n in 0..N {
            let entries = isa.load(&rests[n][..len], i);
            for p in 0..PANEL {
                sums[n][p] = isa.load(units[p], i).mul_add(entries, sums[n][p]);
            }
        }
    }
    let mut factors = [[0.0; PANEL]; N];
    for n in 0..N {
        for p in 0..PANEL {
            factors[n][p] = sums[n][p].sum();
        }
    }
    for i in 0..len / S::LANES {
        let mut loaded = [isa.zero(); PANEL];
        for p in 0..PANEL {
            loaded[p] = isa.load(units[p], i);
        }
        for n in 0..N {
            let mut entries = isa.load(&rests[n][..len], i);
            for p in 0..PANEL {
                entries = loaded[p].neg_mul_add(isa.splat(factors[n][p]), entries);
            }
            entries.store(&mut rests[n][..len], i);
        }
    }
    for n in 0..N {
        columns[n].factors.extend(factors[n]);
    }
}
