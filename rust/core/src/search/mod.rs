//! Neighbour search.
//!
//! A searcher is an ordering of the sites plus a function that names the contiguous runs of that
//! order which a ball can touch. One vector kernel scans the runs of every searcher.

mod auto;
mod brute;
mod grid;
mod index;
mod query;
mod sites;
#[cfg(test)]
mod tests;
mod tree;

pub use index::{Index, Kind, MAX_SITES, Sizing};
pub use query::{HitMasks, Hits, Lists, PaddedBox, SearchCursor, SharedSites, check_indptr};
pub use sites::Sites;

use crate::geometry::Ordering;
use grid::{blocks, goctree};
use tree::{LeafCache, kdtree, octree};

/// Consecutive positions in a searcher's order.
#[derive(Clone, Copy, Debug, Default)]
struct Run {
    pub start: u32,
    pub end: u32,
    /// All of its sites are known to lie in the ball.
    pub inside: bool,
}

/// A squared radius at which to look for the nearest sites.
#[derive(Clone, Copy)]
enum Reach {
    /// It holds enough of them, and hardly more.
    Exact(f64),
    /// A guess that adds `radius` to the query's distance from the sites' box.
    Estimate { outside: f64, radius: f64 },
}

trait Searcher: Ordering + Send {
    /// Appends ascending, disjoint runs that hold every site within `√square` of `center`.
    fn cover(&self, center: &[f64], square: f64, cache: &mut LeafCache, runs: &mut Vec<Run>);

    fn reach(&self, sites: &Sites, center: &[f64], k: usize) -> Reach;

    /// Memory beyond the sites and their order.
    fn bytes(&self) -> usize;
}

/// Appends a run, as part of the last one where they touch.
#[inline(always)]
fn push_run(runs: &mut Vec<Run>, run: Run) {
    match runs.last_mut() {
        Some(last) if last.end == run.start && last.inside == run.inside => last.end = run.end,
        _ => runs.push(run),
    }
}
