//! The order that gathers a sparse symmetric matrix into a band, and the band's L Lᵀ.
//!
//! The band is cut into dense panels of columns. Each is factored in turn, and then subtracted
//! from the later ones that it reaches, a panel to a thread.

use super::{Graph, SparseMatrix};
use crate::runtime::{Buffer, Job, ranges, try_filled};
use crate::{Result, ensure};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};

/// A diagonal entry that shrinks below this share of itself is rounding error.
const DIAGONAL_FLOOR: f64 = 1e-15;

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

/// Solves for each column of `sides` in place.
/// False if the matrix is not positive definite to working precision.
pub fn solve_band(job: &Job, matrix: &SparseMatrix, sides: &mut [f64]) -> Result<bool> {
    let (len, columns) = (matrix.graph.len(), matrix.columns_in(sides)?);
    let (mut order, mut places) = (try_filled(0, len)?, try_filled(0, len)?);
    // Wider panels multiply faster, but store and work on more zeros.
    let width = (band_order(job, matrix.graph, &mut order)? / 64 * 8).clamp(16, 96);
    order.iter().enumerate().for_each(|(place, &site)| places[site as usize] = place);
    let row = |i: usize| matrix.row(order[i] as usize).map(|(site, entry)| (places[site], entry));
    let (mut shapes, mut end) = (Vec::new(), 0);
    for span in ranges(len, width) {
        end = span.clone().flat_map(row).fold(end.max(span.end), |end, pair| end.max(pair.0 + 1));
        shapes.push((end - span.start, span.len()));
    }
    let mut numbers = Buffer::<f64>::zeroed(shapes.iter().map(|shape| shape.0 * shape.1).sum())?;
    let (mut rest, mut panels) = (&mut numbers[..], Vec::new());
    for (first, &(height, width)) in (0..).step_by(width).zip(&shapes) {
        job.check()?;
        let own = rest.split_off_mut(..height * width).unwrap_or_default();
        for (i, column) in (first..).zip(own.chunks_mut(height)) {
            row(i).filter(|pair| pair.0 >= i).for_each(|(at, entry)| column[at - first] = entry);
        }
        panels.push(MatMut::from_column_major_slice_mut(own, height, width));
    }
    if !factor(job, &mut panels)? {
        return Ok(false);
    }

    let mut sorted = Buffer::<f64>::zeroed(len * columns)?;
    let of_site = |site: i64| site as usize * columns..(site as usize + 1) * columns;
    for (own, &site) in sorted.chunks_mut(columns).zip(&order) {
        own.copy_from_slice(&sides[of_site(site)]);
    }
    let mut x = MatMut::from_row_major_slice_mut(&mut sorted, len, columns);
    let forwards = (0..panels.len()).map(|i| (i, true));
    for (i, is_forward) in forwards.chain((0..panels.len()).rev().map(|i| (i, false))) {
        job.check()?;
        let (top, below) = panels[i].rb().split_at_row(panels[i].ncols());
        let rows = x.rb_mut().subrows_mut(i * width, panels[i].nrows());
        let (mut own, later) = rows.split_at_row_mut(top.nrows());
        if is_forward {
            solve_lower_triangular_in_place(top, own.rb_mut(), Par::Seq);
            matmul(later, Accum::Add, below, own.rb(), -1.0, Par::Seq);
        } else {
            matmul(own.rb_mut(), Accum::Add, below.transpose(), later.rb(), -1.0, Par::Seq);
            solve_upper_triangular_in_place(top.transpose(), own, Par::Seq);
        }
    }
    for (own, &site) in sorted.chunks(columns).zip(&order) {
        sides[of_site(site)].copy_from_slice(own);
    }
    Ok(true)
}

/// Replaces the panels, each of which starts at the diagonal, by those of L.
fn factor(job: &Job, mut panels: &mut [MatMut<f64>]) -> Result<bool> {
    let width = panels[0].ncols();
    let floors = |panel: &MatMut<f64>| -> Vec<_> {
        (0..panel.ncols()).map(|i| (DIAGONAL_FLOOR * panel[(i, i)]).sqrt()).collect()
    };
    let needed = cholesky_in_place_scratch::<f64>(width, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(needed);
    job.expect(panels.len());
    for floors in panels.iter().map(floors).collect::<Vec<_>>() {
        job.check()?;
        let Some(panel) = panels.split_off_first_mut() else { break };
        let (mut top, mut below) = panel.rb_mut().split_at_row_mut(floors.len());
        let (plain, stack) = (Default::default(), MemStack::new(&mut scratch));
        if cholesky_in_place(top.rb_mut(), plain, Par::Seq, stack, Default::default()).is_err()
            || !floors.iter().enumerate().all(|(i, &floor)| top[(i, i)] > floor)
        {
            return Ok(false);
        }
        solve_lower_triangular_in_place(top.rb(), below.rb_mut().transpose_mut(), Par::Seq);
        let below = below.rb();
        job.for_each(ranges(below.nrows(), width).zip(panels.iter_mut()), |(span, later)| {
            let left = below.subrows(span.start, below.nrows() - span.start);
            let target = later.rb_mut().submatrix_mut(0, 0, left.nrows(), span.len());
            let right = left.subrows(0, span.len()).transpose();
            matmul(target, Accum::Add, left, right, -1.0, Par::Seq);
            Ok(())
        })?;
        job.advance(1);
    }
    Ok(true)
}
