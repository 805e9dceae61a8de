//! Moving least squares in the shifted, scaled basis.
//!
//! Every result is a *stencil*: one factor per neighbour, to be applied to its values. So one
//! solve serves any number of fields, a row of an operator and the guard alike. For each query:
//!
//! 1. `support` finds the neighbours, and `neighborhood` weighs them;
//! 2. `moments` sums the distinct entries of the Gram matrix;
//! 3. `normal` factors one such matrix per vector lane, and `careful` redoes the doubtful ones;
//! 4. `fit` turns solutions into stencils through `stencil`, blending degrees under the guard.
//!
//! Where queries lie close together, `crowd` takes a vector of them through all steps at once.

mod careful;
mod crowd;
mod crowd_search;
mod crowd_select;
mod crowd_skip;
mod driver;
mod fit;
mod guard;
mod model;
mod moments;
mod neighborhood;
mod normal;
mod outputs;
mod piecewise;
pub mod robust;
mod sample;
mod stencil;
mod support;
#[cfg(test)]
mod tests;

pub use driver::{Request, Tally};
pub use fit::Functional;
pub use model::{Mls, Settings};
pub use outputs::DIAGNOSTICS;
pub use piecewise::Piecewise;
pub use support::{Skip, Support};

/// Expands the body once for each constant from 0 to a limit of at most 8. Loops over exponents
/// must be unrolled for their sums to stay in registers, and the compiler gives up on such nests.
macro_rules! unrolled {
    ($name:ident up to $limit:expr, $body:block) => {
        unrolled!(@ $name, $limit, $body, 0 1 2 3 4 5 6 7 8)
    };
    ($name:ident down from $limit:expr, $body:block) => {
        unrolled!(@ $name, $limit, $body, 8 7 6 5 4 3 2 1 0)
    };
    (@ $name:ident, $limit:expr, $body:block, $($value:literal)*) => {{$({
        const $name: i32 = $value;
        if const { $name <= $limit } $body
    })*}};
}
use unrolled;
