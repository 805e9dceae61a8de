//! The sites of a node that is being trained.

use super::refinement::Refinement;
use super::tree::Plane;
use crate::geometry::Points;
use crate::kernels::Decay;
use crate::runtime::{Buffer, Job, ranges};
use crate::{Result, by_dims, dispatch};

/// Sites in one task: enough to outweigh the hand-over to a thread.
const CHUNK: usize = 1 << 12;

pub struct Cell {
    pub dims: usize,
    /// For each site its coordinates, its residual, and its row among all sites.
    records: Buffer<f64>,
    /// The parent's centres that lie here, in rows.
    pub inherited: Vec<f64>,
}

impl Cell {
    pub fn root(job: &Job, sites: Points, values: &[f64], offset: f64) -> Result<Self> {
        let dims = sites.dims();
        let mut records = Buffer::zeroed(sites.len() * (dims + 2))?;
        let parts = ranges(sites.len(), CHUNK).zip(records.chunks_mut(CHUNK * (dims + 2)));
        job.for_each(parts, |(rows, records)| {
            for (row, record) in rows.zip(records.chunks_exact_mut(dims + 2)) {
                record[..dims].copy_from_slice(sites.row(row));
                (record[dims], record[dims + 1]) = (values[row] - offset, row as f64);
            }
            Ok(())
        })?;
        Ok(Self { dims, records, inherited: Vec::new() })
    }

    pub fn len(&self) -> usize {
        self.records.len() / (self.dims + 2)
    }

    pub fn site(&self, i: usize) -> &[f64] {
        &self.records[i * (self.dims + 2)..][..self.dims]
    }

    pub fn residual(&self, i: usize) -> f64 {
        self.records[i * (self.dims + 2) + self.dims]
    }

    pub fn row(&self, i: usize) -> usize {
        self.records[i * (self.dims + 2) + self.dims + 1] as usize
    }

    pub fn largest_residual(&self) -> f64 {
        let sizes = self.records.chunks_exact(self.dims + 2).map(|record| record[self.dims].abs());
        sizes.fold(0.0, |largest, size| if size > largest { size } else { largest })
    }

    /// Takes the refinement off the residuals.
    pub fn subtract(&mut self, job: &Job, kernel: Decay, refinement: &Refinement) -> Result<()> {
        fn subtract<const D: usize>(records: &mut [f64], dims: usize, of: (Decay, &Refinement)) {
            dispatch!(|isa| for record in records.chunks_exact_mut(dims + 2) {
                record[dims] -= of.1.at::<D, _>(isa, of.0, &record[..dims]);
            });
        }
        let dims = self.dims;
        job.for_each(self.records.chunks_mut(CHUNK * (dims + 2)), |records| {
            by_dims!(dims, subtract(records, dims, (kernel, refinement)));
            Ok(())
        })
    }

    /// The plane with this normal that has most nearly `percent` of the sites below it, and the
    /// number that are. Sites at one height stay together.
    pub fn cut(&self, job: &Job, normal: Vec<f64>, percent: usize) -> Result<(Plane, usize)> {
        let mut plane = Plane { normal, threshold: 0.0 };
        let mut heights = Buffer::<f64>::zeroed(self.len())?;
        job.for_each(ranges(self.len(), 16 * CHUNK).zip(heights.chunks_mut(16 * CHUNK)), |part| {
            part.0.zip(part.1).for_each(|(i, height)| *height = plane.height(self.site(i)));
            Ok(())
        })?;
        let wanted = (self.len() * percent).div_ceil(100).max(1);
        let (lower, &mut pivot, upper) = heights.select_nth_unstable_by(wanted - 1, f64::total_cmp);
        job.check()?;
        let spare = lower.iter().filter(|&&height| height == pivot).count() + 1;
        let extra = upper.iter().filter(|&&height| height == pivot).count();
        let (low, high, count) = if extra <= spare || spare == wanted {
            let above = upper.iter().copied().filter(|&height| height > pivot);
            (pivot, above.fold(f64::INFINITY, f64::min), wanted + extra)
        } else {
            let below = lower.iter().copied().filter(|&height| height < pivot);
            (below.fold(f64::NEG_INFINITY, f64::max), pivot, wanted - spare)
        };
        let middle = low.midpoint(high);
        plane.threshold = if middle < high { middle } else { low };
        Ok((plane, count))
    }

    /// The two children, given the result of `cut` and this node's centres.
    pub fn split(
        &self,
        job: &Job,
        plane: &Plane,
        below: usize,
        centers: &[f64],
    ) -> Result<[Self; 2]> {
        let (dims, width) = (self.dims, self.dims + 2);
        let child = |len: usize| {
            Buffer::zeroed(len * width).map(|records| Self { dims, records, inherited: Vec::new() })
        };
        let mut children = [child(below)?, child(self.len() - below)?];
        let mut slots = children.each_mut().map(|child| child.records.chunks_exact_mut(width));
        for records in self.records.chunks(CHUNK * width) {
            job.check()?;
            for record in records.chunks_exact(width) {
                if let Some(slot) = slots[plane.side(record)].next() {
                    slot.copy_from_slice(record);
                }
            }
        }
        for center in centers.chunks(dims) {
            children[plane.side(center)].inherited.extend(center);
        }
        Ok(children)
    }
}
