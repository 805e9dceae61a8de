//! A hierarchy of tight boxes over runs of sites: the storage of the kd-tree and the octree.

use crate::by_dims;
use crate::geometry::Ordering;
use crate::search::searcher::{LeafCache, Reach, Searcher, larger};
use crate::search::sites::{Run, Sites, push_run};
use crate::simd::known;
use std::cell::RefCell;
use std::collections::BinaryHeap;

/// The most children of a node: the octants of a cube.
pub const MAX_CHILDREN: usize = 8;

#[derive(Clone, Copy, Default)]
pub struct Node {
    pub start: u32,
    pub end: u32,
    /// Nodes in its subtree, itself included. The subtree follows it directly.
    pub size: u32,
}

#[derive(Default)]
pub struct Tree {
    pub nodes: Vec<Node>,
    /// For each node, a (low, high) pair per axis.
    pub boxes: Vec<[f64; 2]>,
}

thread_local! {
    /// The bits of the smallest squared distances seen, which order as the numbers do.
    static NEAREST: RefCell<BinaryHeap<u64>> = const { RefCell::new(BinaryHeap::new()) };
}

impl Tree {
    /// Without the room that was left for more nodes.
    pub fn shrunk(mut self) -> Self {
        self.nodes.shrink_to_fit();
        self.boxes.shrink_to_fit();
        self
    }

    #[inline(always)]
    fn box_of<const D: usize>(&self, node: usize, center: &[f64]) -> &[[f64; 2]] {
        let dims = known::<D>(center.len());
        &self.boxes[node * dims..(node + 1) * dims]
    }

    /// The squared distance to a node's box. It is summed as a site's is, so it is never more.
    #[inline(always)]
    fn near<const D: usize>(&self, node: usize, center: &[f64]) -> f64 {
        self.box_of::<D>(node, center).iter().zip(center).fold(-0.0, |sum, ([low, high], x)| {
            let gap = larger(larger(low - x, x - high), 0.0);
            sum + gap * gap
        })
    }

    /// The squared distance to the farthest corner of a node's box.
    #[inline(always)]
    fn far<const D: usize>(&self, node: usize, center: &[f64]) -> f64 {
        self.box_of::<D>(node, center).iter().zip(center).fold(-0.0, |sum, ([low, high], x)| {
            let gap = larger(high - x, x - low);
            sum + gap * gap
        })
    }

    #[inline(always)]
    pub fn children(&self, node: usize) -> impl Iterator<Item = usize> {
        let end = node + self.nodes[node].size as usize;
        let below_end = move |child: usize| (child < end).then_some(child);
        std::iter::successors(below_end(node + 1), move |&child| {
            below_end(child + self.nodes[child].size as usize)
        })
    }

    fn cover_in<const D: usize>(
        &self,
        center: &[f64],
        square: f64,
        cache: &mut LeafCache,
        runs: &mut Vec<Run>,
    ) {
        let center = &center[..known::<D>(center.len())];
        let refill = |cache: &mut LeafCache, square| {
            self.walk::<D>(center, square, false, |node, run| {
                cache.remember(run, self.box_of::<D>(node, center))
            })
        };
        if !cache.cover(center, square, runs, refill) {
            self.walk::<D>(center, square, true, |_, run| {
                push_run(runs, run);
                true
            });
        }
    }

    /// Visits the leaves that a ball touches, in order, until `visit` returns false. With
    /// `take_whole`, a node that lies inside the ball stands for all of its leaves.
    #[inline(always)]
    fn walk<const D: usize>(
        &self,
        center: &[f64],
        square: f64,
        take_whole: bool,
        mut visit: impl FnMut(usize, Run) -> bool,
    ) -> bool {
        let mut at = 0;
        while let Some(&Node { start, end, size }) = self.nodes.get(at) {
            if self.near::<D>(at, center) <= square {
                let inside = take_whole && size > 1 && self.far::<D>(at, center) <= square;
                if size > 1 && !inside {
                    at += 1;
                    continue;
                }
                if !visit(at, Run { start, end, inside }) {
                    return false;
                }
            }
            at += size as usize;
        }
        true
    }

    /// Takes several queries down a level at a time, so that their cache misses overlap.
    fn locate_in<const D: usize>(&self, coordinates: &[f64], dims: usize, places: &mut [u32]) {
        const TOGETHER: usize = 16;
        let dims = known::<D>(dims);
        for (points, places) in coordinates.chunks(TOGETHER * dims).zip(places.chunks_mut(TOGETHER))
        {
            let (mut nodes, mut moved) = ([0; TOGETHER], true);
            while std::mem::take(&mut moved) {
                for (point, node) in points.chunks_exact(dims).zip(&mut nodes) {
                    let mut best = (u64::MAX, *node);
                    for child in self.children(*node) {
                        let bits = self.near::<D>(child, point).to_bits();
                        best = std::hint::select_unpredictable(bits <= best.0, (bits, child), best);
                        moved = true;
                    }
                    *node = best.1;
                }
            }
            places.iter_mut().zip(nodes).for_each(|(place, node)| *place = node as u32);
        }
    }

    /// Offers the sites below a node to the heap, nearest child first.
    fn descend<const D: usize>(
        &self,
        node: usize,
        sites: &Sites,
        center: &[f64],
        heap: &mut BinaryHeap<u64>,
    ) {
        let center = &center[..known::<D>(center.len())];
        let Node { start, end, size } = self.nodes[node];
        if size == 1 {
            for position in start as usize..end as usize {
                let offsets =
                    center.iter().enumerate().map(|(axis, x)| sites.column(axis)[position] - x);
                let bits = offsets.fold(0.0, |sum, offset| sum + offset * offset).to_bits();
                if let Some(mut farthest) = heap.peek_mut().filter(|farthest| bits < **farthest) {
                    *farthest = bits;
                }
            }
            return;
        }
        let mut children = [(u64::MAX, 0); MAX_CHILDREN];
        let mut count = 0;
        for child in self.children(node) {
            children[count] = (self.near::<D>(child, center).to_bits(), child);
            count += 1;
        }
        children[..count].sort_unstable();
        for &(bits, child) in &children[..count] {
            if heap.peek().is_some_and(|&farthest| bits < farthest) {
                self.descend::<D>(child, sites, center, heap);
            }
        }
    }
}

impl Ordering for Tree {
    fn places(&self) -> usize {
        self.nodes.len()
    }

    fn locate(&self, point: &[f64]) -> usize {
        let mut place = [0];
        self.locate_all(point, point.len(), &mut place);
        place[0] as usize
    }

    fn locate_all(&self, coordinates: &[f64], dims: usize, places: &mut [u32]) {
        by_dims!(dims, self.locate_in(coordinates, dims, places))
    }
}

impl Searcher for Tree {
    fn cover(&self, center: &[f64], square: f64, cache: &mut LeafCache, runs: &mut Vec<Run>) {
        by_dims!(center.len(), self.cover_in(center, square, cache, runs))
    }

    fn reach(&self, sites: &Sites, center: &[f64], k: usize) -> Reach {
        NEAREST.with_borrow_mut(|heap| {
            heap.clear();
            heap.extend(std::iter::repeat_n(f64::MAX.to_bits(), k));
            by_dims!(center.len(), self.descend(0, sites, center, heap));
            Reach::Exact(heap.peek().map_or(0.0, |&bits| f64::from_bits(bits)))
        })
    }

    fn bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>() + self.boxes.capacity() * size_of::<[f64; 2]>()
    }
}
