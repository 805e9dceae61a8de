//! The functions from which the patches' interpolants are made.

use super::Patches;
use crate::kernels::{Basis, Kernel};
use crate::rbf::design::{Columns, TrialSpace};
use crate::{Result, ensure};

#[derive(Clone, Copy)]
pub enum Kernels<'a> {
    Same(Kernel),
    /// For each patch: the exponent of a power variogram, then the matrix that takes
    /// the patch's anisotropy out of its offsets.
    Variograms(&'a [f64]),
}

/// A patch's coefficients come field by field: one for each of its sites, then those of the tail.
pub struct Trial<'a> {
    kernels: Kernels<'a>,
    basis: Basis,
    /// Of the tail: 0, or all of the basis.
    pub(crate) terms: usize,
    /// For each patch: its unit of length, the kernel's shape in that unit, and the smoothing.
    pub(crate) frames: &'a [[f64; 3]],
}

impl<'a> Trial<'a> {
    pub fn new(
        patches: &Patches,
        kernels: Kernels<'a>,
        degree: Option<usize>,
        frames: &'a [f64],
    ) -> Result<Self> {
        let (count, dims) = (patches.count(), patches.dims());
        ensure!(frames.len() == 3 * count, "there must be one frame per patch");
        if let Kernels::Variograms(rows) = kernels {
            let fits = dims <= 3 && degree == Some(0) && rows.len() == count * (1 + dims * dims);
            ensure!(fits, "the variograms do not match the patches");
        }
        let basis = Basis::checked(dims, degree.unwrap_or(0))?;
        let terms = degree.map_or(0, |_| basis.terms());
        Ok(Self { kernels, basis, terms, frames: frames.as_chunks().0 })
    }

    /// A patch's kernel, and its anisotropy, which may be empty.
    pub(crate) fn kernel(&self, patch: usize) -> (Kernel, &'a [f64]) {
        match self.kernels {
            Kernels::Same(kernel) => (kernel, &[]),
            Kernels::Variograms(rows) => {
                let width = 1 + self.basis.dims().pow(2);
                let row = &rows[patch * width..][..width];
                (Kernel::Power(row[0]), &row[1..])
            }
        }
    }

    /// The functions of a patch, or the linear kernel that the guard put in their place.
    pub(in crate::rbf) fn space(&self, patch: usize, guarded: bool) -> TrialSpace<'_> {
        let own = (self.kernel(patch).0, self.frames[patch][1]);
        let (kernel, shape) = if guarded { (Kernel::Linear, 1.0) } else { own };
        TrialSpace { kernel, shape, basis: &self.basis, terms: self.terms }
    }

    /// Takes `len` points into a patch's own coordinates.
    #[inline]
    pub(in crate::rbf) fn load<'b>(
        &self,
        (patches, patch): (&Patches, usize),
        len: usize,
        point: impl Fn(usize) -> &'b [f64],
        columns: &mut Columns,
    ) {
        columns.load(len, patches.shape(patch).0, self.frames[patch][0], point);
        columns.transform(self.kernel(patch).1);
    }

    /// What a vector becomes in those coordinates.
    pub(super) fn step(&self, patch: usize, along: &[f64], out: &mut [f64]) {
        let (unit, matrix) = (self.frames[patch][0], self.kernel(patch).1);
        out.iter_mut().zip(along).for_each(|(out, x)| *out = x / unit);
        for (out, row) in out.iter_mut().zip(matrix.chunks_exact(along.len())) {
            *out = row.iter().zip(along).map(|(m, x)| m * x).sum::<f64>() / unit;
        }
    }

    /// The coefficients of one field in all earlier patches.
    pub(crate) fn offset(&self, patches: &Patches, patch: usize) -> usize {
        patches.indptr[patch] as usize + patch * self.terms
    }
}
