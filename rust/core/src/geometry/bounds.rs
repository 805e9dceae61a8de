//! The smallest axis-aligned box around some points.

use super::{MAX_COORDINATE, Points, is_usable};
use crate::runtime::Job;
use crate::{Result, ensure};

/// Below this, squared distances could underflow.
const MIN_EXTENT: f64 = 1e-130;

/// An axis-aligned box.
#[derive(Clone, Debug)]
pub struct Bounds {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
}

impl Bounds {
    /// The box of the points, which must be usable and at least one.
    pub fn of(job: &Job, points: Points) -> Result<Self> {
        ensure!(!points.is_empty(), "there are no points; give at least one");
        let dims = points.dims();
        // Several rows at a time make an inner loop that the compiler can vectorise.
        let width = dims * 32usize.div_ceil(dims);
        let parts = job.map(points.coordinates().chunks(width << 12), |chunk| {
            let (mut part, mut usable) = (Self::empty(width), true);
            for rows in chunk.chunks(width) {
                part.include(rows, rows);
                usable &= rows.iter().fold(true, |all, x| all & (x.abs() <= MAX_COORDINATE));
            }
            Ok((part, usable))
        })?;
        ensure!(parts.iter().all(|(_, usable)| *usable), "{}", describe_unusable(points));
        let mut bounds = Self::empty(dims);
        for (part, _) in &parts {
            for (low, high) in part.low.chunks(dims).zip(part.high.chunks(dims)) {
                bounds.include(low, high);
            }
        }
        let size = bounds.largest_extent();
        ensure!(
            size == 0.0 || size >= MIN_EXTENT,
            "the points span only {size:e}, too little to square their distances; use smaller units"
        );
        Ok(bounds)
    }

    pub fn empty(dims: usize) -> Self {
        Self { low: vec![f64::INFINITY; dims], high: vec![f64::NEG_INFINITY; dims] }
    }

    #[inline(always)]
    pub fn include(&mut self, low: &[f64], high: &[f64]) {
        for (own, &x) in self.low.iter_mut().zip(low) {
            *own = if x < *own { x } else { *own };
        }
        for (own, &x) in self.high.iter_mut().zip(high) {
            *own = if x > *own { x } else { *own };
        }
    }

    pub fn dims(&self) -> usize {
        self.low.len()
    }

    pub fn extent(&self, axis: usize) -> f64 {
        self.high[axis] - self.low[axis]
    }

    pub fn largest_extent(&self) -> f64 {
        (0..self.dims()).map(|axis| self.extent(axis)).fold(0.0, f64::max)
    }

    /// The radius of a ball that holds this share of points spread evenly over the box.
    /// Axes along which the box is thinner than the ball do not count.
    pub fn radius_holding(&self, share: f64) -> f64 {
        let mut extents: Vec<f64> = (0..self.dims()).map(|axis| self.extent(axis)).collect();
        extents.sort_by(|a, b| b.total_cmp(a));
        let (mut radius, mut log_volume) = (0.0, share.ln());
        for (axis, extent) in extents.into_iter().enumerate() {
            if extent <= radius {
                break;
            }
            log_volume += extent.ln();
            radius = ((log_volume - ball_volume(axis + 1).ln()) / (axis + 1) as f64).exp();
        }
        radius
    }
}

/// The volume of the unit ball.
pub fn ball_volume(dims: usize) -> f64 {
    let steps = (2 + dims % 2..=dims).step_by(2);
    steps.fold(1.0 + (dims % 2) as f64, |volume, d| volume * std::f64::consts::TAU / d as f64)
}

fn describe_unusable(points: Points) -> String {
    let mut rows = (0..points.len()).filter(|&row| !is_usable(points.row(row)));
    let first: Vec<String> = rows.by_ref().take(10).map(|row| row.to_string()).collect();
    let more = match rows.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    format!(
        "points must be finite (and below {MAX_COORDINATE:e}), but there is a NaN, infinite or \
         missing coordinate in row{} {}{more}; drop those rows",
        if first.len() == 1 { "" } else { "s" },
        first.join(", ")
    )
}
