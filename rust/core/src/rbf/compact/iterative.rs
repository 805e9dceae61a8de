//! Solves a sparse kernel system by conjugate gradients.
//!
//! The preconditioner GᵀG is a factored sparse approximate inverse: row i of G is what remains of
//! site i once it is predicted from its nearest earlier neighbours, scaled to unit variance.

use super::KernelMatrix;
use crate::Result;
use crate::linalg::{Graph, Ldlt, SparseMatrix, conjugate_gradients};
use crate::rbf::design::Columns;
use crate::runtime::{Aligned, Job, try_filled};

/// The most sites in a row of G. Longer rows save steps, but cost their cube to set up.
const ROW_SITES: usize = 32;
/// Keeps G finite where sites nearly coincide.
const NUGGET: f64 = 1e-13;

/// Solves for each column of `sides` in place. False if the iteration does not converge.
pub fn solve_iteratively(job: &Job, kernels: &KernelMatrix, sides: &mut [f64]) -> Result<bool> {
    let lower = Triangle::inverse_factor(job, kernels)?;
    let upper = lower.transposed(job)?;
    conjugate_gradients(job, &kernels.matrix(), [lower.matrix(), upper.matrix()], sides)
}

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

    fn matrix(&self) -> SparseMatrix<'_> {
        let graph = Graph { indptr: &self.indptr, indices: &self.indices };
        SparseMatrix { graph, entries: &self.entries }
    }

    fn inverse_factor(job: &Job, kernels: &KernelMatrix) -> Result<Self> {
        let matrix = kernels.matrix();
        let len = matrix.graph.len();
        // In a scrambled order, a site's predecessors surround it.
        let rank = |site: usize| (site as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let earlier = |site: usize| matrix.row(site).filter(move |pair| rank(pair.0) < rank(site));
        let mut indptr = try_filled(0, len + 1)?;
        for site in 0..len {
            job.check()?;
            indptr[site + 1] = indptr[site] + 1 + earlier(site).take(ROW_SITES - 1).count() as i64;
        }
        let mut factor = Self::sized(indptr)?;
        let shape = Graph { indptr: &factor.indptr, indices: &[] };
        let parts = shape.parts(&mut factor.indices).zip(shape.parts(&mut factor.entries));
        let scratch = <(Vec<(usize, f64)>, Columns, Aligned, Ldlt)>::default;
        job.for_each_with(parts, scratch, |scratch, ((rows, indices), (_, entries))| {
            let (near, points, table, ldlt) = scratch;
            let mut slots = indices.iter_mut().zip(entries);
            for site in rows {
                near.clear();
                near.extend(earlier(site));
                near.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
                near.truncate(ROW_SITES - 1);
                near.push((site, 0.0));
                let (sites, len) = (kernels.sites, near.len());
                points.load(len, sites.row(site), kernels.radius, |i| sites.row(near[i].0));
                let (width, table) = (points.width, table.sized(len * points.width));
                points.squares_from(points, table);
                kernels.kernel.values(1.0, table);
                (0..len).for_each(|i| table[i * width + i] *= 1.0 + NUGGET);
                ldlt.prepare(len, 0);
                ldlt.factor(job, table, width, 0.0)?;
                // The inverse's last row is that of L⁻¹ times its own last entry.
                let row = &mut table[..width];
                row.iter_mut().enumerate().for_each(|(i, x)| *x = f64::from(i == len - 1));
                ldlt.solve(row);
                let scale = 1.0 / row[len - 1].abs().sqrt();
                for ((pair, x), (index, entry)) in near.iter().zip(&*row).zip(&mut slots) {
                    (*index, *entry) = (pair.0 as i32, x * scale);
                }
            }
            Ok(())
        })?;
        Ok(factor)
    }

    fn transposed(&self, job: &Job) -> Result<Self> {
        let (graph, len) = (self.matrix().graph, self.indptr.len() - 1);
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
