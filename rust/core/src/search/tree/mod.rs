//! Searchers that sort the sites into nested boxes.

mod boxes;
mod build;
pub(super) mod kdtree;
pub(super) mod octree;
