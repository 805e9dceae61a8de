//! The restricted likelihood of a patch's values, for a trial variogram in each lane.
//!
//! The differences z from the patch's first site have the covariance scale · C, where
//! Cᵢⱼ = γ(xᵢ − x₀) + γ(xⱼ − x₀) − γ(xᵢ − xⱼ). With the best scale, zᵀ C⁻¹ z / n, the logarithm of
//! their density is −(ln det C + n ln zᵀ C⁻¹ z) / 2 plus a constant. Repeated rows add differences
//! from their site's mean, which are pure noise.

use crate::geometry::square_distance;
use crate::kernels::raise;
use crate::linalg::{packed_cholesky, packed_row};
use crate::rbf::design::Columns;
use crate::rbf::partition::{Patches, TIE};
use crate::runtime::{Aligned, Job};
use crate::simd::{Isa, Vector};
use crate::{Result, dispatch, ensure};

/// A pivot below this share of its diagonal entry is rounding error.
const PIVOT_FLOOR: f64 = 1e-14;
/// Patches that a thread takes at a time: about a millisecond of work.
const CHUNK: usize = 16;

/// What was measured at each site.
#[derive(Clone, Copy)]
pub struct Measurements<'a> {
    /// The weighted mean of its rows.
    pub values: &'a [f64],
    /// Their total weight, by which the nugget is divided.
    pub weights: &'a [f64],
    /// Their weighted squares about the mean, and how many independent ones those are. It is
    /// empty if no site repeats.
    pub scatter: &'a [[f64; 2]],
}

impl Measurements<'_> {
    pub(super) fn check(&self, patches: &Patches) -> Result<()> {
        let len = patches.sites.len() / patches.dims();
        ensure!(
            [self.values.len(), self.weights.len()] == [len; 2]
                && [0, len].contains(&self.scatter.len()),
            "there must be one measurement per site"
        );
        Ok(())
    }

    pub(super) fn scatter_of(&self, members: &[i32]) -> [f64; 2] {
        let own = members.iter().filter_map(|&site| self.scatter.get(site as usize));
        own.fold([0.0; 2], |sums, own| [sums[0] + own[0], sums[1] + own[1]])
    }
}

/// Fills the log-likelihoods, by `chosen` patch and trial; 0 where the values are all equal.
///
/// Offsets are multiplied by a matrix: one of `frames` for each chosen patch, or the same for all.
/// A trial is its exponent and nugget, then the matrix AᵀA. Only the `most` members nearest to a
/// patch's centre count.
pub fn likelihoods(
    job: &Job,
    (patches, data): (&Patches, Measurements),
    (chosen, frames, most): (&[i64], &[f64], usize),
    trials: &[f64],
    out: &mut [f64],
) -> Result<()> {
    let (dims, area) = (patches.dims(), patches.dims().pow(2));
    let count = trials.len() / (2 + area);
    data.check(patches)?;
    ensure!(
        dims <= 3
            && count > 0
            && trials.len() == count * (2 + area)
            && out.len() == count * chosen.len()
            && [area, area * chosen.len()].contains(&frames.len())
            && chosen.iter().all(|&patch| (patch as usize) < patches.count()),
        "the trials do not match the patches"
    );
    job.expect(chosen.len());
    let chunks = out.chunks_mut(CHUNK * count).enumerate();
    job.for_each_with(chunks, <(Columns, Aligned)>::default, |(sites, table), (chunk, out)| {
        for (i, out) in (CHUNK * chunk..).zip(out.chunks_mut(count)) {
            let patch = chosen[i] as usize;
            let members = &nearest_members(patches, patch, most);
            sites.load(members.len(), patches.shape(patch).0, 1.0, |i| patches.site(members[i]));
            sites.transform(&frames[i * area % frames.len()..][..area]);
            dispatch!(|isa| {
                let groups =
                    trials.chunks(isa.lanes() * (2 + area)).zip(out.chunks_mut(isa.lanes()));
                for (trials, out) in groups {
                    let found = likelihood(isa, (sites, dims), (data, members), trials, table);
                    out.copy_from_slice(&found.to_array()[..out.len()]);
                }
            });
            job.advance(1);
        }
        Ok(())
    })
}

