//! Supports that widen across gaps.
//!
//! Where the nearest sites lie on one line or to one side, the normal equations get a ridge:
//!
//!   (G + μP) y = c.
//!
//! The stencil of y then meets only part of the functional c. The *remainder* μPy, which is mostly
//! what those sites cannot tell, such as the slope across a track, is asked of the next thinned
//! level, and so on until none is left. The parts add up to c, so polynomials stay exact.
//!
//! The ridge fades in with the *leverage* cᵀG⁻¹c, the variance that the level would add. That depends
//! only on where the sites are, so the result is continuous, linear in the values and free of units.
//! Beyond the hull, the value fades to a weighted mean over the same levels.
//!
//! The constants were chosen on ship tracks, flight lines, lidar and a satellite image, for the
//! held-out error, the curvature in gaps and the overshoot together, and for the largest error at
//! the edge of random sites.

mod remainders;
mod ridge;
mod step;
mod widener;

pub(super) use step::Source;
pub(super) use widener::Widener;

use super::Functional;
use super::fitter::Wanted;
use super::rank_revealing::RankRevealingFit;
use crate::Result;
use crate::geometry::Chart;
use crate::kernels::{Basis, Weight};
use crate::local::{Hull, Level, Levels, Neighborhood, SiteSet, Support, Supports, Thinning};
use crate::runtime::Job;
use ridge::{RidgeScales, Role};
use std::sync::Arc;

/// The weight on every level, whatever that of a query's own support.
const WEIGHT: Weight = Weight::PeakedInSquares;

/// The thinned sites of a model, which serve any support and weight.
pub struct WideSites {
    degree: usize,
    levels: Levels,
    sets: Vec<Arc<SiteSet>>,
    /// The last resort: some sites from all over, with the corners of the hull.
    overview: (Level, Arc<SiteSet>),
    hull: Hull,
}

/// The sites that an evenly filled support of a level holds. Fewer lose accuracy at edges, and
/// more blur small gaps.
fn level_sites(basis: &Basis) -> f64 {
    7.0 * (basis.terms() + 2) as f64
}

/// The radius of a level's support, in its cells.
pub fn level_reach(basis: &Basis) -> f64 {
    (level_sites(basis) / crate::geometry::ball_volume(basis.dims()))
        .powf(1.0 / basis.dims() as f64)
}

/// The least number of sites in the overview.
pub fn overview_sites(basis: &Basis) -> usize {
    8 * basis.terms() + 80
}

impl WideSites {
    pub fn build(
        job: &Job,
        sites: &SiteSet,
        basis: &Basis,
        thinning: Option<Thinning>,
    ) -> Result<Self> {
        let least = overview_sites(basis);
        let mut levels =
            Levels::with_at_least(job, &sites.index, level_reach(basis), thinning, least)?;
        let (overview, hull) = levels.overview(job, &sites.index, least)?;
        let mut sets = Vec::<Arc<SiteSet>>::new();
        for level in levels.iter() {
            sets.push(match sets.last() {
                Some(finer) if Arc::ptr_eq(&finer.index, &level.index) => finer.clone(),
                _ => levels.site_set(job, level, sites)?.into(),
            });
        }
        let set = levels.site_set(job, &overview, sites)?.into();
        Ok(Self { degree: basis.degree(), levels, sets, overview: (overview, set), hull })
    }

    pub fn degree(&self) -> usize {
        self.degree
    }
}

/// A level as a model uses it.
struct WideLevel {
    supports: Supports,
    radius: f64,
    scales: Arc<RidgeScales>,
    positions: Arc<[u32]>,
}

pub(super) struct Widening {
    pub sites: Arc<WideSites>,
    /// Narrowest first. The last two are the overview: with a radius that serves the box of the
    /// sites, and with one that grows with the distance of the query.
    levels: Vec<WideLevel>,
    /// For a query's own support.
    own: RidgeScales,
    /// All sites lie on one line or plane, so no query gets the full polynomial.
    pub is_flat: bool,
}

impl Widening {
    pub fn new(sites: Arc<WideSites>, own: &Supports, basis: &Basis, neighbors: usize) -> Self {
        let scales = |role| Arc::new(RidgeScales::new(basis, WEIGHT, level_sites(basis), role));
        let as_wide = |level: &Level, set: &Arc<SiteSet>, chord: f64, scales: &Arc<RidgeScales>| {
            let radius = own.space.distance(chord * chord).max(f64::MIN_POSITIVE);
            let (sites, space, support) = (set.clone(), own.space.clone(), Support::Radius(radius));
            let supports = Supports { sites, space, support, weight: WEIGHT, max_distance: None };
            WideLevel {
                supports,
                radius,
                scales: scales.clone(),
                positions: level.positions.clone(),
            }
        };
        let (reach, widest) =
            (level_reach(basis), sites.hull.square_reach(sites.hull.middle()).sqrt());
        let (thinned, last) = (scales(Role::Level), scales(Role::Overview));
        let narrower =
            sites.levels.iter().zip(&sites.sets).filter(|(level, _)| reach * level.cell < widest);
        let mut levels: Vec<_> = narrower
            .map(|(level, set)| as_wide(level, set, reach * level.cell, &thinned))
            .collect();
        levels.extend(
            [(); 2].map(|()| as_wide(&sites.overview.0, &sites.overview.1, 1.5 * widest, &last)),
        );
        Self {
            levels,
            own: RidgeScales::new(basis, own.weight, neighbors as f64, Role::Own),
            is_flat: is_flat(&sites, own, widest),
            sites,
        }
    }
}

impl Wanted {
    #[inline]
    fn at(&self, slot: usize) -> &Functional {
        &self.functionals[self.numbers[slot]]
    }
}

fn is_flat(sites: &WideSites, own: &Supports, radius: f64) -> bool {
    let (set, mut near, mut fit) =
        (&sites.overview.1, Neighborhood::default(), RankRevealingFit::default());
    let all: Vec<u32> = (0..set.index.sites().len() as u32).collect();
    near.load((set, Weight::Tricube), &all, (sites.hull.middle(), &Chart::Flat), radius);
    fit.find_axes(own.space.embedded_dims(), &near);
    fit.rank < own.space.dims()
}
