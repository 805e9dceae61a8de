//! Lets neighbouring queries share one walk down a tree.

use super::sites::{Run, push_run};
use crate::dispatch;
use crate::geometry::square_distance;
use crate::runtime::Aligned;
use crate::simd::{Isa, MAX_LANES};

/// The most leaves that are remembered: one bit each in a mask.
const CAPACITY: usize = 64;
/// A remembered ball has room for about this many of the last step, up to its own radius.
const STEPS: f64 = 8.0;
/// Searches to sit out after a ball had too many leaves.
const PAUSE: u32 = 32;

/// The leaves that touch a ball somewhat larger than the last one asked for.
#[derive(Default)]
pub struct LeafCache {
    center: Vec<f64>,
    /// 0 when nothing is remembered.
    radius: f64,
    leaves: Vec<Run>,
    /// For each axis, `CAPACITY` lows and then as many highs.
    boxes: Aligned,
    last_query: Vec<f64>,
    pause: u32,
}

impl LeafCache {
    /// Covers a ball from memory, after calling `refill(self, square)` if a larger ball about the
    /// same centre seems worth remembering. Returns false if the tree must be walked as usual.
    #[inline(always)]
    pub fn cover(
        &mut self,
        center: &[f64],
        square: f64,
        runs: &mut Vec<Run>,
        refill: impl FnOnce(&mut Self, f64) -> bool,
    ) -> bool {
        self.last_query.resize(center.len(), f64::NAN);
        let (radius, step_square) = (square.sqrt(), square_distance(center, &self.last_query));
        self.last_query.iter_mut().zip(center).for_each(|(old, new)| *old = new + 0.0);
        if (square_distance(center, &self.center).sqrt() + radius) * (1.0 + 1e-12) + 1e-150
            > self.radius
        {
            self.pause = self.pause.saturating_sub(1);
            let worthwhile = self.pause == 0 && 4.0 * step_square < square;
            if !worthwhile {
                return false;
            }
            let wider = radius + (STEPS * step_square.sqrt()).max(0.1 * radius).min(radius);
            self.leaves.clear();
            self.boxes.sized(2 * CAPACITY * center.len());
            self.center.clone_from(&self.last_query);
            if !refill(self, wider * wider) {
                (self.radius, self.pause) = (0.0, PAUSE);
                return false;
            }
            self.radius = wider;
        }
        let mut touched = dispatch!(|isa| self.touched(isa, center, square));
        while touched != 0 {
            push_run(runs, self.leaves[touched.trailing_zeros() as usize]);
            touched &= touched - 1;
        }
        true
    }

    /// Returns false if there is no room.
    #[inline(always)]
    pub fn remember(&mut self, leaf: Run, bounds: &[[f64; 2]]) -> bool {
        let place = self.leaves.len();
        if place < CAPACITY {
            self.leaves.push(leaf);
            for (side, &x) in bounds.as_flattened().iter().enumerate() {
                self.boxes[side * CAPACITY + place] = x;
            }
        }
        place < CAPACITY
    }

    #[inline(always)]
    fn touched<S: Isa>(&self, isa: S, center: &[f64], square: f64) -> u64 {
        let mut touched = 0;
        for vector in 0..self.leaves.len().next_multiple_of(MAX_LANES) / S::LANES {
            let mut sum = isa.zero();
            for (sides, &x) in self.boxes.chunks_exact(2 * CAPACITY).zip(center) {
                let (low, high) = (isa.load(sides, vector), isa.load(&sides[CAPACITY..], vector));
                let gap = (low - x).max(isa.splat(x) - high).max(isa.zero());
                sum += gap * gap;
            }
            touched |= u64::from(sum.le(isa.splat(square)).bits()) << (vector * S::LANES);
        }
        touched & u64::MAX.unbounded_shr((CAPACITY - self.leaves.len()) as u32)
    }
}
