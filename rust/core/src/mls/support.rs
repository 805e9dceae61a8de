//! Which sites a query's fit uses.

use super::Mls;
use crate::geometry::is_usable;
use crate::search::SearchCursor;

/// With few sites, the farthest lies at most this far out in the support, so that it counts.
const MIN_STRETCH: f64 = 1.2;

#[derive(Clone, Copy, Debug)]
pub enum Support {
    Radius(f64),
    /// The radius is the distance to the k-th nearest site.
    Nearest(usize),
}

/// Sites that each query's fit leaves out, for cross-validation.
#[derive(Clone, Copy)]
pub enum Skip<'a> {
    None,
    /// For each query, the row of the site at which it lies.
    Rows(&'a [i64]),
    /// All within this distance of the query.
    Within(f64),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Found {
    /// The cursor holds the sites of a support with this radius.
    Sites(f64),
    Empty,
    /// The query is NaN, or beyond `max_distance`: no result is expected.
    Unwanted,
}

pub(super) struct Finder<'a> {
    model: &'a Mls,
    skip: Skip<'a>,
    square: f64,
    max_square: f64,
}

impl<'a> Finder<'a> {
    pub fn new(model: &'a Mls, skip: Skip<'a>) -> Self {
        let square = match model.settings.support {
            Support::Radius(radius) => model.space.square(radius),
            Support::Nearest(_) => 0.0,
        };
        let max_square =
            model.settings.max_distance.map_or(f64::INFINITY, |limit| model.space.square(limit));
        Self { model, skip, square, max_square }
    }

    #[inline]
    pub fn find(&self, cursor: &mut SearchCursor, query: usize, center: &[f64]) -> Found {
        if !is_usable(center) {
            return Found::Unwanted;
        }
        let limited = self.max_square.is_finite();
        let radius = match self.model.settings.support {
            Support::Radius(radius) if !limited && matches!(self.skip, Skip::None) => {
                cursor.within(query, center, self.square);
                radius
            }
            Support::Radius(radius) => {
                cursor.measure(query, center, self.square);
                self.leave_out(cursor, query);
                radius
            }
            Support::Nearest(k) => match self.nearest(cursor, query, center, k) {
                Some(radius) => radius,
                None => return Found::Empty,
            },
        };
        if cursor.hits.is_empty() {
            return if self.max_square <= self.square { Found::Unwanted } else { Found::Empty };
        }
        if limited && cursor.hits.squares().iter().all(|&square| square > self.max_square) {
            return Found::Unwanted;
        }
        Found::Sites(radius)
    }

    fn nearest(
        &self,
        cursor: &mut SearchCursor,
        query: usize,
        center: &[f64],
        k: usize,
    ) -> Option<f64> {
        let space = &self.model.space;
        let skipped = match self.skip {
            Skip::None => 0,
            Skip::Rows(_) => 1,
            Skip::Within(distance) => cursor.count(query, center, space.square(distance)),
        };
        let available = self.model.index.sites().len() - skipped;
        let limit = cursor.nearest(query, center, k.min(available) + skipped)?;
        cursor.hits.keep_within(limit);
        self.leave_out(cursor, query);
        if available > k {
            return Some(space.distance(limit));
        }
        let stretch = ((k as f64 + 1.0) / available as f64).powf(1.0 / space.dims() as f64);
        Some(space.distance(limit) * stretch.max(MIN_STRETCH))
    }

    fn leave_out(&self, cursor: &mut SearchCursor, query: usize) {
        match self.skip {
            Skip::None => {}
            Skip::Rows(own) => {
                let rows = self.model.index.sites().rows();
                cursor.hits.retain(|position, _| i64::from(rows[position as usize]) != own[query]);
            }
            Skip::Within(distance) => {
                let limit = self.model.space.square(distance);
                cursor.hits.retain(|_, square| square > limit);
            }
        }
    }
}
