//! Surfaces from point clouds.
