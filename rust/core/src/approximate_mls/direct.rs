//! The sum as it is written: one weight Ψ(‖x − xⱼ‖² / D) for each node.

use super::generator::{Family, Generator};
use super::nodes::{Nodes, PerAxis, Window};
use crate::simd::{Isa, Vector};

/// Rough cycles for each node of a direct sum, and for each row.
pub const NODE_COST: f64 = 5.0;
pub const ROW_COST: f64 = 25.0;

/// 0, 1, 2, ...
#[inline(always)]
pub fn lane_numbers<S: Isa>(isa: S) -> Vector<S> {
    isa.build(|lane| lane as f64)
}

/// Adds the window's nodes to `sums`, which holds one vector for each field.
#[inline(always)]
pub fn add_window<S: Isa>(
    isa: S,
    nodes: &Nodes,
    generator: &Generator,
    places: &PerAxis<f64>,
    window: &Window,
    sums: &mut [f64],
) {
    let (last, shrink) = (nodes.dims() - 1, generator.width.recip());
    let (values, mut index) = (nodes.field(0), window.low);
    let support = match generator.family {
        Family::Laguerre => None,
        Family::Wendland => Some(generator.width),
        Family::Series(_) => Some(generator.reach().powi(2)),
    };
    loop {
        let across: f64 = (0..last).map(|k| (places[k] - index[k] as f64).powi(2)).sum();
        let (mut low, mut high) = (window.low[last], window.high[last]);
        if let Some(square) = support {
            let half = (square - across).max(0.0).sqrt();
            low = low.max((places[last] - half) as usize + 1);
            high = high.min((places[last] + half) as usize + 1);
        }
        let (start, across) = (nodes.row_start(&index), isa.splat(across));
        let mut columns = lane_numbers(isa) + low as f64;
        for column in (low..high).step_by(S::LANES) {
            let along = columns - places[last];
            let weights = generator.at(along.mul_add(along, across) * shrink);
            let weights = columns.lt(isa.splat(high as f64)).select(weights, isa.zero());
            for field in 0..nodes.fields {
                let values = isa.load(&values[field * nodes.size + start + column..], 0);
                values.mul_add(weights, isa.load(sums, field)).store(sums, field);
            }
            columns += isa.splat(S::LANES as f64);
        }
        if !window.advance(&mut index, last) {
            return;
        }
    }
}
