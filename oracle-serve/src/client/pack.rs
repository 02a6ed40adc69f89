//! Objects as a packed request.

use skyplumb_oracle_core::{Access, Demand};

use crate::proto::PlacePackedRequest;

/// The columns of `objects`, whose region ids are positions in `regions`.
pub fn pack(objects: &[Demand<'_>], regions: &[String]) -> PlacePackedRequest {
    fn column<const N: usize>(objects: &[Demand<'_>], entry: impl Fn(&Access) -> [u8; N]) -> bytes::Bytes {
        let mut entries = Vec::with_capacity(objects.iter().map(|object| object.access.len()).sum());
        objects.iter().for_each(|object| entries.extend(object.access.iter().map(&entry)));
        entries.into_flattened().into()
    }
    let mut request = PlacePackedRequest::default();
    request.region_names = regions.to_vec();
    (request.size_bytes, request.rows) =
        objects.iter().map(|object| (object.size.0, object.access.len() as u32)).unzip();
    request.lifetime_days = objects.iter().map(|object| object.lifetime_days).collect();
    if objects.iter().any(|object| object.count != 1.0) {
        request.count = objects.iter().map(|object| object.count).collect();
    }
    if objects.iter().any(|object| object.extra_puts != 0.0) {
        request.extra_puts = objects.iter().map(|object| object.extra_puts).collect();
    }
    request.region = column(objects, |access| access.region.0.to_le_bytes());
    request.gets = column(objects, |access| access.gets.to_le_bytes());
    request.puts = column(objects, |access| access.puts.to_le_bytes());
    if objects
        .iter()
        .any(|object| object.access.iter().any(|access| access.bytes_read.0 != access.gets * object.size.0))
    {
        request.bytes_read = column(objects, |access| access.bytes_read.0.to_le_bytes());
    }
    request
}
