//! SplitMix64. Each node has a stream of its own, so no draw depends on the threads' timing.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64, tree: usize, node: usize) -> Self {
        let for_tree = Self(seed).next() ^ tree as u64;
        Self(Self(Self(for_tree).next() ^ node as u64).next())
    }

    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    pub fn below(&mut self, end: usize) -> usize {
        ((u128::from(self.next()) * end as u128) >> 64) as usize
    }
}
