//! Sites that almost coincide but disagree, which would make a smooth interpolant swing wildly.
//!
//! The interpolant is given their mean instead. What that leaves of each value is put back by a
//! *bump*, (1 − r²)³ with r = 1 at the nearest other site, so the result still passes through all.

use super::lookup::Lookup;
use crate::geometry::{Points, Queries, square_distance};
use crate::runtime::{Job, SharedF64, ranges};
use crate::search::{Index, Kind, SearchCursor, Sizing};
use crate::{Result, ensure};
use std::collections::BTreeMap;

/// A site is judged among this many. The farthest sets the *reach*, about two spacings in a plane.
const NEIGHBORS: usize = 16;
/// Shares of the reach. Sites within the first are close. Those beyond the second show what slope
/// is usual there. Within the third, a kernel cannot tell two sites apart in working precision.
const CLOSE: f64 = 0.11;
const AROUND: f64 = 0.41;
const INDISTINCT: f64 = 3e-5;
/// The next site must be this many times as far as the close ones, which it never is along a line
/// that is sampled more or less evenly.
const APART: f64 = 3.3;
/// Close sites disagree if the slope between them is this many times the steepest around. A spline
/// overshoots by about a third of slope times spacing, so below this it stays near the local range.
const STEEP: f64 = 3.0;

/// The sites that need a bump, by ascending row.
#[derive(Default)]
pub struct CloseSites {
    pub rows: Vec<i64>,
    /// The distance to the nearest other site.
    pub radii: Vec<f64>,
    /// Another site stands in for this one, which the interpolant must leave out.
    pub dropped: Vec<bool>,
    /// By site and field: the values that the interpolant should have.
    pub values: Vec<f64>,
}

/// Close sites that disagree in a field.
type Link = (usize, u32, u32);

impl CloseSites {
    /// The sites must be distinct, and `values` is by site and field.
    pub fn find(job: &Job, sites: Points, values: &[f64]) -> Result<Self> {
        let (len, fields) = (sites.len(), values.len() / sites.len().max(1));
        ensure!(fields > 0 && values.len() == len * fields, "there must be values for each site");
        let k = NEIGHBORS.min(len);
        let index = Index::build(job, sites, Kind::Auto, Sizing::Neighbors(k))?;
        let rows = index.sites().rows();
        let parts = job.map(ranges(len, 2048), |positions| {
            let (mut cursor, mut near) = (SearchCursor::new(&index, None), Vec::new());
            let (mut links, mut crowded, mut place) = (Vec::new(), Vec::new(), Vec::new());
            let (mut measured, mut reach) = (Vec::new(), 0.0);
            for position in positions {
                job.check()?;
                place.clear();
                place.extend((0..sites.dims()).map(|axis| index.sites().column(axis)[position]));
                // A reach grows by no more than the step from the last one, which spares most searches.
                let step = square_distance(&place, &measured).sqrt();
                if step < reach && cursor.count(0, &place, (CLOSE * (reach + step)).powi(2)) < 2 {
                    continue;
                }
                let square = cursor.nearest(0, &place, k).unwrap_or(0.0);
                measured.clone_from(&place);
                reach = square.sqrt();
                let within = |share: f64| {
                    cursor.hits.squares().iter().filter(|&&s| s < share * share * square).count()
                };
                if within(CLOSE) < 2 {
                    continue;
                }
                let row = rows[position];
                let hits = cursor.hits.squares().iter().zip(cursor.hits.positions());
                let others = hits
                    .filter(|hit| *hit.0 <= square * (1.0 + 1e-7) && *hit.1 as usize != position);
                near.clear();
                near.extend(others.map(|(own, &at)| ((own / square).sqrt(), rows[at as usize])));
                near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
                link_disagreeing(row, &near, (values, fields), &mut links);
                let comes_first =
                    |other: &(f64, u32)| sites.row(other.1 as usize) < sites.row(row as usize);
                if near.iter().any(|other| other.0 < INDISTINCT && comes_first(other)) {
                    crowded.push(row);
                }
            }
            Ok((links, crowded))
        })?;

        let mut found = BTreeMap::new();
        let given = |row: u32| (false, values[row as usize * fields..][..fields].to_vec());
        for &row in parts.iter().flat_map(|part| &part.1) {
            found.entry(row).or_insert_with(|| given(row)).0 = true;
        }
        for ((field, _), group) in groups(parts.iter().flat_map(|part| &part.0)) {
            let sum: f64 = group.iter().map(|&row| values[row as usize * fields + field]).sum();
            for &row in &group {
                found.entry(row).or_insert_with(|| given(row)).1[field] = sum / group.len() as f64;
            }
        }
        let (mut close, mut cursor) = (Self::default(), SearchCursor::new(&index, None));
        for (row, (is_dropped, values)) in found {
            job.check()?;
            close.rows.push(row.into());
            close.radii.push(cursor.nearest(0, sites.row(row as usize), 2).unwrap_or(0.0).sqrt());
            close.dropped.push(is_dropped);
            close.values.extend(values);
        }
        Ok(close)
    }
}

