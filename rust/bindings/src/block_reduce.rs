use crate::arrays::{Input, Output, points, slice, slice_mut};
use crate::call::{Call, Outcome};
use numpy::{PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use scatterfit_core::block_reduce as core;

/// Each axis is its origin, spacing and count, and the first and the end of its numbered cells.
type Axes = Vec<(f64, f64, i64, i64, i64)>;

fn cells(axes: Axes) -> Outcome<core::Cells> {
    let axis = |(origin, step, count, first, end)| core::Axis::new(origin, step, count, first..end);
    Ok(core::Cells::new(axes.into_iter().map(axis).collect())?)
}

/// The cell of each point, or −1.
#[pyfunction]
fn cell_numbers(
    py: Python,
    call: Call,
    axes: Axes,
    array: PyReadonlyArray2<f64>,
    mut out: Output<i64>,
) -> Outcome<()> {
    let (cells, points, out) = (cells(axes)?, points(&array)?, slice_mut(&mut out)?);
    call.run(py, |job| cells.number_all(job, points, out))
}

#[pyclass(frozen, module = "scatterfit._core")]
struct CellGroups(core::CellGroups);

#[pymethods]
impl CellGroups {
    #[new]
    fn new(py: Python, call: Call, axes: Axes, array: PyReadonlyArray2<f64>) -> Outcome<Self> {
        let (cells, points) = (cells(axes)?, points(&array)?);
        call.run(py, |job| core::CellGroups::new(job, &cells, points)).map(Self)
    }

    fn __len__(&self) -> usize {
        self.0.occupied()
    }

    fn starts<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u32>> {
        PyArray1::from_slice(py, self.0.starts())
    }

    fn first_rows<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u32>> {
        let (order, starts) = (self.0.order(), &self.0.starts()[..self.0.occupied()]);
        PyArray1::from_iter(py, starts.iter().map(|&start| order[start as usize]))
    }

    fn reduce(
        &self,
        py: Python,
        call: Call,
        statistic: &str,
        table: PyReadonlyArray2<f64>,
        weights: Option<Input>,
        mut out: Output,
    ) -> Outcome<()> {
        let (statistic, out) = (core::Statistic::named(statistic)?, slice_mut(&mut out)?);
        let table = (slice(&table)?, table.shape()[1]);
        let weights = weights.as_ref().map(slice).transpose()?;
        call.run(py, |job| self.0.reduce(job, statistic, table, weights, out))
    }

    fn extreme_sites(
        &self,
        py: Python,
        call: Call,
        array: PyReadonlyArray2<f64>,
        values: Input,
        sign: f64,
        mut out: Output,
    ) -> Outcome<()> {
        let (points, values, out) = (points(&array)?, slice(&values)?, slice_mut(&mut out)?);
        call.run(py, |job| self.0.extreme_sites(job, points, values, sign, out))
    }
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<CellGroups>()?;
    module.add_function(wrap_pyfunction!(cell_numbers, module)?)
}
