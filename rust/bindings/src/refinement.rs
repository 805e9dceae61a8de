//! A grid that is filled to a tolerance, while Python evaluates the model.

use crate::arrays::{Input, Output, points, slice, slice_mut};
use crate::call::{Call, Outcome};
use numpy::{PyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use scatterfit_core::refinement as core;

#[pyclass(module = "scatterfit._core")]
struct Refinement(core::Refinement);

#[pymethods]
impl Refinement {
    /// Each axis is its nodes and their spacing.
    #[new]
    fn new(
        py: Python,
        call: Call,
        axes: Vec<(Input, f64)>,
        sites: PyReadonlyArray2<f64>,
        tolerances: Vec<f64>,
    ) -> Outcome<Self> {
        let copy = |(nodes, spacing): &(Input, f64)| {
            Ok(core::Axis { nodes: slice(nodes)?.to_vec(), spacing: *spacing })
        };
        let (axes, sites) = (axes.iter().map(copy).collect::<Outcome<_>>()?, points(&sites)?);
        call.run(py, |job| core::Refinement::new(job, axes, sites, tolerances)).map(Self)
    }

    #[getter]
    fn fraction(&self) -> f64 {
        self.0.fraction()
    }

    fn advance<'py>(
        &mut self,
        py: Python<'py>,
        call: Call,
        values: Input,
        mut out: Output,
    ) -> Outcome<Bound<'py, PyArray1<f64>>> {
        let (values, out) = (slice(&values)?, slice_mut(&mut out)?);
        Ok(PyArray1::from_vec(py, call.run(py, |job| self.0.advance(job, values, out))?))
    }
}

#[pyfunction]
fn block_edge(dims: usize) -> usize {
    core::block_edge(dims)
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("MAX_REFINED_DIMS", core::MAX_REFINED_DIMS)?;
    module.add("PROBE_MARGIN", core::PROBE_MARGIN)?;
    module.add_function(wrap_pyfunction!(block_edge, module)?)?;
    module.add_class::<Refinement>()
}
