//! Arithmetic on vectors and masks.

use super::{Isa, MAX_LANES};
use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

/// `S::LANES` numbers. Arithmetic takes another vector or a number on its right.
#[derive(Clone, Copy)]
pub struct Vector<S: Isa> {
    pub(super) raw: S::f64s,
    pub isa: S,
}

/// The outcome of a comparison in each lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Isa> {
    pub(super) raw: S::m64s,
    isa: S,
}

macro_rules! operators {
    ($($trait:ident $method:ident $raw:ident),*) => {$(
        impl<S: Isa> $trait for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(self.isa, self.isa.$raw(self.raw, other.raw))
            }
        }

        impl<S: Isa> $trait<f64> for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.isa.splat(other))
            }
        }
    )*};
}
operators!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

macro_rules! assignments {
    ($($trait:ident $method:ident $operator:ident),*) => {$(
        impl<S: Isa> $trait for Vector<S> {
            #[inline(always)]
            fn $method(&mut self, other: Self) {
                *self = self.$operator(other);
            }
        }
    )*};
}
assignments!(AddAssign add_assign add, SubAssign sub_assign sub, MulAssign mul_assign mul);

macro_rules! comparisons {
    ($($method:ident $raw:ident),*) => {$(
        #[inline(always)]
        pub fn $method(self, other: Self) -> Mask<S> {
            Mask { raw: self.isa.$raw(self.raw, other.raw), isa: self.isa }
        }
    )*};
}

impl<S: Isa> Neg for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(self.isa, self.isa.neg_f64s(self.raw))
    }
}

impl<S: Isa> Vector<S> {
    #[inline(always)]
    pub(super) fn new(isa: S, raw: S::f64s) -> Self {
        Self { raw, isa }
    }

    /// Writes `numbers[vector * LANES..][..LANES]`.
    #[inline(always)]
    pub fn store(self, numbers: &mut [f64], vector: usize) {
        S::as_mut_simd_f64s(numbers).0[vector] = self.raw;
    }

    /// The lanes, followed by zeros.
    #[inline(always)]
    pub fn to_array(self) -> [f64; MAX_LANES] {
        let mut lanes = [0.0; MAX_LANES];
        self.store(&mut lanes, 0);
        lanes
    }

    /// `self * factor + term`, fused where the instruction set can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self::new(self.isa, self.isa.mul_add_e_f64s(self.raw, factor.raw, term.raw))
    }

    /// `term - self * factor`, fused where the instruction set can.
    #[inline(always)]
    pub fn neg_mul_add(self, factor: Self, term: Self) -> Self {
        Self::new(self.isa, self.isa.negate_mul_add_e_f64s(self.raw, factor.raw, term.raw))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::new(self.isa, self.isa.sqrt_f64s(self.raw))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        // pulp's own is not always inlined, and then costs a call in the innermost loop.
        let all_but_sign = self.isa.splat_f64s(f64::from_bits(u64::MAX >> 1));
        Self::new(self.isa, self.isa.and_f64s(self.raw, all_but_sign))
    }

    /// Neither side may be NaN.
    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self::new(self.isa, self.isa.min_f64s(self.raw, other.raw))
    }

    /// Neither side may be NaN.
    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::new(self.isa, self.isa.max_f64s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.isa.reduce_sum_f64s(self.raw)
    }

    #[inline(always)]
    pub fn smallest(self) -> f64 {
        self.isa.reduce_min_f64s(self.raw)
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.isa.reduce_max_f64s(self.raw)
    }

    comparisons!(lt less_than_f64s, le less_than_or_equal_f64s);
}

impl<S: Isa> Mask<S> {
    #[inline(always)]
    pub fn select(self, if_set: Vector<S>, otherwise: Vector<S>) -> Vector<S> {
        Vector::new(self.isa, self.isa.select_f64s(self.raw, if_set.raw, otherwise.raw))
    }

    /// Bit `i` is lane `i`.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.isa.mask_bits(self)
    }
}
