//! The Laguerre-Gauss function as a short sum of products of one factor for each axis.
//!
//! With s axes, L_d^(s/2)(‖x‖²) is the sum over |a| ≤ d of the products of L_(a_k)^(−1/2)(x_k²).

use super::direct::lane_numbers;
use super::generator::{Generator, laguerre};
use super::nodes::{BLOCK, Nodes, PerAxis};
use crate::runtime::Aligned;
use crate::simd::{Isa, Vector};
use std::f64::consts::PI;

pub struct Factors {
    /// The factor of each degree.
    plain: Vec<Vec<f64>>,
    /// For the last axis: the sum of all factors that can follow earlier ones of each degree.
    closing: Vec<Vec<f64>>,
    shrink: f64,
    /// The nodes in reach along an axis, in whole blocks.
    pub len: usize,
}

impl Factors {
    pub fn new(nodes: &Nodes, generator: &Generator) -> Self {
        let (degree, scale) = (generator.degree, (PI * generator.width).sqrt().recip());
        Self {
            plain: (0..=degree).map(|a| laguerre(a, -0.5, scale)).collect(),
            closing: (0..=degree).map(|a| laguerre(degree - a, 0.5, scale)).collect(),
            shrink: generator.width.recip(),
            len: nodes.taps().next_multiple_of(BLOCK),
        }
    }

    #[inline(always)]
    pub fn terms(&self) -> usize {
        self.plain.len()
    }

    /// Rough cycles for the weights along one axis.
    pub fn weights_cost(&self) -> f64 {
        (self.len * (4 + self.terms())) as f64
    }

    /// Rough cycles for one query.
    pub fn cost(&self, nodes: &Nodes) -> f64 {
        let rows = (nodes.taps() as f64).powi(nodes.dims() as i32 - 1);
        let products = rows * (self.len * self.terms() * nodes.fields) as f64;
        nodes.dims() as f64 * self.weights_cost() + products / 4.0
    }

    /// Fills `out`, by degree, with the weights of the nodes in reach of a place on axis `k`.
    #[inline(always)]
    pub fn weights<S: Isa>(&self, isa: S, nodes: &Nodes, k: usize, place: f64, out: &mut [f64]) {
        let polynomials = if k + 1 == nodes.dims() { &self.closing } else { &self.plain };
        let (offset, vectors) = (place - nodes.first_tap(place) as f64, self.len / S::LANES);
        for vector in 0..vectors {
            let taps = lane_numbers(isa) + (vector * S::LANES) as f64;
            let square = (taps - offset) * (taps - offset) * self.shrink;
            let bell = taps.lt(isa.splat(nodes.taps() as f64)).select((-square).exp(), isa.zero());
            for (a, polynomial) in polynomials.iter().enumerate() {
                (bell * square.polynomial(polynomial)).store(out, a * vectors + vector);
            }
        }
    }

    /// Adds the value at a point to `sums`, which holds one vector for each field.
    #[inline(always)]
    pub fn add_point<S: Isa>(
        &self,
        isa: S,
        nodes: &Nodes,
        places: &PerAxis<f64>,
        scratch: &mut Aligned,
        sums: &mut [f64],
    ) {
        let (dims, terms, len) = (nodes.dims(), self.terms(), self.len);
        let (weights, rest) =
            scratch.sized((dims * terms + 1) * len + terms).split_at_mut(dims * terms * len);
        let (row, shares) = rest.split_at_mut(len);
        for k in 0..dims {
            self.weights(isa, nodes, k, places[k], &mut weights[k * terms * len..]);
        }
        let of = |k: usize, a: usize| &weights[(k * terms + a) * len..][..len];
        let window = nodes.around(places);
        let Some(plane) = dims.checked_sub(2) else {
            for field in 0..nodes.fields {
                let sum = products(isa, of(0, 0), &nodes.field(field)[window.low[0]..]);
                (sum + isa.load(sums, field)).store(sums, field);
            }
            return;
        };
        let mut index = window.low;
        loop {
            // What the axes before the last two contribute, by the sum of their degrees.
            shares.fill(0.0);
            shares[0] = 1.0;
            for k in 0..plane {
                let tap = index[k] - window.low[k];
                for total in (0..terms).rev() {
                    shares[total] = (0..=total).map(|a| shares[total - a] * of(k, a)[tap]).sum();
                }
            }
            let start = nodes.row_start(&index) + window.low[dims - 1];
            for field in 0..nodes.fields {
                let (values, mut sum) = (&nodes.field(field)[start..], isa.load(sums, field));
                for a in 0..terms {
                    let across = &of(plane, a)[..nodes.taps()];
                    combine_rows(isa, row, false, values, nodes.strides[plane], across);
                    for earlier in 0..if plane == 0 { 1 } else { terms - a } {
                        sum += products(isa, of(dims - 1, a + earlier), row) * shares[earlier];
                    }
                }
                sum.store(sums, field);
            }
            if !window.advance(&mut index, plane) {
                return;
            }
        }
    }
}

/// Lanes that add up to the dot product; `weights` holds whole blocks.
#[inline(always)]
pub fn products<S: Isa>(isa: S, weights: &[f64], values: &[f64]) -> Vector<S> {
    let mut sums = [isa.zero(); 3];
    let values = values[..weights.len()].chunks_exact(BLOCK);
    for (weights, values) in weights.chunks_exact(BLOCK).zip(values) {
        for i in 0..BLOCK / S::LANES {
            sums[i % 3] = isa.load(weights, i).mul_add(isa.load(values, i), sums[i % 3]);
        }
    }
    sums[0] + sums[1] + sums[2]
}

/// Sets `target`, of whole blocks, to the weighted sum of rows that start `stride` apart, or adds
/// that sum to it.
#[inline(always)]
pub fn combine_rows<S: Isa>(
    isa: S,
    target: &mut [f64],
    add: bool,
    rows: &[f64],
    stride: usize,
    weights: &[f64],
) {
    for (block, target) in target.chunks_exact_mut(BLOCK).enumerate() {
        let mut sums = [isa.zero(); BLOCK];
        for (i, &weight) in weights.iter().enumerate() {
            let row = &rows[i * stride + block * BLOCK..][..BLOCK];
            for j in 0..BLOCK / S::LANES {
                sums[j] = isa.load(row, j).mul_add(isa.splat(weight), sums[j]);
            }
        }
        for j in 0..BLOCK / S::LANES {
            (if add { sums[j] + isa.load(target, j) } else { sums[j] }).store(target, j);
        }
    }
}
