//! Which cell holds a site. A site on a border belongs to the cell above it, except on the grid's
//! upper edge, which belongs to the last cell.

use crate::geometry::Points;
use crate::runtime::{Job, ranges};
use crate::{Result, ensure};
use std::ops::Range;

/// One axis of a grid, which may be continued beyond its ends.
pub struct Axis {
    origin: f64,
    spacing: f64,
    /// The grid's own cells.
    count: i64,
    /// The cells that are numbered; the grid's are `0..count`.
    span: Range<i64>,
    /// How far below a border, in cells, a site still counts as on it: 0.3 / 0.1 is not quite 3.
    slack: f64,
}

impl Axis {
    pub fn new(origin: f64, spacing: f64, count: i64, span: Range<i64>) -> Self {
        let size = origin.abs().max((origin + spacing * count as f64).abs());
        let slack = (1e-9 + 4.0 * f64::EPSILON * size / spacing).min(0.25);
        Self { origin, spacing, count, span, slack }
    }

    fn len(&self) -> u64 {
        self.span.end.abs_diff(self.span.start)
    }

    #[inline(always)]
    fn cell(&self, x: f64) -> Option<u64> {
        let place = (x - self.origin) / self.spacing + self.slack;
        // `floor` is a call into libm on baseline x86-64.
        let whole = place as i64;
        let mut cell = whole.saturating_sub(i64::from(whole as f64 > place));
        if cell == self.count && place <= self.count as f64 + 2.0 * self.slack {
            cell -= 1;
        }
        (self.span.contains(&cell) && !place.is_nan()).then(|| cell.abs_diff(self.span.start))
    }
}

/// Cells numbered in C order.
pub struct Cells {
    axes: Vec<Axis>,
    count: u64,
}

impl Cells {
    pub fn new(axes: Vec<Axis>) -> Result<Self> {
        let count = axes.iter().fold(1, |count: u64, axis| count.saturating_mul(axis.len()));
        ensure!(
            (1..1 << 63).contains(&count),
            "there are too many cells to number; use a coarser spacing"
        );
        Ok(Self { axes, count })
    }

    pub fn dims(&self) -> usize {
        self.axes.len()
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// `None` for a point outside all the cells.
    #[inline(always)]
    pub fn number(&self, point: &[f64]) -> Option<u64> {
        let mut axes = self.axes.iter().zip(point);
        axes.try_fold(0, |number, (axis, &x)| Some(number * axis.len() + axis.cell(x)?))
    }

    /// The number of each point, or −1.
    pub fn number_all(&self, job: &Job, points: Points, out: &mut [i64]) -> Result<()> {
        const TASK: usize = 1 << 16;
        ensure!((points.dims(), points.len()) == (self.dims(), out.len()), "the shapes differ");
        job.for_each(ranges(out.len(), TASK).zip(out.chunks_mut(TASK)), |(rows, out)| {
            for (row, out) in rows.zip(out) {
                *out = self.number(points.row(row)).map_or(-1, |number| number as i64);
            }
            Ok(())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn borders_belong_to_the_upper_cell_and_the_edge_to_the_last() {
        let axis = Axis::new(0.0, 0.1, 7, 0..7);
        let cells = [-1e-6, 0.0, 0.1, 0.3, 0.6, 0.7, 0.700001, f64::NAN].map(|x| axis.cell(x));
        assert_eq!(cells, [None, Some(0), Some(1), Some(3), Some(6), Some(6), None, None]);
    }

    #[test]
    fn continuing_an_axis_moves_no_site_of_the_grid() {
        let axis = Axis::new(0.0, 0.1, 7, -2..9);
        assert_eq!([-0.15, 0.0, 0.7, 0.71].map(|x| axis.cell(x)), [0, 2, 8, 9].map(Some));
    }
}
