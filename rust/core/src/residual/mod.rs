//! The sparse residual tree and forest (Xu and Luo).
//!
//! Each node of a binary partition fits a few radial kernels to what its ancestors left over.

mod cell;
mod explore;
mod forest;
mod grow;
mod random;
mod refinement;
mod sample;
mod tree;

pub use forest::{Forest, Report};
pub use grow::Settings;
pub use tree::{Tables, Tree};
