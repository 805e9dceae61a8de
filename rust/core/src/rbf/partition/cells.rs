//! The adaptive cover: the sites' box, halved until no widened cell holds too many sites.

use super::MAX_PATCH_SITES;
use crate::geometry::{Bounds, Points};
use crate::runtime::Job;
use crate::{Result, ensure};

/// Cells are not cut below this share of the whole box, where rounding would blur their faces.
const FINEST: f64 = 1e-13;

/// Overlapping boxes that cover the sites' box and a margin around it.
#[derive(Default)]
pub struct Cells {
    /// For each box, its centre and then its half-widths.
    pub boxes: Vec<f64>,
    /// The sites in each box.
    pub(super) inside: Vec<Vec<u32>>,
}

struct Cell {
    /// The centre, then the half-widths before widening.
    shape: Vec<f64>,
    inside: Vec<u32>,
}

struct Cutter<'a> {
    sites: Points<'a>,
    bounds: Bounds,
    capacity: usize,
    widening: f64,
}

impl Cells {
    /// The sites must be distinct.
    pub fn cut(job: &Job, sites: Points, capacity: usize) -> Result<Self> {
        let (len, dims, bounds) = (sites.len(), sites.dims(), Bounds::of(job, sites)?);
        let size = bounds.largest_extent();
        let spacing = bounds.radius_holding(3.0 / len as f64).clamp(0.01 * size, 0.1 * size);
        let margin = if size > 0.0 { spacing } else { 1.0 };
        let centre = (0..dims).map(|axis| (bounds.low[axis] + bounds.high[axis]) / 2.0);
        let halves = (0..dims).map(|axis| bounds.extent(axis) / 2.0 + margin);
        let root =
            Cell { shape: centre.chain(halves).collect(), inside: (0..len as u32).collect() };
        // A point lies in about two boxes, whatever the dimension.
        let widening = 1.0 + 0.8 / dims.max(2) as f64;
        let cutter = Cutter { sites, bounds, capacity, widening };

        let (mut tops, share) = (vec![root], (len / 64).max(1 << 12));
        loop {
            let before = tops.len();
            let halved = job.map(tops.into_iter(), |cell| {
                let halves = (cell.inside.len() > share).then(|| cutter.halve(&cell)).flatten();
                Ok(halves.map_or_else(|| vec![cell], Vec::from))
            })?;
            tops = halved.into_iter().flatten().collect();
            if tops.len() == before {
                break;
            }
        }
        let mut cells = Self::default();
        for part in job.map(tops.into_iter(), |top| cutter.finish(job, top))? {
            cells.boxes.extend(part.boxes);
            cells.inside.extend(part.inside);
        }
        Ok(cells)
    }
}

impl Cutter<'_> {
    fn finish(&self, job: &Job, top: Cell) -> Result<Cells> {
        let (mut cells, mut pending) = (Cells::default(), vec![top]);
        while let Some(mut cell) = pending.pop() {
            job.check()?;
            if let Some([low, high]) = self.halve(&cell) {
                pending.extend([high, low]);
                continue;
            }
            ensure!(
                cell.inside.len() <= MAX_PATCH_SITES,
                "{} distinct sites lie too close together to be told apart; round the coordinates",
                cell.inside.len()
            );
            let (centre, halves) = cell.shape.split_at(self.sites.dims());
            cells.boxes.extend(centre);
            cells.boxes.extend(halves.iter().map(|half| half * self.widening));
            cell.inside.shrink_to_fit();
            cells.inside.push(cell.inside);
        }
        Ok(cells)
    }

    /// Cuts a crowded cell across its longest axis.
    fn halve(&self, cell: &Cell) -> Option<[Cell; 2]> {
        if cell.inside.len() <= self.capacity {
            return None;
        }
        let dims = self.sites.dims();
        let (halves, finest) = (&cell.shape[dims..], FINEST * self.bounds.largest_extent());
        // A cut along which all sites agree would only copy them into both halves.
        let useful = |&axis: &usize| halves[axis] > finest && self.bounds.extent(axis) > finest;
        let axis = (0..dims).filter(useful).max_by(|&a, &b| halves[a].total_cmp(&halves[b]))?;
        let (half, coordinates) = (halves[axis] / 2.0, &self.sites.coordinates()[axis..]);
        let (centres, reach) =
            ([-half, half].map(|by| cell.shape[axis] + by), half * self.widening);
        let (mut lists, mut counts) = ([(); 2].map(|()| vec![0; cell.inside.len()]), [0; 2]);
        for &site in &cell.inside {
            let x = coordinates[site as usize * dims];
            for side in 0..2 {
                lists[side][counts[side]] = site;
                counts[side] += usize::from((x - centres[side]).abs() < reach);
            }
        }
        Some([0, 1].map(|side| {
            let (mut shape, mut inside) = (cell.shape.clone(), std::mem::take(&mut lists[side]));
            (shape[axis], shape[dims + axis]) = (centres[side], half);
            inside.truncate(counts[side]);
            Cell { shape, inside }
        }))
    }
}
