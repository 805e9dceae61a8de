//! Equal cells in row-major order: the storage of the G-Octree's leaves and of the block partition.
//!
//! A row of cells along the last axis is one run. The cover of a ball is found axis by axis, each
//! spending part of the squared radius, so that no cell outside the ball is ever enumerated.
//! Where the cells span only the bulk of the sites, the outermost ones hold the strays too.

use crate::geometry::{Bounds, Ordering, Points};
use crate::runtime::{Buffer, Job, sort_by_key};
use crate::search::searcher::{LeafCache, Reach, Searcher, larger};
use crate::search::sites::{Run, Sites};
use crate::simd::{known, prefetch};
use crate::{Result, by_dims};

/// Widens every ball, so that rounding never hides a site from the exact test that follows.
const WIDENING: f64 = 1.0 + 1e-12;
/// In cells; a query that lies farther out is taken to lie here.
const MAX_OFFSET: f64 = 1e150;
/// Sorted queries move along the rows, and will soon need the cells this far beyond a ball.
const AHEAD: usize = 32;
/// From this many sites, it pays to find the part of a run that needs no test.
const LONG_RUN: u32 = 512;

/// The most cells that `len` sites may have: with the order, the index then takes 10 bytes a site.
pub fn max_cells(len: usize) -> usize {
    len + len / 2
}

#[derive(Clone, Copy)]
struct Axis {
    /// Where the cells start.
    origin: f64,
    /// The range of the sites, and that of their bulk.
    low: f64,
    high: f64,
    bulk: [f64; 2],
    /// Whether sites lie beyond the bulk, in the first or the last cell.
    has_strays: bool,
    /// Cells per unit; 0 on an axis of one cell.
    density: f64,
    edge: f64,
    cells: usize,
    /// The index of the last cell.
    last: f64,
}

impl Axis {
    #[inline(always)]
    fn offset(&self, x: f64) -> f64 {
        (x - self.origin) * self.density
    }

    /// The cell at an offset, or the nearest one.
    #[inline(always)]
    fn cell(&self, offset: f64) -> usize {
        let offset = if offset > 0.0 { offset } else { 0.0 };
        (if offset < self.last { offset } else { self.last }) as u32 as usize
    }

    /// A bound on the distance from a query to any site of a cell.
    fn farthest(&self, view: View, cell: u32) -> f64 {
        let is_unbounded = self.has_strays && (cell == 0 || cell as usize + 1 == self.cells);
        if self.cells == 1 || is_unbounded || view.offset.abs() >= MAX_OFFSET {
            return larger(view.place - self.low, self.high - view.place);
        }
        ((f64::from(cell) + 0.5 - view.offset).abs() + 0.5 + view.slack) * self.edge
    }

    /// The squared distance from `x` to the sites' range.
    #[inline(always)]
    fn outside(&self, x: f64) -> f64 {
        let gap = larger(larger(self.low - x, x - self.high), 0.0);
        gap * gap
    }
}

/// A query as one axis sees it.
#[derive(Clone, Copy, Default)]
struct View {
    place: f64,
    offset: f64,
    /// A bound on the rounding error of offsets, in cells.
    slack: f64,
    outside: f64,
}

/// How the cells divide a box.
pub struct Layout(Vec<Axis>);

impl Layout {
    /// Each axis has a count of cells and their edge, which together must span the box.
    pub fn new(bounds: &Bounds, divisions: impl Iterator<Item = (usize, f64)>) -> Self {
        let axes = divisions.zip(bounds.low.iter().zip(&bounds.high));
        let axes = axes.map(|((cells, edge), (&low, &high))| {
            let cells = if edge > 1e-290 { cells } else { 1 };
            let (density, edge) = if cells > 1 { (1.0 / edge, edge) } else { (0.0, 0.0) };
            let (bulk, last) = ([low, high], (cells - 1) as f64);
            Axis { origin: low, low, high, bulk, has_strays: false, density, edge, cells, last }
        });
        Self(axes.collect())
    }

    pub fn cells(&self) -> usize {
        self.0.iter().map(|axis| axis.cells).product()
    }

    /// The cell that contains a point, found directly.
    #[inline(always)]
    pub fn cell<const D: usize>(&self, point: &[f64]) -> usize {
        let dims = known::<D>(self.0.len());
        let axes = self.0[..dims].iter().zip(&point[..dims]);
        axes.fold(0, |cell, (axis, &x)| cell * axis.cells + axis.cell(axis.offset(x)))
    }

    fn fill_keys<const D: usize>(&self, coordinates: &[f64], keys: &mut [u32]) {
        for (key, point) in keys.iter_mut().zip(coordinates.chunks_exact(known::<D>(self.0.len())))
        {
            *key = self.cell::<D>(point) as u32;
        }
    }
}

