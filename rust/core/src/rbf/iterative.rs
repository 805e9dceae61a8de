//! Conjugate gradients for a sparse kernel matrix, with a right-hand side in each lane.
//!
//! The preconditioner GᵀG is a factored sparse approximate inverse: row i of G is what remains of
//! site i once it is predicted from its nearest earlier neighbours, scaled to unit variance.

use super::design::Columns;
use super::rows::subtract_rows;
use super::sparse::ROWS;
use super::{Graph, KernelMatrix};
use crate::runtime::{Aligned, Buffer, Job, try_filled};
use crate::simd::{Isa, MAX_LANES, lanes};
use crate::{Result, dispatch};

/// The most sites in a row of G.
const STENCIL: usize = 32;
/// Keeps G finite where sites nearly coincide.
const NUGGET: f64 = 1e-13;
/// The root mean square residual at which to stop, as a share of the right-hand side's.
const TOLERANCE: f64 = 1e-13;
const MAX_STEPS: usize = 3000;

struct Triangle {
    indptr: Vec<i64>,
    indices: Vec<i32>,
    entries: Vec<f64>,
}

impl Triangle {
    fn sized(indptr: Vec<i64>) -> Result<Self> {
        let len = indptr[indptr.len() - 1] as usize;
        Ok(Self { indptr, indices: try_filled(0, len)?, entries: try_filled(0.0, len)? })
    }

    fn graph(&self) -> Graph<'_> {
        Graph { indptr: &self.indptr, indices: &self.indices }
    }

    fn inverse_factor(job: &Job, matrix: &KernelMatrix) -> Result<Self> {
        let len = matrix.graph.len();
        // In a scrambled order, a site's predecessors surround it.
        let rank = |site: usize| (site as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let earlier = |site: usize| matrix.row(site).filter(move |pair| rank(pair.0) < rank(site));
        let mut indptr = try_filled(0, len + 1)?;
        for site in 0..len {
            job.check()?;
            indptr[site + 1] = indptr[site] + 1 + earlier(site).take(STENCIL - 1).count() as i64;
        }
        let mut factor = Self::sized(indptr)?;
        let shape = Graph { indptr: &factor.indptr, indices: &[] };
        let parts = shape.parts(&mut factor.indices).zip(shape.parts(&mut factor.entries));
        let scratch = <(Vec<(usize, f64)>, Columns, Aligned)>::default;
        job.for_each_with(
            parts,
            scratch,
            |(near, points, table), ((rows, indices), (_, entries))| {
                let mut start = 0;
                for site in rows {
                    near.clear();
                    near.extend(earlier(site));
                    near.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
                    near.truncate(STENCIL - 1);
                    near.push((site, 0.0));
                    let (sites, len) = (matrix.sites, near.len());
                    points.load(len, sites.row(site), matrix.radius, |i| sites.row(near[i].0));
                    let table = table.sized(len * points.width);
                    points.squares_from(points, table);
                    matrix.kernel.values(1.0, table);
                    last_row_of_inverse_factor(
                        table,
                        points.width,
                        &mut entries[start..start + len],
                    );
                    indices[start..]
                        .iter_mut()
                        .zip(&*near)
                        .for_each(|(out, pair)| *out = pair.0 as i32);
                    start += len;
                }
                Ok(())
            },
        )?;
        Ok(factor)
    }

    fn transposed(&self, job: &Job) -> Result<Self> {
        let (graph, len) = (self.graph(), self.indptr.len() - 1);
        let mut indptr = try_filled(0, len + 1)?;
        self.indices.iter().for_each(|&column| indptr[column as usize + 1] += 1);
        (0..len).for_each(|row| indptr[row + 1] += indptr[row]);
        let mut next = indptr.clone();
        let mut other = Self::sized(indptr)?;
        for row in 0..len {
            job.check()?;
            for entry in graph.span(row..row + 1) {
                let slot = &mut next[self.indices[entry] as usize];
                other.indices[*slot as usize] = row as i32;
                other.entries[*slot as usize] = self.entries[entry];
                *slot += 1;
            }
        }
        Ok(other)
    }
}

/// The last row of L⁻¹, where L Lᵀ is the matrix in `table`, which is overwritten.
fn last_row_of_inverse_factor(table: &mut [f64], width: usize, out: &mut [f64]) {
    let (len, floor, mut factors) = (out.len(), NUGGET * table[0], [0.0; STENCIL]);
    for i in 0..len {
        let (above, row) = table.split_at_mut(i * width);
        (0..i).for_each(|k| factors[k] = above[k * width + i] / above[k * width + k]);
        subtract_rows(&mut row[..width], &factors[..i], above, width);
        row[i] = row[i].max(0.0) + floor;
    }
    out[len - 1] = 1.0 / table[(len - 1) * (width + 1)].sqrt();
    for i in (0..len - 1).rev() {
        let row = &table[i * width..];
        out[i] = -(i + 1..len).map(|k| row[k] * out[k]).sum::<f64>() / row[i];
    }
}

