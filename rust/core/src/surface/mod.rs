//! Triangle meshes from scanned points: normals, their orientation, and the zero set of a field.

mod cases;
mod cloud;
mod contour;
mod normals;
mod orient;
mod smooth;
#[cfg(test)]
mod tests;

pub use cloud::Cloud;
pub use contour::{Contour, Mesh};
pub use normals::fit_normals;
pub use orient::orient;
pub use smooth::fit_heights;