pub struct CellGrid {
    layout: Layout,
    /// The first position of each cell, and the number of sites.
    starts: Buffer<u32>,
    /// The radius that would hold one evenly spread site.
    spacing: f64,
    spread_dims: f64,
    /// No ball of a smaller squared radius holds the whole box.
    least_whole: f64,
}

impl CellGrid {
    /// `layout` divides `bulk`, which lies within the `bounds` of all sites.
    pub fn build(
        job: &Job,
        points: Points,
        bounds: &Bounds,
        bulk: &Bounds,
        mut layout: Layout,
    ) -> Result<(Sites, Self)> {
        let (len, dims) = (points.len(), points.dims());
        for (axis, (&low, &high)) in layout.0.iter_mut().zip(bounds.low.iter().zip(&bounds.high)) {
            (axis.low, axis.high, axis.has_strays) = (low, high, axis.bulk != [low, high]);
        }
        let sorted = sort_by_key(job, len, layout.cells(), &|rows, keys| {
            by_dims!(dims, layout.fill_keys(&points.coordinates()[rows.start * dims..], keys))
        })?;
        let spacing = bulk.radius_holding(1.0 / len as f64);
        let spread_dims =
            (0..dims).filter(|&axis| bulk.extent(axis) > spacing).count().max(1) as f64;
        let least_whole = (0..dims).map(|axis| (0.5 * bounds.extent(axis)).powi(2)).sum();
        let lattice = Self { layout, starts: sorted.starts, spacing, spread_dims, least_whole };
        Ok((Sites::gather(job, points, sorted.order)?, lattice))
    }

    #[cold]
    fn lies_within(&self, center: &[f64], square: f64) -> bool {
        let axes = self.layout.0.iter().zip(center);
        let farthest: f64 = axes.map(|(axis, x)| larger(x - axis.low, axis.high - x).powi(2)).sum();
        farthest * WIDENING + 1e-290 < square
    }

    fn cover_in<const D: usize>(&self, center: &[f64], square: f64, runs: &mut Vec<Run>) {
        if square > self.least_whole && self.lies_within(center, square) {
            return runs.push(Run { start: 0, end: self.starts[self.places()], inside: true });
        }
        let dims = known::<D>(center.len());
        let (mut few, mut many);
        let views = if dims <= 4 {
            few = [View::default(); 4];
            &mut few[..dims]
        } else {
            many = [View::default(); crate::geometry::MAX_DIMS];
            &mut many[..dims]
        };
        let axes = &self.layout.0[..dims];
        // What the query's distance from the box costs is spent at once, for all axes.
        let mut budget = square.min(1e300) * WIDENING + f64::MIN_POSITIVE;
        for ((view, axis), &x) in views.iter_mut().zip(axes).zip(center) {
            let offset = axis.offset(x).clamp(-MAX_OFFSET, MAX_OFFSET);
            *view = View {
                place: x,
                offset,
                slack: 1e-14 * (offset.abs() + axis.last),
                outside: axis.outside(x),
            };
            budget -= view.outside;
        }
        if budget >= 0.0 {
            let mut walk = Walk { starts: &self.starts, runs, axes, views, square };
            match D {
                2 => walk.plane(axes, views, 0, budget),
                3 => {
                    // One span serves all slabs, so that their rows need not wait for each other.
                    let [slabs, rows] = [0, 1].map(|axis| span(&axes[axis], views[axis], budget));
                    across(&axes[0], views[0], 0, slabs, budget, |slab, budget| {
                        across(&axes[1], views[1], slab, rows, budget, |row, budget| {
                            walk.row(&axes[2], views[2], row, budget);
                        });
                    });
                }
                _ => walk.space(axes, views, 0, self.starts.len() - 1, budget),
            }
        }
    }
}

/// The first and last cell that a ball reaches along an axis.
#[inline(always)]
fn span(axis: &Axis, view: View, budget: f64) -> (usize, usize) {
    let reach = (budget + view.outside).sqrt() * axis.density + view.slack;
    (axis.cell(view.offset - reach), axis.cell(view.offset + reach))
}

/// Visits the slabs of a span that a ball reaches, with the squared radius left in each.
#[inline(always)]
fn across(
    axis: &Axis,
    view: View,
    slab: usize,
    (first, last): (usize, usize),
    budget: f64,
    mut visit: impl FnMut(usize, f64),
) {
    let mut middle = first as f64 + 0.5;
    // Strays in the query's own cell can be anywhere, though the query is far from the bulk.
    let own = if axis.has_strays { axis.cell(view.offset) } else { usize::MAX };
    for cell in first..last + 1 {
        let gap = larger((middle - view.offset).abs() - (0.5 + view.slack), 0.0) * axis.edge;
        let gap = if cell == own { 0.0 } else { gap };
        let left = budget - larger(gap * gap - view.outside, 0.0);
        if left >= 0.0 {
            visit(slab * axis.cells + cell, left);
        }
        middle += 1.0;
    }
}

