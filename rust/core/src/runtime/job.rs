//! Parallel loops that can be cancelled and report progress.

use super::catch_exhaustion;
use crate::{Error, Result};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// One call's right to use threads, with its progress and its cancellation flag.
///
/// All parallel work goes through here: rayon's global pool would hang after a `fork`.
pub struct Job {
    threads: usize,
    cancelled: AtomicBool,
    done: AtomicU64,
    total: AtomicU64,
}

impl Job {
    /// A job that stays on the calling thread.
    pub fn serial() -> Self {
        Self::with_threads(1)
    }

    pub(super) fn with_threads(threads: usize) -> Self {
        Self { threads, cancelled: false.into(), done: 0.into(), total: 0.into() }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Fails once the job is cancelled. Long loops call it at least every few milliseconds.
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// Announces `units` more of work.
    pub fn expect(&self, units: usize) {
        self.total.fetch_add(units as u64, Relaxed);
    }

    pub fn advance(&self, units: usize) {
        self.done.fetch_add(units as u64, Relaxed);
    }

    /// The share of the announced work that is done.
    pub fn fraction(&self) -> f64 {
        (self.done.load(Relaxed) as f64 / self.total.load(Relaxed).max(1) as f64).min(1.0)
    }

    /// Hands the items out in order to the threads, each of which owns one `scratch()`.
    pub fn for_each_with<T, S>(
        &self,
        items: impl Iterator<Item = T> + Send,
        scratch: impl Fn() -> S + Sync,
        work: impl Fn(&mut S, T) -> Result<()> + Sync,
    ) -> Result<()> {
        let workers = self.threads.min(items.size_hint().1.unwrap_or(usize::MAX));
        let queue = Mutex::new((items, Ok(())));
        let lock = || queue.lock().unwrap_or_else(PoisonError::into_inner);
        let next = || {
            let (items, outcome) = &mut *lock();
            outcome.is_ok().then(|| items.next()).flatten()
        };
        on_each_worker(workers, &|| {
            let mut own = None;
            while let Some(item) = next() {
                let step = || work(own.get_or_insert_with(&scratch), item);
                if let Err(error) = self.check().and_then(|()| catch_exhaustion(step)) {
                    lock().1 = Err(error);
                }
            }
        });
        queue.into_inner().unwrap_or_else(PoisonError::into_inner).1
    }

    pub fn for_each<T>(
        &self,
        items: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<()> + Sync,
    ) -> Result<()> {
        self.for_each_with(items, || (), |(), item| work(item))
    }

    /// The results in the order of the items, so that reducing them is reproducible.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl Iterator<Item = T>,
        work: impl Fn(T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let items: Vec<T> = items.collect();
        let mut results: Vec<Option<R>> = items.iter().map(|_| None).collect();
        self.for_each(items.into_iter().zip(&mut results), |(item, slot)| {
            *slot = Some(work(item)?);
            Ok(())
        })?;
        Ok(results.into_iter().flatten().collect())
    }
}

fn on_each_worker(workers: usize, work: &(dyn Fn() + Sync)) {
    if workers <= 1 {
        return work();
    }
    rayon::scope(|scope| {
        for _ in 1..workers {
            scope.spawn(|_| work());
        }
        work();
    });
}

/// `0..len` in pieces of `size`.
pub fn ranges(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> + Send + Clone {
    (0..len).step_by(size).map(move |start| start..len.min(start + size))
}