/// `near` holds the other sites around a row, nearest first, with distances as shares of the reach.
fn link_disagreeing(
    row: u32,
    near: &[(f64, u32)],
    (values, fields): (&[f64], usize),
    links: &mut Vec<Link>,
) {
    let ends = |pair: &[(f64, u32)]| pair[0].0 < CLOSE && pair[1].0 > APART * pair[0].0;
    let close = near[..near.windows(2).rposition(ends).map_or(0, |last| last + 1)].iter();
    for field in 0..fields {
        let value = |row: u32| values[row as usize * fields + field];
        let count = 1 + close.clone().count();
        let mean = close.clone().fold(value(row), |sum, other| sum + value(other.1)) / count as f64;
        let around = near.iter().filter(|other| other.0 > AROUND);
        let usual =
            around.fold(0.0f64, |most, other| most.max((value(other.1) - mean).abs() / other.0));
        if close.clone().any(|other| (value(other.1) - value(row)).abs() > STEEP * usual * other.0)
        {
            links.extend(close.clone().map(|other| (field, row, other.1)));
        }
    }
}

/// The rows that links connect, by field and by their first row.
fn groups<'a>(links: impl Iterator<Item = &'a Link>) -> BTreeMap<(usize, u32), Vec<u32>> {
    fn root(parents: &BTreeMap<(usize, u32), u32>, field: usize, mut row: u32) -> u32 {
        while let Some(&parent) = parents.get(&(field, row)).filter(|&&parent| parent != row) {
            row = parent;
        }
        row
    }
    let mut parents = BTreeMap::new();
    for &(field, a, b) in links {
        let roots = [a, b].map(|row| root(&parents, field, row));
        parents
            .extend([a, b, roots[0], roots[1]].map(|row| ((field, row), roots[0].min(roots[1]))));
    }
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for &(field, row) in parents.keys() {
        groups.entry((field, root(&parents, field, row))).or_default().push(row);
    }
    groups
}

pub struct Bumps {
    origin: Vec<f64>,
    /// For each bump, its centre from the origin, and then its radius once for each axis.
    boxes: Vec<f64>,
    lookup: Lookup,
}

impl Bumps {
    pub fn new(job: &Job, origin: Vec<f64>, centres: Points, radii: &[f64]) -> Result<Self> {
        let dims = centres.dims();
        ensure!(
            origin.len() == dims
                && radii.len() == centres.len()
                && radii.iter().all(|&r| r > 0.0)
                && !radii.is_empty(),
            "the saved bumps must each have a positive radius"
        );
        let shape =
            |i: usize| centres.row(i).iter().copied().chain(std::iter::repeat_n(radii[i], dims));
        let boxes: Vec<_> = (0..radii.len()).flat_map(shape).collect();
        Ok(Self { lookup: Lookup::new(job, &boxes, &origin)?, origin, boxes })
    }

    /// Adds the bumps, or their derivatives along `directions`, to `out`, which is by query and
    /// field. `heights` is by bump and field.
    pub fn add(
        &self,
        job: &Job,
        heights: &[f64],
        queries: &Queries,
        directions: &[Vec<f64>],
        out: &mut [f64],
    ) -> Result<()> {
        let (dims, outputs) = (self.origin.len(), directions.len().max(1));
        let fields = heights.len() / (self.boxes.len() / (2 * dims));
        ensure!(
            queries.space().embedded_dims() == dims
                && directions.iter().all(|along| along.len() == dims)
                && out.len() == queries.len() * fields * outputs,
            "the queries and the results do not match the bumps"
        );
        let out = SharedF64::new(out);
        queries.for_each_block(job, None, Vec::new, |place, block| {
            for (row, point) in block.iter() {
                place.clear();
                place.extend(point.iter().zip(&self.origin).map(|(x, origin)| x - origin));
                self.lookup.visit::<0>(place, |bump| {
                    let (centre, radii) = self.boxes[2 * dims * bump..].split_at(dims);
                    let square = radii[0] * radii[0];
                    let rest = 1.0 - square_distance(place, centre) / square;
                    for output in 0..if rest > 0.0 { outputs } else { 0 } {
                        let shape = directions.get(output).map_or(rest.powi(3), |along| {
                            let outward = (0..dims).map(|i| (place[i] - centre[i]) * along[i]);
                            -6.0 * rest * rest * outward.sum::<f64>() / square
                        });
                        for (field, height) in heights[bump * fields..][..fields].iter().enumerate()
                        {
                            let at = (row * fields + field) * outputs + output;
                            out.set(at, out.get(at) + height * shape);
                        }
                    }
                });
            }
            Ok(())
        })
    }
}
