//! Adds sites to an octree, as Algorithm I of the appendix does: they pass down through the nodes,
//! and a leaf that then holds more than K is split. The other subtrees are copied as they are.

use super::boxes::{Node, Tree};
use super::build::{Builder, Cuts, Part, union};
use super::octree::{Cube, cut};
use crate::Result;
use crate::geometry::Points;
use crate::runtime::Job;
use crate::search::sites::Sites;
use std::ops::Range;

/// The tree that `octree::build` gives for all the sites, provided that `cube` is its root cube.
pub fn insert(
    job: &Job,
    (old_sites, old): (&Sites, &Tree),
    points: Points,
    cube: &Cube,
    leaf_size: usize,
) -> Result<(Sites, Tree)> {
    let (mut added, dims) = (Sites::copy(job, points)?, points.dims());
    let mut sites = Sites::zeroed(old_sites.len() + points.len(), dims)?;
    let mut insertion = Insertion {
        builder: Builder { job, splitter: cube, leaf_size, dims },
        cube,
        old_sites,
        old,
        added: Part::whole(&mut added),
        out: Part::whole(&mut sites),
        filled: 0,
        tree: Tree::default(),
    };
    insertion.added.rows.iter_mut().for_each(|row| *row += old_sites.len() as u32);
    insertion.merge(Some(0), 0..points.len(), 0)?;
    let tree = insertion.tree.shrunk();
    Ok((sites, tree))
}

struct Insertion<'a> {
    builder: Builder<'a>,
    cube: &'a Cube<'a>,
    old_sites: &'a Sites,
    old: &'a Tree,
    added: Part<'a>,
    /// The new order, of which `filled` places are written, and the nodes over those.
    out: Part<'a>,
    filled: usize,
    tree: Tree,
}

impl Insertion<'_> {
    /// Appends the subtree that holds the sites of an old node, if any, and some added ones.
    fn merge(&mut self, node: Option<usize>, added: Range<usize>, depth: usize) -> Result<()> {
        self.builder.job.check()?;
        let (dims, old, first) = (self.builder.dims, self.old, self.filled);
        let Node { start, end, size } = node.map_or(Node::default(), |node| old.nodes[node]);
        let (node, kept) = (node.unwrap_or(0), start as usize..end as usize);
        if added.is_empty() {
            self.append(kept, added);
            let (subtree, shift) = (node..node + size as usize, first as u32 - start);
            self.builder.reserve(&mut self.tree, subtree.len())?;
            self.tree.boxes.extend(&old.boxes[subtree.start * dims..subtree.end * dims]);
            let moved =
                |own: &Node| Node { start: own.start + shift, end: own.end + shift, ..*own };
            self.tree.nodes.extend(old.nodes[subtree].iter().map(moved));
            return Ok(());
        }
        let old_box = |axis: usize| old.boxes[node * dims + axis];
        let new_box = |axis: usize| union(old_box(axis), self.added.extremes(axis, added.clone()));
        let planes = self.cube.planes(dims, new_box);
        // Besides a leaf, so is a node built anew whose collapsed chain the added sites branch off.
        if size <= 1 || planes != self.cube.planes(dims, old_box) {
            self.append(kept, added);
            return self.builder.grow(&mut self.out, first..self.filled, depth, &mut self.tree);
        }
        let parent = self.builder.open(&mut self.tree, first..first + kept.len() + added.len())?;
        let mut cuts = Cuts::default();
        cut(&mut self.added, added.clone(), planes.as_slice(), &mut cuts);
        let octant_of = |child: usize| {
            let is_above =
                |&(axis, plane): &(usize, f64)| old.boxes[child * dims + axis][0] >= plane;
            planes.as_slice().iter().fold(0, |bits, plane| 2 * bits + usize::from(is_above(plane)))
        };
        for (octant, added) in cuts.pieces(added).enumerate() {
            let child = old.children(node).find(|&child| octant_of(child) == octant);
            if child.is_some() || !added.is_empty() {
                let at = self.tree.nodes.len();
                self.merge(child, added, depth + 1)?;
                self.builder.adopt(&mut self.tree, parent, at);
            }
        }
        Ok(())
    }

    fn append(&mut self, kept: Range<usize>, added: Range<usize>) {
        fn join<T: Copy>(out: &mut [T], first: &[T], second: &[T]) {
            out[..first.len()].copy_from_slice(first);
            out[first.len()..][..second.len()].copy_from_slice(second);
        }
        for (axis, out) in self.out.columns.iter_mut().enumerate() {
            let old = &self.old_sites.column(axis)[kept.clone()];
            join(&mut out[self.filled..], old, &self.added.columns[axis][added.clone()]);
        }
        let old = &self.old_sites.rows()[kept.clone()];
        join(&mut self.out.rows[self.filled..], old, &self.added.rows[added.clone()]);
        self.filled += kept.len() + added.len();
    }
}
