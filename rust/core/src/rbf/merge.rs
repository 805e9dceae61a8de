//! Finds the rows that repeat a site.

use crate::geometry::Points;
use crate::runtime::{Job, SharedI32, ranges, sort_by_key};
use crate::search::MAX_SITES;
use crate::{Result, ensure};

/// Fills `first` with the first row that has each row's coordinates, which must not be NaN.
pub fn first_copies(job: &Job, points: Points, first: &mut [i32]) -> Result<()> {
    let len = points.len();
    ensure!(len <= MAX_SITES, "{len} sites are more than {MAX_SITES}; work in tiles");
    ensure!(first.len() == len, "there must be one result per point");
    let buckets = len / 2 + 1;
    let sorted = sort_by_key(job, len, buckets, &|rows, keys| {
        for (key, row) in keys.iter_mut().zip(rows) {
            *key = (((hash(points.row(row)) >> 32) * buckets as u64) >> 32) as u32;
        }
    })?;
    let first = SharedI32::new(first);
    job.for_each_with(ranges(buckets, 1 << 12), Vec::new, |distinct, keys| {
        for key in keys {
            distinct.clear();
            for &row in &sorted.order[sorted.starts[key] as usize..sorted.starts[key + 1] as usize]
            {
                let same = |other: &u32| points.row(*other as usize) == points.row(row as usize);
                let copy = distinct.iter().copied().find(same);
                if copy.is_none() {
                    distinct.push(row);
                }
                first.set(row as usize, copy.unwrap_or(row) as i32);
            }
        }
        Ok(())
    })
}

fn hash(point: &[f64]) -> u64 {
    point.iter().fold(0, |hash, x| {
        // Adding 0 turns −0 into 0.
        let mixed = (hash ^ (x + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
    })
}
