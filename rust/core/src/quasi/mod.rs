//! Approximate moving least squares.
