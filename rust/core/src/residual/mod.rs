//! The sparse residual tree and forest (Xu and Luo).
//!
//! Each node of a binary partition fits a few radial kernels to what its ancestors left over:
//! s(x) = Σ over the nodes that hold x of Σⱼ cⱼ φ(δ² ‖x − χⱼ‖²).

mod cell;
mod explore;
mod forest;
mod grow;
mod random;
mod refinement;
mod sample;
mod settings;
#[cfg(test)]
mod tests;
mod tree;

pub use forest::{Forest, Report};
pub use settings::Settings;
pub use tree::{Tables, Tree};
