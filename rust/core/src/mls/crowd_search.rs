//! One search for a vector of queries that lie close together.

use super::crowd_select::{Kth, kth_squares};
use super::crowd_skip::Skips;
use super::sample::{Sample, Viewpoints};
use super::{Mls, Support};
use crate::dispatch;
use crate::geometry::{MAX_COORDINATE, square_distance};
use crate::runtime::Aligned;
use crate::search::{PaddedBox, SearchCursor, SharedSites};
use crate::simd::{Isa, MAX_LANES, Vector};

/// By dimension, the most that the half-sides of a group's box may add up to, as a share of the
/// radius. Beyond this, too many of the shared sites are of no use to a query.
const MAX_SPREAD: [f64; 3] = [0.8, 1.2, 0.7];
/// Widens a search, so that rounding hides no site.
const WIDENING: f64 = 1.0 + 1e-9;

pub(super) enum Loaded {
    Yes,
    /// The queries lie too far apart.
    Apart,
    /// Their supports are better taken one by one.
    Unusual,
}

pub(super) struct CrowdSearch<'a> {
    model: &'a Mls,
    /// The last radius seen, and the middle of the queries that had it.
    radius: f64,
    last_middle: [f64; 3],
    candidates: SharedSites,
    /// The shared sites, an even number of them, with their values if there is one field.
    pub sites: SharedSites,
    pub viewpoints: Viewpoints,
    pub radii: [f64; MAX_LANES],
    /// A vector for each site: its distances as shares of the radii, for turning into weights.
    weights: Aligned,
}

impl<'a> CrowdSearch<'a> {
    pub fn new(model: &'a Mls) -> Self {
        let (radius, last_middle, viewpoints, radii, weights) = Default::default();
        let [candidates, sites] = [model.basis.dims(); 2].map(SharedSites::new);
        Self { model, radius, last_middle, candidates, sites, viewpoints, radii, weights }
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

    #[inline(always)]
    pub fn weights_mut<S: Isa>(&mut self, _: S) -> (&mut [f64], &SharedSites) {
        (&mut self.weights[..self.sites.positions().len() * S::LANES], &self.sites)
    }

    #[inline(always)]
    pub fn sample(&self, lanes: usize) -> Sample<'_> {
        Sample {
            weights: &self.weights[..self.sites.positions().len() * lanes],
            columns: self.sites.columns(),
            stride: SharedSites::STRIDE,
            shared: Some(&self.viewpoints),
        }
    }

    /// Finds and measures the sites of one query per lane.
    pub fn load(&mut self, cursor: &mut SearchCursor, centers: &[f64], skips: Skips) -> Loaded {
        let dims = self.model.basis.dims();
        let (first, last) = (&centers[..dims], &centers[centers.len() - dims..]);
        if square_distance(first, last) >= (2.0 * MAX_SPREAD[dims - 1] * self.radius).powi(2) {
            return Loaded::Apart;
        }
        match dims {
            1 => self.load_in::<1>(cursor, centers, skips),
            2 => self.load_in::<2>(cursor, centers, skips),
            _ => self.load_in::<3>(cursor, centers, skips),
        }
    }

    fn load_in<const D: usize>(
        &mut self,
        cursor: &mut SearchCursor,
        centers: &[f64],
        skips: Skips,
    ) -> Loaded {
        dispatch!(|isa| {
            let Some((queries, region)) = self.enclose::<_, D>(isa, centers) else {
                return Loaded::Apart;
            };
            let radii = match self.model.settings.support {
                Support::Radius(radius) => {
                    let region = PaddedBox { reach: radius * WIDENING, ..region };
                    let values = &self.model.data.values;
                    let is_held = cursor.share::<_, D>(isa, &region, values, &mut self.sites);
                    is_held.then_some(isa.splat(radius))
                }
                Support::Nearest(k) => self.nearest(cursor, queries, skips, region, k),
            };
            match radii {
                Some(radii) if self.measure(queries, skips, radii) => Loaded::Yes,
                _ => Loaded::Unusual,
            }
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
        let (isa, model) = (queries[0].isa, self.model);
        let step = square_distance(&region.middle[..D], &self.last_middle).sqrt();
        let enough = self.radius + step + region.halves.iter().sum::<f64>();
        let mut reach = enough.min(self.radius * (1.0 + 1.3 / (D as f64 * (k as f64).sqrt())));
        let most = (4 * k + 16).min(model.index.sites().len() - 1);
        for _ in 0..3 {
            region.reach = reach * WIDENING;
            let is_held =
                cursor.share::<_, D>(isa, &region, &model.data.values, &mut self.candidates);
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
            skips.blank(model, (queries, &self.candidates), squares, isa.splat(f64::MAX));
            for slot in squares[count * S::LANES..].chunks_exact_mut(S::LANES) {
                isa.splat(f64::MAX).store(slot, 0);
            }
            let (guess, limit) = (isa.splat(self.radius.min(reach)), isa.splat(reach));
            match kth_squares(squares, k, guess * guess, limit * limit) {
                Kth::Found(squares) => {
                    let radii = squares.sqrt();
                    (self.radius, self.last_middle) = (radii.largest(), region.middle);
                    region.reach = self.radius * WIDENING;
                    self.sites.narrow::<_, D>(isa, &self.candidates, &region);
                    return Some(radii);
                }
                Kth::Beyond => reach *= 1.0 + 0.25 / D as f64,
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
        // Offsets are in one unit for all lanes, which must suit each of them.
        if count == 0 || radii.smallest() < (1e-3 * self.radius).max(1e-140) || self.radius > 1e140
        {
            return false;
        }
        if count % 2 == 1 {
            self.sites.repeat_first();
        }
        let unit = f64::from_bits((2046 - (self.radius.to_bits() >> 52)) << 52);
        (self.viewpoints.unit, self.radii) = (unit, radii.to_array());
        for axis in 0..D {
            (queries[axis] * -unit).store(&mut self.viewpoints.origins[axis], 0);
        }
        let shrink = isa.splat(1.0) / ((radii * unit) * (radii * unit));
        let lengths = self.weights.sized(count.next_multiple_of(2) * S::LANES);
        let columns: [_; D] = std::array::from_fn(|axis| self.sites.column(axis));
        for (site, slot) in (0..columns[0].len()).zip(lengths.chunks_exact_mut(S::LANES)) {
            let mut square = isa.zero();
            for axis in 0..D {
                let origin = queries[axis] * -unit;
                let offset = isa.splat(columns[axis][site]).mul_add(isa.splat(unit), origin);
                square = if axis == 0 { offset * offset } else { offset.mul_add(offset, square) };
            }
            isa.quick_sqrt(square * shrink).store(slot, 0);
        }
        let beyond_the_rim = isa.splat(2.0);
        skips.blank(self.model, (queries, &self.sites), lengths, beyond_the_rim);
        if count % 2 == 1 {
            beyond_the_rim.store(lengths, count);
        }
        // A query near `max_distance` or beyond is left to the exact test.
        let Some(most) = self.model.settings.max_distance else { return true };
        let mut nearest = isa.splat(f64::MAX);
        for length in lengths[..count * S::LANES].chunks_exact(S::LANES) {
            nearest = nearest.min(isa.load(length, 0));
        }
        (nearest * radii).largest() < 0.999 * most
    }
}