type Lanes = [f64; MAX_LANES];

/// The dot product of each column of `a` with the same of `b`.
fn dots(job: &Job, a: &[f64], b: &[f64]) -> Result<Lanes> {
    let size = 8 * ROWS * lanes();
    let parts = job.map(a.chunks(size).zip(b.chunks(size)), |(a, b)| {
        Ok(dispatch!(|isa| {
            let mut sum = isa.zero();
            for i in 0..a.len() / isa.lanes() {
                sum = isa.load(a, i).mul_add(isa.load(b, i), sum);
            }
            sum.to_array()
        }))
    })?;
    Ok(std::array::from_fn(|lane| parts.iter().map(|part| part[lane]).sum()))
}

/// `target = keep · target + add · source`, with factors for each column.
fn update(job: &Job, target: &mut [f64], keep: Lanes, add: Lanes, source: &[f64]) -> Result<()> {
    let size = 8 * ROWS * lanes();
    job.for_each(target.chunks_mut(size).zip(source.chunks(size)), |(target, source)| {
        dispatch!(|isa| {
            let (keep, add) = (isa.load(&keep, 0), isa.load(&add, 0));
            for i in 0..target.len() / isa.lanes() {
                isa.load(source, i).mul_add(add, isa.load(target, i) * keep).store(target, i);
            }
        });
        Ok(())
    })
}

/// Solves for each column of `sides` in place. False if the iteration does not converge.
pub fn solve_iteratively(job: &Job, matrix: &KernelMatrix, sides: &mut [f64]) -> Result<bool> {
    const ONES: Lanes = [1.0; MAX_LANES];
    let (len, columns, width) = (matrix.graph.len(), matrix.columns_in(sides)?, lanes());
    let lower = Triangle::inverse_factor(job, matrix)?;
    let upper = lower.transposed(job)?;
    let digits = -100.0 * TOLERANCE.log10();
    job.expect(columns.div_ceil(width) * digits as usize);
    for first in (0..columns).step_by(width) {
        let vector = || Buffer::<f64>::zeroed(len * width);
        let (mut x, mut residual, mut direction) = (vector()?, vector()?, vector()?);
        let (mut half, mut image) = (vector()?, vector()?);
        let used = width.min(columns - first);
        for (own, row) in residual.chunks_mut(width).zip(sides.chunks(columns)) {
            own[..used].copy_from_slice(&row[first..first + used]);
        }
        let start = dots(job, &residual, &residual)?;
        let (mut energy, mut reported) = (ONES, 0);
        for step in 0.. {
            let squares = dots(job, &residual, &residual)?;
            let left: Lanes = std::array::from_fn(|i| {
                if start[i] > 0.0 { (squares[i] / start[i]).sqrt() } else { 0.0 }
            });
            if step == MAX_STEPS || left.iter().any(|share| !share.is_finite()) {
                return Ok(false);
            }
            let worst = left.into_iter().fold(0.0, f64::max);
            let gained = reported.max((-100.0 * worst.log10()).min(digits) as usize);
            job.advance(gained - std::mem::replace(&mut reported, gained));
            if worst <= TOLERANCE {
                break;
            }
            // A column that has converged stands still, whatever the others do.
            let ratio = |a: Lanes, b: Lanes| -> Lanes {
                std::array::from_fn(|i| if left[i] > TOLERANCE { a[i] / b[i] } else { 0.0 })
            };
            lower.graph().multiply(job, &lower.entries, width, &residual, &mut half)?;
            upper.graph().multiply(job, &upper.entries, width, &half, &mut image)?;
            let previous = std::mem::replace(&mut energy, dots(job, &half, &half)?);
            update(job, &mut direction, ratio(energy, previous), ONES, &image)?;
            matrix.graph.multiply(job, &matrix.entries, width, &direction, &mut image)?;
            let length = ratio(energy, dots(job, &direction, &image)?);
            update(job, &mut x, ONES, length, &direction)?;
            update(job, &mut residual, ONES, length.map(|x| -x), &image)?;
        }
        for (own, row) in x.chunks(width).zip(sides.chunks_mut(columns)) {
            row[first..first + used].copy_from_slice(&own[..used]);
        }
    }
    Ok(true)
}
