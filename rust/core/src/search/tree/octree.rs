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
    build::build(job, points, leaf_capacity(leaf_size, points.dims()), &Cube::around(bounds))
}

/// The appendix's K. Leaves come out a fraction full, so this is twice the kd-tree's.
pub fn leaf_capacity(leaf_size: Option<usize>, dims: usize) -> usize {
    leaf_size.unwrap_or(40 * dims)
}

/// Up to three axes, each with the place at which it is cut.
#[derive(Default, PartialEq)]
pub struct Planes {
    cuts: [(usize, f64); 3],
    len: usize,
}

impl Planes {
    pub fn as_slice(&self) -> &[(usize, f64)] {
        &self.cuts[..self.len]
    }
}

/// The root cube.
#[derive(PartialEq)]
pub struct Cube<'a> {
    corner: &'a [f64],
    /// The edge of a cube of the deepest level.
    step: f64,
}

impl<'a> Cube<'a> {
    pub fn around(bounds: &'a Bounds) -> Self {
        Self { corner: &bounds.low, step: bounds.largest_extent() / (1u64 << LEVELS) as f64 }
    }

    /// The coarsest planes that cut a box, which is given by its extremes along each axis.
    pub fn planes(&self, dims: usize, extremes: impl Fn(usize) -> [f64; 2]) -> Planes {
        let (mut planes, mut top) = (Planes::default(), 0);
        for (axis, extremes) in (0..dims).map(extremes).enumerate() {
            if extremes[0] < extremes[1] {
                let (height, plane) = self.plane(axis, extremes);
                if height > top {
                    (top, planes) = (height, Planes::default());
                }
                if height == top && planes.len < planes.cuts.len() {
                    planes.cuts[planes.len] = (axis, plane);
                    planes.len += 1;
                }
            }
        }
        planes
    }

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
        let planes = self.planes(part.columns.len(), |axis| part.extremes(axis, range.clone()));
        cut(part, range, planes.as_slice(), cuts);
    }
}

/// Sorts the range into octants, with the first plane's side as the highest bit of their numbers.
pub fn cut(part: &mut Part, range: Range<usize>, planes: &[(usize, f64)], cuts: &mut Cuts) {
    if let Some((&(axis, plane), others)) = planes.split_first() {
        let middle = part.partition(range.clone(), axis, plane);
        cut(part, range.start..middle, others, cuts);
        cuts.push(middle);
        cut(part, middle..range.end, others, cuts);
    }
}
