//! Projects each point onto its moving least squares surface, a point to a lane.
//!
//! Over the plane through the point, with coordinates (u, v) and height h along the normal, the
//! polynomial p minimises Σⱼ w(‖xⱼ − x‖) (hⱼ − p(uⱼ, vⱼ))². The point moves by p(0, 0).

use super::cloud::{Cloud, Triple};
use crate::kernels::Basis;
use crate::runtime::{Aligned, Job, ranges};
use crate::simd::{Isa, Vector};
use crate::{Result, dispatch, ensure};

/// Points in one task: about a millisecond.
const CHUNK: usize = 1024;
/// A monomial is dropped if the ones before it leave less than this share of its weighted square.
const MIN_PIVOT: f64 = 1e-9;
/// A point that has more than this share in its own fit is not placed by its neighbours.
const MAX_LEVERAGE: f64 = 0.99;

/// Fills how far each point must move along its unit normal; NaN where its neighbours do not say.
pub fn fit_heights(
    job: &Job,
    cloud: Cloud,
    normals: &[Triple],
    degree: usize,
    heights: &mut [f64],
) -> Result<()> {
    ensure!(
        normals.len() == cloud.len() && heights.len() == cloud.len(),
        "there must be one normal and one height per point"
    );
    let basis = Basis::checked(2, degree)?;
    job.expect(cloud.len());
    let chunks = ranges(cloud.len(), CHUNK).zip(heights.chunks_mut(CHUNK));
    job.for_each_with(chunks, Aligned::default, |scratch, (rows, out)| {
        job.advance(rows.len());
        dispatch!(|isa| {
            for (first, out) in rows.step_by(isa.lanes()).zip(out.chunks_mut(isa.lanes())) {
                job.check()?;
                let found = height(isa, (cloud, normals), first, &basis, scratch).to_array();
                out.copy_from_slice(&found[..out.len()]);
            }
            Ok(())
        })
    })
}

#[inline(always)]
fn dot<S: Isa>(a: [Vector<S>; 3], b: [Vector<S>; 3]) -> Vector<S> {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

/// Two unit vectors at right angles to each other and to a unit normal.
#[inline(always)]
fn tangents<S: Isa>(isa: S, [x, y, z]: [Vector<S>; 3]) -> [[Vector<S>; 3]; 2] {
    // Columns of the reflection that takes the normal to the nearer pole.
    let pole = z.lt(isa.zero()).select(isa.splat(-1.0), isa.splat(1.0));
    let scale = isa.splat(-1.0) / (z.abs() + 1.0);
    [
        [x * x * scale + 1.0, x * y * scale, -x * pole],
        [x * y * scale, y * y * scale + 1.0, -y * pole],
    ]
}

#[inline(always)]
fn height<S: Isa>(
    isa: S,
    (cloud, normals): (Cloud, &[Triple]),
    first: usize,
    basis: &Basis,
    scratch: &mut Aligned,
) -> Vector<S> {
    let (zero, one, terms) = (isa.zero(), isa.splat(1.0), basis.terms());
    let mut normal = [zero; 3];
    for axis in 0..3 {
        normal[axis] = isa.build(|lane| normals[(first + lane).min(cloud.len() - 1)][axis]);
    }
    let [along, across] = tangents(isa, normal);
    // Row i holds the sums of monomial i times monomials 0 to i, and last, times the height.
    let width = terms + 1;
    let scratch = scratch.sized((terms + 2) * width * S::LANES);
    scratch.fill(0.0);
    let (monomials, rest) = scratch.split_at_mut(width * S::LANES);
    let (diagonal, sums) = rest.split_at_mut(width * S::LANES);
    // The point itself counts once, whether or not it is listed.
    one.store(sums, 0);
    one.store(monomials, 0);
    let farthest = cloud.offsets(isa, first, cloud.k - 1);
    let shrink = one / (dot(farthest, farthest) + f64::MIN_POSITIVE).sqrt();
    for rank in 0..cloud.k {
        let offset = cloud.offsets(isa, first, rank);
        let square = dot(offset, offset) * shrink * shrink;
        // Flatter than the weights that interpolate well, so that more of the noise averages out.
        let rest = (one - square).max(zero);
        let weight = zero.lt(square).select(rest * rest, zero);
        let (place, rise) = ([dot(offset, along), dot(offset, across)], dot(offset, normal));
        for i in 0..terms {
            if i > 0 {
                let (earlier, axis) = basis.factors(i);
                (isa.load(monomials, earlier) * place[axis] * shrink).store(monomials, i);
            }
            let (weighed, row) =
                (isa.load(monomials, i) * weight, &mut sums[i * width * S::LANES..]);
            for j in 0..=i {
                weighed.mul_add(isa.load(monomials, j), isa.load(row, j)).store(row, j);
            }
            weighed.mul_add(rise, isa.load(row, terms)).store(row, terms);
        }
    }
    for i in 0..terms {
        isa.load(sums, i * width + i).store(diagonal, i);
    }
    // Eliminating from the last monomial down leaves one equation, for the constant.
    for last in (1..terms).rev() {
        let pivot = isa.load(sums, last * width + last);
        let floor = (isa.load(diagonal, last) + MIN_PIVOT) * MIN_PIVOT;
        let inverse = floor.lt(pivot).select(one / pivot, zero);
        for i in 0..last {
            let factor = isa.load(sums, last * width + i) * inverse;
            for j in (0..=i).chain([terms]) {
                let (entry, above) =
                    (isa.load(sums, i * width + j), isa.load(sums, last * width + j));
                factor.neg_mul_add(above, entry).store(sums, i * width + j);
            }
        }
    }
    let pivot = isa.load(sums, 0);
    let is_placed = isa.splat(MAX_LEVERAGE.recip()).lt(pivot);
    is_placed.select(isa.load(sums, terms) / pivot, isa.splat(f64::NAN))
}
