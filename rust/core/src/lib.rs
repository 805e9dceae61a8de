//! The numerics of scatterfit. Methods use `search` and `functions`; `search` knows no method.

pub mod error;
pub mod functions;
pub mod geometry;
pub mod mls;
pub mod quasi;
pub mod rbf;
pub mod residual;
pub mod runtime;
pub mod search;
pub mod simd;
pub mod surface;
#[cfg(test)]
mod testing;

pub use error::{Error, Result};
