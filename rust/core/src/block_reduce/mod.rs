//! Statistics of the sites in each cell of a regular grid.
//!
//! A site at x lies in cell ⌊(x − origin) / spacing⌋ along each axis. The sites are sorted by cell
//! once, and any number of statistics are then taken over the runs of that order.

mod cells;
mod groups;
mod statistic;

pub use cells::{Axis, Cells};
pub use groups::CellGroups;
pub use statistic::Statistic;
