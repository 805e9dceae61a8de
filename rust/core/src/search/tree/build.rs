//! Builds a tree from the top, in parallel, by reordering the sites in place.

use super::boxes::{MAX_CHILDREN, Node, Tree};
use crate::geometry::Points;
use crate::runtime::Job;
use crate::search::sites::Sites;
use crate::{Error, Result, ensure};
use std::ops::Range;

/// Bounds the stack on sites that crowd together at every scale.
const MAX_DEPTH: usize = 256;
/// Subtrees of more sites than this are built side by side.
const PARALLEL_SITES: usize = 1 << 15;
/// Sites that a partition looks at in one go, from each side.
const STRETCH: usize = 512;

/// The rule that makes one kind of tree.
pub trait Splitter: Sync {
    /// Reorders `range` into children, and notes where each starts, except for the first.
    /// Children may be empty. No cut leaves the node a leaf.
    fn split(&self, part: &mut Part, range: Range<usize>, cuts: &mut Cuts);
}

#[derive(Default)]
pub struct Cuts {
    places: [usize; MAX_CHILDREN],
    len: usize,
}

impl Cuts {
    pub fn push(&mut self, place: usize) {
        self.places[self.len] = place;
        self.len += 1;
    }

    fn children(&self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        self.pieces(range).filter(|child| !child.is_empty())
    }

    pub fn pieces(&self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let cuts = || self.places[..self.len].iter().copied();
        let starts = [range.start].into_iter().chain(cuts());
        starts.zip(cuts().chain([range.end])).map(|(a, b)| a..b)
    }
}

/// A stretch of the sites that one thread reorders.
pub struct Part<'a> {
    pub columns: Vec<&'a mut [f64]>,
    pub rows: &'a mut [u32],
    /// The position of its first site.
    first: usize,
    strays: Box<[[u32; STRETCH]; 2]>,
}

impl<'a> Part<'a> {
    fn new(columns: Vec<&'a mut [f64]>, rows: &'a mut [u32], first: usize) -> Self {
        Self { columns, rows, first, strays: Box::new([[0; STRETCH]; 2]) }
    }

    pub fn whole(sites: &'a mut Sites) -> Self {
        let (columns, rows) = sites.parts_mut();
        Self::new(columns, rows, 0)
    }

    fn take_front(&mut self, len: usize) -> Self {
        let columns =
            self.columns.iter_mut().filter_map(|column| column.split_off_mut(..len)).collect();
        self.first += len;
        Self::new(columns, self.rows.split_off_mut(..len).unwrap_or_default(), self.first - len)
    }

    /// The smallest and the largest coordinate.
    pub fn extremes(&self, axis: usize, range: Range<usize>) -> [f64; 2] {
        let values = &self.columns[axis][range];
        let (mut low, mut high) = ([values[0]; 4], [values[0]; 4]);
        let (quads, rest) = values.as_chunks::<4>();
        for quad in quads {
            for i in 0..4 {
                [low[i], high[i]] = union([low[i], high[i]], [quad[i]; 2]);
            }
        }
        let lanes = (0..4).map(|i| [low[i], high[i]]);
        lanes.chain(rest.iter().map(|&x| [x, x])).fold([values[0]; 2], union)
    }

    /// Moves the sites below `pivot` to the front of `range`, and returns where the others start.
    ///
    /// Sites on the wrong side are listed without branching and then swapped, column by column.
    pub fn partition(&mut self, range: Range<usize>, axis: usize, pivot: f64) -> usize {
        let middle =
            range.start + self.columns[axis][range.clone()].iter().filter(|&&x| x < pivot).count();
        let mut unread = [range.start..middle, middle..range.end];
        let mut pending = [0..0, 0..0];
        loop {
            for side in 0..2 {
                while pending[side].is_empty() {
                    let stretch =
                        unread[side].start..unread[side].end.min(unread[side].start + STRETCH);
                    if stretch.is_empty() {
                        return middle;
                    }
                    unread[side].start = stretch.end;
                    let (strays, mut count) = (&mut self.strays[side], 0);
                    for (&x, at) in
                        self.columns[axis][stretch.clone()].iter().zip(stretch.start as u32..)
                    {
                        strays[count % STRETCH] = at;
                        count += usize::from((x < pivot) == (side == 1));
                    }
                    pending[side] = 0..count;
                }
            }
            let count = pending[0].len().min(pending[1].len());
            let [left, right] =
                [0, 1].map(|side| &self.strays[side][pending[side].start..][..count]);
            self.columns.iter_mut().for_each(|column| swap_all(column, left, right));
            swap_all(self.rows, left, right);
            pending.iter_mut().for_each(|pending| pending.start += count);
        }
    }
}

