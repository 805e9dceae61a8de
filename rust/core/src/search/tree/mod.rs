//! Searchers that sort the sites into nested boxes.

pub(super) mod boxes;
mod build;
pub(super) mod insert;
pub(super) mod kdtree;
pub(super) mod octree;
