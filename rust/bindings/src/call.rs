//! Runs core work off the GIL, while the caller watches for signals and reports progress.

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyValueError};
use pyo3::prelude::*;
use scatterfit_core::Error;
use scatterfit_core::runtime::{Job, Pool, catch_exhaustion};

/// A core or Python error on its way to Python.
pub struct Failure(PyErr);

pub type Outcome<T> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(match error {
            Error::Invalid(message) => PyValueError::new_err(message),
            Error::Memory(_) => PyMemoryError::new_err(error.to_string()),
            Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        })
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}

/// How one call runs: on how many threads, and who hears of its progress.
/// With 0 threads it runs on the caller's, unwatched, which spares a brief call the hand-over.
#[derive(FromPyObject)]
pub struct Call(usize, Option<Py<PyAny>>);

impl Call {
    pub fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&Job) -> scatterfit_core::Result<T> + Send,
    ) -> Outcome<T> {
        let Self(threads, progress) = self;
        let work = |job: &Job| catch_exhaustion(|| work(job));
        if *threads == 0 {
            return Ok(py.detach(|| work(&Job::serial()))?);
        }
        let pool = Pool::get(*threads)?; // while attached, so that no other thread can fork
        let mut interruption = None;
        let result = py.detach(|| {
            pool.run(work, |job| {
                if interruption.is_some() {
                    return;
                }
                // `None` means that the interpreter is shutting down.
                let watched = Python::try_attach(|py| {
                    py.check_signals()?;
                    progress
                        .as_ref()
                        .map(|report| report.call1(py, (job.fraction(),)).map(drop))
                        .transpose()
                });
                if let Some(Err(error)) = watched {
                    interruption = Some(error);
                    job.cancel();
                }
            })
        });
        match interruption {
            Some(error) => Err(error.into()),
            None => Ok(result?),
        }
    }
}

/// The cores that this process may use.
#[pyfunction]
fn cpu_count() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(cpu_count, module)?)
}
