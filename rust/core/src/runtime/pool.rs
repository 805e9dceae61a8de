//! Thread pools that survive a `fork`.

use super::Job;
use crate::{Error, Result};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Pools kept for reuse; the one used longest ago stops its threads.
const KEPT_POOLS: usize = 4;

/// The pools of one process, by its id.
static POOLS: Mutex<(u32, Vec<Pool>)> = Mutex::new((0, Vec::new()));

/// A private thread pool.
#[derive(Clone)]
pub struct Pool(Arc<rayon::ThreadPool>);

impl Pool {
    /// The process's pool of this size. The caller must keep `fork` out while this runs.
    pub fn get(threads: usize) -> Result<Self> {
        let threads = threads.max(1);
        let (owner, pools) = &mut *POOLS.lock().unwrap_or_else(PoisonError::into_inner);
        if *owner != std::process::id() {
            // A forked child has none of these threads, and dropping them could wait for one.
            std::mem::forget(std::mem::take(pools));
            *owner = std::process::id();
        }
        let pool = match pools.iter().position(|pool| pool.0.current_num_threads() == threads) {
            Some(at) => pools.remove(at),
            None => Self::start(threads)?,
        };
        pools.insert(0, pool.clone());
        pools.truncate(KEPT_POOLS);
        Ok(pool)
    }

    fn start(threads: usize) -> Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20);
        match builder.thread_name(|i| format!("scatterfit-{i}")).build() {
            Ok(pool) => Ok(Self(Arc::new(pool))),
            Err(cause) => Err(Error::Invalid(format!(
                "could not start {threads} threads ({cause}); lower `threads`"
            ))),
        }
    }

    /// Runs `work` on the pool, while this thread calls `poll` now and then until it is done.
    pub fn run<T: Send>(
        &self,
        work: impl FnOnce(&Job) -> Result<T> + Send,
        mut poll: impl FnMut(&Job),
    ) -> Result<T> {
        let job = &Job::with_threads(self.0.current_num_threads());
        let (sender, receiver) = channel();
        self.0.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work(job))));
            loop {
                match receiver.recv_timeout(POLL_INTERVAL) {
                    Ok(result) => return result,
                    Err(RecvTimeoutError::Timeout) => poll(job),
                    // The worker panicked, which the scope passes on.
                    Err(RecvTimeoutError::Disconnected) => return Err(Error::Cancelled),
                }
            }
        })
    }
}
