//! Separable sums on a grid: each axis is summed once for all the queries that share it.

use super::nodes::{BLOCK, Nodes};
use super::separable::{Factors, combine_rows, products};
use crate::geometry::{Queries, Space};
use crate::runtime::{Buffer, Job};
use crate::simd::Isa;
use crate::{Result, dispatch};

/// Weights may take this many numbers even when the result is smaller.
const FREE_WEIGHTS: usize = 1 << 22;

/// The grid's coordinates along one axis.
struct Line {
    /// `None` outside the lattice.
    places: Vec<Option<f64>>,
    /// The first node that any of them reaches.
    first: usize,
    /// The numbers that are left of a slab once this axis is summed.
    slab: usize,
}

pub struct Convolution<'a> {
    nodes: &'a Nodes,
    factors: &'a Factors,
    lines: Vec<Line>,
    /// Rough cycles for the whole grid.
    pub cost: f64,
}

impl<'a> Convolution<'a> {
    /// `None` unless the queries are a grid whose axes are the lattice's.
    pub fn plan(nodes: &'a Nodes, factors: &'a Factors, queries: &Queries) -> Option<Self> {
        let (axes, dims, terms) = (queries.axes()?, nodes.dims(), factors.terms());
        let weights = axes.iter().map(|axis| axis.len()).sum::<usize>();
        let affordable =
            weights.saturating_mul(terms * factors.len) <= FREE_WEIGHTS.max(queries.len());
        if dims < 2 || axes.len() != dims || !affordable {
            return None;
        }
        let (mut lines, mut slab) = (Vec::new(), 0);
        for k in (0..dims).rev() {
            let (origin, stretch) = along_axis(queries.space(), k)?;
            let places: Vec<_> =
                axes[k].iter().map(|x| nodes.place(k, stretch * (x - origin))).collect();
            let taps = places.iter().flatten().map(|&place| nodes.first_tap(place));
            let (first, last) = (taps.clone().min()?, taps.max()?);
            lines.push(Line { places, first, slab });
            let reach = if k + 1 == dims { factors.len } else { nodes.taps() - 1 };
            slab = (slab + (last - first + reach) * nodes.strides[k]).next_multiple_of(BLOCK);
        }
        lines.reverse();
        let (mut cost, mut count) = (weights as f64 * factors.weights_cost(), nodes.fields as f64);
        for (k, line) in lines.iter().enumerate() {
            count *= line.places.len() as f64;
            let sums = if k == 0 || k + 1 == dims { terms } else { terms * (terms + 1) / 2 };
            cost += count * (sums * factors.len) as f64 * line.slab.max(2) as f64 / 4.0;
        }
        Some(Self { nodes, factors, lines, cost })
    }

    /// Fills `out`, and counts the queries outside the lattice.
    pub fn run(&self, job: &Job, out: &mut [f64]) -> Result<usize> {
        let (nodes, terms) = (self.nodes, self.factors.terms());
        let each = terms * self.factors.len;
        let weights = job.map(self.lines.iter().enumerate(), |(k, line)| {
            let mut weights = Buffer::<f64>::zeroed(line.places.len() * each)?;
            dispatch!(|isa| {
                for (place, out) in line.places.iter().zip(weights.chunks_mut(each)) {
                    if let Some(place) = *place {
                        self.factors.weights(isa, nodes, k, place, out);
                    }
                }
            });
            Ok(weights)
        })?;
        let corner: usize = self.lines.iter().zip(nodes.strides).map(|(l, s)| l.first * s).sum();
        let (layers, total) = (self.lines[0].places.len(), out.len() / nodes.fields);
        let room = terms * self.lines.iter().map(|line| line.slab).sum::<usize>();
        job.expect(layers);
        let items = out.chunks_mut(total / layers * nodes.fields).enumerate();
        job.for_each_with(
            items,
            || None,
            |slabs: &mut Option<Buffer<f64>>, (layer, out)| {
                let slabs = match slabs {
                    Some(slabs) => slabs,
                    None => slabs.insert(Buffer::zeroed(room)?),
                };
                for field in 0..nodes.fields {
                    let pass = Pass { plan: self, job, weights: &weights, field };
                    pass.layer(0, layer, &nodes.field(field)[corner..], slabs, out)?;
                }
                job.advance(1);
                Ok(())
            },
        )?;
        let inside = self.lines.iter().map(|line| line.places.iter().flatten().count());
        Ok(total - inside.product::<usize>())
    }
}

