//! Finds the lattice on which sites lie, whatever their order.

use crate::geometry::{Bounds, Points};
use crate::runtime::{Buffer, Job, ranges};
use crate::{Result, ensure};

/// Sites between checks for cancellation: well under a millisecond.
const CHUNK: usize = 1 << 15;
/// A site may miss its node by this share of the spacing, besides rounding.
const JITTER: f64 = 1e-6;
/// With more nodes than this to a site, the sites count as scattered.
const MAX_NODES_PER_SITE: f64 = 2.0;

/// Evenly spaced coordinates. With a count of 1, nothing varies along the axis.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub low: f64,
    pub spacing: f64,
    pub count: usize,
}

impl Axis {
    /// A coordinate in spacings from the first node.
    #[inline(always)]
    pub fn place(&self, x: f64) -> f64 {
        if self.count == 1 { 0.0 } else { (x - self.low) / self.spacing }
    }

    #[inline(always)]
    fn nearest(&self, x: f64) -> usize {
        ((self.place(x) + 0.5) as usize).min(self.count.saturating_sub(1))
    }
}

/// The number of nodes, if it can be counted.
pub fn node_count(axes: &[Axis]) -> Option<usize> {
    axes.iter().try_fold(1usize, |nodes, axis| nodes.checked_mul(axis.count))
}

/// The lattice that has every site on a node. Some nodes may have no site, or several.
pub fn recognize(job: &Job, sites: Points) -> Result<Option<Vec<Axis>>> {
    let (bounds, dims) = (Bounds::of(job, sites)?, sites.dims());
    // The smallest of a measure of the coordinates along an axis.
    fn least(job: &Job, sites: Points, k: usize, of: impl Fn(f64) -> f64 + Sync) -> Result<f64> {
        let parts = job.map(sites.coordinates().chunks(CHUNK * sites.dims()), |chunk| {
            let column = chunk[k..].iter().step_by(sites.dims());
            Ok(column.fold(f64::INFINITY, |least, &x| if of(x) < least { of(x) } else { least }))
        })?;
        Ok(parts.into_iter().fold(f64::INFINITY, f64::min))
    }
    let (mut axes, mut nodes) = (Vec::new(), 1.0);
    for k in 0..dims {
        let (low, extent) = (bounds.low[k], bounds.extent(k));
        let rounding = 4.0 * f64::EPSILON * low.abs().max(bounds.high[k].abs());
        if extent <= rounding {
            axes.push(Axis { low, spacing: 1.0, count: 1 });
            continue;
        }
        // No lattice that the sites could fill has a spacing as small as this.
        let apart = rounding.max(0.25 * extent / sites.len() as f64);
        let first = least(job, sites, k, |x| if x - low > apart { x - low } else { extent })?;
        // Measured over a long stretch, the step is not thrown off by rounding in the first gap.
        let (mut steps, mut stretch) = (1.0, first);
        while stretch < extent {
            let goal = (1000.0 * stretch).min(extent);
            let reached = least(job, sites, k, |x| if x - low >= goal { x - low } else { extent })?;
            (steps, stretch) = ((steps * reached / stretch).round(), reached);
        }
        nodes *= steps + 1.0;
        if nodes > MAX_NODES_PER_SITE * sites.len() as f64 {
            return Ok(None);
        }
        let axis = Axis { low, spacing: extent / steps, count: steps as usize + 1 };
        let miss = -least(job, sites, k, |x| -(axis.place(x) - axis.nearest(x) as f64).abs())?;
        if miss > JITTER + rounding / axis.spacing {
            return Ok(None);
        }
        axes.push(axis);
    }
    Ok(Some(axes))
}

/// Fills `out`, by node in C order and then field, with the mean of the sites at each node, or
/// NaN where there is none.
pub fn arrange(
    job: &Job,
    sites: Points,
    values: &[f64],
    axes: &[Axis],
    out: &mut [f64],
) -> Result<()> {
    let fields = values.len() / sites.len().max(1);
    ensure!(
        fields > 0
            && !out.is_empty()
            && axes.len() == sites.dims()
            && values.len() == fields * sites.len()
            && node_count(axes).and_then(|nodes| nodes.checked_mul(fields)) == Some(out.len()),
        "the values do not match the lattice"
    );
    let mut counts = Buffer::<u32>::zeroed(out.len() / fields)?;
    out.fill(f64::NAN);
    for rows in ranges(sites.len(), CHUNK) {
        job.check()?;
        for row in rows {
            let along = axes.iter().zip(sites.row(row));
            let node = along.fold(0, |node, (axis, &x)| node * axis.count + axis.nearest(x));
            counts[node] = counts[node].saturating_add(1);
            let count = f64::from(counts[node]);
            for (mean, &value) in
                out[node * fields..][..fields].iter_mut().zip(&values[row * fields..])
            {
                *mean = if count == 1.0 { value } else { *mean + (value - *mean) / count };
            }
        }
    }
    Ok(())
}
