//! The supports of queries that lie close together, one query in each vector lane.
//!
//! They share one search, and each site is then taken once for all of them, with no gathering and
//! no sums across lanes. Whatever is out of the ordinary is left to the path for single queries.

mod select;
mod skip;

pub use skip::Skips;

use super::weighing::weigh;
use super::{Finder, Request, Sample, Support, Supports};
use crate::dispatch;
use crate::geometry::{MAX_COORDINATE, Space, square_distance};
use crate::kernels::Weight;
use crate::runtime::Aligned;
use crate::search::{PaddedBox, SearchCursor, SharedSites};
use crate::simd::{Isa, MAX_LANES, Vector, lanes};
use select::{Kth, kth_squares};

/// Smaller calls have too little to gain.
pub const MIN_QUERIES: usize = 1 << 14;
/// By dimension, the most that the half-sides of a group's box may add up to, as a share of the
/// radius. Beyond this, too many of the shared sites are of no use to a query.
const MAX_SPREAD: [f64; 3] = [0.8, 1.2, 0.7];
/// Widens a search, so that rounding hides no site.
const WIDENING: f64 = 1.0 + 1e-9;

pub struct QueryGroup<'a> {
    supports: &'a Supports,
    /// The last radius seen, and the middle of the queries that had it.
    radius: f64,
    last_middle: [f64; 3],
    /// The square of that radius, less that of the distance to the nearest site.
    rise: f64,
    candidates: SharedSites,
    /// The shared sites, an even number of them, with their values if there is one field.
    sites: SharedSites,
    /// For each axis, a vector for each site.
    offsets: Aligned,
    pub radii: [f64; MAX_LANES],
    /// A vector for each site: its squared offsets, for turning into weights.
    weights: Aligned,
    /// Vectors: Σ w without and with the sample weights, and then the weighted mean of each field.
    means: Aligned,
    lanes: usize,
    is_empty: bool,
}

impl<'a> QueryGroup<'a> {
    /// The cases that this path serves; a new space or weight must be added here by hand.
    pub fn serves(supports: &Supports, request: Request) -> bool {
        use Weight::*;
        lanes() > 1
            && request.queries.len() >= MIN_QUERIES
            && request.lists.is_none()
            && matches!(supports.space, Space::Plain { .. } | Space::Linear { .. })
            && matches!(
                supports.weight,
                WendlandC2
                    | WendlandC4
                    | WendlandC6
                    | WuC4
                    | Tricube
                    | Gaussian
                    | Peaked
                    | PeakedInSquares
            )
            && supports.space.dims() <= 3
    }

    pub fn new(supports: &'a Supports) -> Self {
        let (radius, last_middle, offsets, radii, weights) = Default::default();
        let [candidates, sites] = [supports.space.dims(); 2].map(SharedSites::new);
        let means = Aligned::zeroed((2 + supports.sites.fields) * lanes());
        Self {
            supports,
            radius,
            last_middle,
            candidates,
            sites,
            offsets,
            rise: 0.0,
            radii,
            weights,
            means,
            lanes: lanes(),
            is_empty: false,
        }
    }

    /// Forgets the last block, so that a result never depends on which thread had that.
    pub fn restart(&mut self) {
        self.radius =
            if let Support::Radius(radius) = self.supports.support { radius } else { 0.0 };
    }

    /// Turns to other supports, in the same space and with as many fields.
    pub fn turn_to(&mut self, supports: &'a Supports) {
        self.supports = supports;
        self.restart();
    }

    /// Whether the last search of a fixed radius found no site.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// Σ w without and with the sample weights.
    #[inline(always)]
    pub fn totals(&self, lane: usize) -> [f64; 2] {
        [self.means[lane], self.means[self.lanes + lane]]
    }

    #[inline(always)]
    pub fn mean_in(&self, lane: usize, field: usize) -> f64 {
        self.means[(2 + field) * self.lanes + lane]
    }

    /// Notes the radius that a single query had.
    #[inline]
    pub fn observe(&mut self, center: &[f64], radius: f64) {
        (self.radius, self.rise) = (radius, radius * radius);
        self.last_middle.iter_mut().zip(center).for_each(|(old, new)| *old = new + 0.0);
    }

    #[inline(always)]
    pub fn total_weight<S: Isa>(&self, isa: S) -> Vector<S> {
        isa.load(&self.means, 1)
    }

    #[inline(always)]
    pub fn mean<S: Isa>(&self, isa: S, field: usize) -> Vector<S> {
        isa.load(&self.means, 2 + field)
    }

