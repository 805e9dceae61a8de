//! The loop over the queries: search, weigh and sum each, then solve a vector of them at once.

use super::crowd::Crowd;
use super::crowd_skip::Skips;
use super::fit::Fit;
use super::neighborhood::{Frame, Neighborhood};
use super::support::{Finder, Found};
use super::{Functional, Mls, Skip};
use crate::geometry::{Block, Queries, Space, tangent_frame};
use crate::runtime::{Job, SharedF64};
use crate::search::{Lists, SearchCursor};
use crate::{Result, ensure};
use std::sync::Mutex;

/// A support this large is solved at once, so that one thread never holds several.
const LARGE_SUPPORT: usize = 1 << 16;

/// The queries of a call, and how to find their sites.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub queries: &'a Queries<'a>,
    pub lists: Option<&'a Lists>,
    pub skip: Skip<'a>,
}

/// How many queries did not get the full fit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// Directions were dropped or the degree was lowered.
    pub deficient: usize,
    /// No site lies in the support.
    pub empty: usize,
    /// The sites do not determine a derivative.
    pub undetermined: usize,
}

/// Takes a query's row, its fit if it has one, and its row of the output, which is NaN so far.
/// Returns whether all was determined.
pub(super) type Consumer<'a> =
    dyn Fn(usize, Option<(&mut Fit, &Neighborhood)>, &mut [f64]) -> Result<bool> + Sync + 'a;

struct Worker<'a> {
    cursor: SearchCursor<'a>,
    fit: Fit<'a>,
    crowd: Option<Crowd<'a>>,
    neighborhoods: Vec<Neighborhood>,
    /// The queries that wait in the lanes, by their place in the block.
    waiting: Vec<usize>,
    /// A block's output. Its rows are scattered in one go, so that the cache misses overlap.
    results: Vec<f64>,
    width: usize,
}

impl Mls {
    pub(super) fn check(&self, request: Request) -> Result<()> {
        if let Skip::Rows(rows) = request.skip {
            ensure!(
                rows.len() == request.queries.len(),
                "there must be one site to skip per query"
            );
        }
        self.index.check(request.queries, request.lists)
    }

    /// `functionals` starts with the value, and `out` has `width` numbers a query.
    /// If that is all `consume` does, `evaluated` names the functionals that it writes for each field.
    pub(super) fn for_each_fit(
        &self,
        job: &Job,
        request: Request,
        functionals: &[Functional],
        evaluated: Option<&[usize]>,
        (width, out): (usize, &mut [f64]),
        consume: &Consumer,
    ) -> Result<Tally> {
        self.check(request)?;
        ensure!(out.len() == request.queries.len() * width, "the output has the wrong size");
        let out = SharedF64::new(out);
        let (finder, total) = (Finder::new(self, request.skip), Mutex::new(Tally::default()));
        let worker = || {
            let fit = Fit::new(self, functionals);
            let crowd = evaluated
                .filter(|_| Crowd::suits(self, request))
                .map(|wanted| Crowd::new(self, functionals, wanted));
            let neighborhoods = (0..fit.normal.lanes).map(|_| Neighborhood::default()).collect();
            Worker {
                cursor: SearchCursor::new(&self.index, request.lists),
                fit,
                crowd,
                neighborhoods,
                waiting: Vec::new(),
                results: Vec::new(),
                width,
            }
        };
        request.queries.for_each_block(
            job,
            Some(self.index.ordering()),
            worker,
            |worker, block| {
                let mut tally = Tally::default();
                worker.results.clear();
                worker.results.resize(block.rows.len() * width, f64::NAN);
                worker.crowd.iter_mut().for_each(Crowd::restart);
                let lanes = worker.fit.normal.lanes;
                for first in (0..block.rows.len()).step_by(lanes) {
                    let mut left = (1u32 << lanes.min(block.rows.len() - first)) - 1;
                    if let Some(crowd) = &mut worker.crowd
                        && first + lanes <= block.rows.len()
                    {
                        job.check()?;
                        left &= !crowd.solve(
                            &mut worker.cursor,
                            &block.coordinates[first * block.dims..][..lanes * block.dims],
                            Skips { skip: request.skip, rows: &block.rows[first..][..lanes] },
                            &mut worker.results[first * width..][..lanes * width],
                        );
                    }
                    while left != 0 {
                        job.check()?;
                        let place = first + left.trailing_zeros() as usize;
                        left &= left - 1;
                        let found = self.enter(worker, &finder, request.queries, block, place);
                        if !matches!(found, Found::Sites(_)) {
                            tally.empty += usize::from(found == Found::Empty);
                            consume(block.rows[place], None, &mut [])?;
                        } else if worker.waiting.len() == lanes
                            || worker.cursor.hits.len() > LARGE_SUPPORT
                        {
                            self.solve_waiting(worker, block, consume, &mut tally)?;
                        }
                    }
                }
                self.solve_waiting(worker, block, consume, &mut tally)?;
                for (place, row) in block.rows.iter().enumerate() {
                    out.write(
                        row * width,
                        worker.results[place * width..][..width].iter().copied(),
                    );
                }
                if let Ok(mut total) = total.lock() {
                    total.deficient += tally.deficient;
                    total.empty += tally.empty;
                    total.undetermined += tally.undetermined;
                }
                Ok(())
            },
        )?;
        Ok(total.into_inner().unwrap_or_default())
    }

