//! What a part of a survey must tell, or send, for tiles to get the levels of the whole.
//!
//! A cell's representative is the first of its sites, so it is also first among those of its own
//! part. A tile that gets every part's representatives of the cells around it finds the true ones.

use super::cells::{self, Cells, REGISTERS};
use super::{Thinning, levels};
use crate::geometry::{Bounds, Points};
use crate::runtime::{Job, ranges};
use crate::search::{Index, Kind, Sizing};
use crate::{Result, ensure};

/// A count of the occupied cells at each depth. Those of several parts merge by their maximum.
pub fn sketches(job: &Job, part: Points, bounds: &Bounds) -> Result<Vec<u8>> {
    let (cells, index) =
        (Cells::around(bounds), Index::build(job, part, Kind::Brute, Sizing::Neighbors(1))?);
    let keys = cells.keys(job, index.sites())?;
    let each = (0..=cells.deepest).map(|depth| cells::sketch(job, &keys, cells.prefix(depth)));
    Ok(each.collect::<Result<Vec<_>>>()?.concat())
}

/// The thinning of `count` sites with these merged sketches.
pub fn thinning(bounds: &Bounds, count: usize, sketches: &[u8]) -> Result<Thinning> {
    ensure!(
        sketches.len() == (Cells::around(bounds).deepest + 1) * REGISTERS,
        "mismatched sketches"
    );
    Thinning::choose(bounds, count, |depth| {
        Ok(cells::occupied(&sketches[depth * REGISTERS..][..REGISTERS]))
    })
}

/// Pairs of a row of the part and a tile whose levels may hold it. Supports on a level have a
/// radius of `reach` cells, and the overview has `least` sites.
pub fn routes(
    job: &Job,
    part: Points,
    thinning: Thinning,
    (reach, least): (f64, usize),
    tiles: &[Bounds],
) -> Result<Vec<[u32; 2]>> {
    let (dims, index) = (part.dims(), Index::build(job, part, Kind::Auto, Sizing::Neighbors(32))?);
    let (thinning, mut chosen) = levels::choose(job, &index, Some(thinning), least)?;
    let (cells, overview) =
        (Cells::around(&thinning.bounds), chosen.overview(job, &index, &thinning.bounds, least)?.0);
    // A site must also displace the others of its cell, which may lie a diagonal nearer.
    let across = (reach + (dims as f64).sqrt()) * (1.0 + 1e-9);
    let depths = chosen.prefixes.iter().map(|&prefix| usize::from(prefix).div_ceil(dims));
    let on_levels =
        chosen.positions.iter().zip(depths).filter(|&(_, depth)| depth <= thinning.depth);
    let on_levels = on_levels.map(|(&position, depth)| (position, across * cells.edge(depth)));
    let needed: Vec<_> =
        on_levels.chain(overview.into_iter().map(|at| (at, f64::INFINITY))).collect();
    let (tree, rows) = (TileTree::over(tiles, 0), index.sites().rows());
    let parts = job.map(ranges(needed.len(), 1 << 14), |span| {
        let mut pairs = Vec::new();
        for &(position, distance) in &needed[span] {
            tree.within(
                part.row(rows[position as usize] as usize),
                distance * distance,
                &mut |tile| {
                    pairs.extend(chosen.with_repeats(position).map(|at| [rows[at as usize], tile]));
                },
            );
        }
        Ok(pairs)
    })?;
    Ok(parts.concat())
}

/// Boxes around runs of tiles, which lie close together when their numbers do.
struct TileTree {
    bounds: Bounds,
    first: u32,
    halves: Vec<TileTree>,
}

impl TileTree {
    fn over(tiles: &[Bounds], first: u32) -> Self {
        let (mut bounds, (lower, upper)) = (tiles[0].clone(), tiles.split_at(tiles.len() / 2));
        tiles.iter().for_each(|tile| bounds.include(&tile.low, &tile.high));
        let halves = if lower.is_empty() {
            Vec::new()
        } else {
            vec![Self::over(lower, first), Self::over(upper, first + lower.len() as u32)]
        };
        Self { bounds, first, halves }
    }

    fn within(&self, point: &[f64], square: f64, found: &mut impl FnMut(u32)) {
        let gaps = point.iter().zip(&self.bounds.low).zip(&self.bounds.high);
        if gaps.map(|((x, low), high)| (low - x).max(x - high).max(0.0).powi(2)).sum::<f64>()
            > square
        {
            return;
        }
        if self.halves.is_empty() {
            found(self.first);
        }
        self.halves.iter().for_each(|half| half.within(point, square, found));
    }
}
