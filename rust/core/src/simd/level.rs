//! The choice of instruction set at run time.

use crate::{Error, Result, dispatch};
use std::sync::OnceLock;

/// An instruction set, with the proof that this processor has it.
#[derive(Clone, Copy, Debug)]
pub enum Level {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Scalar(pulp::Scalar),
    /// Eight lanes in plain code: tests the widest layout on any processor.
    #[cfg(test)]
    Emulated(pulp::Scalar512b),
}

static SELECTED: OnceLock<Level> = OnceLock::new();

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) });

impl Level {
    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Scalar(_) => "scalar",
            #[cfg(test)]
            Self::Emulated(_) => "emulated",
        }
    }

    /// Runs a test, which must stay on this thread, once with each instruction set.
    #[cfg(test)]
    pub fn test_each(test: impl Fn()) {
        for level in available_levels().into_iter().chain([Self::Emulated(pulp::Scalar512b)]) {
            println!("with {}", level.name());
            FORCED.set(Some(level));
            test();
        }
        FORCED.set(None);
    }
}

/// What this processor has, best first.
pub fn available_levels() -> Vec<Level> {
    let candidates = [
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V4::try_new().map(Level::Avx512),
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V3::try_new().map(Level::Avx2),
        #[cfg(target_arch = "aarch64")]
        pulp::aarch64::Neon::try_new().map(Level::Neon),
        Some(Level::Scalar(pulp::Scalar)),
    ];
    candidates.into_iter().flatten().collect()
}

/// Chooses an instruction set by name, if no kernel has run yet.
pub fn select_level(name: &str) -> Result<()> {
    let levels = available_levels();
    let Some(&chosen) = levels.iter().find(|level| level.name().eq_ignore_ascii_case(name)) else {
        let names: Vec<_> = levels.iter().map(|level| level.name()).collect();
        return Err(Error::Invalid(format!(
            "this processor has no instruction set {name:?}; choose from {}",
            names.join(", ")
        )));
    };
    SELECTED.get_or_init(|| chosen);
    Ok(())
}

#[inline(always)]
pub fn level() -> Level {
    #[cfg(test)]
    if let Some(forced) = FORCED.get() {
        return forced;
    }
    *SELECTED.get_or_init(|| available_levels()[0])
}

/// How many numbers a vector of the instruction set in use holds.
pub fn lanes() -> usize {
    dispatch!(|isa| super::Isa::lanes(isa))
}
