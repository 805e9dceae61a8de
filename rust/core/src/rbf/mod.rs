//! Interpolation by radial basis functions.
