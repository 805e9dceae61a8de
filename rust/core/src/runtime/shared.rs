//! Output arrays that threads fill at scattered places. Relaxed atomic stores are plain moves.

use std::sync::atomic::{AtomicI32, AtomicI64, AtomicU64, Ordering::Relaxed};

macro_rules! shared {
    ($name:ident, $item:ty, $atomic:ty) => {
        #[derive(Clone, Copy)]
        pub struct $name<'a>(&'a [$atomic]);

        impl<'a> $name<'a> {
            pub fn new(items: &'a mut [$item]) -> Self {
                let cells: &'a mut [$atomic] = zerocopy::transmute_mut!(items);
                Self(cells)
            }

            #[inline(always)]
            pub fn set(self, at: usize, value: $item) {
                self.0[at].store(bytemuck::cast(value), Relaxed);
            }

            #[inline(always)]
            pub fn get(self, at: usize) -> $item {
                bytemuck::cast(self.0[at].load(Relaxed))
            }

            /// Writes consecutive items, from `start` on.
            #[inline(always)]
            pub fn write(self, start: usize, values: impl IntoIterator<Item = $item>) {
                for (cell, value) in self.0[start..].iter().zip(values) {
                    cell.store(bytemuck::cast(value), Relaxed);
                }
            }
        }
    };
}

shared!(SharedF64, f64, AtomicU64);
shared!(SharedI32, i32, AtomicI32);
shared!(SharedI64, i64, AtomicI64);