/// The origin and the stretch of an axis, unless the space mixes it with others.
fn along_axis(space: &Space, k: usize) -> Option<(f64, f64)> {
    match space {
        Space::Plain { .. } => Some((0.0, 1.0)),
        Space::Linear { origin, matrix } => {
            let row = &matrix[k * origin.len()..][..origin.len()];
            row.iter().enumerate().all(|(j, &m)| j == k || m == 0.0).then_some((origin[k], row[k]))
        }
        Space::Sphere => None,
    }
}

/// The sums of one field.
struct Pass<'a> {
    plan: &'a Convolution<'a>,
    job: &'a Job,
    weights: &'a [Buffer<f64>],
    field: usize,
}

impl Pass<'_> {
    /// Fills the part of the result that has index `i` on axis `k`. `source` holds the sums over
    /// the earlier axes, one slab for each sum of their degrees.
    fn layer(
        &self,
        k: usize,
        i: usize,
        source: &[f64],
        scratch: &mut [f64],
        out: &mut [f64],
    ) -> Result<()> {
        let Convolution { nodes, factors, lines, .. } = self.plan;
        let (line, terms, len) = (&lines[k], factors.terms(), factors.len);
        let Some(place) = line.places[i] else {
            out.fill(f64::NAN);
            return Ok(());
        };
        self.job.check()?;
        let (slabs, scratch) = scratch.split_at_mut(terms * line.slab);
        let source = &source[(nodes.first_tap(place) - line.first) * nodes.strides[k]..];
        let (given, apart) = if k == 0 { (1, 0) } else { (terms, lines[k - 1].slab) };
        dispatch!(|isa| {
            for (total, slab) in slabs.chunks_mut(line.slab).enumerate() {
                for earlier in 0..given.min(total + 1) {
                    let weights = &self.weights[k][(i * terms + total - earlier) * len..];
                    let (rows, weights) = (&source[earlier * apart..], &weights[..nodes.taps()]);
                    combine_rows(isa, slab, earlier > 0, rows, nodes.strides[k], weights);
                }
            }
        });
        if k + 2 == lines.len() {
            dispatch!(|isa| self.last_axis(isa, slabs, out));
            return Ok(());
        }
        let mut parts = out.chunks_mut(out.len() / lines[k + 1].places.len()).enumerate();
        parts.try_for_each(|(j, out)| self.layer(k + 1, j, slabs, scratch, out))
    }

    #[inline(always)]
    fn last_axis<S: Isa>(&self, isa: S, rows: &[f64], out: &mut [f64]) {
        let Convolution { nodes, factors, lines, .. } = self.plan;
        let (last, terms, len) = (lines.len() - 1, factors.terms(), factors.len);
        let (line, apart) = (&lines[last], lines[last - 1].slab);
        let weights = self.weights[last].chunks_exact(terms * len);
        let slots = out[self.field..].iter_mut().step_by(nodes.fields);
        for ((place, weights), slot) in line.places.iter().zip(weights).zip(slots) {
            let Some(place) = *place else {
                *slot = f64::NAN;
                continue;
            };
            let (start, mut sum) = (nodes.first_tap(place) - line.first, isa.zero());
            for a in 0..terms {
                sum += products(isa, &weights[a * len..][..len], &rows[a * apart + start..]);
            }
            *slot = sum.sum();
        }
    }
}