    #[inline(always)]
    pub fn sample(&self, lanes: usize) -> Sample<'_> {
        Sample {
            weights: &self.weights[..self.sites.positions().len() * lanes],
            offsets: &self.offsets,
            is_group: true,
        }
    }

    /// Finds and weighs the sites of one query per lane. `None` if the queries lie too far apart,
    /// and false if their supports are better taken one by one.
    pub fn load(
        &mut self,
        cursor: &mut SearchCursor,
        finder: &Finder,
        centers: &[f64],
        skips: Skips,
    ) -> Option<bool> {
        let dims = self.supports.space.dims();
        let (first, last) = (&centers[..dims], &centers[centers.len() - dims..]);
        if square_distance(first, last) >= (2.0 * MAX_SPREAD[dims - 1] * self.radius).powi(2) {
            return None;
        }
        let is_loaded = match dims {
            1 => self.load_in::<1>(cursor, finder, centers, skips),
            2 => self.load_in::<2>(cursor, finder, centers, skips),
            _ => self.load_in::<3>(cursor, finder, centers, skips),
        }?;
        if is_loaded {
            dispatch!(|isa| self.weigh(isa));
        }
        Some(is_loaded)
    }

    fn load_in<const D: usize>(
        &mut self,
        cursor: &mut SearchCursor,
        finder: &Finder,
        centers: &[f64],
        skips: Skips,
    ) -> Option<bool> {
        dispatch!(|isa| {
            let (queries, region) = self.enclose::<_, D>(isa, centers)?;
            let radii = match self.supports.support {
                Support::Radius(radius) => {
                    let region = PaddedBox { reach: radius * WIDENING, ..region };
                    let values = &self.supports.sites.values;
                    let is_held = cursor.share::<_, D>(isa, &region, values, &mut self.sites);
                    self.is_empty = is_held && self.sites.positions().is_empty();
                    is_held.then_some(isa.splat(radius))
                }
                Support::Nearest(k) => self.nearest(cursor, queries, skips, region, k),
            };
            let Some(radii) = radii else { return Some(false) };
            Some(self.measure(queries, skips, radii) && self.is_in_reach(finder, queries))
        })
    }

    /// The queries by axis and their box, if that is small enough.
    #[inline(always)]
    fn enclose<S: Isa, const D: usize>(
        &self,
        isa: S,
        centers: &[f64],
    ) -> Option<([Vector<S>; D], PaddedBox)> {
        let (centers, mut queries) = (&centers[..D * S::LANES], [isa.zero(); D]);
        let (mut region, mut spread) = (PaddedBox::default(), 0.0);
        for axis in 0..D {
            queries[axis] = isa.build(|lane| centers[lane * D + axis]);
            let usable = queries[axis].abs().le(isa.splat(MAX_COORDINATE)).bits();
            if usable.count_ones() as usize != S::LANES {
                return None;
            }
            let (low, high) = (queries[axis].smallest(), queries[axis].largest());
            let middle = 0.5 * (low + high);
            let half = (high - middle).max(middle - low) * WIDENING;
            (region.middle[axis], region.halves[axis], spread) = (middle, half, spread + half);
        }
        (spread < MAX_SPREAD[D - 1] * self.radius).then_some((queries, region))
    }

    /// Finds the `k` nearest sites of each query, and returns the distances to the last of them.
    #[inline(always)]
    fn nearest<S: Isa, const D: usize>(
        &mut self,
        cursor: &mut SearchCursor,
        queries: [Vector<S>; D],
        skips: Skips,
        mut region: PaddedBox,
        k: usize,
    ) -> Option<Vector<S>> {
        let (isa, supports) = (queries[0].isa, self.supports);
        let step = square_distance(&region.middle[..D], &self.last_middle).sqrt();
        let enough = self.radius + step + region.halves.iter().sum::<f64>();
        let mut reach =
            (self.radius + step).min(self.radius * (1.0 + 1.3 / (D as f64 * (k as f64).sqrt())));
        let most = (4 * k + 16).min(supports.sites.index.sites().len() - 1);
        for _ in 0..3 {
            region.reach = reach * WIDENING;
            let is_held =
                cursor.share::<_, D>(isa, &region, &supports.sites.values, &mut self.candidates);
            let count = self.candidates.positions().len();
            if !is_held || count > most {
                return None;
            }
            let squares = self.weights.sized(count.next_multiple_of(4) * S::LANES);
            let columns: [_; D] = std::array::from_fn(|axis| self.candidates.column(axis));
            for (site, slot) in (0..count).zip(squares.chunks_exact_mut(S::LANES)) {
                let mut square = isa.zero();
                for axis in 0..D {
                    let offset = queries[axis] - columns[axis][site];
                    square =
                        if axis == 0 { offset * offset } else { offset.mul_add(offset, square) };
                }
                square.store(slot, 0);
            }
            skips.blank(supports, (queries, &self.candidates), squares, isa.splat(f64::MAX));
            for slot in squares[count * S::LANES..].chunks_exact_mut(S::LANES) {
                isa.splat(f64::MAX).store(slot, 0);
            }
            match kth_squares(squares, k, isa.splat(self.rise), isa.splat(reach * reach)) {
                Kth::Found(squares, rises) => {
                    self.rise = rises.sum() / S::LANES as f64;
                    let radii = squares.sqrt();
                    (self.radius, self.last_middle) = (radii.largest(), region.middle);
                    region.reach = self.radius * WIDENING;
                    self.sites.narrow::<_, D>(isa, &self.candidates, &region);
                    return Some(radii);
                }
                Kth::Beyond => {
                    let wider = reach * (1.0 + 0.25 / D as f64);
                    reach = if reach < enough { wider.min(enough) } else { wider };
                }
                Kth::Tied => return None,
            }
        }
        None
    }

    /// Fills in the sites' distances. Returns false if a query needs more care.
    #[inline(always)]
    fn measure<S: Isa, const D: usize>(
        &mut self,
        queries: [Vector<S>; D],
        skips: Skips,
        radii: Vector<S>,
    ) -> bool {
        let (isa, count) = (radii.isa, self.sites.positions().len());
        if count == 0 || radii.smallest() < 1e-140 || self.radius > 1e140 {
            return false;
        }
        if count % 2 == 1 {
            self.sites.repeat_first();
        }
        self.radii = radii.to_array();
        let (len, shrink) = (count.next_multiple_of(2) * S::LANES, isa.splat(1.0) / radii);
        let (lengths, offsets) = (self.weights.sized(len), self.offsets.sized(D * len));
        for (axis, offsets) in (0..D).zip(offsets.chunks_exact_mut(len)) {
            let slots = offsets.chunks_exact_mut(S::LANES).zip(lengths.chunks_exact_mut(S::LANES));
            for ((slot, length), &x) in slots.zip(self.sites.column(axis)) {
                let offset = (isa.splat(x) - queries[axis]) * shrink;
                offset.store(slot, 0);
                let square = if axis == 0 {
                    offset * offset
                } else {
                    offset.mul_add(offset, isa.load(length, 0))
                };
                square.store(length, 0);
            }
        }
        let beyond_the_rim = isa.splat(2.0);
        skips.blank(self.supports, (queries, &self.sites), lengths, beyond_the_rim);
        if count % 2 == 1 {
            beyond_the_rim.store(lengths, count);
        }
        true
    }

    /// Whether every query has a site of its support within `max_distance`.
    #[inline(always)]
    fn is_in_reach<S: Isa, const D: usize>(
        &self,
        finder: &Finder,
        queries: [Vector<S>; D],
    ) -> bool {
        if !finder.is_limited() {
            return true;
        }
        let (isa, columns) = (queries[0].isa, std::array::from_fn(|axis| self.sites.column(axis)));
        let mut nearest = isa.splat(f64::MAX);
        for site in 0..self.sites.positions().len() {
            let counts = isa.load(&self.weights, site).lt(isa.splat(1.0));
            nearest = counts.select(nearest.min(square_distances(queries, columns, site)), nearest);
        }
        finder.is_in_reach(nearest.largest())
    }

    /// Turns the distances into weights, and notes their total and each field's mean.
    #[inline(always)]
    fn weigh<S: Isa>(&mut self, isa: S) {
        let (set, positions) = (&*self.supports.sites, self.sites.positions());
        let weights = &mut self.weights[..positions.len() * S::LANES];
        let values = self.sites.extra().as_chunks::<2>().0;
        self.supports.weight.apply_to::<S, true>(isa, weights);
        let [plain, total, mut sum] = weigh(
            isa,
            weights,
            set.weights.as_deref(),
            #[inline(always)]
            |own, site| isa.splat(own[positions[site] as usize]),
            #[inline(always)]
            |pair| [isa.splat(values[pair][0]), isa.splat(values[pair][1])],
        );
        plain.store(&mut self.means, 0);
        total.store(&mut self.means, 1);
        for field in 0..set.fields {
            if set.fields > 1 {
                sum = self.sum(isa, self.sample(S::LANES).weights, field, isa.zero());
            }
            (sum / total).store(&mut self.means, 2 + field);
        }
    }

    /// Σ factor × (value − base) for one field.
    #[inline(always)]
    pub fn sum<S: Isa>(&self, isa: S, factors: &[f64], field: usize, base: Vector<S>) -> Vector<S> {
        let (sites, fields) = (&self.sites, self.supports.sites.fields);
        let (pairs, mut sums) = (factors.chunks_exact(2 * S::LANES), [isa.zero(); 2]);
        if fields == 1 {
            for (factors, values) in pairs.zip(sites.extra().as_chunks::<2>().0) {
                for i in 0..2 {
                    sums[i] = isa.load(factors, i).neg_mul_add(base - values[i], sums[i]);
                }
            }
        } else {
            let values = &self.supports.sites.values[field..];
            for (factors, positions) in pairs.zip(sites.positions().as_chunks::<2>().0) {
                for i in 0..2 {
                    let value = values[positions[i] as usize * fields];
                    sums[i] = isa.load(factors, i).neg_mul_add(base - value, sums[i]);
                }
            }
        }
        sums[0] + sums[1]
    }
}

/// From each query to a site, rounded as the searchers round it, so that both paths agree.
#[inline(always)]
fn square_distances<S: Isa, const D: usize>(
    queries: [Vector<S>; D],
    columns: [&[f64]; D],
    site: usize,
) -> Vector<S> {
    let mut square = queries[0].isa.zero();
    for axis in 0..D {
        let offset = queries[axis] - columns[axis][site];
        square += offset * offset;
    }
    square
}
