//! Interpolation with radial basis functions: in blended patches, or in one sparse system.

pub mod compact;
mod design;
mod merge;
pub mod partition;
mod patch_system;
#[cfg(test)]
mod tests;

pub use merge::first_copies;
