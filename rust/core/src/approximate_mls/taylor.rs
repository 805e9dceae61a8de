//! The tree code: each cluster of nodes is skipped, expanded about its centre or summed directly.
//!
//! The function has one length scale, so one size of cluster serves, and the clusters in reach
//! follow from a query's coordinates. A vector holds consecutive clusters along the last axis.

use super::direct::{add_window, lane_numbers};
use super::expansion::ClusterPlan;
use super::generator::{Generator, laguerre};
use super::nodes::{MAX_AXES, Nodes, PerAxis, Window};
use crate::kernels::Basis;
use crate::runtime::{Aligned, Buffer, Job, SharedF64, ranges, try_filled};
use crate::simd::{Isa, MAX_LANES, Vector, dot, known, padded};
use crate::{Result, dispatch};
use std::f64::consts::PI;

/// How a Taylor coefficient follows from two earlier ones along an axis.
struct Step {
    axis: usize,
    /// Their rows in the table; row 0 is for a negative exponent.
    previous: usize,
    before: usize,
    /// 2 over the exponent.
    factor: f64,
}

pub struct Clusters {
    plan: ClusterPlan,
    basis: Basis,
    steps: Vec<Step>,
    /// The Laguerre polynomials up to the generator's, which the recurrence passes through.
    polynomials: Vec<Vec<f64>>,
    /// The clusters along each axis.
    shape: PerAxis<usize>,
    count: usize,
    allowances: Buffer<f64>,
    /// By field, row of clusters, term, and cluster within the row.
    moments: Buffer<f64>,
}

impl Clusters {
    pub fn new(job: &Job, nodes: &Nodes, generator: &Generator, plan: ClusterPlan) -> Result<Self> {
        let (dims, half) = (nodes.dims(), nodes.dims() as f64 / 2.0);
        let basis = Basis::new(dims, plan.degrees.saturating_sub(1));
        let steps = (1..basis.terms()).map(|term| {
            let (previous, axis) = basis.factors(term);
            let exponent = basis.exponents(term)[axis];
            let before = if exponent > 1 { basis.factors(previous).0 + 1 } else { 0 };
            Step { axis, previous: previous + 1, before, factor: 2.0 / f64::from(exponent) }
        });
        let scale = (PI * generator.width).powf(-half);
        let shape = nodes.shape.map(|count| count.div_ceil(plan.edge));
        let count: usize = shape.iter().product();
        let mut allowances = Buffer::zeroed(count)?;
        let mut moments = Buffer::zeroed(nodes.fields * basis.terms() * count + MAX_LANES)?;
        let clusters = Self {
            steps: steps.collect(),
            polynomials: (0..=generator.degree).map(|d| laguerre(d, half, scale)).collect(),
            allowances: Buffer::zeroed(0)?,
            moments: Buffer::zeroed(0)?,
            plan,
            basis,
            shape,
            count,
        };
        let outputs = (SharedF64::new(&mut allowances), SharedF64::new(&mut moments));
        clusters.measure(job, nodes, generator, outputs)?;
        Ok(Self { allowances, moments, ..clusters })
    }

    #[inline(always)]
    fn row_len(&self) -> usize {
        self.shape[self.basis.dims() - 1]
    }

    /// Where a cluster's moment of degree 0 is.
    #[inline(always)]
    fn first_moment(&self, field: usize, cluster: usize) -> usize {
        let column = cluster % self.row_len();
        (field * self.count + cluster - column) * self.basis.terms() + column
    }

    /// The nodes of a cluster.
    #[inline(always)]
    fn window(&self, index: &PerAxis<usize>, within: &Window, dims: usize) -> Window {
        let mut window = Window::default();
        for k in 0..dims {
            window.low[k] = within.low[k].max(index[k] * self.plan.edge);
            window.high[k] = within.high[k].min((index[k] + 1) * self.plan.edge);
        }
        window
    }

