//! Indexed sites with their values and sample weights.

use crate::Result;
use crate::runtime::{Buffer, Job};
use crate::search::Index;
use std::sync::Arc;

/// Values and weights are by position in the index.
pub struct SiteSet {
    pub index: Arc<Index>,
    pub fields: usize,
    /// `fields` numbers a site.
    pub values: Buffer<f64>,
    pub weights: Option<Buffer<f64>>,
}

impl SiteSet {
    /// Values must be finite and weights positive; both are by row.
    pub fn new(
        job: &Job,
        index: Arc<Index>,
        values: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<Self> {
        let fields = values.len() / index.sites().len();
        let values = index.sites().reorder(job, values, fields)?;
        let weights = weights.filter(|weights| weights.iter().any(|&weight| weight != 1.0));
        let weights = weights.map(|weights| index.sites().reorder(job, weights, 1)).transpose()?;
        Ok(Self { index, fields, values, weights })
    }

    pub fn weight(&self, position: u32) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[position as usize])
    }

    /// Writes the values by row.
    pub fn restore_values(&self, job: &Job, out: &mut [f64]) -> Result<()> {
        let value = |position, field| self.values[position * self.fields + field];
        self.index.sites().restore(job, self.fields, value, out)
    }
}
