//! Approximate moving least squares (Fasshauer): a weighted sum of lattice values, with no solves.
//!
//! Distances are in lattice spacings, so each axis may have its own.

mod convolution;
mod direct;
mod expansion;
mod generator;
mod lattice;
mod model;
mod nodes;
mod separable;
mod taylor;

pub use generator::Family;
pub use lattice::{Axis, arrange, recognize};
pub use model::{Quasi, Settings, Summation};
pub use nodes::ghost_layers;
