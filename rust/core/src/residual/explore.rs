//! Chooses a node's centres, greedily, from the farthest-point sequence of its sample.

use super::cell::Cell;
use super::refinement::Refinement;
use super::sample::{Sample, Voronoi};
use super::settings::{Settings, Thresholds};
use crate::linalg::{Column, LeastSquares};
use crate::runtime::Job;
use crate::{Result, by_dims};

/// Candidates that are prepared together: two of the groups that the QR sweeps at once.
const BATCH: usize = 6;
/// In many dimensions the condition bound alone would let a node outgrow the memory.
const MAX_CENTERS: usize = 512;
/// A refinement is cut off at this multiple of the largest residual that it was fitted to.
const OVERSHOOT: f64 = 2.0;

/// The inherited centres, and after them the farthest-point sequence.
struct Sequence<'a> {
    sample: &'a Sample,
    /// In rows. The diagram holds as many as have been handed out.
    points: Vec<f64>,
    diagram: Voronoi<'a>,
}

impl Sequence<'_> {
    fn point(&self, number: usize) -> &[f64] {
        &self.points[number * self.sample.dims..][..self.sample.dims]
    }

    /// The number of the next point.
    fn advance(&mut self) -> Option<usize> {
        let (number, dims) = (self.diagram.count, self.sample.dims);
        if self.points.len() == number * dims {
            self.points.extend(self.sample.point(self.diagram.farthest()?));
        }
        self.diagram.add(&self.points[number * dims..][..dims]);
        Some(number)
    }
}

/// Fits the cell's residuals, of which `largest` is the largest magnitude, on the sample.
pub fn explore(
    job: &Job,
    (settings, thresholds): (&Settings, &Thresholds),
    cell: &Cell,
    sample: &Sample,
    largest: f64,
) -> Result<Refinement> {
    let (dims, size, kernel) = (cell.dims, sample.members.len(), settings.kernel);
    let shape = kernel.argument_for(settings.flatness, dims) / sample.square_radius;
    let shape = if shape.is_finite() { shape } else { 0.0 };
    let points = match cell.inherited.is_empty() {
        true => sample.point(sample.innermost),
        false => cell.inherited.clone(),
    };
    let given = points.len() / dims;
    let mut sequence = Sequence { sample, points, diagram: Voronoi::new(sample) };
    // The sequence runs ahead, to fill batches; this diagram ends at the last open candidate.
    let mut regions = Voronoi::new(sample);
    let mut fit = LeastSquares::new(sample.residuals(cell, largest), sample.len);
    let (mut waiting, mut centers) = (Vec::new(), Vec::<f64>::new());
    let root_mean_square =
        |fit: &LeastSquares| largest * LeastSquares::norm(fit.residual()) / (size as f64).sqrt();
    let mut error = root_mean_square(&fit);
    while fit.rank() < size.min(MAX_CENTERS) {
        job.check()?;
        while waiting.len() <= dims {
            let batch: Vec<_> = (0..BATCH).map_while(|_| sequence.advance()).collect();
            let column = |&i| by_dims!(dims, sample.column(kernel, shape, sequence.point(i)));
            fit.offer(batch.iter().map(column).map(Column::new).collect());
            waiting.extend(&batch);
            if batch.len() < BATCH {
                break;
            }
        }
        let open = &waiting[..waiting.len().min(dims + 1)];
        let (Some(&first), Some(&last)) = (open.first(), open.last()) else { break };
        let mut choice = 0;
        if first >= given {
            (regions.count..=last).for_each(|number| regions.add(sequence.point(number)));
            choice = regions.worst(fit.residual(), open.iter().copied()).unwrap_or(0);
        }
        let number = waiting.remove(choice);
        if fit.accept(choice, settings.max_condition) {
            centers.extend(sequence.point(number));
        } else if number >= given {
            break;
        }
        if thresholds.improvement > 0.0 {
            let before = std::mem::replace(&mut error, root_mean_square(&fit));
            if number >= given && fit.rank() > dims + 2 && before - error < thresholds.improvement {
                break;
            }
        }
    }
    // Huge coefficients leave rounding noise that no descendant can fit: drop centres until the
    // noise is harmless.
    let quiet = |coefficients: &Vec<f64>| {
        let norm = coefficients.iter().map(|c| c * c).sum::<f64>().sqrt();
        f64::EPSILON * norm * largest <= thresholds.noise
    };
    let solution = (1..=fit.rank()).rev().map(|rank| fit.solve(rank)).find(quiet);
    let coefficients: Vec<_> = solution.iter().flatten().map(|c| c * largest).collect();
    Ok(Refinement::new(shape, OVERSHOOT * largest, dims, &centers, &coefficients))
}
