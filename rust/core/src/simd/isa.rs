use super::{MAX_LANES, Mask, Vector};

/// An instruction set: makes, loads and stores vectors of `LANES` numbers.
///
/// Slices are addressed by vector: `load(numbers, 2)` is `numbers[2 * LANES..3 * LANES]`.
pub trait Isa: pulp::Simd {
    const LANES: usize = Self::F64_LANES;

    #[inline(always)]
    fn lanes(self) -> usize {
        Self::LANES
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Vector<Self> {
        Vector::new(self, self.splat_f64s(value))
    }

    #[inline(always)]
    fn zero(self) -> Vector<Self> {
        self.splat(0.0)
    }

    #[inline(always)]
    fn load(self, numbers: &[f64], vector: usize) -> Vector<Self> {
        Vector::new(self, Self::as_simd_f64s(numbers).0[vector])
    }

    /// The vector whose lane `i` is `lane(i)`.
    #[inline(always)]
    fn build(self, mut lane: impl FnMut(usize) -> f64) -> Vector<Self> {
        let mut lanes = [0.0; MAX_LANES];
        for i in 0..Self::LANES {
            lanes[i] = lane(i);
        }
        self.load(&lanes, 0)
    }

    /// Bit `i` is lane `i` of the mask.
    #[inline(always)]
    fn mask_bits(self, mask: Mask<Self>) -> u32 {
        mask.select(self.build(|i| f64::from(1 << i)), self.zero()).sum() as u32
    }

    /// Moves the lanes whose bits are set to the front; the others are left undefined.
    #[inline(always)]
    fn compress(self, vector: Vector<Self>, bits: u32) -> Vector<Self> {
        let (lanes, mut packed, mut count) = (vector.to_array(), [0.0; MAX_LANES], 0);
        for i in 0..Self::LANES {
            packed[count] = lanes[i];
            count += (bits >> i & 1) as usize;
        }
        self.load(&packed, 0)
    }

    /// `base` plus each of the bytes.
    #[inline(always)]
    fn widen(self, bytes: [u8; 8], base: u32) -> [u32; 8] {
        bytes.map(|byte| base + u32::from(byte))
    }

    /// The items at these places.
    #[inline(always)]
    fn permute(self, items: [u32; 8], places: [u8; 8]) -> [u32; 8] {
        places.map(|place| items[usize::from(place & 7)])
    }

    /// Lane `i` is the sum of the lanes of vector `i` of `numbers`.
    #[inline(always)]
    fn sum_each(self, numbers: &[f64]) -> Vector<Self> {
        self.build(
            #[inline(always)]
            |i| self.load(numbers, i).sum(),
        )
    }
}

impl Isa for pulp::Scalar {
    #[inline(always)]
    fn mask_bits(self, mask: Mask<Self>) -> u32 {
        u32::from(mask.raw)
    }
}

#[cfg(test)]
impl Isa for pulp::Scalar512b {}

#[cfg(target_arch = "aarch64")]
impl Isa for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{Isa, Mask, Vector};
    use bytemuck::cast;
    use pulp::x86::{V3, V4};
    use std::arch::x86_64::__m256d;

    /// For each mask, the 32-bit halves of its set lanes, in order.
    static COMPRESSIONS: [[u32; 8]; 16] = {
        let mut table = [[0; 8]; 16];
        let mut entry = 0;
        while entry < 16 * 4 {
            let (bits, lane) = (entry / 4, entry % 4);
            if bits >> lane & 1 == 1 {
                let slot = (bits & ((1usize << lane) - 1)).count_ones() as usize;
                table[bits][2 * slot] = 2 * lane as u32;
                table[bits][2 * slot + 1] = 2 * lane as u32 + 1;
            }
            entry += 1;
        }
        table
    };

    impl Isa for V3 {
        #[inline(always)]
        fn mask_bits(self, mask: Mask<Self>) -> u32 {
            self.avx._mm256_movemask_pd(cast(mask.raw)) as u32
        }

        #[inline(always)]
        fn compress(self, vector: Vector<Self>, bits: u32) -> Vector<Self> {
            let order = cast(COMPRESSIONS[bits as usize & 15]);
            Vector::new(self, cast(self.avx2._mm256_permutevar8x32_ps(cast(vector.raw), order)))
        }

        #[inline(always)]
        fn widen(self, bytes: [u8; 8], base: u32) -> [u32; 8] {
            let wide = self.avx2._mm256_cvtepu8_epi32(cast([bytes, [0; 8]]));
            cast(self.avx2._mm256_add_epi32(wide, cast([base; 8])))
        }

        #[inline(always)]
        fn permute(self, items: [u32; 8], places: [u8; 8]) -> [u32; 8] {
            cast(self.avx2._mm256_permutevar8x32_epi32(cast(items), cast(self.widen(places, 0))))
        }

        #[inline(always)]
        fn sum_each(self, numbers: &[f64]) -> Vector<Self> {
            let [a, b, c, d]: [__m256d; 4] =
                bytemuck::pod_read_unaligned(bytemuck::cast_slice(&numbers[..16]));
            let avx = self.avx;
            let ab = avx._mm256_add_pd(avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
            let cd = avx._mm256_add_pd(avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
            let crossed = avx._mm256_permute2f128_pd::<0x21>(ab, cd);
            Vector::new(
                self,
                cast(avx._mm256_add_pd(crossed, avx._mm256_blend_pd::<0b1100>(ab, cd))),
            )
        }
    }

    impl Isa for V4 {
        #[inline(always)]
        fn permute(self, items: [u32; 8], places: [u8; 8]) -> [u32; 8] {
            V3::permute(*self, items, places)
        }

        #[inline(always)]
        fn widen(self, bytes: [u8; 8], base: u32) -> [u32; 8] {
            V3::widen(*self, bytes, base)
        }

        #[inline(always)]
        fn mask_bits(self, mask: Mask<Self>) -> u32 {
            u32::from(mask.raw.0)
        }

        #[inline(always)]
        fn compress(self, vector: Vector<Self>, bits: u32) -> Vector<Self> {
            let packed = self.avx512f._mm512_maskz_compress_pd(bits as u8, cast(vector.raw));
            Vector::new(self, cast(packed))
        }
    }
}
