//! A fitted model: the sites, the settings, and the tables that follow from them.

use super::guard::Guard;
use super::moments::Moments;
use crate::Result;
use crate::geometry::Space;
use crate::kernels::{Basis, Weight};
use crate::local::{SiteSet, Support, Supports};
use std::sync::Arc;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub degree: usize,
    pub support: Support,
    pub weight: Weight,
    pub guard: bool,
    pub max_distance: Option<f64>,
}

/// It never changes, so threads can share it.
pub struct Mls {
    pub(super) supports: Supports,
    pub(super) basis: Basis,
    pub(super) moments: Moments,
    pub(super) guard: Option<Guard>,
}

impl Mls {
    pub fn new(sites: Arc<SiteSet>, space: Space, settings: Settings) -> Result<Self> {
        let Settings { degree, support, weight, guard, max_distance } = settings;
        let basis = Basis::checked(space.dims(), degree)?;
        let supports = Supports { sites, space, support, weight, max_distance }.checked()?;
        let (moments, guard) = (Moments::new(&basis), guard.then(|| Guard::new(&basis)));
        Ok(Self { supports, basis, moments, guard })
    }

    /// The same data under other settings.
    pub fn with_settings(&self, settings: Settings) -> Result<Self> {
        Self::new(self.supports.sites.clone(), self.supports.space.clone(), settings)
    }

    pub fn sites(&self) -> &SiteSet {
        &self.supports.sites
    }

    pub fn basis(&self) -> &Basis {
        &self.basis
    }
}
