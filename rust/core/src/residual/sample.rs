//! A random subset of a node's sites, and the farthest-point sequence within it.

use super::cell::Cell;
use super::random::Random;
use super::refinement::{slot, square_distances};
use crate::geometry::square_distance;
use crate::kernels::Decay;
use crate::runtime::Aligned;
use crate::simd::{Isa, known, lanes, padded};
use crate::{by_dims, dispatch};
use std::slice::ChunksExact;

pub struct Sample {
    pub dims: usize,
    /// Places in the cell.
    pub members: Vec<usize>,
    /// The number of members, padded for the vector kernels.
    pub len: usize,
    /// For each vector of members, their coordinates by axis.
    coordinates: Aligned,
    /// The members nearest to their mean and farthest from it.
    pub innermost: usize,
    pub outermost: usize,
    pub square_radius: f64,
}

impl Sample {
    /// One site from each of `size` equal stretches of the cell, so that none comes twice.
    pub fn draw(cell: &Cell, size: usize, random: &mut Random) -> Self {
        let (dims, size) = (cell.dims, size.min(cell.len()));
        let start = |i: usize| i * cell.len() / size;
        let members: Vec<_> =
            (0..size).map(|i| start(i) + random.below(start(i + 1) - start(i))).collect();
        let len = dispatch!(|isa| padded(isa, size));
        let (mut coordinates, mut mean) = (Aligned::zeroed(dims * len), vec![0.0; dims]);
        let first = cell.site(members[0]);
        for (vector, block) in coordinates[..dims * len].chunks_mut(dims * lanes()).enumerate() {
            for lane in 0..lanes() {
                let site = members.get(vector * lanes() + lane).map_or(first, |&i| cell.site(i));
                for axis in 0..dims {
                    block[axis * lanes() + lane] = site[axis];
                    mean[axis] += site[axis] - first[axis];
                }
            }
        }
        mean.iter_mut().zip(first).for_each(|(mean, first)| *mean = first + *mean / size as f64);
        let (mut inner, mut outer) = ((0, f64::INFINITY), (0, 0.0));
        for (member, &site) in members.iter().enumerate() {
            let square = square_distance(cell.site(site), &mean);
            inner = if square < inner.1 { (member, square) } else { inner };
            outer = if square > outer.1 { (member, square) } else { outer };
        }
        let (innermost, (outermost, square_radius)) = (inner.0, outer);
        Self { dims, members, len, coordinates, innermost, outermost, square_radius }
    }

    pub fn point(&self, member: usize) -> Vec<f64> {
        (0..self.dims).map(|axis| self.coordinates[slot(member, axis, self.dims)]).collect()
    }

    /// The members' residuals over `unit`, padded with zeros.
    pub fn residuals(&self, cell: &Cell, unit: f64) -> Aligned {
        let mut residuals = Aligned::zeroed(self.len);
        residuals.iter_mut().zip(&self.members).for_each(|(r, &i)| *r = cell.residual(i) / unit);
        residuals
    }

