//! What kriging adds to the partition of unity.

use crate::arrays::{Input, Output, slice, slice_mut};
use crate::call::{Call, Outcome};
use crate::rbf::{Patches, Trial};
use crate::search::QueryBatch;
use pyo3::prelude::*;
use scatterfit_core::rbf::kriging::{self as core, likelihoods};

/// The sites' values, weights and scatter.
#[derive(FromPyObject)]
struct Measurements<'py>(Input<'py>, Input<'py>, Input<'py>);

impl Measurements<'_> {
    fn slices(&self) -> Outcome<core::Measurements<'_>> {
        let scatter = slice(&self.2)?.as_chunks().0;
        Ok(core::Measurements { values: slice(&self.0)?, weights: slice(&self.1)?, scatter })
    }
}

/// The patches, their variograms, and the sites' weights.
#[derive(FromPyObject)]
struct Systems<'py>(PyRef<'py, Patches>, Trial<'py>, Option<Input<'py>>);

#[pyfunction]
fn kriging_likelihoods(
    py: Python,
    call: Call,
    patches: &Patches,
    data: Measurements,
    chosen: (Input<i64>, Input, usize),
    trials: Input,
    mut out: Output,
) -> Outcome<()> {
    let (data, chosen) =
        ((&patches.0, data.slices()?), (slice(&chosen.0)?, slice(&chosen.1)?, chosen.2));
    let (trials, out) = (slice(&trials)?, slice_mut(&mut out)?);
    call.run(py, |job| likelihoods(job, data, chosen, trials, out))
}

#[pyfunction]
fn kriging_scales(
    py: Python,
    call: Call,
    of: Systems,
    data: Measurements,
    coefficients: Input,
    mut out: Output,
) -> Outcome<()> {
    let (fitter, data) = (of.0.fitter(&of.1, &of.2)?, data.slices()?);
    let (coefficients, out) = (slice(&coefficients)?, slice_mut(&mut out)?);
    call.run(py, |job| fitter.scales(job, data, coefficients, out))
}

#[pyfunction]
fn kriging_variances(
    py: Python,
    call: Call,
    of: Systems,
    scales: Input,
    batch: QueryBatch,
    mut out: Output,
) -> Outcome<()> {
    let (fitter, queries) = (of.0.fitter(&of.1, &of.2)?, batch.queries()?);
    let (scales, out) = (slice(&scales)?, slice_mut(&mut out)?);
    call.run(py, |job| fitter.variances(job, scales, &queries, out))
}

#[pyfunction]
fn kriging_residuals(
    py: Python,
    call: Call,
    of: Systems,
    coefficients: Input,
    mut out: Output,
) -> Outcome<()> {
    let fitter = of.0.fitter(&of.1, &of.2)?;
    let (coefficients, out) = (slice(&coefficients)?, slice_mut(&mut out)?);
    call.run(py, |job| fitter.leave_one_out(job, coefficients, out))
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(kriging_likelihoods, module)?)?;
    module.add_function(wrap_pyfunction!(kriging_scales, module)?)?;
    module.add_function(wrap_pyfunction!(kriging_variances, module)?)?;
    module.add_function(wrap_pyfunction!(kriging_residuals, module)?)
}
