//! The one kernel that tests sites against a ball.

use super::{Run, Sites};
use crate::runtime::Aligned;
use crate::simd::{Isa, MAX_LANES, Vector, known};
use crate::{by_dims, dispatch};

/// Room past the last hit for whole-vector writes and for padding.
const SLACK: usize = 2 * MAX_LANES;

/// For each four-bit mask, its set bits in order.
static SET_BITS: [[u32; 4]; 16] = {
    let mut table = [[0; 4]; 16];
    let mut entry = 0;
    while entry < 16 * 4 {
        let (bits, lane) = (entry / 4, entry % 4);
        if bits >> lane & 1 == 1 {
            table[bits][(bits & ((1usize << lane) - 1)).count_ones() as usize] = lane as u32;
        }
        entry += 1;
    }
    table
};

/// What a scan records of the sites that pass.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Record {
    Count,
    Positions,
    Squares,
}

/// The sites that a search found, by ascending position.
#[derive(Default)]
pub struct Hits {
    positions: Vec<u32>,
    squares: Aligned,
    len: usize,
}

impl Hits {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline(always)]
    pub fn positions(&self) -> &[u32] {
        &self.positions[..self.len]
    }

    /// The squared distances, after a search that records them.
    #[inline(always)]
    pub fn squares(&self) -> &[f64] {
        &self.squares[..self.len]
    }

    /// The squared distances, made up to a multiple of `MAX_LANES` with infinity.
    #[inline(always)]
    pub(super) fn padded_squares(&mut self) -> &[f64] {
        self.squares[self.len..][..MAX_LANES].fill(f64::INFINITY);
        &self.squares[..self.len.next_multiple_of(MAX_LANES)]
    }

    /// Keeps the hits for which `keep(position, square)` holds.
    #[inline(always)]
    pub fn retain(&mut self, keep: impl Fn(u32, f64) -> bool) {
        let (positions, squares) = (&mut self.positions[..self.len], &mut self.squares[..self.len]);
        let mut kept = 0;
        for i in 0..positions.len() {
            let (position, square) = (positions[i], squares[i]);
            (positions[kept], squares[kept]) = (position, square);
            kept += usize::from(keep(position, square));
        }
        self.len = kept;
    }

    /// Finds the sites of `runs`, which hold `candidates`, within `√square` of `center`.
    #[inline]
    pub(super) fn scan(&mut self, ball: Ball, runs: &[Run], candidates: usize, record: Record) {
        let room = candidates + SLACK;
        if record != Record::Count && self.positions.len() < room {
            self.positions = vec![0; room + room / 2];
        }
        if record == Record::Squares {
            self.squares.sized(room);
        }
        self.len = by_dims!(ball.center.len(), self.scan_in(ball, runs, record));
    }

    fn scan_in<const D: usize>(&mut self, ball: Ball, runs: &[Run], record: Record) -> usize {
        match record {
            Record::Count => dispatch!(|isa| scan::<_, D, false, false>(isa, ball, runs, self)),
            Record::Positions => dispatch!(|isa| scan::<_, D, true, false>(isa, ball, runs, self)),
            Record::Squares => dispatch!(|isa| scan::<_, D, true, true>(isa, ball, runs, self)),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Ball<'a> {
    pub sites: &'a Sites,
    pub center: &'a [f64],
    pub square: f64,
}

#[inline(always)]
fn scan<S: Isa, const D: usize, const POSITIONS: bool, const SQUARES: bool>(
    isa: S,
    ball: Ball,
    runs: &[Run],
    hits: &mut Hits,
) -> usize {
    let (positions, squares) = (&mut hits.positions[..], &mut hits.squares[..]);
    let center = &ball.center[..known::<D>(ball.center.len())];
    let (mut columns, mut centers): ([&[f64]; D], _) = ([&[]; D], [isa.zero(); D]);
    for axis in 0..D {
        (columns[axis], centers[axis]) = (ball.sites.column(axis), isa.splat(center[axis]));
    }
    let limit = isa.splat(ball.square);
    let mut found = 0;
    for run in runs {
        let (mut at, end) = (run.start as usize, run.end as usize);
        if run.inside && !SQUARES {
            if POSITIONS {
                let slots = &mut positions[found..][..end - at];
                slots.iter_mut().zip(run.start..).for_each(|(slot, position)| *slot = position);
            }
            found += end - at;
            continue;
        }
        while at < end {
            // Never fused, so that every instruction set rounds a distance as plain code does.
            let mut square = isa.zero();
            for axis in 0..center.len() {
                let offset = match D {
                    0 => load_at(isa, ball.sites.column(axis), at) - center[axis],
                    _ => load_at(isa, columns[axis], at) - centers[axis],
                };
                square = if axis == 0 { offset * offset } else { square + offset * offset };
            }
            let bits = square.le(limit).bits() & ((1 << (end - at).min(S::LANES)) - 1);
            if SQUARES {
                isa.compress(square, bits).store(&mut squares[found..found + S::LANES], 0);
            }
            for quad in 0..S::LANES.div_ceil(4) {
                let bits = bits >> (4 * quad) & 15;
                if POSITIONS {
                    let (slots, lanes) =
                        (&mut positions[found..found + 4], SET_BITS[bits as usize]);
                    for i in 0..S::LANES.min(4) {
                        slots[i] = lanes[i] + (at + 4 * quad) as u32;
                    }
                }
                found += bits.count_ones() as usize;
            }
            at += S::LANES;
        }
    }
    found
}

#[inline(always)]
fn load_at<S: Isa>(isa: S, column: &[f64], at: usize) -> Vector<S> {
    isa.load(&column[at..at + S::LANES], 0)
}
