//! The sites in the order of one searcher, chosen by name or from how they are spread.

use super::{Lists, Searcher, Sites, auto, blocks, brute, goctree, kdtree, octree};
use crate::geometry::{Bounds, Ordering, Points, Queries};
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

impl Sizing {
    fn radius(self, bounds: &Bounds, len: usize) -> f64 {
        match self {
            Self::Radius(radius) => radius,
            Self::Neighbors(k) => bounds.radius_holding(1.25 * k.max(4) as f64 / len as f64),
        }
    }
}

/// Sites in a searcher's order, with that searcher. It never changes once built.
pub struct Index {
    sites: Sites,
    searcher: Box<dyn Searcher>,
    bounds: Bounds,
    name: &'static str,
}

fn boxed(
    name: &'static str,
    (sites, searcher): (Sites, impl Searcher + 'static),
) -> (&'static str, Sites, Box<dyn Searcher>) {
    (name, sites, Box::new(searcher))
}

impl Index {
    pub fn build(job: &Job, points: Points, kind: Kind, sizing: Sizing) -> Result<Self> {
        let len = points.len();
        ensure!(
            len <= MAX_SITES,
            "{len} sites are more than the {MAX_SITES} that one index holds; work in tiles"
        );
        let bounds = Bounds::of(job, points)?;
        let radius = sizing.radius(&bounds, len);
        ensure!(radius >= 0.0, "the radius must not be negative or NaN");
        let (name, sites, searcher) = match kind {
            Kind::Auto if auto::suits_goctree(points, &bounds, sizing, radius) => {
                boxed("goctree", goctree::build(job, points, &bounds, radius, None)?)
            }
            Kind::Auto => boxed("kdtree", kdtree::build(job, points, None)?),
            Kind::GOctree { depth } => {
                boxed("goctree", goctree::build(job, points, &bounds, radius, depth)?)
            }
            Kind::KdTree { leaf_size } => boxed("kdtree", kdtree::build(job, points, leaf_size)?),
            Kind::Octree { leaf_size } => {
                boxed("octree", octree::build(job, points, &bounds, leaf_size)?)
            }
            Kind::Blocks => boxed("blocks", blocks::build(job, points, &bounds, radius)?),
            Kind::Brute => boxed("brute", brute::build(job, points)?),
        };
        Ok(Self { sites, searcher, bounds, name })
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

    /// Fails unless these queries, and their lists if any, can be put to this index.
    pub fn check(&self, queries: &Queries, lists: Option<&Lists>) -> Result<()> {
        let dims = queries.space().embedded_dims();
        ensure!(dims == self.sites.dims(), "the queries and the sites differ in dimension");
        // Lists name rows, which are positions only where the sites keep the caller's order.
        let fit =
            |lists: &Lists| self.name == "brute" && lists.fits(queries.len(), self.sites.len());
        ensure!(lists.is_none_or(fit), "the neighbour lists do not belong to this search");
        Ok(())
    }
}
