//! Searchers that sort the sites into equal cells.

pub(super) mod blocks;
mod cells;
pub(super) mod goctree;
