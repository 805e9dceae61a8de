//! The geometry of a partition of unity: where each patch has weight, and which sites it fits.

use super::lookup::Lookup;
use crate::geometry::{Bounds, Points, is_usable, square_distance};
use crate::kernels::{Basis, Kernel};
use crate::linalg::Graph;
use crate::rbf::design::TrialSpace;
use crate::runtime::{Job, try_filled};
use crate::simd::known;
use crate::{Result, ensure};

/// A larger patch would take seconds to solve.
pub const MAX_PATCH_SITES: usize = 4096;

pub struct Patches {
    /// Sites and centres are relative to this, so that an offset changes no choice.
    pub origin: Vec<f64>,
    pub sites: Vec<f64>,
    pub(super) bounds: Bounds,
    /// For each patch, its centre and then its half-widths.
    pub boxes: Vec<f64>,
    /// A patch has weight in the ball within its box, and not in all of the box.
    round: bool,
    pub indptr: Vec<i64>,
    pub members: Vec<i32>,
    pub(super) lookup: Lookup,
}

/// The functions from which the patches' interpolants are made.
///
/// A patch's coefficients come field by field: one for each of its sites, then those of the tail.
pub struct Trial<'a> {
    pub(super) kernel: Kernel,
    pub(super) basis: Basis,
    /// Of the tail: 0, or all of the basis.
    pub(super) terms: usize,
    /// For each patch: its unit of length, the kernel's shape in that unit, and the smoothing.
    pub(super) frames: &'a [[f64; 3]],
}

impl<'a> Trial<'a> {
    pub fn new(
        patches: &Patches,
        kernel: Kernel,
        degree: Option<usize>,
        frames: &'a [f64],
    ) -> Result<Self> {
        ensure!(frames.len() == 3 * patches.count(), "there must be one frame per patch");
        let basis = Basis::checked(patches.dims(), degree.unwrap_or(0))?;
        let terms = degree.map_or(0, |_| basis.terms());
        Ok(Self { kernel, basis, terms, frames: frames.as_chunks().0 })
    }

    /// The functions of a patch, or the linear kernel that the guard put in their place.
    pub(super) fn space(&self, patch: usize, guarded: bool) -> TrialSpace<'_> {
        let own = (self.kernel, self.frames[patch][1]);
        let (kernel, shape) = if guarded { (Kernel::Linear, 1.0) } else { own };
        TrialSpace { kernel, shape, basis: &self.basis, terms: self.terms }
    }

    /// The coefficients of one field in all earlier patches.
    pub(super) fn offset(&self, patches: &Patches, patch: usize) -> usize {
        patches.indptr[patch] as usize + patch * self.terms
    }
}

fn copied<T: Copy + Default>(items: &[T]) -> Result<Vec<T>> {
    let mut copy = try_filled(T::default(), items.len())?;
    copy.copy_from_slice(items);
    Ok(copy)
}

impl Patches {
    pub fn new(
        job: &Job,
        origin: Vec<f64>,
        sites: Points,
        (boxes, round): (&[f64], bool),
        members: Graph,
    ) -> Result<Self> {
        let dims = sites.dims();
        ensure!(
            origin.len() == dims && members.len() > 0 && boxes.len() == 2 * dims * members.len(),
            "the patches do not match the sites"
        );
        ensure!(
            boxes.chunks(2 * dims).all(|shape| shape[dims..].iter().all(|&half| half > 0.0))
                && boxes.iter().chain(sites.coordinates()).all(|x| x.is_finite())
                && is_usable(&origin),
            "the patches must be finite and have a positive size"
        );
        members.check_columns(sites.len())?;
        ensure!(
            (0..members.len()).all(|i| (1..=2 * MAX_PATCH_SITES).contains(&members.row(i).len())),
            "a patch has no sites, or too many"
        );
        Ok(Self {
            lookup: Lookup::new(job, boxes, &origin)?,
            origin,
            bounds: Bounds::of(job, sites)?,
            sites: copied(sites.coordinates())?,
            boxes: copied(boxes)?,
            round,
            indptr: copied(members.indptr)?,
            members: copied(members.indices)?,
        })
    }

    #[inline]
    pub fn dims(&self) -> usize {
        self.origin.len()
    }

    pub fn count(&self) -> usize {
        self.indptr.len() - 1
    }

    #[inline]
    pub(super) fn site(&self, site: i32) -> &[f64] {
        &self.sites[site as usize * self.dims()..][..self.dims()]
    }

    #[inline]
    pub(super) fn members_of(&self, patch: usize) -> &[i32] {
        &self.members[self.indptr[patch] as usize..self.indptr[patch + 1] as usize]
    }

    /// The centre and the half-widths.
    #[inline]
    pub(super) fn shape(&self, patch: usize) -> (&[f64], &[f64]) {
        self.boxes[2 * self.dims() * patch..][..2 * self.dims()].split_at(self.dims())
    }

    /// The distance from each patch's centre to its farthest site.
    pub fn radii(&self, job: &Job, out: &mut [f64]) -> Result<()> {
        ensure!(out.len() == self.count(), "there must be one result per patch");
        job.for_each(out.chunks_mut(1024).enumerate(), |(chunk, out)| {
            for (patch, radius) in (1024 * chunk..).zip(out) {
                let square = |&site: &i32| square_distance(self.site(site), self.shape(patch).0);
                *radius = self.members_of(patch).iter().map(square).fold(0.0, f64::max).sqrt();
            }
            Ok(())
        })
    }

    /// Wendland's C² function in a ball, or a product of (1 − t²)³ in a box.
    #[inline]
    pub(super) fn weight<const D: usize>(&self, patch: usize, point: &[f64]) -> f64 {
        let (centre, halves) = self.shape(patch);
        if self.round {
            let r = square_distance(point, centre).sqrt() / halves[0];
            return (1.0 - r).max(0.0).powi(4) * (4.0 * r + 1.0);
        }
        let factor = |axis: usize| {
            let t = (point[axis] - centre[axis]) / halves[axis];
            (1.0 - t * t).max(0.0)
        };
        (0..known::<D>(self.dims())).map(factor).product::<f64>().powi(3)
    }

    /// The weight's derivative along a vector, over the weight, which must be positive.
    pub(super) fn relative_slope(&self, patch: usize, point: &[f64], along: &[f64]) -> f64 {
        let (centre, halves) = self.shape(patch);
        let steps = (0..self.dims())
            .map(|axis| ((point[axis] - centre[axis]) / halves[axis], along[axis] / halves[axis]));
        if self.round {
            let r = square_distance(point, centre).sqrt() / halves[0];
            return -20.0 * steps.map(|(t, v)| t * v).sum::<f64>() / ((1.0 - r) * (4.0 * r + 1.0));
        }
        steps.map(|(t, v)| -6.0 * t * v / (1.0 - t * t)).sum()
    }
}

/// The middles of the faces of the cube [−1, 1]^dims and, in two or three dimensions, its corners.
pub(super) fn compass(dims: usize) -> Vec<f64> {
    let sign = |bit: usize| if bit & 1 == 0 { -1.0 } else { 1.0 };
    let mut points = Vec::new();
    for face in 0..2 * dims {
        points.extend((0..dims).map(|axis| if axis == face / 2 { sign(face) } else { 0.0 }));
    }
    for corner in 0..if matches!(dims, 2 | 3) { 1 << dims } else { 0 } {
        points.extend((0..dims).map(|axis| sign(corner >> axis)));
    }
    points
}
