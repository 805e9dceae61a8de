//! The names of the weights and kernels, and the limits of the basis.

use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyTuple};
use scatterfit_core::kernels::{Kernel, KernelUse, MAX_DEGREE, MAX_TERMS, NAMES, Named, Scaling};

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    let list = |title: &str, serves: fn(&Named) -> bool| {
        let names: Vec<_> = NAMES.iter().filter(|entry| serves(entry)).map(|e| e.name).collect();
        module.add(title, PyTuple::new(module.py(), names)?)
    };
    list("WEIGHTS", |entry| entry.weight.is_some())?;
    list("RESIDUAL_KERNELS", |entry| entry.decay.is_some())?;
    list("COMPACT_KERNELS", |e| matches!(e.kernel, Some(KernelUse(Kernel::Compact(_), ..))))?;
    let kernels = NAMES.iter().filter_map(|entry| {
        let KernelUse(_, least, default, scaling) = entry.kernel?;
        Some(match scaling {
            Scaling::Power(power) => (entry.name, (least, default, Some(power), 1.0)),
            Scaling::Shape(shape) => (entry.name, (least, default, None, shape)),
        })
    });
    module.add("KERNELS", kernels.into_py_dict(module.py())?)?;
    module.add("MAX_DEGREE", MAX_DEGREE)?;
    module.add("MAX_TERMS", MAX_TERMS)
}
