//! The sites in the order of one searcher, chosen by name or from how they are spread.

use super::grid::{blocks, goctree};
use super::searcher::Searcher;
use super::sites::Sites;
use super::tree::{kdtree, octree};
use super::{auto, brute};
use crate::geometry::{Bounds, Ordering, Points};
use crate::runtime::Job;
use crate::{Result, ensure};

/// Rows must fit a signed 32-bit index.
pub const MAX_SITES: usize = 2_000_000_000;

/// A searcher and its options; `None` leaves an option to the searcher.
#[derive(Clone, Copy, Debug)]
pub enum Kind {
    Auto,
    GOctree { depth: Option<u32> },
    KdTree { leaf_size: Option<usize> },
    Octree { leaf_size: Option<usize> },
    Blocks,
    Brute,
}

/// The searches to expect. Any other works too, if more slowly.
#[derive(Clone, Copy, Debug)]
pub enum Sizing {
    Radius(f64),
    Neighbors(usize),
}

/// Sites in a searcher's order, with that searcher. It never changes once built.
pub struct Index {
    sites: Sites,
    searcher: Box<dyn Searcher>,
    bounds: Bounds,
    name: &'static str,
}

impl Index {
    pub fn build(job: &Job, points: Points, kind: Kind, sizing: Sizing) -> Result<Self> {
        let len = points.len();
        ensure!(
            len <= MAX_SITES,
            "{len} sites are more than the {MAX_SITES} that one index holds; work in tiles"
        );
        let bounds = Bounds::of(job, points)?;
        let radius = match sizing {
            Sizing::Radius(radius) => radius,
            Sizing::Neighbors(k) => bounds.radius_holding(1.25 * k.max(4) as f64 / len as f64),
        };
        ensure!(radius >= 0.0, "the radius must not be negative or NaN");
        let is_fixed = matches!(sizing, Sizing::Radius(_));
        match kind {
            Kind::Auto if auto::suits_goctree(points, &bounds, radius, is_fixed) => {
                Self::of("goctree", goctree::build(job, points, &bounds, radius, None), bounds)
            }
            Kind::Auto => Self::of("kdtree", kdtree::build(job, points, None), bounds),
            Kind::GOctree { depth } => {
                Self::of("goctree", goctree::build(job, points, &bounds, radius, depth), bounds)
            }
            Kind::KdTree { leaf_size } => {
                Self::of("kdtree", kdtree::build(job, points, leaf_size), bounds)
            }
            Kind::Octree { leaf_size } => {
                Self::of("octree", octree::build(job, points, &bounds, leaf_size), bounds)
            }
            Kind::Blocks => Self::of("blocks", blocks::build(job, points, &bounds, radius), bounds),
            Kind::Brute => Self::of("brute", brute::build(job, points), bounds),
        }
    }

    fn of(
        name: &'static str,
        built: Result<(Sites, impl Searcher)>,
        bounds: Bounds,
    ) -> Result<Self> {
        built.map(|(sites, searcher)| Self { sites, searcher: Box::new(searcher), bounds, name })
    }

    #[inline(always)]
    pub fn sites(&self) -> &Sites {
        &self.sites
    }

    #[inline(always)]
    pub(super) fn searcher(&self) -> &dyn Searcher {
        &*self.searcher
    }

    /// The order in which to take queries.
    pub fn ordering(&self) -> &dyn Ordering {
        &*self.searcher
    }

    pub fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    /// The searcher in use, which is never "auto".
    pub fn name(&self) -> &'static str {
        self.name
    }

    pub fn bytes(&self) -> usize {
        self.sites.bytes() + self.searcher.bytes()
    }
}
