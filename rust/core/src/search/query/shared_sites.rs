//! The sites around a small box, copied out so that all queries in the box can share them.

use crate::runtime::Aligned;
use crate::search::sites::{Run, Sites};
use crate::simd::{Isa, SET_BITS, prefetch};

/// Sites tested in one step: `SET_BITS` packs eight positions at a time.
const GROUP: usize = 8;

/// All places within `reach` of a box in one to three dimensions.
#[derive(Clone, Copy, Default)]
pub struct PaddedBox {
    pub middle: [f64; 3],
    /// Half of each side.
    pub halves: [f64; 3],
    pub reach: f64,
}

/// Each site's position, its coordinates and one more number.
pub struct SharedSites {
    len: usize,
    dims: usize,
    positions: Vec<u32>,
    /// An array for each axis and one for the extra numbers, `STRIDE` apart.
    columns: Aligned,
}

/// Sites to choose from, with room to read a whole group past the last.
#[derive(Clone, Copy)]
struct Source<'a, const D: usize> {
    columns: [&'a [f64]; D],
    extra: &'a [f64],
    /// `None` where a site's place in the columns is its position.
    positions: Option<&'a [u32]>,
}

impl SharedSites {
    /// More sites would not stay in the cache, with a vector of numbers for each.
    pub const CAPACITY: usize = 6144;
    const STRIDE: usize = Self::CAPACITY + 3 * GROUP;

    pub fn new(dims: usize) -> Self {
        let columns = Aligned::zeroed((dims + 1) * Self::STRIDE);
        Self { len: 0, dims, positions: vec![0; Self::STRIDE], columns }
    }

    #[inline(always)]
    pub fn positions(&self) -> &[u32] {
        &self.positions[..self.len]
    }

    #[inline(always)]
    pub fn column(&self, axis: usize) -> &[f64] {
        &self.columns[axis * Self::STRIDE..][..self.len]
    }

    #[inline(always)]
    pub fn extra(&self) -> &[f64] {
        self.column(self.dims)
    }

    /// Lists the first site once more.
    #[inline(always)]
    pub fn repeat_first(&mut self) {
        self.positions[self.len] = self.positions[0];
        self.columns.chunks_exact_mut(Self::STRIDE).for_each(|own| own[self.len] = own[0]);
        self.len += 1;
    }

    #[inline(always)]
    pub(super) fn clear(&mut self) {
        self.len = 0;
    }

    /// Moves the sites from `first` on along an axis.
    pub(super) fn shift(&mut self, first: usize, axis: usize, by: f64) {
        self.columns[axis * Self::STRIDE..][first..self.len].iter_mut().for_each(|x| *x += by);
    }

    /// Adds the sites of `runs` that lie in `region`. Returns false if they are too many.
    #[inline(always)]
    pub(super) fn scan<S: Isa, const D: usize>(
        &mut self,
        isa: S,
        (sites, extra): (&Sites, &[f64]),
        runs: &[Run],
        region: &PaddedBox,
    ) -> bool {
        let columns = std::array::from_fn(|axis| sites.column(axis));
        self.sift::<S, D>(isa, Source { columns, extra, positions: None }, runs, region)
    }

    /// Takes the sites of `other` that lie in `region`.
    #[inline(always)]
    pub fn narrow<S: Isa, const D: usize>(&mut self, isa: S, other: &Self, region: &PaddedBox) {
        let whole = |axis: usize| &other.columns[axis * Self::STRIDE..][..Self::STRIDE];
        let (columns, positions) = (std::array::from_fn(whole), Some(&other.positions[..]));
        self.clear();
        let all = [Run { start: 0, end: other.len as u32, inside: false }];
        self.sift::<S, D>(isa, Source { columns, extra: whole(D), positions }, &all, region);
    }

    #[inline(always)]
    fn sift<S: Isa, const D: usize>(
        &mut self,
        isa: S,
        source: Source<D>,
        runs: &[Run],
        region: &PaddedBox,
    ) -> bool {
        let out = &mut self.columns[..(D + 1) * Self::STRIDE];
        let positions = &mut self.positions[..Self::STRIDE];
        let (limit, region, mut found) =
            (isa.splat(region.reach * region.reach), *region, self.len);
        for run in runs {
            let (start, end) = (run.start as usize, run.end as usize);
            for column in source.columns.iter().chain([&source.extra]) {
                prefetch(column, end + 2 * GROUP);
                prefetch(column, end + 3 * GROUP);
            }
            for at in (start..end).step_by(GROUP) {
                if found > Self::CAPACITY {
                    return false;
                }
                let (real, mut bits) = ((1 << (end - at).min(GROUP)) - 1, 0u32);
                for vector in 0..GROUP / S::LANES {
                    let (mut places, mut square) = ([isa.zero(); D], isa.zero());
                    for axis in 0..D {
                        places[axis] = isa.load(&source.columns[axis][at..at + GROUP], vector);
                        let gap = (places[axis] - region.middle[axis]).abs() - region.halves[axis];
                        square = gap.max(isa.zero()).mul_add(gap, square);
                    }
                    let extra = isa.load(&source.extra[at..at + GROUP], vector);
                    let own = square.le(limit).bits() & real >> (vector * S::LANES);
                    let slot = found + bits.count_ones() as usize;
                    for axis in 0..D {
                        let column = &mut out[axis * Self::STRIDE + slot..][..S::LANES];
                        isa.compress(places[axis], own).store(column, 0);
                    }
                    let column = &mut out[D * Self::STRIDE + slot..][..S::LANES];
                    isa.compress(extra, own).store(column, 0);
                    bits |= own << (vector * S::LANES);
                }
                let lanes = SET_BITS[bits as usize & 255];
                positions[found..found + GROUP].copy_from_slice(&match source.positions {
                    Some(own) => isa.permute(own.as_chunks().0[at / GROUP], lanes),
                    None => isa.widen(lanes, at as u32),
                });
                found += bits.count_ones() as usize;
            }
        }
        self.len = found;
        found <= Self::CAPACITY
    }
}
