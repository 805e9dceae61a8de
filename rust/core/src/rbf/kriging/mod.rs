//! Ordinary kriging in the patches of a partition of unity.
//!
//! In a patch the variogram is γ(h) = scale · (nugget + |A h|^α), with the exponent α and the
//! anisotropy A. Its kriging mean is the radial interpolant with
//! the kernel −γ, a constant tail and the nugget as smoothing, so `partition` solves and blends it.
//! Here is the rest: how well a variogram explains a patch, and how far the mean can be trusted.

mod errors;
mod likelihood;

pub use likelihood::{Measurements, likelihoods};
