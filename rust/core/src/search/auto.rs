//! The choice between the G-Octree and the kd-tree.

use super::grid::{bulk::sample_rows, goctree};
use crate::geometry::{Bounds, Points};

/// The G-Octree stays ahead until a site's leaf holds about this many times its fair share.
const MAX_CROWDING: f64 = 4.0;
/// So it does along survey tracks, where leaves are uneven but hold no more than this many sites
/// and this share of all.
const FEW_SITES: f64 = 24.0;
const SMALL_SHARE: f64 = 5e-4;

/// `is_fixed` says that all searches will have this radius.
pub fn suits_goctree(points: Points, bounds: &Bounds, radius: f64, is_fixed: bool) -> bool {
    let len = points.len();
    let depths = goctree::depths(bounds, len, radius);
    let matches_radius = |axis: usize| goctree::edge(bounds, axis, depths[axis]) <= 2.0 * radius;
    if is_fixed && bounds.dims() <= 3 && (0..bounds.dims()).all(matches_radius) {
        // However crowded a leaf is, a ball of its own size takes a fair part of it.
        return true;
    }

    // The share of pairs that meet in a leaf, from one site in each stretch of rows.
    let layout = goctree::layout(bounds, &depths);
    let size = len.min(16 * len.isqrt());
    let mut leaves: Vec<_> =
        sample_rows(len, size).map(|row| layout.cell::<0>(points.row(row))).collect();
    leaves.sort_unstable();
    let meetings: usize =
        leaves.chunk_by(|a, b| a == b).map(|leaf| leaf.len() * (leaf.len() - 1)).sum();
    let share = meetings as f64 / (size as f64).powi(2);
    share <= (MAX_CROWDING / layout.cells() as f64).max(SMALL_SHARE.min(FEW_SITES / len as f64))
}
