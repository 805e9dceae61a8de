//! Approximate moving least squares (Fasshauer): a weighted sum of lattice values, with no solves.
//!
//! Qf(x) = D^(−s/2) Σⱼ f(xⱼ) Ψ(‖x − xⱼ‖² / D), with distances in each axis's own spacing.

mod convolution;
mod direct;
mod expansion;
mod generator;
mod lattice;
mod model;
mod nodes;
mod separable;
mod series;
mod taylor;
#[cfg(test)]
mod tests;

pub use generator::Family;
pub use lattice::{Axis, arrange, recognize};
pub use model::{LatticeSum, Settings, Summation};
pub use series::RadialSeries;