    /// Finds each cluster's allowance, and its moments of the offsets from node to centre.
    fn measure(
        &self,
        job: &Job,
        nodes: &Nodes,
        generator: &Generator,
        (allowances, moments): (SharedF64, SharedF64),
    ) -> Result<()> {
        let (edge, terms, degrees) = (self.plan.edge, self.basis.terms(), self.basis.degree() + 1);
        let (last, len) = (nodes.dims() - 1, dispatch!(|isa| padded(isa, edge)));
        let mut powers = try_filled(0.0, degrees * len)?;
        for (degree, powers) in powers.chunks_mut(len).enumerate() {
            for (i, power) in powers[..edge].iter_mut().enumerate() {
                let offset = ((edge - 1) as f64 / 2.0 - i as f64) / generator.width.sqrt();
                *power = offset.powi(degree as i32);
            }
        }
        // Each term is a monomial of the other axes times a power along the last.
        let across = Basis::new(last, degrees - 1);
        let parts: Vec<_> = (0..terms)
            .map(|term| self.basis.exponents(term))
            .map(|exponents| (across.position(|k| exponents[k]), usize::from(exponents[last])))
            .collect();
        let everything = Window { low: [0; MAX_AXES], high: nodes.shape };
        job.for_each(ranges(self.count, 1 + (1 << 14) / edge), |clusters| {
            let (mut row, mut sums) = (try_filled(0.0, len)?, vec![0.0; terms]);
            let (mut along, mut monomials) = (vec![0.0; degrees], vec![1.0; across.terms()]);
            for cluster in clusters {
                let (mut index, mut rest) = ([0; MAX_AXES], cluster);
                for k in (0..=last).rev() {
                    (index[k], rest) = (rest % self.shape[k], rest / self.shape[k]);
                }
                let (window, mut heaviest) = (self.window(&index, &everything, last + 1), 0.0f64);
                let filled = window.high[last] - window.low[last];
                row[filled..].fill(0.0);
                for field in 0..nodes.fields {
                    let (mut node, mut mass) = (window.low, 0.0);
                    sums.fill(0.0);
                    loop {
                        job.check()?;
                        let start = nodes.row_start(&node) + window.low[last];
                        row[..filled].copy_from_slice(&nodes.field(field)[start..][..filled]);
                        mass += row.iter().map(|value| value.abs()).sum::<f64>();
                        dispatch!(|isa| for degree in 0..degrees {
                            along[degree] = dot(isa, &row, &powers[degree * len..]);
                        });
                        for term in 1..across.terms() {
                            let (parent, k) = across.factors(term);
                            monomials[term] =
                                monomials[parent] * powers[len + node[k] - window.low[k]];
                        }
                        for (sum, &(monomial, degree)) in sums.iter_mut().zip(&parts) {
                            *sum += along[degree] * monomials[monomial];
                        }
                        if !window.advance(&mut node, last) {
                            break;
                        }
                    }
                    for (term, &sum) in sums.iter().enumerate() {
                        moments.set(self.first_moment(field, cluster) + term * self.row_len(), sum);
                    }
                    // `max` passes over the NaN of a field that is all 0.
                    heaviest = heaviest.max(mass / nodes.peaks[field]);
                }
                allowances.set(cluster, self.plan.allowance(heaviest));
            }
            Ok(())
        })
    }