/// At most `most` of them, and of those that are tied all or none.
fn nearest_members(patches: &Patches, patch: usize, most: usize) -> Vec<i32> {
    let mut members = patches.members_of(patch).to_vec();
    if members.len() > most {
        let square = |&site: &i32| square_distance(patches.site(site), patches.shape(patch).0);
        let mut squares: Vec<_> = members.iter().map(square).collect();
        let limit = *squares.select_nth_unstable_by(most, f64::total_cmp).1 * (1.0 - TIE);
        if squares.iter().any(|&own| own < limit) {
            members.retain(|site| square(site) < limit);
        }
    }
    members
}

#[inline(always)]
fn likelihood<S: Isa>(
    isa: S,
    (sites, dims): (&Columns, usize),
    (data, members): (Measurements, &[i32]),
    trials: &[f64],
    table: &mut Aligned,
) -> Vector<S> {
    let (n, width) = (members.len() - 1, 2 + dims * dims);
    let value = |i: usize| data.values[members[i] as usize];
    let [scatter, repeats] = data.scatter_of(members);
    if scatter == 0.0 && (1..=n).all(|i| value(i) == value(0)) {
        return isa.zero();
    }
    let mut entries = [isa.zero(); 11];
    for i in 0..width {
        entries[i] = isa.build(|lane| trials[(lane * width).min(trials.len() - width) + i]);
    }
    let (half, nugget) = (entries[0] * 0.5, entries[1]);

    // Site n plays x₀. Its row of the triangle starts as γ and ends as z.
    let table = table.sized(packed_row(n + 1) * S::LANES);
    match dims {
        1 => stretched_squares::<S, 1>(isa, sites, &entries[2..], table),
        2 => stretched_squares::<S, 2>(isa, sites, &entries[2..], table),
        _ => stretched_squares::<S, 3>(isa, sites, &entries[2..], table),
    }
    raise(isa, table, half, isa.splat(1.0));
    let (matrix, last) = table.split_at_mut(packed_row(n) * S::LANES);
    let noise = |i: usize| 1.0 / data.weights[members[i] as usize];
    let shared = nugget * noise(n);
    for i in 0..n {
        let row = &mut matrix[packed_row(i) * S::LANES..packed_row(i + 1) * S::LANES];
        let own = isa.load(last, i) + shared;
        for (slot, other) in row.chunks_exact_mut(S::LANES).zip(last.chunks_exact(S::LANES)) {
            (own + isa.load(other, 0) - isa.load(slot, 0)).store(slot, 0);
        }
        (isa.load(row, i) + nugget * noise(i)).store(row, i);
    }
    for i in 0..n {
        isa.splat(value(i) - value(n)).store(last, i);
    }
    packed_cholesky(isa, table, (n + 1, n), PIVOT_FLOOR);

    let (mut logs, mut squares) = (isa.zero(), isa.splat(f64::MIN_POSITIVE));
    if repeats > 0.0 {
        (logs, squares) = (nugget.ln() * (repeats / 2.0), isa.splat(scatter) / nugget);
    }
    for i in 0..n {
        let white = isa.load(table, packed_row(n) + i);
        squares = white.mul_add(white, squares);
        logs += isa.load(table, packed_row(i) + i).ln();
    }
    -(logs + squares.ln() * ((n as f64 + repeats) / 2.0))
}

/// Fills the triangle with hᵀ Q h, for the offsets h between the sites.
#[inline(always)]
fn stretched_squares<S: Isa, const D: usize>(
    isa: S,
    sites: &Columns,
    form: &[Vector<S>],
    table: &mut [f64],
) {
    let mut factors = [[isa.zero(); D]; D];
    for a in 0..D {
        for b in 0..=a {
            factors[a][b] = form[a * D + b] * if a == b { 1.0 } else { 2.0 };
        }
    }
    for i in 0..sites.len {
        let row = &mut table[packed_row(i) * S::LANES..packed_row(i + 1) * S::LANES];
        let axes: [_; D] = std::array::from_fn(|axis| &sites.axis(axis)[..=i]);
        for (j, slot) in (0..=i).zip(row.chunks_exact_mut(S::LANES)) {
            let (mut offsets, mut sum) = ([isa.zero(); D], isa.zero());
            for a in 0..D {
                offsets[a] = isa.splat(axes[a][i]) - axes[a][j];
                let mut part = factors[a][0] * offsets[0];
                for b in 1..=a {
                    part = factors[a][b].mul_add(offsets[b], part);
                }
                sum = part.mul_add(offsets[a], sum);
            }
            sum.store(slot, 0);
        }
    }
}
