//! Seeded numbers for tests.

/// `len` numbers in [0, 1), by SplitMix64.
pub fn uniform(seed: u64, len: usize) -> Vec<f64> {
    let mix = |x: u64, shift: u32, factor: u64| (x ^ x >> shift).wrapping_mul(factor);
    let number = |i: u64| {
        let state = (i + (seed << 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mixed = mix(mix(state, 30, 0xbf58_476d_1ce4_e5b9), 27, 0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) >> 11) as f64 / (1u64 << 53) as f64
    };
    (1..=len as u64).map(number).collect()
}
