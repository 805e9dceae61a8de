//! Zheng's generalised octree: a complete tree, of which only the leaves are stored.
//!
//! Algorithm 1 amounts to a counting sort by leaf. Algorithm 2 covers a ball with the nodes that
//! touch it at the level that matches its radius; the grid takes only those of their leaves
//! that touch it, for any radius.

use super::cells::{Layout, max_cells};
use crate::geometry::Bounds;
use crate::{Result, ensure};

/// Cell numbers must fit 32 bits.
const MAX_DEPTH: u32 = 30;
/// Rows are split beyond Definition 3.1 while a ball's run in each keeps this many sites.
const MIN_RUN: f64 = 24.0;
/// Levels added along the last axis, where finer leaves cost a search nothing.
const ROW_LEVELS: u32 = 3;

pub fn plan(bounds: &Bounds, len: usize, radius: f64, depth: Option<u32>) -> Result<Layout> {
    let depths = match depth {
        None => depths(bounds, len, radius),
        Some(depth) => {
            let levels = u64::from(depth) * bounds.dims() as u64;
            let most = max_cells(len).max(1 << 16).ilog2();
            ensure!(
                levels <= most.into(),
                "a depth of {depth} gives 2^{levels} leaves, too many for {len} sites; use at most {}",
                most as usize / bounds.dims()
            );
            vec![depth; bounds.dims()]
        }
    };
    Ok(layout(bounds, &depths))
}

pub fn layout(bounds: &Bounds, depths: &[u32]) -> Layout {
    let divisions =
        depths.iter().enumerate().map(|(axis, &depth)| (1 << depth, edge(bounds, axis, depth)));
    Layout::new(bounds, divisions)
}

pub fn edge(bounds: &Bounds, axis: usize, depth: u32) -> f64 {
    bounds.extent(axis) / f64::from(1u32 << depth)
}

/// Definition 3.1 for one axis: the deepest level whose edge is longer than the radius.
pub fn paper_depth(bounds: &Bounds, axis: usize, radius: f64) -> u32 {
    (1..=MAX_DEPTH).take_while(|&depth| edge(bounds, axis, depth) > radius).count() as u32
}

/// The depth along each axis.
pub fn depths(bounds: &Bounds, len: usize, radius: f64) -> Vec<u32> {
    let last = bounds.dims() - 1;
    let mut depths: Vec<u32> = (0..=last).map(|axis| paper_depth(bounds, axis, radius)).collect();
    let edge_of = |depths: &[u32], axis: usize| edge(bounds, axis, depths[axis]);
    let by_edge =
        |depths: &[u32], a: usize, b: usize| edge_of(depths, a).total_cmp(&edge_of(depths, b));

    let sites_in_chord = len as f64 * (radius / bounds.extent(last)).min(1.0);
    while let Some(axis) = (0..last).max_by(|&a, &b| by_edge(&depths, a, b)) {
        let rows = 2f64.powi(depths[..last].iter().sum::<u32>() as i32 + 1);
        if sites_in_chord / rows < MIN_RUN || edge_of(&depths, axis) <= radius / 3.0 {
            break;
        }
        depths[axis] += 1;
    }

    let most = max_cells(len).ilog2().min(MAX_DEPTH);
    while depths.iter().sum::<u32>() > most {
        let finest =
            (0..=last).filter(|&axis| depths[axis] > 0).min_by(|&a, &b| by_edge(&depths, a, b));
        depths[finest.unwrap_or(last)] -= 1;
    }
    if bounds.extent(last) > 0.0 {
        depths[last] += ROW_LEVELS.min(most - depths.iter().sum::<u32>());
    }
    depths
}
