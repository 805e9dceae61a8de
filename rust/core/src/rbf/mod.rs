//! Radial basis functions: in blended patches, with a learned variogram, or in one sparse system.

mod close_sites;
pub mod compact;
mod design;
pub mod kriging;
mod lookup;
mod merge;
pub mod partition;
mod patch_system;
#[cfg(test)]
mod tests;

pub use close_sites::{Bumps, CloseSites};
pub use merge::first_copies;
