use crate::arrays::{Input, Output, points, slice, slice_mut};
use crate::call::{Call, Outcome};
use crate::geometry::{Space, Targets};
use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use scatterfit_core::kernels::Decay;
use scatterfit_core::residual::{self as core, Tables, Tree};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Settings {
    kernel: String,
    tolerance: f64,
    max_condition: f64,
    min_improvement: f64,
    flatness: f64,
    sites_per_center: f64,
    random_state: u64,
    n_trees: usize,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct SavedTree<'py> {
    children: Input<'py, i64>,
    planes: Input<'py>,
    shapes: Input<'py>,
    limits: Input<'py>,
    counts: Input<'py, i64>,
    centers: Input<'py>,
    coefficients: Input<'py>,
}

impl SavedTree<'_> {
    fn to_core(&self, dims: usize) -> Outcome<Tree> {
        let tables = Tables {
            children: slice(&self.children)?.to_vec(),
            planes: slice(&self.planes)?.to_vec(),
            shapes: slice(&self.shapes)?.to_vec(),
            limits: slice(&self.limits)?.to_vec(),
            counts: slice(&self.counts)?.to_vec(),
            centers: slice(&self.centers)?.to_vec(),
            coefficients: slice(&self.coefficients)?.to_vec(),
        };
        Ok(Tree::from_tables(&tables, dims)?)
    }
}

#[pyclass(frozen, module = "scatterfit._core")]
struct Forest(core::Forest);

#[pymethods]
impl Forest {
    #[new]
    fn new(kernel: &str, dims: usize, offset: f64, trees: Vec<SavedTree>) -> Outcome<Self> {
        let trees = trees.iter().map(|tree| tree.to_core(dims)).collect::<Outcome<_>>()?;
        Ok(Self(core::Forest::new(Decay::named(kernel)?, offset, trees)?))
    }

    /// The forest, the largest residual in each region, and the largest of all.
    #[staticmethod]
    fn train(
        py: Python,
        call: Call,
        sites: PyReadonlyArray2<f64>,
        values: Input,
        settings: Settings,
        mut regions: Output<i32>,
    ) -> Outcome<(Self, Vec<f64>, f64)> {
        let (data, regions) = ((points(&sites)?, slice(&values)?), slice_mut(&mut regions)?);
        let own = core::Settings {
            kernel: Decay::named(&settings.kernel)?,
            tolerance: settings.tolerance,
            max_condition: settings.max_condition,
            min_improvement: settings.min_improvement,
            flatness: settings.flatness,
            sites_per_center: settings.sites_per_center,
            seed: settings.random_state,
        };
        let (forest, report) =
            call.run(py, |job| core::Forest::train(job, data, (&own, settings.n_trees), regions))?;
        Ok((Self(forest), report.residuals, report.largest_residual))
    }

    #[getter]
    fn offset(&self) -> f64 {
        self.0.offset()
    }

    #[getter]
    fn center_count(&self) -> usize {
        self.0.center_count()
    }

    fn trees<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyDict>>> {
        let saved = |tables: Tables| {
            let saved = PyDict::new(py);
            saved.set_item("children", tables.children.into_pyarray(py))?;
            saved.set_item("planes", tables.planes.into_pyarray(py))?;
            saved.set_item("shapes", tables.shapes.into_pyarray(py))?;
            saved.set_item("limits", tables.limits.into_pyarray(py))?;
            saved.set_item("counts", tables.counts.into_pyarray(py))?;
            saved.set_item("centers", tables.centers.into_pyarray(py))?;
            saved.set_item("coefficients", tables.coefficients.into_pyarray(py))?;
            Ok(saved)
        };
        self.0.trees().iter().map(Tree::to_tables).map(saved).collect()
    }

    fn evaluate(
        &self,
        py: Python,
        call: Call,
        targets: Targets,
        space: &Space,
        mut out: Output,
    ) -> Outcome<()> {
        let (queries, out) = (targets.queries(space)?, slice_mut(&mut out)?);
        call.run(py, |job| self.0.evaluate(job, &queries, out))
    }
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Forest>()
}
