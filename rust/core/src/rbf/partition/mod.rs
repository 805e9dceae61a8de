//! The partition of unity s(x) = Σ wₚ(x) sₚ(x) / Σ wₚ(x) (Cavoretto, De Rossi and Perracchione).
//!
//! Patch p has a weight wₚ that is zero outside it, and an interpolant sₚ of its *members*. These
//! include every site at which it has weight, so the blend passes through the data too.

mod blend;
mod cells;
mod cover;
mod fit;
mod guard;
mod members;
mod operator;
mod overlaps;
mod patches;
mod trial;

pub use blend::Blend;
pub use cover::{Cover, CoverSettings};
pub use fit::Fitter;
pub(super) use members::TIE;
pub use operator::Operator;
pub(super) use overlaps::BATCH;
pub use patches::{Footprint, MAX_PATCH_SITES, Patches};
pub use trial::{Kernels, Trial};
