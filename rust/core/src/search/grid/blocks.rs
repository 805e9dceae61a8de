//! The block partition of Cavoretto, De Rossi and Perracchione: cubes of edge δ or more, so that
//! a ball of radius δ lies in the 3^M blocks around the one that contains its centre.

use super::cells::{Layout, max_cells};
use crate::geometry::Bounds;

pub fn plan(bounds: &Bounds, len: usize, radius: f64) -> Layout {
    let (side, most) = (bounds.largest_extent(), max_cells(len) as f64);
    // The paper rounds up, which makes blocks too short for the neighbourhood to hold the ball.
    let mut strips = if side > 0.0 { (side / radius).floor().clamp(1.0, most) } else { 1.0 };
    let count = |axis: usize, strips: f64| (bounds.extent(axis) / side * strips).ceil().max(1.0);
    while (0..bounds.dims()).map(|axis| count(axis, strips)).product::<f64>() > most {
        strips = (strips * 0.9).floor();
    }
    let divisions = (0..bounds.dims()).map(|axis| (count(axis, strips) as usize, side / strips));
    Layout::new(bounds, divisions)
}
