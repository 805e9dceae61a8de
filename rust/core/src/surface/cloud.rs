//! Scanned points with their nearest neighbours.

use crate::geometry::Points;
use crate::{Result, ensure};

pub type Triple = [f64; 3];

/// Points in three dimensions, each with the same number of neighbours.
#[derive(Clone, Copy)]
pub struct Cloud<'a> {
    pub(super) points: &'a [Triple],
    pub(super) neighbors: &'a [i32],
    pub(super) k: usize,
}

impl<'a> Cloud<'a> {
    pub fn new(points: Points<'a>, neighbors: &'a [i32]) -> Result<Self> {
        let (len, k) = (points.len(), neighbors.len() / points.len().max(1));
        ensure!(points.dims() == 3, "a surface needs points with three coordinates");
        ensure!(
            k > 0
                && neighbors.len() == k * len
                && neighbors.iter().all(|&row| (row as usize) < len),
            "the neighbours do not belong to these points"
        );
        Ok(Self { points: points.coordinates().as_chunks().0, neighbors, k })
    }

    #[inline(always)]
    pub(super) fn neighbor(&self, row: usize, rank: usize) -> usize {
        self.neighbors[row * self.k + rank] as usize
    }
}

pub fn dot(a: Triple, b: Triple) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn minus(a: Triple, b: Triple) -> Triple {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}
