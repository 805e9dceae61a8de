//! What every searcher provides.

pub use super::leaf_cache::LeafCache;
use super::sites::{Run, Sites};
use crate::geometry::Ordering;
use std::any::Any;

/// A squared radius at which to look for the nearest sites.
#[derive(Clone, Copy)]
pub enum Reach {
    /// It holds enough of them, and hardly more.
    Exact(f64),
    /// A guess that adds `radius` to the query's distance from the sites' box.
    Estimate { outside: f64, radius: f64 },
}

pub trait Searcher: Ordering + Send + Any {
    /// Appends ascending, disjoint runs that hold every site within `√square` of `center`.
    fn cover(&self, center: &[f64], square: f64, cache: &mut LeafCache, runs: &mut Vec<Run>);

    fn reach(&self, sites: &Sites, center: &[f64], k: usize) -> Reach;

    /// Memory beyond the sites and their order.
    fn bytes(&self) -> usize;
}

/// `f64::max` without the cost of its care for NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
