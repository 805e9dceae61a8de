//! Points in rows, and the limits on their coordinates.

use crate::{Error, Result, ensure};
use ndarray::ArrayView2;

pub const MAX_DIMS: usize = 64;
/// Beyond this, squared distances could overflow.
pub const MAX_COORDINATE: f64 = 1e140;

/// Points in rows, borrowed from the caller.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    coordinates: &'a [f64],
    dims: usize,
}

impl<'a> Points<'a> {
    pub fn new(coordinates: &'a [f64], dims: usize) -> Result<Self> {
        ensure!(
            (1..=MAX_DIMS).contains(&dims),
            "points need 1 to {MAX_DIMS} coordinates, not {dims}"
        );
        ensure!(coordinates.len().is_multiple_of(dims), "the last point is incomplete");
        Ok(Self { coordinates, dims })
    }

    pub fn from_view(view: ArrayView2<'a, f64>) -> Result<Self> {
        let in_rows =
            view.to_slice().ok_or_else(|| Error::Invalid("points must be C-ordered".into()));
        Self::new(in_rows?, view.ncols())
    }

    #[inline(always)]
    pub fn dims(&self) -> usize {
        self.dims
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.coordinates.len() / self.dims
    }

    pub fn is_empty(&self) -> bool {
        self.coordinates.is_empty()
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [f64] {
        &self.coordinates[row * self.dims..][..self.dims]
    }

    #[inline(always)]
    pub fn coordinates(&self) -> &'a [f64] {
        self.coordinates
    }
}

/// False for a point with a NaN, infinite or absurdly large coordinate.
#[inline(always)]
pub fn is_usable(point: &[f64]) -> bool {
    point.iter().all(|x| x.abs() <= MAX_COORDINATE)
}

#[inline(always)]
pub fn square_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |sum, (a, b)| sum + (a - b) * (a - b))
}
