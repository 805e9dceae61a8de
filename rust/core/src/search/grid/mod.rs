//! Searchers that sort the sites into equal cells.

pub(super) mod blocks;
pub(super) mod bulk;
pub(super) mod cells;
pub(super) mod goctree;
