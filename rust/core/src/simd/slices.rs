//! Operations on slices whose length is [`padded`].

use super::Isa;

/// `len` rounded up to whole pairs of vectors, for kernels that take two at a time.
#[inline(always)]
pub fn padded<S: Isa>(_: S, len: usize) -> usize {
    len.next_multiple_of(2 * S::LANES)
}

#[inline(always)]
pub fn dot<S: Isa>(isa: S, a: &[f64], b: &[f64]) -> f64 {
    let (mut even, mut odd) = (isa.zero(), isa.zero());
    for (a, b) in a.chunks_exact(2 * S::LANES).zip(b.chunks_exact(2 * S::LANES)) {
        even = isa.load(a, 0).mul_add(isa.load(b, 0), even);
        odd = isa.load(a, 1).mul_add(isa.load(b, 1), odd);
    }
    (even + odd).sum()
}

/// `target += factor * source`
#[inline(always)]
pub fn add_scaled<S: Isa>(isa: S, target: &mut [f64], factor: f64, source: &[f64]) {
    let factor = isa.splat(factor);
    for (target, source) in target.chunks_exact_mut(S::LANES).zip(source.chunks_exact(S::LANES)) {
        isa.load(source, 0).mul_add(factor, isa.load(target, 0)).store(target, 0);
    }
}

/// Hints that `items[at]` will be read soon. It need not exist.
#[inline(always)]
pub fn prefetch<T>(items: &[T], at: usize) {
    let _place = items.as_ptr().wrapping_add(at);
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_place.cast());
    }
}
