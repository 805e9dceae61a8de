//! The sites that cross-validation leaves out, for one query in each vector lane.

use super::square_distances;
use crate::local::{Skip, Supports};
use crate::search::SharedSites;
use crate::simd::{Isa, Vector};

/// The queries of a group, and what each of them leaves out.
#[derive(Clone, Copy)]
pub struct Skips<'a> {
    pub skip: Skip<'a>,
    /// The queries' rows in the call.
    pub rows: &'a [usize],
}

impl Skips<'_> {
    /// `slots` has a vector for each of `sites`. Writes `blank` where a query leaves that site out.
    #[inline(always)]
    pub fn blank<S: Isa, const D: usize>(
        self,
        supports: &Supports,
        (queries, sites): ([Vector<S>; D], &SharedSites),
        slots: &mut [f64],
        blank: Vector<S>,
    ) {
        let (isa, slots) = (blank.isa, slots.chunks_exact_mut(S::LANES));
        match self.skip {
            Skip::None => {}
            Skip::Rows(own) => {
                let own = isa.build(|lane| own[self.rows[lane]] as f64);
                let rows = supports.sites.index.sites().rows();
                for (slot, &position) in slots.zip(sites.positions()) {
                    let is_own = (own - f64::from(rows[position as usize])).abs().le(isa.zero());
                    is_own.select(blank, isa.load(slot, 0)).store(slot, 0);
                }
            }
            Skip::Within(distance) => {
                let limit = isa.splat(supports.space.square(distance));
                let columns: [_; D] = std::array::from_fn(|axis| sites.column(axis));
                for (slot, site) in slots.zip(0..columns[0].len()) {
                    let square = square_distances(queries, columns, site);
                    square.le(limit).select(blank, isa.load(slot, 0)).store(slot, 0);
                }
            }
        }
    }
}
