//! The steps of iterated reweighting that lie between the fits.
//!
//! A site is judged by its leave-one-out residual, against the size of the residuals around it:
//! one scale for all sites would reject rugged ground along with the blunders. Sizes are averaged
//! as logarithms, which a few blunders hardly move.

use crate::runtime::Job;
use crate::simd::{Isa, MAX_LANES, Vector};
use crate::{Result, dispatch, ensure};

/// A residual of this many typical sizes is rejected. For normal errors the typical size is
/// about 0.67 σ, so this is close to Tukey's 4.685 σ.
const CUTOFF: f64 = 7.0;
/// Rejected sites keep less weight than this, the less the worse they are. Where a blunder has
/// spoiled all sites around it, the others then outweigh it in the next round.
pub const REJECTED: f64 = 1e-6;
const CHUNK: usize = 1 << 14;

/// Writes ln(max(|residual|, floor)). Residuals must not be NaN.
pub fn log_sizes(job: &Job, residuals: &[f64], floor: f64, out: &mut [f64]) -> Result<()> {
    for_each_vector(job, residuals, out, Step::LogSize { floor })
}

/// Replaces each typical log size by the bisquare weight of the site's residual.
pub fn bisquare(job: &Job, residuals: &[f64], log_sizes: &mut [f64]) -> Result<()> {
    for_each_vector(job, residuals, log_sizes, Step::Bisquare)
}

#[derive(Clone, Copy)]
enum Step {
    LogSize { floor: f64 },
    Bisquare,
}

impl Step {
    #[inline(always)]
    fn apply<S: Isa>(self, residual: Vector<S>, previous: Vector<S>) -> Vector<S> {
        let isa = residual.isa;
        match self {
            Self::LogSize { floor } => residual.abs().max(isa.splat(floor)).ln(),
            Self::Bisquare => {
                let share = residual * (-previous).exp() / CUTOFF;
                let rest = (isa.splat(1.0) - share * share).max(isa.zero());
                let excess = (share * share).max(isa.splat(1.0)).min(isa.splat(1e40));
                (rest * rest).max(isa.splat(REJECTED) / (excess * excess))
            }
        }
    }
}

fn for_each_vector(job: &Job, residuals: &[f64], out: &mut [f64], step: Step) -> Result<()> {
    ensure!(residuals.len() == out.len(), "there must be one result per residual");
    job.for_each(residuals.chunks(CHUNK).zip(out.chunks_mut(CHUNK)), |(residuals, out)| {
        dispatch!(|isa| {
            for (residuals, out) in residuals.chunks(isa.lanes()).zip(out.chunks_mut(isa.lanes())) {
                let mut both = [[0.0; MAX_LANES]; 2];
                both[0][..out.len()].copy_from_slice(residuals);
                both[1][..out.len()].copy_from_slice(out);
                let result = step.apply(isa.load(&both[0], 0), isa.load(&both[1], 0));
                out.copy_from_slice(&result.to_array()[..residuals.len()]);
            }
        });
        Ok(())
    })
}
