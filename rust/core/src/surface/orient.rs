//! Turns normals to one side of the surface, along a minimum spanning tree (Hoppe and others).

use super::cloud::{Cloud, Triple, dot, minus};
use crate::runtime::{Job, sort_by_key, try_filled};
use crate::{Result, ensure};

/// Misalignments are rounded to this many steps, so that a counting sort orders them.
const STEPS: usize = 1 << 12;
/// Neighbours whose misalignment is below this must lie on one smooth sheet.
const SURE: f64 = 0.25;
/// A piece that bulges less than this share of its size has no outside to speak of.
const FLAT: f64 = 0.15;

/// Disjoint sets, in which each point knows whether it is turned against its parent.
struct SignedSets {
    parents: Vec<(u32, bool)>,
    sizes: Vec<u32>,
}

impl SignedSets {
    fn root(&mut self, mut point: usize) -> (usize, bool) {
        let mut turned = false;
        while self.parents[point].0 as usize != point {
            let (parent, against) = self.parents[point];
            let (above, also) = self.parents[parent as usize];
            self.parents[point] = (above, against ^ also);
            (point, turned) = (above as usize, turned ^ against ^ also);
        }
        (point, turned)
    }

    /// Joins two points' sets. False if they were one already, with the other relation.
    fn join(&mut self, a: usize, b: usize, opposed: bool) -> bool {
        let ((a, a_turned), (b, b_turned)) = (self.root(a), self.root(b));
        let against = a_turned ^ b_turned ^ opposed;
        if a != b {
            let (small, large) = if self.sizes[a] < self.sizes[b] { (a, b) } else { (b, a) };
            self.parents[small] = (large as u32, against);
            self.sizes[large] += self.sizes[small];
        }
        a != b || !against
    }
}

/// From 0 to 2. It is low for parallel normals side by side, and high across a crease or from one
/// face of a thin part to the other.
fn misalignment(cloud: Cloud, normals: &[Triple], a: usize, b: usize) -> f64 {
    let step = minus(cloud.points[b], cloud.points[a]);
    let rise = dot(step, normals[a]).abs().max(dot(step, normals[b]).abs());
    1.0 - dot(normals[a], normals[b]).abs() + rise / dot(step, step).sqrt().max(f64::MIN_POSITIVE)
}

/// Flips unit normals so that neighbours agree and each piece faces outwards, or up if it is flat.
/// Returns how many pairs of sure neighbours disagreed before, and how many still do.
pub fn orient(job: &Job, cloud: Cloud, normals: &mut [f64]) -> Result<(usize, usize)> {
    let (len, k) = (cloud.points.len(), cloud.k);
    ensure!(normals.len() == 3 * len, "there must be one normal per point");
    ensure!(len * k <= u32::MAX as usize, "{len} points are too many to orient; thin the cloud");
    let normals = normals.as_chunks_mut().0;
    let ends = |edge: usize| (edge / k, cloud.neighbors[edge] as usize);
    let step =
        |misalignment: f64| (((misalignment / 2.0).sqrt() * STEPS as f64) as usize).min(STEPS - 1);
    let sorted = sort_by_key(job, len * k, STEPS, &|edges, keys| {
        for (key, (a, b)) in keys.iter_mut().zip(edges.map(ends)) {
            *key = step(misalignment(cloud, normals, a, b)) as u32;
        }
    })?;
    let mut sets = SignedSets { parents: try_filled((0, false), len)?, sizes: try_filled(1, len)? };
    sets.parents.iter_mut().zip(0..).for_each(|(parent, point)| parent.0 = point);
    let (mut before, mut after, mut back_to_back) = (0, 0, 0);
    for (place, &edge) in sorted.order.iter().enumerate() {
        job.check()?;
        let (a, b) = ends(edge as usize);
        let agreement = dot(normals[a], normals[b]);
        if agreement != 0.0 {
            let is_kept = sets.join(a, b, agreement < 0.0);
            if place < sorted.starts[step(SURE)] as usize {
                before += usize::from(agreement < 0.0);
                after += usize::from(!is_kept);
                let step = minus(cloud.points[b], cloud.points[a]);
                let are_apart = dot(step, normals[a]) < 0.0 && dot(step, normals[b]) > 0.0;
                back_to_back += usize::from(agreement < 0.0 && are_apart);
            }
        }
    }
    face_outwards(job, cloud, &mut sets, normals)?;
    // On one sheet about half of the opposed pairs stand back to back; across a thin part all do.
    Ok((if 4 * back_to_back > 3 * before { 0 } else { before }, after))
}

/// Sums over a connected piece, by area, with positions taken from its root.
#[derive(Clone, Copy, Default)]
struct Piece {
    area: f64,
    position: Triple,
    square: f64,
    normal: Triple,
    flux: f64,
}

impl Piece {
    fn faces_inwards(&self) -> bool {
        let centre = self.position.map(|x| x / self.area);
        let size = (self.square / self.area - dot(centre, centre)).sqrt();
        // For a closed surface, this is three times its volume over its area.
        let bulge = (self.flux - dot(centre, self.normal)) / self.area;
        let is_sheet = dot(self.normal, self.normal).sqrt() > 0.5 * self.area;
        if is_sheet && bulge.abs() < FLAT * size { self.normal[2] < 0.0 } else { bulge < 0.0 }
    }
}

fn face_outwards(
    job: &Job,
    cloud: Cloud,
    sets: &mut SignedSets,
    normals: &mut [Triple],
) -> Result<()> {
    let mut pieces = try_filled(Piece::default(), normals.len())?;
    for (point, normal) in normals.iter_mut().enumerate() {
        job.check()?;
        let (root, turned) = sets.root(point);
        *normal = normal.map(|x| if turned { -x } else { x });
        // A stray point's neighbours are far, but theirs are not.
        let reach = |row: usize| {
            let step = minus(cloud.points[cloud.neighbor(row, cloud.k - 1)], cloud.points[row]);
            dot(step, step)
        };
        let area = reach(point).min(reach(cloud.neighbor(point, cloud.k / 2)));
        let (piece, position) = (&mut pieces[root], minus(cloud.points[point], cloud.points[root]));
        piece.area += area;
        piece.square += area * dot(position, position);
        piece.flux += area * dot(position, *normal);
        for axis in 0..3 {
            piece.position[axis] += area * position[axis];
            piece.normal[axis] += area * normal[axis];
        }
    }
    for (point, normal) in normals.iter_mut().enumerate() {
        job.check()?;
        if pieces[sets.root(point).0].faces_inwards() {
            *normal = normal.map(|x| -x);
        }
    }
    Ok(())
}
