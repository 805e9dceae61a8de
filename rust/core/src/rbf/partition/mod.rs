//! The partition of unity s(x) = Σ wₚ(x) sₚ(x) / Σ wₚ(x) (Cavoretto, De Rossi and Perracchione).
//!
//! Patch p has a weight wₚ that is zero outside it, and an interpolant sₚ of its *members*. These
//! include every site at which it has weight, so the blend passes through the data too.

mod blend;
mod cells;
mod fit;
mod guard;
mod lookup;
mod members;
mod patches;

pub use blend::Blend;
pub use cells::Cells;
pub use fit::Fitter;
pub use patches::{MAX_PATCH_SITES, Patches, Trial};
