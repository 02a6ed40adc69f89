//! What the forms of a request have in common, so that the pool can work on any of them.

use std::ops::Range;

use skyplumb_oracle_core::{Access, Demand, Placed};
use tonic::Status;

use super::target::Target;

/// A request's objects. Any range of them can be checked, placed and written by itself.
pub(super) trait Batch: Send + Sync + 'static {
    /// Part of the reply.
    type Part: Send + 'static;

    fn target(&self) -> &Target;

    fn len(&self) -> usize;

    /// The number of rows that the object at `index` has.
    fn rows(&self, index: usize) -> usize;

    /// Checks the objects in `range`. Their rows are kept in `buffer`, which is empty.
    fn read<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<Access>) -> Result<Vec<Demand<'a>>, Status>;

    /// The reply's part for the objects in `range`.
    fn write(&self, range: Range<usize>, objects: &[Demand<'_>], placed: &Placed) -> Self::Part;
}
