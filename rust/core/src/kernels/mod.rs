//! Weights, radial kernels and the polynomial basis.

mod basis;
mod compact;
mod weight;

pub use basis::{Basis, MAX_DEGREE, MAX_TERMS, term_count};
pub use compact::{Compact, WENDLAND_C2, WENDLAND_C4, WENDLAND_C6, WU_C4};
pub use weight::Weight;
