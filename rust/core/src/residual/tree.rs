//! A trained tree, and the plain arrays that it is saved as.

use super::refinement::Refinement;
use crate::geometry::{MAX_COORDINATE, Ordering};
use crate::kernels::Decay;
use crate::simd::Isa;
use crate::{Result, ensure};

/// Divides a node between its two children.
#[derive(Clone)]
pub struct Plane {
    pub normal: Vec<f64>,
    pub threshold: f64,
}

impl Plane {
    #[inline(always)]
    pub fn height(&self, point: &[f64]) -> f64 {
        self.normal.iter().zip(point).map(|(n, x)| n * x).sum()
    }

    /// 0 or 1: the child that holds the point.
    #[inline(always)]
    pub fn side(&self, point: &[f64]) -> usize {
        usize::from(self.height(point) > self.threshold)
    }
}

pub struct Node {
    pub refinement: Refinement,
    /// The first child, which the second follows. A leaf has none.
    pub fork: Option<(usize, Plane)>,
}

/// The root is first, and children come after their parents.
pub struct Tree {
    pub(super) dims: usize,
    pub(super) nodes: Vec<Node>,
}

/// A tree's numbers by node, and those of the nodes' centres one after another.
#[derive(Default)]
pub struct Tables {
    /// 0 for a leaf.
    pub children: Vec<i64>,
    /// The normal and then the threshold.
    pub planes: Vec<f64>,
    pub shapes: Vec<f64>,
    pub limits: Vec<f64>,
    pub counts: Vec<i64>,
    pub centers: Vec<f64>,
    pub coefficients: Vec<f64>,
}

impl Tree {
    pub fn center_count(&self) -> usize {
        self.nodes.iter().map(|node| node.refinement.count).sum()
    }

    #[inline(always)]
    fn child(&self, node: usize, point: &[f64]) -> Option<usize> {
        self.nodes[node].fork.as_ref().map(|(first, plane)| first + plane.side(point))
    }

    #[inline(always)]
    pub(super) fn at<const D: usize, S: Isa>(&self, isa: S, kernel: Decay, point: &[f64]) -> f64 {
        let (mut next, mut sum) = (Some(0), 0.0);
        while let Some(node) = next {
            sum += self.nodes[node].refinement.at::<D, S>(isa, kernel, point);
            next = self.child(node, point);
        }
        sum
    }

    pub fn to_tables(&self) -> Tables {
        let (mut tables, dims) = (Tables::default(), self.dims);
        let unused = (0, Plane { normal: vec![0.0; dims], threshold: 0.0 });
        for Node { refinement, fork } in &self.nodes {
            let (first, plane) = fork.as_ref().unwrap_or(&unused);
            tables.children.push(*first as i64);
            tables.planes.extend(plane.normal.iter().chain([&plane.threshold]));
            tables.shapes.push(refinement.shape);
            tables.limits.push(refinement.limit);
            tables.counts.push(refinement.count as i64);
            tables.centers.extend(refinement.centers(dims));
            tables.coefficients.extend(refinement.coefficients(dims));
        }
        tables
    }

    pub fn from_tables(tables: &Tables, dims: usize) -> Result<Self> {
        let Tables { children, planes, shapes, limits, counts, centers, coefficients } = tables;
        let len = children.len();
        let total = counts.iter().try_fold(0usize, |sum, &n| sum.checked_add(n.try_into().ok()?));
        ensure!(
            len > 0
                && dims > 0
                && [shapes.len(), limits.len(), counts.len()] == [len; 3]
                && Some(planes.len()) == len.checked_mul(dims.saturating_add(1))
                && total == Some(coefficients.len())
                && Some(centers.len()) == coefficients.len().checked_mul(dims),
            "the sizes of the saved tree's arrays do not match"
        );
        ensure!(
            planes.iter().chain(coefficients).all(|x| x.is_finite())
                && shapes.iter().chain(limits).all(|x| x.is_finite() && *x >= 0.0)
                && centers.iter().all(|x| x.abs() <= MAX_COORDINATE),
            "the saved tree has numbers that are out of range"
        );
        let (mut nodes, mut start) = (Vec::new(), 0);
        for (i, plane) in planes.chunks(dims + 1).enumerate() {
            let (first, end) = (children[i], start + counts[i] as usize);
            ensure!(
                first == 0 || (first > i as i64 && first < len as i64 - 1),
                "the saved tree's node {i} has children that do not follow it"
            );
            let own = (&centers[start * dims..end * dims], &coefficients[start..end]);
            let plane = Plane { normal: plane[..dims].to_vec(), threshold: plane[dims] };
            nodes.push(Node {
                refinement: Refinement::new(shapes[i], limits[i], dims, own.0, own.1),
                fork: (first > 0).then_some((first as usize, plane)),
            });
            start = end;
        }
        Ok(Self { dims, nodes })
    }
}

impl Ordering for Tree {
    fn places(&self) -> usize {
        self.nodes.len()
    }

    fn locate(&self, point: &[f64]) -> usize {
        std::iter::successors(Some(0), |&node| self.child(node, point)).last().unwrap_or(0)
    }
}
