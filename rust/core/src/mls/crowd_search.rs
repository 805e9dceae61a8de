//! One search for a vector of queries that lie close together.

use super::neighborhood::Neighborhood;
use super::{Mls, Support};
use crate::geometry::{is_usable, square_distance};
use crate::runtime::Aligned;
use crate::search::Probe;
use crate::simd::{Isa, MAX_LANES, Vector};
use crate::{by_dims, dispatch};

/// By dimension, how far a query may lie from the middle of its group, as a share of the radius.
/// Beyond this, too many of the shared sites are of no use to it.
const MAX_SPREAD: [f64; 3] = [0.8, 0.45, 0.2];
/// Larger supports would not stay in the cache, with a copy for every lane.
const MAX_SITES: usize = 4096;
/// The k-th distance is picked from this many that follow a threshold.
const WINDOW: usize = 6;

pub(super) struct CrowdSearch<'a> {
    model: &'a Mls,
    /// The last radius seen, and the middle of the queries that had it.
    radius: f64,
    last_middle: [f64; 3],
    middle: [f64; 3],
    spread: f64,
    /// A vector of squared distances for each candidate.
    squares: Aligned,
    positions: Vec<u32>,
    /// 1 / radius in each lane.
    pub scales: [f64; MAX_LANES],
}

impl<'a> CrowdSearch<'a> {
    pub fn new(model: &'a Mls) -> Self {
        let (radius, last_middle, middle, spread, squares, positions, scales) = Default::default();
        Self { model, radius, last_middle, middle, spread, squares, positions, scales }
    }

    pub fn restart(&mut self) {
        self.radius =
            if let Support::Radius(radius) = self.model.settings.support { radius } else { 0.0 };
    }

    /// Notes the radius that a single query had.
    #[inline]
    pub fn observe(&mut self, center: &[f64], radius: f64) {
        self.radius = radius;
        self.last_middle.iter_mut().zip(center).for_each(|(old, new)| *old = new + 0.0);
    }

    /// The shared sites, an even number of them.
    #[inline(always)]
    pub fn positions(&self) -> &[u32] {
        &self.positions
    }

    pub fn is_close(&mut self, centers: &[f64]) -> bool {
        let dims = self.model.basis.dims();
        let (first, last) = (&centers[..dims], &centers[centers.len() - dims..]);
        let most = MAX_SPREAD[dims - 1] * self.radius;
        if square_distance(first, last) >= 4.0 * most * most || !is_usable(centers) {
            return false;
        }
        for axis in 0..dims {
            let along = || centers.chunks_exact(dims).map(|center| center[axis]);
            self.middle[axis] =
                along().fold(f64::MAX, f64::min).midpoint(along().fold(f64::MIN, f64::max));
        }
        let squares =
            centers.chunks_exact(dims).map(|center| square_distance(center, &self.middle));
        self.spread = squares.fold(0.0, f64::max).sqrt();
        self.spread < most
    }

    /// Fills `near` with offsets and their lengths, for queries that `is_close` accepted.
    /// Returns false if they are better taken one by one after all.
    pub fn load(&mut self, probe: &mut Probe, centers: &[f64], near: &mut Neighborhood) -> bool {
        by_dims!(self.model.basis.dims(), self.load_in(probe, centers, near))
    }

    fn load_in<const D: usize>(
        &mut self,
        probe: &mut Probe,
        centers: &[f64],
        near: &mut Neighborhood,
    ) -> bool {
        let (mut reach, mut most) = (self.radius, MAX_SITES);
        if let Support::Nearest(k) = self.model.settings.support {
            let step = square_distance(&self.middle[..D], &self.last_middle).sqrt();
            reach = (reach + step + self.spread)
                .min(reach * (1.0 + 1.3 / (D as f64 * (k as f64).sqrt())));
            most = most.min(4 * k + 16).min(self.model.index.sites().len() - 1);
        }
        for _ in 0..3 {
            probe.within(0, &self.middle[..D], ((reach + self.spread) * (1.0 + 1e-9)).powi(2));
            let candidates = probe.hits.positions();
            if candidates.len() > most || D == 0 {
                return false;
            }
            match dispatch!(|isa| self.load_with::<_, D>(isa, candidates, centers, reach, near)) {
                Some(loaded) => return loaded,
                None => reach *= 1.0 + 0.25 / D as f64,
            }
        }
        false
    }