#[inline(always)]
fn swap_all<T>(items: &mut [T], left: &[u32], right: &[u32]) {
    left.iter().zip(right).for_each(|(&a, &b)| items.swap(a as usize, b as usize));
}

#[inline(always)]
pub fn union(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [if a[0] < b[0] { a[0] } else { b[0] }, if a[1] > b[1] { a[1] } else { b[1] }]
}

pub fn build(
    job: &Job,
    points: Points,
    leaf_size: usize,
    splitter: &dyn Splitter,
) -> Result<(Sites, Tree)> {
    ensure!(leaf_size >= 1, "leaf_size must be at least 1");
    let mut sites = Sites::copy(job, points)?;
    job.expect(points.len());
    let builder = Builder { job, splitter, leaf_size, dims: points.dims() };
    let tree = builder.subtree(Part::whole(&mut sites), 0)?.shrunk();
    Ok((sites, tree))
}

pub struct Builder<'a> {
    pub job: &'a Job,
    pub splitter: &'a dyn Splitter,
    pub leaf_size: usize,
    pub dims: usize,
}

impl Builder<'_> {
    fn subtree(&self, mut part: Part, depth: usize) -> Result<Tree> {
        let (len, mut tree) = (part.rows.len(), Tree::default());
        let cuts = if len > PARALLEL_SITES {
            self.split(&mut part, 0..len, depth)
        } else {
            Cuts::default()
        };
        if cuts.len == 0 {
            self.grow(&mut part, 0..len, depth, &mut tree)?;
            self.job.advance(len);
            return Ok(tree);
        }
        self.open(&mut tree, part.first..part.first + len)?;
        let children = cuts.children(0..len).map(|child| part.take_front(child.len()));
        for child in self.job.map(children, |child| self.subtree(child, depth + 1))? {
            let at = tree.nodes.len();
            self.reserve(&mut tree, child.nodes.len())?;
            tree.nodes.extend(child.nodes);
            tree.boxes.extend(child.boxes);
            self.adopt(&mut tree, 0, at);
        }
        Ok(tree)
    }

    pub fn grow(
        &self,
        part: &mut Part,
        range: Range<usize>,
        depth: usize,
        tree: &mut Tree,
    ) -> Result<()> {
        let node = self.open(tree, part.first + range.start..part.first + range.end)?;
        let cuts = self.split(part, range.clone(), depth);
        if cuts.len == 0 {
            for axis in 0..self.dims {
                tree.boxes[node * self.dims + axis] = part.extremes(axis, range.clone());
            }
            return Ok(());
        }
        for child in cuts.children(range) {
            let at = tree.nodes.len();
            self.grow(part, child, depth + 1, tree)?;
            self.adopt(tree, node, at);
        }
        Ok(())
    }

    fn split(&self, part: &mut Part, range: Range<usize>, depth: usize) -> Cuts {
        let mut cuts = Cuts::default();
        if range.len() > self.leaf_size && depth < MAX_DEPTH {
            self.splitter.split(part, range, &mut cuts);
        }
        cuts
    }

    pub fn reserve(&self, tree: &mut Tree, nodes: usize) -> Result<()> {
        let bytes = (tree.nodes.len() + nodes) * (size_of::<Node>() + 16 * self.dims);
        let reserved = tree.nodes.try_reserve(nodes).and(tree.boxes.try_reserve(nodes * self.dims));
        reserved.map_err(|_| Error::Memory(bytes))
    }

    /// Appends a node that has no children and an empty box so far.
    pub fn open(&self, tree: &mut Tree, positions: Range<usize>) -> Result<usize> {
        self.reserve(tree, 1)?;
        tree.nodes.push(Node { start: positions.start as u32, end: positions.end as u32, size: 1 });
        tree.boxes.extend(std::iter::repeat_n([f64::INFINITY, f64::NEG_INFINITY], self.dims));
        Ok(tree.nodes.len() - 1)
    }

    pub fn adopt(&self, tree: &mut Tree, parent: usize, child: usize) {
        tree.nodes[parent].size += tree.nodes[child].size;
        for axis in 0..self.dims {
            let own = parent * self.dims + axis;
            tree.boxes[own] = union(tree.boxes[own], tree.boxes[child * self.dims + axis]);
        }
    }
}
