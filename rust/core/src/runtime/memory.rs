//! Allocations that fail with `Error::Memory`, where Rust's own would abort the process.

use crate::{Error, Result};
use bytemuck::Pod;
use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const HUGE_PAGE: usize = 2 << 20;

/// `vec![value; len]` that reports a failed allocation instead of aborting.
pub fn try_filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(len).map_err(|_| Error::Memory(len.saturating_mul(size_of::<T>())))?;
    items.resize(len, value);
    Ok(items)
}

/// `vec![value; len]` for scratch memory deep in a kernel, where a `Result` would slow every call.
/// A failure unwinds to `catch_exhaustion`.
pub fn filled<T: Clone>(value: T, len: usize) -> Vec<T> {
    try_filled(value, len).unwrap_or_else(|error| resume_unwind(Box::new(error)))
}

/// `Vec::reserve` that fails as `filled` does.
#[inline(always)]
pub fn reserve<T>(items: &mut Vec<T>, more: usize) {
    if items.try_reserve(more).is_err() {
        resume_unwind(Box::new(Error::Memory((items.len() + more).saturating_mul(size_of::<T>()))));
    }
}

/// Runs work whose scratch memory may run out. Every call into the core goes through here.
pub fn catch_exhaustion<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|cause| Err(*cause.downcast().unwrap_or_else(|other| resume_unwind(other))))
}

/// A large zeroed array. Its pages are huge where the system offers that, and are first touched
/// by whichever thread fills them: page faults would otherwise dominate a build.
pub enum Buffer<T> {
    Heap(Vec<T>),
    Mapped(MmapMut),
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        if bytes < 2 * HUGE_PAGE {
            return try_filled(T::zeroed(), len).map(Self::Heap);
        }
        let map = MmapMut::map_anon(bytes).map_err(|_| Error::Memory(bytes))?;
        #[cfg(target_os = "linux")]
        let _ = map.advise(memmap2::Advice::HugePage); // only a hint
        Ok(Self::Mapped(map))
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(map) => bytemuck::cast_slice(map),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Heap(items) => items,
            Self::Mapped(map) => bytemuck::cast_slice_mut(map),
        }
    }
}

/// Scratch numbers that start on a cache line, so that no vector straddles two.
#[derive(Default)]
pub struct Aligned {
    numbers: Vec<f64>,
    start: usize,
}

impl Aligned {
    const LINE: usize = 8;

    /// Fails as `filled` does.
    pub fn zeroed(len: usize) -> Self {
        let numbers = filled(0.0, len + Self::LINE);
        let start = numbers.as_ptr().align_offset(Self::LINE * size_of::<f64>()).min(Self::LINE);
        Self { numbers, start }
    }

    /// The first `len` numbers. Growing forgets the contents.
    #[inline(always)]
    pub fn sized(&mut self, len: usize) -> &mut [f64] {
        if self.numbers.len() < self.start + len {
            *self = Self::zeroed(len + len / 2);
        }
        &mut self.numbers[self.start..][..len]
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.numbers[self.start..]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.numbers[self.start..]
    }
}
