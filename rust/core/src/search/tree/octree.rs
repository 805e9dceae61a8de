//! The adaptive octree: cubes are halved until each holds at most K sites.
//!
//! A node is cut at the first level of the root cube's halving that separates its sites, which
//! gives the simplified tree, free of single-child chains, at once. Beyond three dimensions a
//! level is cut three axes at a time, so that a node never has more than eight children.

use super::boxes::Tree;
use super::build::{self, Cuts, Part, Splitter};
use crate::Result;
use crate::geometry::{Bounds, Points};
use crate::runtime::Job;
use crate::search::sites::Sites;
use std::ops::Range;

/// Halvings of the root cube that float64 resolves.
const LEVELS: u32 = 50;

pub fn build(
    job: &Job,
    points: Points,
    bounds: &Bounds,
    leaf_size: Option<usize>,
) -> Result<(Sites, Tree)> {
    let leaf_size = leaf_size.unwrap_or(40 * points.dims());
    let cube =
        Cube { corner: &bounds.low, step: bounds.largest_extent() / (1u64 << LEVELS) as f64 };
    build::build(job, points, leaf_size, &cube)
}

struct Cube<'a> {
    corner: &'a [f64],
    /// The edge of a cube of the deepest level.
    step: f64,
}

impl Cube<'_> {
    /// The coarsest plane that separates two coordinates, and how many levels lie below it.
    fn plane(&self, axis: usize, [low, high]: [f64; 2]) -> (u32, f64) {
        let index = |x: f64| (((x - self.corner[axis]) / self.step) as u64).min((1 << LEVELS) - 1);
        let (height, plane) = match (index(low) ^ index(high)).checked_ilog2() {
            Some(bit) => {
                (bit + 1, self.corner[axis] + (index(high) >> bit << bit) as f64 * self.step)
            }
            None => (0, low.midpoint(high)), // too close for the cube, beside a far outlier
        };
        (height, plane.clamp(low.next_up(), high))
    }
}

impl Splitter for Cube<'_> {
    fn split(&self, part: &mut Part, range: Range<usize>, cuts: &mut Cuts) {
        let (mut planes, mut count, mut top) = ([(0, 0.0); 3], 0, 0);
        for axis in 0..part.columns.len() {
            let extremes = part.extremes(axis, range.clone());
            if extremes[0] < extremes[1] {
                let (height, plane) = self.plane(axis, extremes);
                if height > top {
                    (top, count) = (height, 0);
                }
                if height == top && count < planes.len() {
                    planes[count] = (axis, plane);
                    count += 1;
                }
            }
        }
        cut(part, range, &planes[..count], cuts);
    }
}

fn cut(part: &mut Part, range: Range<usize>, planes: &[(usize, f64)], cuts: &mut Cuts) {
    if let Some((&(axis, plane), others)) = planes.split_first() {
        let middle = part.partition(range.clone(), axis, plane);
        cut(part, range.start..middle, others, cuts);
        cuts.push(middle);
        cut(part, middle..range.end, others, cuts);
    }
}
