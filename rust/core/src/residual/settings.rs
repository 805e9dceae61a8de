//! The paper's parameters, and the thresholds that they give for one field.

use crate::kernels::Decay;
use crate::{Result, ensure};

pub struct Settings {
    pub kernel: Decay,
    /// The largest residual that is wanted, over the largest magnitude of the values.
    pub tolerance: f64,
    /// The paper's ω₁ to ω₄.
    pub max_condition: f64,
    pub min_improvement: f64,
    pub flatness: f64,
    pub sites_per_center: f64,
    pub seed: u64,
}

/// What the settings ask for, in the units of the values.
pub struct Thresholds {
    pub residual: f64,
    pub improvement: f64,
    /// The rounding error that one refinement may add.
    pub noise: f64,
}

impl Thresholds {
    pub fn new(settings: &Settings, peak: f64) -> Result<Self> {
        ensure!(
            settings.tolerance >= 0.0
                && settings.max_condition >= 1.0
                && settings.min_improvement >= 0.0
                && (settings.flatness > 0.0 && settings.flatness < 1.0)
                && settings.sites_per_center > 0.0,
            "a setting of the residual tree is out of range"
        );
        Ok(Self {
            residual: settings.tolerance * peak,
            improvement: settings.min_improvement * peak,
            noise: 0.1 * settings.tolerance.max(1e-13) * peak,
        })
    }
}
