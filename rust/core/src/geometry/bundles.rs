//! An order of a grid's nodes in which any few consecutive ones form a compact cluster.

/// Walks along the last axis with up to 2 × 2 lines of nodes abreast.
pub(super) struct Bundles {
    shape: [usize; 3],
    node: [usize; 3],
}

impl Bundles {
    /// Starts after `done` nodes, which must be fewer than all.
    pub fn at(shape: [usize; 3], done: usize) -> Self {
        let [planes, lines, length] = shape;
        let (plane, done) = (done / (2 * lines * length) * 2, done % (2 * lines * length));
        let depth = (planes - plane).min(2);
        let (line, done) = (done / (2 * depth * length) * 2, done % (2 * depth * length));
        let width = (lines - line).min(2);
        let (along, within) = (done / (depth * width), done % (depth * width));
        Self { shape, node: [plane + within / width, line + within % width, along] }
    }

    /// Returns the present node, and moves on.
    #[inline]
    pub fn step(&mut self) -> [usize; 3] {
        let (present, node) = (self.node, &mut self.node);
        for axis in [1, 0] {
            if node[axis] % 2 == 0 && node[axis] + 1 < self.shape[axis] {
                node[axis] += 1;
                return present;
            }
            node[axis] &= !1;
        }
        for (axis, stride) in [(2, 1), (1, 2), (0, 2)] {
            node[axis] += stride;
            if node[axis] < self.shape[axis] {
                break;
            }
            node[axis] = 0;
        }
        present
    }
}

#[cfg(test)]
mod tests {
    use super::Bundles;
    use std::collections::HashSet;

    #[test]
    fn visits_every_node_once_from_any_start() {
        for shape in (0..125).map(|i| [i / 25 + 1, i / 5 % 5 + 1, i % 5 + 1]) {
            let (mut walk, mut seen) = (Bundles::at(shape, 0), HashSet::new());
            for done in 0..shape.iter().product() {
                let node = walk.step();
                assert_eq!(node, Bundles::at(shape, done).step());
                assert!(node.iter().zip(shape).all(|(&i, count)| i < count) && seen.insert(node));
            }
        }
    }
}