struct Walk<'a> {
    starts: &'a [u32],
    runs: &'a mut Vec<Run>,
    axes: &'a [Axis],
    views: &'a [View],
    square: f64,
}

impl Walk<'_> {
    #[inline(always)]
    fn row(&mut self, axis: &Axis, view: View, row: usize, budget: f64) {
        let (first, last) = span(axis, view, budget);
        let (start, end) =
            (self.starts[row * axis.cells + first], self.starts[row * axis.cells + last + 1]);
        prefetch(self.starts, row * axis.cells + last + AHEAD);
        if end - start < LONG_RUN {
            self.runs.push(Run { start, end, inside: false });
        } else {
            self.long_row(row, start, end);
        }
    }

    /// Marks the cells that lie wholly in the ball, whose sites need no test.
    #[cold]
    fn long_row(&mut self, row: usize, start: u32, end: u32) {
        let last = self.axes.len() - 1;
        let (mut budget, mut rest) = (self.square.min(1e300) / WIDENING - 1e-290, row as u32);
        for (axis, view) in self.axes[..last].iter().zip(self.views).rev() {
            budget -= axis.farthest(*view, rest % axis.cells as u32).powi(2) * WIDENING;
            rest /= axis.cells as u32;
        }
        let (axis, view) = (&self.axes[last], self.views[last]);
        let reach = larger(budget, 0.0).sqrt() * axis.density / WIDENING - view.slack;
        let rim = f64::from(axis.has_strays && axis.cells > 1);
        let position = |edge: f64| {
            let edge = edge.clamp(rim, axis.cells as f64 - rim) as usize;
            self.starts[row * axis.cells + edge].clamp(start, end)
        };
        let first = position((view.offset - reach).ceil());
        let is_sound = reach > 0.0 && view.offset.abs() < MAX_OFFSET;
        let stop = if is_sound { position(view.offset + reach).max(first) } else { first };
        for (start, end, inside) in [(start, first, false), (first, stop, true), (stop, end, false)]
        {
            if start < end {
                self.runs.push(Run { start, end, inside });
            }
        }
    }

    #[inline(always)]
    fn plane(&mut self, axes: &[Axis], views: &[View], slab: usize, budget: f64) {
        across(
            &axes[0],
            views[0],
            slab,
            span(&axes[0], views[0], budget),
            budget,
            |row, budget| self.row(&axes[1], views[1], row, budget),
        );
    }

    /// `cells` is the number of them in the slab.
    fn space(&mut self, axes: &[Axis], views: &[View], slab: usize, cells: usize, budget: f64) {
        match axes.len() {
            _ if self.starts[slab * cells] == self.starts[(slab + 1) * cells] => {}
            1 => self.row(&axes[0], views[0], slab, budget),
            2 => self.plane(axes, views, slab, budget),
            _ => {
                let slabs = span(&axes[0], views[0], budget);
                let cells = cells as u32 / axes[0].cells as u32;
                across(&axes[0], views[0], slab, slabs, budget, |slab, budget| {
                    self.space(&axes[1..], &views[1..], slab, cells as usize, budget);
                });
            }
        }
    }
}

impl Ordering for CellGrid {
    fn places(&self) -> usize {
        self.starts.len() - 1
    }

    fn locate(&self, point: &[f64]) -> usize {
        self.layout.cell::<0>(point)
    }

    fn locate_all(&self, coordinates: &[f64], dims: usize, places: &mut [u32]) {
        let layout = &self.layout;
        by_dims!(dims, layout.fill_keys(coordinates, places))
    }
}

impl Searcher for CellGrid {
    fn cover(&self, center: &[f64], square: f64, _: &mut LeafCache, runs: &mut Vec<Run>) {
        by_dims!(center.len(), self.cover_in(center, square, runs))
    }

    fn reach(&self, _: &Sites, center: &[f64], k: usize) -> Reach {
        let gap = |(axis, x): (&Axis, &f64)| x - x.clamp(axis.bulk[0], axis.bulk[1]);
        let outside: f64 = self.layout.0.iter().zip(center).map(gap).map(|gap| gap * gap).sum();
        let radius = self.spacing * (1.3 * k as f64 + 2.0).powf(1.0 / self.spread_dims);
        Reach::Estimate { outside: outside.sqrt(), radius }
    }

    fn bytes(&self) -> usize {
        size_of_val(&*self.starts)
    }
}