    /// The candidates hold all sites within `reach` of each query. `None` if that is too little.
    #[inline(always)]
    fn load_with<S: Isa, const D: usize>(
        &mut self,
        isa: S,
        candidates: &[u32],
        centers: &[f64],
        reach: f64,
        near: &mut Neighborhood,
    ) -> Option<bool> {
        let sites = self.model.index.sites();
        let (mut columns, mut queries): ([&[f64]; D], _) = ([&[]; D], [isa.zero(); D]);
        for axis in 0..D {
            columns[axis] = &sites.column(axis)[..sites.len()];
            queries[axis] = isa.build(|lane| centers[lane * D + axis]);
        }
        let squares = self.squares.sized(candidates.len().next_multiple_of(4) * S::LANES);
        let mut nearest = isa.splat(f64::MAX);
        for (slot, &position) in squares.chunks_exact_mut(S::LANES).zip(candidates) {
            let mut square = isa.zero();
            for axis in 0..D {
                let offset = isa.splat(columns[axis][position as usize]) - queries[axis];
                square = if axis == 0 { offset * offset } else { square + offset * offset };
            }
            square.store(slot, 0);
            nearest = nearest.min(square);
        }
        squares[candidates.len() * S::LANES..].fill(f64::MAX);
        let (mut limit, mut radius) = (isa.splat(reach * reach), isa.splat(reach));
        if let Support::Nearest(k) = self.model.settings.support {
            let Some(found) =
                kth_squares(squares, k, isa.splat(self.radius.min(reach).powi(2)), limit)?
            else {
                return Some(false);
            };
            (limit, radius) = (found, found.sqrt());
            (self.radius, self.last_middle) = (radius.largest(), self.middle);
        }
        // A query near `max_distance` or beyond is left to the exact test.
        let wanted = self
            .model
            .settings
            .max_distance
            .is_none_or(|most| nearest.largest() < 0.999 * most * most);
        if !wanted || radius.smallest() < 1e-140 {
            return Some(false);
        }

        self.positions.clear();
        for (squares, candidates) in squares.chunks(64 * S::LANES).zip(candidates.chunks(64)) {
            let mut used = 0u64;
            for (i, square) in squares.chunks_exact(S::LANES).enumerate() {
                used |= u64::from(isa.load(square, 0).lt(limit).bits() != 0) << i;
            }
            self.positions.extend((0..used.count_ones()).map(|_| {
                let i = used.trailing_zeros();
                used &= used - 1;
                candidates[i as usize]
            }));
        }
        let count = self.positions.len();
        if count == 0 {
            return Some(false);
        }
        self.positions.resize(count.next_multiple_of(2), self.positions[0]);

        let scale = isa.splat(1.0) / radius;
        self.scales = scale.to_array();
        let (mut rest, lengths) = near.resized(D, self.positions.len() * S::LANES);
        let mut offsets: [&mut [f64]; D] = std::array::from_fn(|_| Default::default());
        for axis in 0..D {
            (offsets[axis], rest) = rest.split_at_mut(lengths.len());
        }
        for (vector, &position) in (0..lengths.len() / S::LANES).zip(&self.positions) {
            let mut square = isa.zero();
            for axis in 0..D {
                let offset = (isa.splat(columns[axis][position as usize]) - queries[axis]) * scale;
                offset.store(offsets[axis], vector);
                square = offset.mul_add(offset, square);
            }
            isa.quick_sqrt(square).store(lengths, vector);
        }
        lengths[count * S::LANES..].fill(2.0); // beyond the rim
        Some(true)
    }
}

/// The k-th smallest in each lane. `None` if one is above `limit`; `Some(None)` if ties hide it.
#[inline(always)]
fn kth_squares<S: Isa>(
    squares: &[f64],
    k: usize,
    guess: Vector<S>,
    limit: Vector<S>,
) -> Option<Option<Vector<S>>> {
    let isa = guess.isa;
    let (one, wanted) = (isa.splat(1.0), isa.splat(k as f64));
    let (mut low, mut below) = (isa.splat(-f64::MIN_POSITIVE), isa.zero());
    let (mut high, mut within) = (limit, count_within(squares, limit));
    if within.lt(wanted).bits() != 0 {
        return None;
    }
    // Raise `low` until the k-th is among the `WINDOW` that follow it.
    let aim = wanted - 0.5 * (WINDOW + 1) as f64;
    let mut middle = guess * (aim / wanted);
    for round in 0.. {
        if (below + WINDOW as f64).lt(wanted).bits() == 0 {
            break;
        } else if round == 10 {
            return Some(None);
        }
        let count = count_within(squares, middle);
        let short = count.lt(wanted);
        (low, below) = (short.select(middle.max(low), low), short.select(count.max(below), below));
        (high, within) = (short.select(high, middle), short.select(within, count));
        middle = low + (high - low) * (aim - below).max(one) / (within - below + one);
    }
    let mut next = [isa.splat(f64::MAX); WINDOW];
    for square in squares.chunks_exact(S::LANES) {
        let square = isa.load(square, 0);
        let mut carried = square.le(low).select(isa.splat(f64::MAX), square);
        for slot in &mut next {
            (*slot, carried) = (slot.min(carried), slot.max(carried));
        }
    }
    let mut found = next[0];
    for (i, &candidate) in next.iter().enumerate() {
        found = (below + i as f64).lt(wanted).select(candidate, found);
    }
    Some(Some(found))
}

#[inline(always)]
fn count_within<S: Isa>(squares: &[f64], limit: Vector<S>) -> Vector<S> {
    let isa = limit.isa;
    let mut counts = [isa.zero(); 4];
    for group in squares.chunks_exact(4 * S::LANES) {
        for i in 0..4 {
            counts[i] += isa.load(group, i).le(limit).select(isa.splat(1.0), isa.zero());
        }
    }
    (counts[0] + counts[1]) + (counts[2] + counts[3])
}
