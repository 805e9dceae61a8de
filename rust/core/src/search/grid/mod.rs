//! Searchers that sort the sites into equal cells.

pub(super) mod blocks;
pub(super) mod goctree;
mod lattice;

pub(super) use lattice::larger;
