//! The interpolant with a compactly supported kernel.

use crate::arrays::{Input, Output, points, slice, slice_mut};
use crate::call::{Call, Outcome};
use crate::rbf::Rows;
use crate::search::{Index, QueryBatch};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use scatterfit_core::kernels::Kernel;
use scatterfit_core::linalg;
use scatterfit_core::rbf::compact::{Expansion, KernelMatrix, Tail, solve_iteratively};

#[pyfunction]
fn band_order(py: Python, call: Call, neighbors: Rows, mut out: Output<i64>) -> Outcome<usize> {
    let (graph, out) = (neighbors.graph()?, slice_mut(&mut out)?);
    call.run(py, |job| linalg::band_order(job, graph, out))
}

/// `kernel` is a name and a radius.
#[pyfunction]
fn solve_compact(
    py: Python,
    call: Call,
    sites: PyReadonlyArray2<f64>,
    neighbors: Rows,
    kernel: (String, f64),
    in_band: bool,
    mut sides: Output,
) -> Outcome<bool> {
    let (sites, graph, sides) = (points(&sites)?, neighbors.graph()?, slice_mut(&mut sides)?);
    call.run(py, |job| {
        let kernels = KernelMatrix::new(job, sites, graph, Kernel::named(&kernel.0)?, kernel.1)?;
        match in_band {
            true => linalg::solve_band(job, &kernels.matrix(), sides),
            false => solve_iteratively(job, &kernels, sides),
        }
    })
}

/// The tail's degree (−1 for none), centre and unit of length.
#[derive(FromPyObject)]
struct Frame(isize, Vec<f64>, f64);

impl Frame {
    fn tail(self) -> Outcome<Tail> {
        Ok(Tail::new(self.0.try_into().ok(), self.1, self.2)?)
    }
}

#[pyfunction]
fn tabulate_tail(
    py: Python,
    call: Call,
    frame: Frame,
    sites: PyReadonlyArray2<f64>,
    mut out: Output,
) -> Outcome<()> {
    let (tail, sites, out) = (frame.tail()?, points(&sites)?, slice_mut(&mut out)?);
    call.run(py, |job| tail.tabulate(job, sites, out))
}

/// `expansion` is the kernel, its radius, the tail's frame and the coefficients.
#[pyfunction]
fn evaluate_compact(
    py: Python,
    call: Call,
    index: &Index,
    expansion: (String, f64, Frame, Input),
    batch: QueryBatch,
    directions: Vec<Vec<f64>>,
    mut out: Output,
) -> Outcome<usize> {
    let (name, radius, frame, coefficients) = expansion;
    let (kernel, tail, coefficients) =
        (Kernel::named(&name)?, frame.tail()?, slice(&coefficients)?);
    let expansion = Expansion { index: &index.0, kernel, radius, tail, coefficients };
    let (queries, lists, out) = (batch.queries()?, batch.lists(), slice_mut(&mut out)?);
    call.run(py, |job| expansion.evaluate(job, (&queries, lists), &directions, out))
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(band_order, module)?)?;
    module.add_function(wrap_pyfunction!(solve_compact, module)?)?;
    module.add_function(wrap_pyfunction!(tabulate_tail, module)?)?;
    module.add_function(wrap_pyfunction!(evaluate_compact, module)?)
}
