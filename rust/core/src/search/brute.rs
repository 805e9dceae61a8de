//! No structure at all: the "classical" baseline of the papers.

use super::searcher::{LeafCache, Reach, Searcher};
use super::sites::{Run, Sites};
use crate::Result;
use crate::geometry::{Ordering, Points};
use crate::runtime::Job;

pub(super) struct Brute {
    len: u32,
}

pub(super) fn build(job: &Job, points: Points) -> Result<(Sites, Brute)> {
    Ok((Sites::copy(job, points)?, Brute { len: points.len() as u32 }))
}

impl Ordering for Brute {
    fn places(&self) -> usize {
        1
    }

    fn locate(&self, _: &[f64]) -> usize {
        0
    }
}

impl Searcher for Brute {
    fn cover(&self, _: &[f64], _: f64, _: &mut LeafCache, runs: &mut Vec<Run>) {
        runs.push(Run { start: 0, end: self.len, inside: false });
    }

    fn reach(&self, _: &Sites, _: &[f64], _: usize) -> Reach {
        Reach::Estimate { outside: f64::INFINITY, radius: 0.0 }
    }

    fn bytes(&self) -> usize {
        0
    }
}
