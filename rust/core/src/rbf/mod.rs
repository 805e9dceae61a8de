//! Interpolation with radial basis functions: in blended patches, or in one sparse system.

mod band;
mod blend;
mod cells;
mod compact;
mod design;
mod fit;
mod guard;
mod iterative;
mod kernel;
mod local;
mod lookup;
mod merge;
mod patches;
mod rows;
mod sparse;
mod stencil;

pub use band::{band_order, solve_band};
pub use blend::Blend;
pub use cells::Cells;
pub use compact::{Expansion, Tail};
pub use fit::Fitter;
pub use iterative::solve_iteratively;
pub use kernel::Kernel;
pub use merge::first_copies;
pub use patches::{MAX_PATCH_SITES, Patches, Trial};
pub use sparse::{Graph, KernelMatrix};
