//! A = Q R by Gram-Schmidt, twice over for each column, which refuses a dependent one.

use crate::runtime::Aligned;
use crate::simd::{Isa, add_scaled, dot};

/// A column is dependent if less than this share is left when the earlier ones cancel it.
const MIN_NOVELTY: f64 = 1e-5;

#[derive(Default)]
pub struct RevealingQr {
    len: usize,
    q: Aligned,
    /// By columns.
    r: Vec<f64>,
    /// The norms of the columns of A.
    sizes: Vec<f64>,
    shares: Vec<f64>,
}

impl RevealingQr {
    /// Makes room for some columns of a padded length.
    pub fn clear(&mut self, columns: usize, len: usize) {
        self.len = self.q.sized(columns * len).len() / columns;
        self.sizes.clear();
    }

    /// Appends a column, unless it depends on the earlier ones.
    #[inline(always)]
    pub fn push<S: Isa>(&mut self, isa: S, column: &[f64]) -> bool {
        let (len, rank) = (self.len, self.sizes.len());
        let (earlier, own) = self.q[..(rank + 1) * len].split_at_mut(rank * len);
        own.copy_from_slice(&column[..len]);
        let (size, start) = (dot(isa, own, own).sqrt(), rank * (rank + 1) / 2);
        self.r.truncate(start);
        self.r.resize(start + rank, 0.0);
        for _ in 0..2 {
            for (other, entry) in earlier.chunks_exact(len).zip(&mut self.r[start..]) {
                let share = dot(isa, other, own);
                add_scaled(isa, own, -share, other);
                *entry += share;
            }
        }
        let novelty = dot(isa, own, own).sqrt();
        own.iter_mut().for_each(|x| *x *= 1.0 / novelty);
        let is_novel = novelty.is_finite() && novelty > MIN_NOVELTY * self.cancelled(size);
        if is_novel {
            self.r.push(novelty);
            self.sizes.push(size);
        }
        is_novel
    }

    /// The largest part in the combination that cancels the newest column. A dependence in which
    /// that column plays a small role shows only beside this, not beside its own size.
    fn cancelled(&mut self, size: f64) -> f64 {
        let (rank, mut largest) = (self.sizes.len(), size);
        self.shares.clear();
        self.shares.extend(&self.r[self.r.len() - rank..]);
        for at in (0..rank).rev() {
            let column = &self.r[at * (at + 1) / 2..][..=at];
            let share = self.shares[at] / column[at];
            self.shares[..at].iter_mut().zip(column).for_each(|(other, r)| *other -= share * r);
            largest = largest.max(share.abs() * self.sizes[at]);
        }
        largest
    }

    /// Writes the shortest x whose products with the leading columns are `products`, and spoils those.
    #[inline(always)]
    pub fn shortest_solution<S: Isa>(&self, isa: S, products: &mut [f64], x: &mut [f64]) {
        x.fill(0.0);
        for at in 0..products.len() {
            let column = &self.r[at * (at + 1) / 2..][..=at];
            let known: f64 = column[..at].iter().zip(&*products).map(|(r, y)| r * y).sum();
            products[at] = (products[at] - known) / column[at];
            add_scaled(isa, x, products[at], &self.q[at * self.len..]);
        }
    }
}
