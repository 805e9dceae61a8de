//! The polygons in which a surface cuts a cube, for each pattern of signs at its corners.
//!
//! Bit `a` of a corner's number is its coordinate on axis `a`. Each face is cut by a rule that
//! reads only its own corners, so the polygons of neighbouring cubes always meet edge to edge.

use std::sync::LazyLock;

/// A cube's edge: its low corner, and the axis along which it runs.
pub(super) type Edge = (usize, usize);

pub(super) struct Polygon {
    /// Anticlockwise, seen from the positive side.
    pub edges: Vec<Edge>,
    /// It meets a face twice, so a fan from one corner could put a triangle's side in that face.
    pub needs_centre: bool,
}

/// By the bits of the corners that are negative.
pub(super) static CASES: LazyLock<Vec<Vec<Polygon>>> =
    LazyLock::new(|| (0..256).map(polygons).collect());

/// The corners of face `2 * axis + side`, anticlockwise from outside the cube.
pub(super) fn face_corners(face: usize) -> [usize; 4] {
    let (axis, side) = (face / 2, face % 2);
    let (u, v) = (1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
    let ring = if side == 1 { [0, u, u | v, v] } else { [0, v, u | v, u] };
    ring.map(|corner| corner | side << axis)
}

fn polygons(negative: usize) -> Vec<Polygon> {
    // On each face, a segment cuts off each run of negative corners: (from, to, face).
    let mut segments = Vec::new();
    for face in 0..6 {
        let corners = face_corners(face);
        let is_negative = |i: usize| negative >> corners[i % 4] & 1 == 1;
        let edge = |i: usize| {
            let (a, b) = (corners[i % 4], corners[(i + 1) % 4]);
            (a & b, (a ^ b).ilog2() as usize)
        };
        for entry in (0..4).filter(|&i| !is_negative(i) && is_negative(i + 1)) {
            let exit = (entry + 1..entry + 4).find(|&i| !is_negative(i + 1));
            segments.extend(exit.map(|exit| (edge(entry), edge(exit), face)));
        }
    }
    let mut polygons = Vec::new();
    while let Some((first, mut next, face)) = segments.pop() {
        let (mut edges, mut faces) = (vec![first], 1u32 << face);
        while let Some(at) = segments.iter().position(|segment| segment.0 == next) {
            let (from, to, face) = segments.swap_remove(at);
            edges.push(from);
            (next, faces) = (to, faces | 1 << face);
        }
        polygons.push(Polygon { needs_centre: (faces.count_ones() as usize) < edges.len(), edges });
    }
    polygons
}
