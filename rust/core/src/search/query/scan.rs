//! The one kernel that tests sites against a ball: Σₖ (xₖ − cₖ)² ≤ r², summed in axis order.

use crate::runtime::{Aligned, filled};
use crate::search::sites::{GROUP, Run, Sites};
use crate::simd::{Isa, MAX_LANES, SET_BITS, known, prefetch};
use crate::{by_dims, dispatch};

/// Room past the last hit for whole-vector writes and for padding.
const SLACK: usize = GROUP + MAX_LANES;

/// What a scan records of the sites that pass.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Record {
    Count,
    Masks,
    Positions,
    Squares,
}

/// The sites that passed among the group that starts at a position.
#[derive(Clone, Copy, Default)]
pub(super) struct HitMask {
    pub at: u32,
    pub bits: u16,
}

/// The sites that a search found, by ascending position.
#[derive(Default)]
pub struct Hits {
    positions: Vec<u32>,
    squares: Aligned,
    len: usize,
    masks: Vec<HitMask>,
    recorded: usize,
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

    /// The groups with a hit, after a search that records them.
    #[inline(always)]
    pub(super) fn masks(&self) -> &[HitMask] {
        &self.masks[..self.recorded]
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

    /// Keeps the hits within `√square`.
    pub fn keep_within(&mut self, square: f64) {
        let padded = self.padded_squares().len();
        let (positions, squares) = (&mut self.positions[..padded], &mut self.squares[..padded]);
        self.len = dispatch!(|isa| keep_within(isa, positions, squares, square));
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
        if matches!(record, Record::Masks | Record::Positions) {
            make_room(&mut self.masks, candidates / GROUP + runs.len());
        }
        if matches!(record, Record::Positions | Record::Squares) {
            make_room(&mut self.positions, room);
        }
        if record == Record::Squares {
            self.squares.sized(room);
        }
        self.len = match ball.periods {
            [] => by_dims!(ball.center.len(), self.scan_open(ball, runs, record)),
            _ => self.scan_in::<0, true>(ball, runs, record),
        };
    }

    #[inline(always)]
    fn scan_open<const D: usize>(&mut self, ball: Ball, runs: &[Run], record: Record) -> usize {
        self.scan_in::<D, false>(ball, runs, record)
    }

    fn scan_in<const D: usize, const WRAPS: bool>(
        &mut self,
        ball: Ball,
        runs: &[Run],
        record: Record,
    ) -> usize {
        match record {
            Record::Count => {
                dispatch!(|isa| scan::<_, D, WRAPS>(isa, ball, runs, Record::Count, self))
            }
            Record::Masks => {
                dispatch!(|isa| scan::<_, D, WRAPS>(isa, ball, runs, Record::Masks, self))
            }
            Record::Positions => {
                dispatch!(|isa| scan::<_, D, WRAPS>(isa, ball, runs, Record::Positions, self))
            }
            Record::Squares => {
                dispatch!(|isa| scan::<_, D, WRAPS>(isa, ball, runs, Record::Squares, self))
            }
        }
    }
}

/// Growing forgets the contents.
#[inline(always)]
pub(super) fn make_room<T: Clone + Default>(items: &mut Vec<T>, room: usize) {
    if items.len() < room {
        *items = filled(T::default(), room + room / 2);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Ball<'a> {
    pub sites: &'a Sites,
    pub center: &'a [f64],
    pub square: f64,
    /// Those of the box if the ball crosses its ends, and otherwise empty.
    pub periods: &'a [f64],
}

/// `record` must be a constant, so that each kind gets a loop of its own.
#[inline(always)]
fn scan<S: Isa, const D: usize, const WRAPS: bool>(
    isa: S,
    ball: Ball,
    runs: &[Run],
    record: Record,
    hits: &mut Hits,
) -> usize {
    let (positions, squares) = (&mut hits.positions[..], &mut hits.squares[..]);
    let center = &ball.center[..known::<D>(ball.center.len())];
    let (mut columns, mut centers): ([&[f64]; D], _) = ([&[]; D], [isa.zero(); D]);
    for axis in 0..D {
        (columns[axis], centers[axis]) = (ball.sites.column(axis), isa.splat(center[axis]));
    }
    let limit = isa.splat(ball.square);
    let (masks, mut recorded, mut found) = (&mut hits.masks[..], 0, 0);
    let whole = |at: usize, end: usize| (1u32 << (end - at).min(GROUP)) - 1;
    for run in runs {
        let (mut at, end) = (run.start as usize, run.end as usize);
        if run.inside && record != Record::Squares {
            if record != Record::Count {
                for at in (at..end).step_by(GROUP) {
                    masks[recorded] = HitMask { at: at as u32, bits: whole(at, end) as u16 };
                    recorded += 1;
                }
            }
            found += end - at;
            continue;
        }
        columns.iter().for_each(|column| prefetch(column, end + 2 * GROUP));
        while at < end {
            // Never fused, so that every instruction set rounds a distance as plain code does.
            let mut group = [isa.zero(); GROUP];
            for axis in 0..center.len() {
                let (column, center) = match D {
                    0 => (ball.sites.column(axis), isa.splat(center[axis])),
                    _ => (columns[axis], centers[axis]),
                };
                for vector in 0..GROUP / S::LANES {
                    let mut offset = isa.load(&column[at..at + GROUP], vector) - center;
                    if WRAPS {
                        offset = offset.abs().min(isa.splat(ball.periods[axis]) - offset.abs());
                    }
                    group[vector] =
                        if axis == 0 { offset * offset } else { group[vector] + offset * offset };
                }
            }
            let mut bits = 0;
            for vector in 0..GROUP / S::LANES {
                bits |= group[vector].le(limit).bits() << (vector * S::LANES);
            }
            bits &= whole(at, end);
            let before = |lane: usize| (bits & ((1 << lane) - 1)).count_ones() as usize;
            if record == Record::Squares {
                for vector in 0..GROUP / S::LANES {
                    let own = bits >> (vector * S::LANES) & ((1 << S::LANES) - 1);
                    group[vector] = isa.compress(group[vector], own);
                }
            }
            if matches!(record, Record::Masks | Record::Positions) {
                masks[recorded] = HitMask { at: at as u32, bits: bits as u16 };
                recorded += usize::from(record == Record::Positions || bits != 0);
            } else if record == Record::Squares {
                let slots = &mut positions[found..found + GROUP].as_chunks_mut().0[0];
                isa.pack_range(at as u32, bits as u16, slots);
                let slots = &mut squares[found..found + GROUP];
                for vector in 0..GROUP / S::LANES {
                    group[vector].store(&mut slots[before(vector * S::LANES)..][..S::LANES], 0);
                }
            }
            found += bits.count_ones() as usize;
            at += GROUP;
        }
    }
    // A pass of its own: a store whose place depends on a test holds back the next test's loads.
    if record == Record::Positions {
        let mut done = 0;
        for &HitMask { at, bits } in &masks[..recorded] {
            isa.pack_range(at, bits, &mut positions[done..done + GROUP].as_chunks_mut().0[0]);
            done += bits.count_ones() as usize;
        }
    }
    hits.recorded = recorded;
    found
}

#[inline(always)]
fn keep_within<S: Isa>(isa: S, positions: &mut [u32], squares: &mut [f64], limit: f64) -> usize {
    let mut kept = 0;
    for at in (0..positions.len()).step_by(8) {
        let (mut group, mut masks, mut bits, mut own) = ([isa.zero(); 8], [0; 8], 0, [0; 8]);
        for vector in 0..8 / S::LANES {
            let square = isa.load(&squares[at..at + 8], vector);
            masks[vector] = square.le(isa.splat(limit)).bits();
            group[vector] = isa.compress(square, masks[vector]);
            bits |= masks[vector] << (vector * S::LANES);
        }
        own.copy_from_slice(&positions[at..at + 8]);
        positions[kept..kept + 8].copy_from_slice(&isa.permute(own, SET_BITS[bits as usize & 255]));
        for vector in 0..8 / S::LANES {
            group[vector].store(&mut squares[kept..kept + S::LANES], 0);
            kept += masks[vector].count_ones() as usize;
        }
    }
    kept
}
