//! The order that gathers a kernel matrix into a band, and the band's factorisation.

use super::rows::subtract_rows;
use super::{Graph, KernelMatrix};
use crate::runtime::{Buffer, Job, try_filled};
use crate::simd::MAX_LANES;
use crate::{Result, ensure};

/// A diagonal entry that shrinks below this share of itself is rounding error.
const DIAGONAL_FLOOR: f64 = 1e-15;
/// Earlier rows that are subtracted in one pass.
const GROUP: usize = 32;

/// Fills `order` by breadth-first search, restarted at the first site that is left.
/// Returns how far from the diagonal the matrix reaches in that order.
pub fn band_order(job: &Job, graph: Graph, order: &mut [i64]) -> Result<usize> {
    ensure!(order.len() == graph.len(), "there must be one place per site");
    graph.check_columns(graph.len())?;
    let mut listed = try_filled(false, order.len())?;
    let (mut len, mut restart, mut band) = (0, 0, 0);
    for next in 0..order.len() {
        job.check()?;
        if next == len {
            while listed[restart] {
                restart += 1;
            }
            (listed[restart], order[len], len) = (true, restart as i64, len + 1);
        }
        for &site in graph.row(order[next] as usize) {
            if !std::mem::replace(&mut listed[site as usize], true) {
                (order[len], len) = (site.into(), len + 1);
            }
        }
        band = band.max(len - 1 - next);
    }
    Ok(band)
}

/// Solves for each column of `sides` in place, by factoring the band as Uᵀ D⁻¹ U.
/// False if the matrix is not positive definite to working precision.
pub fn solve_band(job: &Job, matrix: &KernelMatrix, sides: &mut [f64]) -> Result<bool> {
    let (len, columns) = (matrix.graph.len(), matrix.columns_in(sides)?);
    let (mut order, mut places) = (try_filled(0, len)?, try_filled(0, len)?);
    let band = band_order(job, matrix.graph, &mut order)?;
    order.iter().enumerate().for_each(|(place, &site)| places[site as usize] = place);
    // Row i starts at its diagonal. The zeros after the band let a group of rows share a length.
    let stride = band + 1 + GROUP + MAX_LANES;
    let mut upper = Buffer::<f64>::zeroed(len.saturating_mul(stride))?;
    let width = columns.next_multiple_of(MAX_LANES);
    let mut solution = Buffer::<f64>::zeroed(len * width)?;
    let (mut factors, mut first, mut ends) = (Vec::new(), 0, try_filled(0, len)?);
    job.expect(len);
    for (i, &site) in order.iter().enumerate() {
        job.check()?;
        let (above, row) = upper.split_at_mut(i * stride);
        ends[i] = ends[i.saturating_sub(1)].max(i + 1);
        for (other, entry) in matrix.row(site as usize).filter(|pair| places[pair.0] >= i) {
            row[places[other] - i] = entry;
            ends[i] = ends[i].max(places[other] + 1);
        }
        while ends[first] <= i {
            first += 1;
        }
        factors.clear();
        factors.extend((first..i).map(|k| above[k * stride + i - k] / above[k * stride]));
        let floor = DIAGONAL_FLOOR * row[0];
        for (k, group) in (first..).step_by(GROUP).zip(factors.chunks(GROUP)) {
            let reach = (ends[k + group.len() - 1] - i).next_multiple_of(MAX_LANES);
            subtract_rows(&mut row[..reach], group, &above[k * stride + i - k..], stride - 1);
        }
        if row[0] <= floor || row[0].is_nan() {
            return Ok(false);
        }
        let (solved, own) = solution.split_at_mut(i * width);
        own[..columns].copy_from_slice(&sides[site as usize * columns..][..columns]);
        subtract_rows(&mut own[..width], &factors, &solved[first * width..], width);
        job.advance(1);
    }
    for (i, &site) in order.iter().enumerate().rev() {
        job.check()?;
        let (row, (own, solved)) =
            (&upper[i * stride..], solution[i * width..].split_at_mut(width));
        subtract_rows(own, &row[1..ends[i] - i], solved, width);
        own.iter_mut().for_each(|x| *x /= row[0]);
        sides[site as usize * columns..][..columns].copy_from_slice(&own[..columns]);
    }
    Ok(true)
}