    /// Adds the value at a point to `sums`, which holds one vector for each field.
    #[inline(always)]
    pub fn add_point<S: Isa>(
        &self,
        isa: S,
        (nodes, generator): (&Nodes, &Generator),
        places: &PerAxis<f64>,
        scratch: &mut Aligned,
        sums: &mut [f64],
    ) {
        let (last, edge, unit) = (nodes.dims() - 1, self.plan.edge, generator.width.sqrt().recip());
        let table = scratch.sized((self.basis.terms() + 1) * self.polynomials.len() * S::LANES);
        let (reach, mut near) = (nodes.around(places), Window::default());
        for k in 0..=last {
            (near.low[k], near.high[k]) = (reach.low[k] / edge, reach.high[k].div_ceil(edge));
        }
        let (mut index, mut offsets) = (near.low, [isa.zero(); MAX_AXES]);
        let offset = |k: usize, i: usize| places[k] - (i * edge) as f64 - (edge - 1) as f64 / 2.0;
        loop {
            let (mut row, mut across) = (0, isa.zero());
            for k in 0..last {
                row = (row + index[k]) * self.shape[k + 1];
                offsets[k] = isa.splat(offset(k, index[k]) * unit);
                across += offsets[k] * offsets[k];
            }
            for first in (near.low[last]..near.high[last]).step_by(S::LANES) {
                offsets[last] = (-lane_numbers(isa) * edge as f64 + offset(last, first)) * unit;
                let squares = offsets[last].mul_add(offsets[last], across);
                let (distances, mut expanded) = (squares.sqrt().to_array(), [0.0; MAX_LANES]);
                let mut degrees = 0;
                for lane in 0..S::LANES.min(near.high[last] - first) {
                    let allowance = self.allowances[row + first + lane];
                    let needed = self.plan.degrees_needed(distances[lane], allowance);
                    if needed > self.plan.degrees {
                        index[last] = first + lane;
                        let window = self.window(&index, &reach, last + 1);
                        add_window(isa, nodes, generator, places, &window, sums);
                    } else if needed > 0 {
                        (expanded[lane], degrees) = (1.0, degrees.max(needed));
                    }
                }
                if degrees > 0 {
                    let terms = self.basis.terms_up_to(degrees - 1);
                    let bell = (-squares).exp() * isa.load(&expanded, 0);
                    let table = &mut table[..(terms + 1) * self.polynomials.len() * S::LANES];
                    match self.polynomials.len() {
                        1 => self.coefficients::<1, S>(isa, &offsets, (squares, bell), table),
                        2 => self.coefficients::<2, S>(isa, &offsets, (squares, bell), table),
                        _ => self.coefficients::<0, S>(isa, &offsets, (squares, bell), table),
                    }
                    self.add_series(isa, table, row + first, sums);
                }
            }
            if !near.advance(&mut index, last) {
                return;
            }
        }
    }

    /// Fills `table`, by term and Laguerre degree, with the Taylor coefficients at the offsets.
    /// The terms follow one that is all zeros. `L` is the number of Laguerre degrees, or 0.
    #[inline(always)]
    fn coefficients<const L: usize, S: Isa>(
        &self,
        isa: S,
        offsets: &PerAxis<Vector<S>>,
        (squares, bell): (Vector<S>, Vector<S>),
        table: &mut [f64],
    ) {
        let levels = known::<L>(self.polynomials.len());
        let each = levels * S::LANES;
        for (level, polynomial) in self.polynomials.iter().enumerate() {
            isa.zero().store(table, level);
            (bell * squares.polynomial(polynomial)).store(table, levels + level);
        }
        for (row, step) in (2..table.len() / each).zip(&self.steps) {
            let (earlier, own) = table.split_at_mut(row * each);
            let previous = &earlier[step.previous * each..][..each];
            let (before, own) = (&earlier[step.before * each..][..each], &mut own[..each]);
            let (offset, mut coefficient) = (offsets[step.axis], isa.zero());
            for level in 0..levels {
                let lower = isa.load(previous, level).mul_add(offset, isa.load(before, level));
                coefficient = lower.neg_mul_add(isa.splat(step.factor), coefficient);
                coefficient.store(own, level);
            }
        }
    }

    /// Adds the coefficients times the moments of the clusters from `first` on.
    #[inline(always)]
    fn add_series<S: Isa>(&self, isa: S, table: &[f64], first: usize, sums: &mut [f64]) {
        let (levels, row_len) = (self.polynomials.len(), self.row_len());
        for field in 0..sums.len() / S::LANES {
            let moments = &self.moments[self.first_moment(field, first)..];
            let mut sum = isa.load(sums, field);
            for (term, row) in table.chunks_exact(levels * S::LANES).skip(1).enumerate() {
                let moment = isa.load(&moments[term * row_len..], 0);
                sum = isa.load(row, levels - 1).mul_add(moment, sum);
            }
            sum.store(sums, field);
        }
    }
}
