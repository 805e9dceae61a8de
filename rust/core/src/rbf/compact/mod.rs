//! One interpolant s(x) = Σ cⱼ φ(|x − xⱼ| / radius) + p(x), where φ is zero beyond 1, so that its
//! matrix is sparse.

mod expansion;
mod iterative;

pub use expansion::{Expansion, Tail};
pub use iterative::solve_iteratively;

use crate::geometry::{Points, square_distance};
use crate::kernels::Kernel;
use crate::linalg::{Graph, SparseMatrix};
use crate::runtime::{Buffer, Job};
use crate::simd::MAX_LANES;
use crate::{Result, ensure};

/// φ(distance / radius) for each pair of neighbouring sites.
pub struct KernelMatrix<'a> {
    graph: Graph<'a>,
    entries: Buffer<f64>,
    sites: Points<'a>,
    kernel: Kernel,
    radius: f64,
}

impl<'a> KernelMatrix<'a> {
    pub fn new(
        job: &Job,
        sites: Points<'a>,
        graph: Graph<'a>,
        kernel: Kernel,
        radius: f64,
    ) -> Result<Self> {
        ensure!(graph.len() == sites.len(), "there must be one list of neighbours per site");
        graph.check_columns(sites.len())?;
        let mut entries = Buffer::zeroed(graph.indices.len())?;
        job.for_each_with(graph.parts(&mut entries), Vec::new, |squares, (rows, mut entries)| {
            for row in rows {
                let square =
                    |&other: &i32| square_distance(sites.row(row), sites.row(other as usize));
                let own = entries.split_off_mut(..graph.row(row).len()).unwrap_or_default();
                squares.clear();
                squares.extend(graph.row(row).iter().map(square));
                squares.resize(own.len().next_multiple_of(MAX_LANES), 0.0);
                kernel.values(1.0 / radius, squares);
                own.copy_from_slice(&squares[..own.len()]);
            }
            Ok(())
        })?;
        Ok(Self { graph, entries, sites, kernel, radius })
    }

    pub fn matrix(&self) -> SparseMatrix<'_> {
        SparseMatrix { graph: self.graph, entries: &self.entries }
    }
}