    /// Searches for one query of the block and, if it has sites, gives it the next lane.
    #[inline]
    fn enter(
        &self,
        worker: &mut Worker,
        finder: &Finder,
        queries: &Queries,
        block: &Block,
        place: usize,
    ) -> Found {
        let (row, center) =
            (block.rows[place], &block.coordinates[place * block.dims..][..block.dims]);
        let found = finder.find(&mut worker.cursor, row, center);
        let Found::Sites(radius) = found else { return found };
        if let Some(crowd) = &mut worker.crowd {
            crowd.search.observe(center, radius);
        }
        let (lane, frame) = (worker.waiting.len(), self.frame(queries, row, center));
        let near = &mut worker.neighborhoods[lane];
        near.load(self, worker.cursor.hits.positions(), center, radius, &frame);
        if self.basis.degree() > 0 {
            worker.fit.normal.assemble(lane, near.sample());
        }
        worker.waiting.push(place);
        found
    }

    fn solve_waiting(
        &self,
        worker: &mut Worker,
        block: &Block,
        consume: &Consumer,
        tally: &mut Tally,
    ) -> Result<()> {
        if self.basis.degree() > 0 && !worker.waiting.is_empty() {
            worker.fit.normal.factor();
        }
        for (lane, (place, near)) in
            worker.waiting.drain(..).zip(&mut worker.neighborhoods).enumerate()
        {
            tally.deficient += usize::from(worker.fit.select(lane, near));
            let out = &mut worker.results[place * worker.width..][..worker.width];
            tally.undetermined +=
                usize::from(!consume(block.rows[place], Some((&mut worker.fit, near)), out)?);
            if lane > 0 && near.len > LARGE_SUPPORT {
                *near = Neighborhood::default();
            }
        }
        Ok(())
    }

    #[inline]
    fn frame(&self, queries: &Queries, row: usize, center: &[f64]) -> Frame {
        let (Space::Sphere, &[x, y, z]) = (&self.space, center) else { return Frame::default() };
        let (across, length) = ((x * x + y * y).sqrt(), (x * x + y * y + z * z).sqrt());
        if across > 0.0 {
            let (cosine, sine) = (x / across, y / across);
            return [
                [-sine, cosine, 0.0],
                [-z / length * cosine, -z / length * sine, across / length],
            ];
        }
        // At a pole, only the longitude that the user gave tells which way is east.
        let mut angles = [0.0, 90f64.copysign(z)];
        if let Space::Sphere = queries.space() {
            queries.original(row, &mut angles);
        }
        tangent_frame(&angles)
    }
}
