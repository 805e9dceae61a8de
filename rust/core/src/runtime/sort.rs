//! A parallel counting sort.

use super::{Buffer, Job, ranges};
use crate::Result;
use std::ops::Range;

const BUCKETS: usize = 256;
const CHUNK: usize = 1 << 16;

/// Items `order[starts[key]..starts[key + 1]]` have that key, and ascend.
pub struct Sorted {
    pub order: Buffer<u32>,
    pub starts: Buffer<u32>,
}

/// A stable, parallel counting sort of `0..len`; `fill_keys` gives keys below `key_count`.
///
/// Items first go to a few buckets by the high bits of their keys, so that the random accesses
/// of the sort proper stay in the cache.
pub fn sort_by_key(
    job: &Job,
    len: usize,
    key_count: usize,
    fill_keys: &(dyn Fn(Range<usize>, &mut [u32]) + Sync),
) -> Result<Sorted> {
    let shift = key_count.div_ceil(BUCKETS).next_power_of_two().ilog2();
    let mut keys = Buffer::<u32>::zeroed(len)?;
    let counts = job.map(ranges(len, CHUNK).zip(keys.chunks_mut(CHUNK)), |(items, keys)| {
        fill_keys(items, keys);
        let mut counts = vec![0; BUCKETS];
        keys.iter().for_each(|key| counts[(key >> shift) as usize] += 1);
        Ok(counts)
    })?;

    let mut pairs = Buffer::<[u32; 2]>::zeroed(len)?;
    let mut rest = &mut pairs[..];
    let mut shares: Vec<Vec<_>> = counts.iter().map(|_| Vec::with_capacity(BUCKETS)).collect();
    let mut bucket_starts = vec![0];
    for bucket in 0..BUCKETS {
        for (share, counts) in shares.iter_mut().zip(&counts) {
            share.push(take_front(&mut rest, counts[bucket]).iter_mut());
        }
        bucket_starts.push(len - rest.len());
    }
    job.for_each(ranges(len, CHUNK).zip(shares), |(items, mut share)| {
        for (item, &key) in items.clone().zip(&keys[items]) {
            if let Some(slot) = share[(key >> shift) as usize].next() {
                *slot = [key, item as u32];
            }
        }
        Ok(())
    })?;

    let mut order = keys;
    let mut starts = Buffer::<u32>::zeroed(key_count + 1)?;
    let mut rest = &mut order[..];
    let buckets = starts[1..].chunks_mut(1 << shift).zip(bucket_starts.windows(2));
    let buckets =
        buckets.map(|(ends, span)| (ends, span, take_front(&mut rest, span[1] - span[0])));
    job.for_each(buckets, |(ends, span, order)| {
        let pairs = &pairs[span[0]..span[1]];
        let local = |key: u32| key as usize & ((1 << shift) - 1);
        pairs.iter().for_each(|&[key, _]| ends[local(key)] += 1);
        let mut next = span[0] as u32;
        for slot in ends.iter_mut() {
            next += std::mem::replace(slot, next);
        }
        for &[key, item] in pairs {
            order[ends[local(key)] as usize - span[0]] = item;
            ends[local(key)] += 1;
        }
        Ok(())
    })?;
    Ok(Sorted { order, starts })
}

fn take_front<'a, T>(rest: &mut &'a mut [T], len: usize) -> &'a mut [T] {
    rest.split_off_mut(..len).unwrap_or_default()
}
