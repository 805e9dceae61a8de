//! A kd-tree: each node is cut across its widest axis, near the median.

use super::boxes::Tree;
use super::build::{self, Cuts, Part, Splitter, union};
use crate::Result;
use crate::geometry::Points;
use crate::runtime::Job;
use crate::search::sites::Sites;
use std::ops::Range;

/// The median of this many misses the middle by about 6% of the sites, and costs their square.
const MAX_SAMPLE: usize = 63;

pub fn build(job: &Job, points: Points, leaf_size: Option<usize>) -> Result<(Sites, Tree)> {
    // A box grows with the dimension, so leaves must too if the tree is to stay small.
    build::build(job, points, leaf_size.unwrap_or(32.max(20 * points.dims())), &MedianCut)
}

struct MedianCut;

impl Splitter for MedianCut {
    fn split(&self, part: &mut Part, range: Range<usize>, cuts: &mut Cuts) {
        // A sample chooses the axis and the pivot, which spares two passes over the sites.
        let size = (range.len().isqrt().clamp(9, MAX_SAMPLE) | 1).min(range.len());
        let step = range.len() / size;
        let sample = |axis: usize| {
            part.columns[axis][range.clone()][step / 2..].iter().step_by(step).take(size)
        };
        let widest = |extremes: &dyn Fn(usize) -> [f64; 2]| {
            let boxes = (0..part.columns.len()).map(|axis| (axis, extremes(axis)));
            let boxes = boxes.filter(|(_, [low, high])| low < high);
            boxes.max_by(|(_, a), (_, b)| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))
        };
        let sampled =
            widest(&|axis| sample(axis).fold([f64::MAX, f64::MIN], |span, &x| union(span, [x, x])));
        let Some((axis, [low, _])) =
            sampled.or_else(|| widest(&|axis| part.extremes(axis, range.clone())))
        else {
            return; // all sites coincide
        };
        let mut values = [0.0; MAX_SAMPLE];
        values.iter_mut().zip(sample(axis)).for_each(|(value, &x)| *value = x);
        let median = median(&values[..size]);
        // Where the median ties with the lowest site, its copies go left, so no side is empty.
        cuts.push(part.partition(range, axis, if median > low { median } else { low.next_up() }));
    }
}

/// By counting, which for so few values beats a selection's branches.
fn median(values: &[f64]) -> f64 {
    let in_lower_half =
        |x: f64| values.iter().filter(|&&other| other < x).count() <= values.len() / 2;
    values.iter().fold(f64::MIN, |best, &x| {
        std::hint::select_unpredictable(in_lower_half(x) & (x > best), x, best)
    })
}
