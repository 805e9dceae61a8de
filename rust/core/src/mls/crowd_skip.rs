//! The sites that cross-validation leaves out, for one query in each vector lane.

use super::{Mls, Skip};
use crate::search::SharedSites;
use crate::simd::{Isa, Vector};

/// The queries of a group, and what each of them leaves out.
#[derive(Clone, Copy)]
pub(super) struct Skips<'a> {
    pub skip: Skip<'a>,
    /// The queries' rows in the call.
    pub rows: &'a [usize],
}

impl Skips<'_> {
    /// `slots` has a vector for each of `sites`. Writes `blank` where a query leaves that site out.
    #[inline(always)]
    pub fn blank<S: Isa, const D: usize>(
        self,
        model: &Mls,
        (queries, sites): ([Vector<S>; D], &SharedSites),
        slots: &mut [f64],
        blank: Vector<S>,
    ) {
        let (isa, slots) = (blank.isa, slots.chunks_exact_mut(S::LANES));
        match self.skip {
            Skip::None => {}
            Skip::Rows(own) => {
                let own = isa.build(|lane| own[self.rows[lane]] as f64);
                let rows = model.index.sites().rows();
                for (slot, &position) in slots.zip(sites.positions()) {
                    let is_own = (own - f64::from(rows[position as usize])).abs().le(isa.zero());
                    is_own.select(blank, isa.load(slot, 0)).store(slot, 0);
                }
            }
            Skip::Within(distance) => {
                let limit = isa.splat(model.space.square(distance));
                let columns: [_; D] = std::array::from_fn(|axis| sites.column(axis));
                for (slot, site) in slots.zip(0..columns[0].len()) {
                    // Rounded as the searchers round it, so that both paths drop the same sites.
                    let mut square = isa.zero();
                    for axis in 0..D {
                        let offset = queries[axis] - columns[axis][site];
                        square += offset * offset;
                    }
                    square.le(limit).select(blank, isa.load(slot, 0)).store(slot, 0);
                }
            }
        }
    }
}
