//! How a site becomes an offset from a query.

use super::{EARTH_RADIUS, Queries, Space, tangent_frame};
use crate::simd::{Isa, Vector};

/// θ / sin θ as a series in sin²(θ / 2), and how far that is exact.
const ARC_SERIES: [f64; 6] =
    [1.0, 2.0 / 3.0, 8.0 / 15.0, 16.0 / 35.0, 128.0 / 315.0, 256.0 / 693.0];
const ARC_SERIES_LIMIT: f64 = 2e-3;

#[derive(Clone, Copy)]
pub enum Chart {
    /// The difference of the embedded coordinates.
    Flat,
    /// East and north along these unit vectors, keeping the distance and the bearing.
    Sphere([[f64; 3]; 2]),
    /// Along `dims` tangents of a manifold, and then heights over them. `facing` is the query's
    /// unit normal, if the sites have normals.
    Tangent { dims: usize, facing: Option<[f64; 3]> },
    /// The difference of the coordinates times this matrix, which shortens no offset.
    Metric([[f64; 3]; 3]),
}

impl Chart {
    /// The chart of `space` about a query, which lies at `center`.
    #[inline]
    pub fn at(space: &Space, queries: &Queries, row: usize, center: &[f64]) -> Self {
        match space {
            Space::Plain { .. } | Space::Linear { .. } => Self::Flat,
            Space::Sphere => Self::Sphere(east_and_north(queries, row, center)),
        }
    }
}

fn east_and_north(queries: &Queries, row: usize, center: &[f64]) -> [[f64; 3]; 2] {
    let (x, y, z) = (center[0], center[1], center[2]);
    let (across, length) = ((x * x + y * y).sqrt(), (x * x + y * y + z * z).sqrt());
    if across > 0.0 {
        let (cosine, sine) = (x / across, y / across);
        return [[-sine, cosine, 0.0], [-z / length * cosine, -z / length * sine, across / length]];
    }
    // At a pole, only the longitude that the user gave tells which way is east.
    let mut angles = [0.0, 90f64.copysign(z)];
    if let Space::Sphere = queries.space() {
        queries.original(row, &mut angles);
    }
    tangent_frame(&angles)
}

/// Metres east and north, from a chord and its length in Earth diameters.
#[inline(always)]
pub fn along_sphere<S: Isa>(
    frame: &[[f64; 3]; 2],
    chord: [Vector<S>; 3],
    length: Vector<S>,
) -> [Vector<S>; 2] {
    let isa = length.isa;
    let mut flat = [isa.zero(); 2];
    for axis in 0..3 {
        flat = [flat[0] + chord[axis] * frame[0][axis], flat[1] + chord[axis] * frame[1][axis]];
    }
    let sine = length.min(isa.splat(1.0));
    let haversine = sine * sine;
    let mut stretch = haversine.polynomial(&ARC_SERIES);
    if isa.splat(ARC_SERIES_LIMIT).lt(haversine).bits() != 0 {
        // The antipode has no bearing, and is put to the east.
        flat[0] = flat[0] + 1e-100;
        let sines = sine.to_array();
        let exact =
            isa.build(|lane| sines[lane].asin()) / (flat[0] * flat[0] + flat[1] * flat[1]).sqrt();
        stretch = isa.splat(ARC_SERIES_LIMIT).lt(haversine).select(exact, stretch);
    }
    let stretch = stretch * (2.0 * EARTH_RADIUS);
    [flat[0] * stretch, flat[1] * stretch]
}
