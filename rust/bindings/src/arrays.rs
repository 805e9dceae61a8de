//! NumPy arrays as slices. Python makes them aligned and C-ordered; this checks again.

use crate::call::Outcome;
use numpy::{
    Element, PyReadonlyArray, PyReadonlyArray2, PyReadonlyArrayDyn, PyReadwriteArrayDyn,
    PyUntypedArrayMethods,
};
use pyo3::PyErr;
use scatterfit_core::ensure;
use scatterfit_core::geometry::Points;

pub type Input<'py, T = f64> = PyReadonlyArrayDyn<'py, T>;
pub type Output<'py, T = f64> = PyReadwriteArrayDyn<'py, T>;

pub fn slice<'a, T: Element, D: numpy::ndarray::Dimension>(
    array: &'a PyReadonlyArray<T, D>,
) -> Outcome<&'a [T]> {
    ensure!(array.is_c_contiguous() && array.is_aligned(), "an array is not aligned and C-ordered");
    Ok(array.as_slice().map_err(PyErr::from)?)
}

pub fn slice_mut<'a, T: Element>(array: &'a mut Output<T>) -> Outcome<&'a mut [T]> {
    slice(array)?;
    Ok(array.as_slice_mut().map_err(PyErr::from)?)
}

pub fn points<'a>(array: &'a PyReadonlyArray2<f64>) -> Outcome<Points<'a>> {
    slice(array)?;
    Ok(Points::from_view(array.as_array())?)
}