    /// The members, a vector at a time, for `square_distances`.
    #[inline(always)]
    fn blocks<const D: usize, S: Isa>(&self, _: S) -> ChunksExact<'_, f64> {
        self.coordinates[..self.len * self.dims].chunks_exact(known::<D>(self.dims) * S::LANES)
    }

    /// The kernel about a centre, at the members, padded with zeros.
    pub fn column<const D: usize>(&self, kernel: Decay, shape: f64, center: &[f64]) -> Aligned {
        let (mut column, center) = (Aligned::zeroed(self.len), &center[..known::<D>(self.dims)]);
        dispatch!(|isa| {
            for (block, out) in self.blocks::<D, _>(isa).zip(column.chunks_exact_mut(isa.lanes())) {
                let squares = square_distances::<D, _>(isa, block, center);
                kernel.at(squares * shape, known::<D>(self.dims)).store(out, 0);
            }
        });
        column[self.members.len()..].fill(0.0);
        column
    }

    /// The unit normal of the split: from the corner with the largest residuals to the member
    /// farthest from it. `None` if the members coincide.
    pub fn split_normal(&self, residuals: &[f64]) -> Option<Vec<f64>> {
        let (mut diagram, mut corners) = (Voronoi::new(self), Vec::new());
        let mut next = Some(self.outermost);
        while let Some(corner) = next.filter(|_| corners.len() <= self.dims) {
            corners.push(self.point(corner));
            diagram.add(&corners[corners.len() - 1]);
            next = diagram.farthest();
        }
        let start = &corners[diagram.worst(residuals, 0..corners.len())?];
        let mut diagram = Voronoi::new(self);
        diagram.add(start);
        let end = self.point(diagram.farthest()?);
        let length = square_distance(start, &end).sqrt();
        (length > 0.0).then(|| end.iter().zip(start).map(|(b, a)| (b - a) / length).collect())
    }
}

/// The members of a sample, each assigned to the nearest of some points.
pub struct Voronoi<'a> {
    sample: &'a Sample,
    /// The squared distance to that point; 0 in the padding.
    squares: Aligned,
    /// Its number, as the bits of a float, so that one mask selects both.
    owners: Aligned,
    largest: f64,
    pub count: usize,
}

impl<'a> Voronoi<'a> {
    pub fn new(sample: &'a Sample) -> Self {
        let (mut squares, owners) = (Aligned::zeroed(sample.len), Aligned::zeroed(sample.len));
        squares[..sample.members.len()].fill(f64::INFINITY);
        Self { sample, squares, owners, largest: f64::INFINITY, count: 0 }
    }

    pub fn add(&mut self, point: &[f64]) {
        self.largest = by_dims!(point.len(), self.reassign(point));
        self.count += 1;
    }

    /// Gives the new point its members, and returns the largest squared distance that is left.
    fn reassign<const D: usize>(&mut self, point: &[f64]) -> f64 {
        let Self { sample, squares, owners, count, .. } = self;
        dispatch!(|isa| {
            let (number, mut largest) = (isa.splat(f64::from_bits(*count as u64)), isa.zero());
            let (lanes, point) = (isa.lanes(), &point[..known::<D>(sample.dims)]);
            let slots = squares.chunks_exact_mut(lanes).zip(owners.chunks_exact_mut(lanes));
            for (block, (squares, owners)) in sample.blocks::<D, _>(isa).zip(slots) {
                let (new, old) =
                    (square_distances::<D, _>(isa, block, point), isa.load(squares, 0));
                new.lt(old).select(number, isa.load(owners, 0)).store(owners, 0);
                new.min(old).store(squares, 0);
                largest = largest.max(new.min(old));
            }
            largest.largest()
        })
    }

    /// The member farthest from all the points, unless every member is one of them.
    pub fn farthest(&self) -> Option<usize> {
        let squares = &self.squares[..self.sample.len];
        dispatch!(|isa| {
            for vector in 0..squares.len() / isa.lanes() {
                let bits = isa.splat(self.largest).le(isa.load(squares, vector)).bits();
                if bits != 0 {
                    return Some(vector * isa.lanes() + bits.trailing_zeros() as usize);
                }
            }
            None
        })
        .filter(|_| self.largest > 0.0)
    }

    /// The place, among the given points, of the one whose region has the largest mean square.
    pub fn worst(&self, residuals: &[f64], points: impl Iterator<Item = usize>) -> Option<usize> {
        let mut sums = vec![[0.0; 2]; self.count];
        for (owner, residual) in self.owners.iter().zip(&residuals[..self.sample.members.len()]) {
            let [squares, members] = &mut sums[owner.to_bits() as usize];
            (*squares, *members) = (*squares + residual * residual, *members + 1.0);
        }
        let means = points.map(|point| sums[point][0] / sums[point][1].max(1.0)).enumerate();
        means.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|best| best.0)
    }
}
