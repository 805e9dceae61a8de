//! A radius search that counts first and lists later, without testing any site twice.

use super::batch::{squared_radii, write_row};
use super::cursor::SearchCursor;
use super::lists::{Lists, check_indptr};
use super::scan::{HitMask, make_room};
use crate::geometry::{Queries, is_usable};
use crate::runtime::{Job, SharedI32, SharedI64};
use crate::search::{index::Index, sites::GROUP};
use crate::simd::Isa;
use crate::{Result, dispatch, ensure};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// What the count saw, from which the lists can be written.
pub struct HitMasks {
    blocks: Vec<BlockMasks>,
    queries: usize,
    sites: usize,
}

impl HitMasks {
    pub fn bytes(&self) -> usize {
        self.blocks.iter().map(BlockMasks::bytes).sum()
    }
}

#[derive(Default)]
struct BlockMasks {
    /// For each query: its row, and its numbers of masks and of sites.
    queries: Vec<(usize, u32, u32)>,
    masks: Vec<HitMask>,
}

impl BlockMasks {
    fn bytes(&self) -> usize {
        size_of_val(&*self.queries) + size_of_val(&*self.masks)
    }

    /// `None` if the memory cannot be had.
    fn try_clone(&self) -> Option<Self> {
        let mut copy = Self::default();
        copy.masks.try_reserve_exact(self.masks.len()).ok()?;
        copy.queries.try_reserve_exact(self.queries.len()).ok()?;
        copy.masks.extend_from_slice(&self.masks);
        copy.queries.extend_from_slice(&self.queries);
        Some(copy)
    }
}

impl Index {
    /// Counts the sites in each ball. Returns their masks too, unless they outgrow `budget` bytes.
    pub fn mask_radius(
        &self,
        job: &Job,
        queries: &Queries,
        lists: Option<&Lists>,
        radii: &[f64],
        budget: usize,
        counts: &mut [i64],
    ) -> Result<Option<HitMasks>> {
        self.check(queries, lists)?;
        ensure!(counts.len() == queries.len(), "there must be one count per query");
        counts.fill(0);
        let (square, counts) = (squared_radii(queries, radii)?, SharedI64::new(counts));
        let (spent, kept) = (AtomicUsize::new(0), Mutex::new(Some(Vec::new())));
        let scratch = || (SearchCursor::new(self, lists), BlockMasks::default());
        queries.for_each_block(job, Some(self.ordering()), scratch, |(cursor, own), block| {
            own.queries.clear();
            own.masks.clear();
            let (room, mut fits) = (budget.saturating_sub(spent.load(Relaxed)), true);
            for (row, center) in block.iter().filter(|query| is_usable(query.1)) {
                job.check()?;
                fits &= own.bytes() < room;
                if !fits {
                    counts.set(row, cursor.count(row, center, square(row)) as i64);
                    continue;
                }
                let (count, masks) = (cursor.mask(row, center, square(row)), cursor.hits.masks());
                counts.set(row, count as i64);
                fits = own.masks.try_reserve(masks.len()).is_ok();
                if fits {
                    own.masks.extend_from_slice(masks);
                    own.queries.push((row, masks.len() as u32, count as u32));
                }
            }
            let copy = fits.then(|| own.try_clone()).flatten();
            let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
            if let (Some(blocks), Some(copy)) = (kept.as_mut(), copy) {
                spent.fetch_add(copy.bytes(), Relaxed);
                blocks.push(copy);
            } else {
                spent.fetch_max(budget, Relaxed);
                *kept = None;
            }
            Ok(())
        })?;
        let blocks = kept.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(blocks.map(|blocks| HitMasks {
            blocks,
            queries: queries.len(),
            sites: self.sites().len(),
        }))
    }

    /// Fills the compressed rows whose `indptr` came from the counts of `mask_radius`.
    pub fn list_masked(
        &self,
        job: &Job,
        masks: &HitMasks,
        sort: bool,
        (indptr, indices): (&[i64], &mut [i32]),
    ) -> Result<()> {
        check_indptr(indptr, masks.queries, indices.len())?;
        ensure!(masks.sites == self.sites().len(), "the masks belong to another index");
        let (indices, rows) = (SharedI32::new(indices), self.sites().rows());
        job.expect(masks.blocks.len());
        job.for_each_with(masks.blocks.iter(), Vec::new, |list, block| {
            let mut rest = &block.masks[..];
            for &(row, recorded, count) in &block.queries {
                job.check()?;
                let (own, count) = (rest.split_off(..recorded as usize), count as usize);
                make_room(list, count + GROUP);
                dispatch!(|isa| expand(isa, own.unwrap_or_default(), rows, list));
                write_row(&mut list[..count], sort, &indptr[row..], indices)?;
            }
            job.advance(1);
            Ok(())
        })
    }
}

/// Writes the rows of the recorded sites.
#[inline(always)]
fn expand<S: Isa>(isa: S, masks: &[HitMask], rows: &[u32], list: &mut [u32]) {
    let mut found = 0;
    for &HitMask { at, bits } in masks {
        let (rows, out) =
            (&rows[at as usize..], &mut list[found..found + GROUP].as_chunks_mut().0[0]);
        if let Some(group) = rows.first_chunk() {
            isa.pack(group, bits, out);
        } else {
            let mut last = [0; GROUP];
            last[..rows.len()].copy_from_slice(rows);
            isa.pack(&last, bits, out);
        }
        found += bits.count_ones() as usize;
    }
}
