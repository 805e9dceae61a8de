//! The partition of unity.

use crate::arrays::{Input, Output, points, slice, slice_mut};
use crate::call::{Call, Outcome};
use crate::search::QueryBatch;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, ToPyArray};
use pyo3::prelude::*;
use scatterfit_core::kernels::Kernel;
use scatterfit_core::linalg::Graph;
use scatterfit_core::rbf::partition::{self as core, Blend, Fitter};

pub type Array<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// Compressed rows: `indptr` and `indices`.
#[derive(FromPyObject)]
pub struct Rows<'py>(Input<'py, i64>, Input<'py, i32>);

impl Rows<'_> {
    pub fn graph(&self) -> Outcome<Graph<'_>> {
        Ok(Graph::new(slice(&self.0)?, slice(&self.1)?)?)
    }
}

/// The kernel, the tail's degree (−1 for none), and the patches' frames.
#[derive(FromPyObject)]
struct Trial<'py>(String, isize, Input<'py>);

impl Trial<'_> {
    fn on(&self, patches: &core::Patches) -> Outcome<core::Trial<'_>> {
        let (kernel, degree) = (Kernel::named(&self.0)?, self.1.try_into().ok());
        Ok(core::Trial::new(patches, kernel, degree, slice(&self.2)?)?)
    }
}

/// A trial, its coefficients, and where the guard stepped in.
#[derive(FromPyObject)]
pub struct Solution<'py>(Trial<'py>, Input<'py>, Input<'py, u8>);

impl Solution<'_> {
    pub fn blend<'a>(&'a self, patches: &'a Patches) -> Outcome<Blend<'a>> {
        Ok(Blend::new(&patches.0, self.0.on(&patches.0)?, slice(&self.1)?, slice(&self.2)?)?)
    }
}

#[pyclass(frozen, module = "scatterfit._core")]
struct Cells(core::Cells);

#[pymethods]
impl Cells {
    #[new]
    fn new(py: Python, call: Call, sites: PyReadonlyArray2<f64>, capacity: usize) -> Outcome<Self> {
        let sites = points(&sites)?;
        call.run(py, |job| core::Cells::cut(job, sites, capacity).map(Self))
    }

    fn boxes<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.0.boxes.to_pyarray(py)
    }

    fn members<'py>(
        &self,
        py: Python<'py>,
        call: Call,
        sites: PyReadonlyArray2<f64>,
        nearest: Input<i32>,
    ) -> Outcome<(Array<'py, i64>, Array<'py, i32>)> {
        let (sites, nearest) = (points(&sites)?, slice(&nearest)?);
        let (indptr, members) = call.run(py, |job| self.0.members(job, sites, nearest))?;
        Ok((indptr.into_pyarray(py), members.into_pyarray(py)))
    }
}

#[pyclass(frozen, module = "scatterfit._core")]
pub struct Patches(core::Patches);

impl Patches {
    fn fitter<'a>(&'a self, trial: &'a Trial, counts: &'a Option<Input>) -> Outcome<Fitter<'a>> {
        let counts = counts.as_ref().map(slice).transpose()?;
        Ok(Fitter { patches: &self.0, trial: trial.on(&self.0)?, counts })
    }
}

#[pymethods]
impl Patches {
    #[new]
    fn new(
        py: Python,
        call: Call,
        origin: Vec<f64>,
        sites: PyReadonlyArray2<f64>,
        boxes: Input,
        round: bool,
        members: Rows,
    ) -> Outcome<Self> {
        let (sites, boxes, members) = (points(&sites)?, slice(&boxes)?, members.graph()?);
        call.run(py, |job| {
            core::Patches::new(job, origin, sites, (boxes, round), members).map(Self)
        })
    }

    /// The origin, the sites and the boxes, flat.
    fn places<'py>(&self, py: Python<'py>) -> [Array<'py>; 3] {
        [&self.0.origin, &self.0.sites, &self.0.boxes].map(|numbers| numbers.to_pyarray(py))
    }

    fn members<'py>(&self, py: Python<'py>) -> (Array<'py, i64>, Array<'py, i32>) {
        (self.0.indptr.to_pyarray(py), self.0.members.to_pyarray(py))
    }

    fn radii(&self, py: Python, call: Call, mut out: Output) -> Outcome<()> {
        let out = slice_mut(&mut out)?;
        call.run(py, |job| self.0.radii(job, out))
    }

    /// `data` holds the values, and how many rows each site stands for.
    fn fit(
        &self,
        py: Python,
        call: Call,
        trial: Trial,
        data: (Input, Option<Input>),
        tolerances: Option<Vec<f64>>,
        mut out: (Output, Output<u8>),
    ) -> Outcome<Vec<f64>> {
        let (fitter, values) = (self.fitter(&trial, &data.1)?, slice(&data.0)?);
        let (coefficients, guarded) = (slice_mut(&mut out.0)?, slice_mut(&mut out.1)?);
        call.run(py, |job| fitter.fit(job, values, tolerances.as_deref(), coefficients, guarded))
    }

    fn conditions(
        &self,
        py: Python,
        call: Call,
        trial: Trial,
        counts: Option<Input>,
        mut out: Output,
    ) -> Outcome<()> {
        let (fitter, out) = (self.fitter(&trial, &counts)?, slice_mut(&mut out)?);
        call.run(py, |job| fitter.conditions(job, out))
    }

    fn evaluate(
        &self,
        py: Python,
        call: Call,
        solution: Solution,
        batch: QueryBatch,
        directions: Vec<Vec<f64>>,
        mut out: Output,
    ) -> Outcome<usize> {
        let (blend, queries, out) = (solution.blend(self)?, batch.queries()?, slice_mut(&mut out)?);
        call.run(py, |job| blend.evaluate(job, &queries, &directions, out))
    }
}

#[pyfunction]
fn first_copies(
    py: Python,
    call: Call,
    sites: PyReadonlyArray2<f64>,
    mut out: Output<i32>,
) -> Outcome<()> {
    let (sites, out) = (points(&sites)?, slice_mut(&mut out)?);
    call.run(py, |job| scatterfit_core::rbf::first_copies(job, sites, out))
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("MAX_PATCH_SITES", core::MAX_PATCH_SITES)?;
    module.add_class::<Cells>()?;
    module.add_class::<Patches>()?;
    module.add_function(wrap_pyfunction!(first_copies, module)?)
}
