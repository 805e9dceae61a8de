use super::Support;
use super::guard::Guard;
use super::moments::Moments;
use crate::geometry::Space;
use crate::kernels::{Basis, Weight};
use crate::runtime::{Buffer, Job};
use crate::search::Index;
use crate::{Result, ensure};
use std::sync::Arc;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub degree: usize,
    pub support: Support,
    pub weight: Weight,
    pub guard: bool,
    pub max_distance: Option<f64>,
}

/// Values and sample weights, in the order of an index's sites.
pub(super) struct Data {
    pub fields: usize,
    /// `fields` numbers a site.
    pub values: Buffer<f64>,
    pub weights: Option<Buffer<f64>>,
}

/// A fitted model. It never changes, so threads can share it.
pub struct Mls {
    pub(super) index: Arc<Index>,
    pub(super) space: Space,
    pub(super) data: Arc<Data>,
    pub(super) settings: Settings,
    pub(super) basis: Basis,
    pub(super) moments: Moments,
    pub(super) guard: Option<Guard>,
}

impl Mls {
    /// The index holds the sites as `space` embeds them. Values must be finite, weights positive.
    pub fn new(
        job: &Job,
        index: Arc<Index>,
        space: Space,
        values: &[f64],
        weights: Option<&[f64]>,
        settings: Settings,
    ) -> Result<Self> {
        let sites = index.sites();
        ensure!(space.embedded_dims() == sites.dims(), "the sites do not belong to this space");
        let fields = values.len() / sites.len();
        let values = sites.reorder(job, values, fields)?;
        let weights = weights.map(|weights| sites.reorder(job, weights, 1)).transpose()?;
        Self::assemble(index, space, Arc::new(Data { fields, values, weights }), settings)
    }

    /// The same data under other settings.
    pub fn with_settings(&self, settings: Settings) -> Result<Self> {
        Self::assemble(self.index.clone(), self.space.clone(), self.data.clone(), settings)
    }

    fn assemble(
        index: Arc<Index>,
        space: Space,
        data: Arc<Data>,
        settings: Settings,
    ) -> Result<Self> {
        match settings.support {
            Support::Radius(radius) => {
                ensure!(
                    radius > 0.0 && radius.is_finite(),
                    "the radius must be positive and finite"
                );
            }
            Support::Nearest(k) => {
                ensure!(k >= 1, "neighbors must be at least 1");
            }
        }
        ensure!(
            settings.max_distance.is_none_or(|limit| limit >= 0.0),
            "max_distance must not be negative"
        );
        let basis = Basis::checked(space.dims(), settings.degree)?;
        let (moments, guard) = (Moments::new(&basis), settings.guard.then(|| Guard::new(&basis)));
        Ok(Self { index, space, data, settings, basis, moments, guard })
    }

    pub fn index(&self) -> &Index {
        &self.index
    }

    pub fn basis(&self) -> &Basis {
        &self.basis
    }

    pub fn fields(&self) -> usize {
        self.data.fields
    }

    /// Writes the values in the caller's order.
    pub fn values(&self, job: &Job, out: &mut [f64]) -> Result<()> {
        let Data { fields, values, .. } = &*self.data;
        self.index.sites().restore(
            job,
            *fields,
            |position, field| values[position * fields + field],
            out,
        )
    }
}
