//! The form of `PlacePacked`: columns of numbers.

use std::ops::Range;

use skyplumb_oracle_core::{Access, Bytes, Demand, Placed, Placement, RegionId};
use tonic::{Code, Status};

use super::batch::Batch;
use super::target::Target;
use crate::proto::{PlacePackedRequest, PlacePackedResponse};
use crate::wire::{engine_code, status};

pub(super) struct Packed {
    target: Target,
    request: PlacePackedRequest,
    /// The oracle's id for each of the request's region names.
    regions: Vec<RegionId>,
    /// Object `i` owns the rows `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
}

fn invalid(fault: String) -> Status {
    status(Code::InvalidArgument, fault)
}

impl Packed {
    /// Checks that the columns fit together.
    pub(super) fn new(target: Target, request: PlacePackedRequest) -> Result<Self, Status> {
        let ends = request.rows.iter().scan(0, |end, &rows| {
            *end += rows as usize;
            Some(*end)
        });
        let starts: Vec<usize> = [0].into_iter().chain(ends).collect();
        let (objects, rows) =
            ((request.size_bytes.len(), "size_bytes has"), (starts[starts.len() - 1], "rows adds up to"));
        for (column, len, (expected, source), is_optional) in [
            ("rows", request.rows.len() as f64, objects, false),
            ("count", request.count.len() as f64, objects, true),
            ("lifetime_days", request.lifetime_days.len() as f64, objects, true),
            ("extra_puts", request.extra_puts.len() as f64, objects, true),
            ("region", request.region.len() as f64 / 2.0, rows, false),
            ("gets", request.gets.len() as f64 / 8.0, rows, false),
            ("puts", request.puts.len() as f64 / 8.0, rows, false),
            ("bytes_read", request.bytes_read.len() as f64 / 8.0, rows, true),
        ] {
            if len != expected as f64 && !(is_optional && len == 0.0) {
                return Err(invalid(format!("{column} has {len} entries, but {source} {expected}")));
            }
        }
        let resolve = |(at, name): (usize, &String)| {
            target.version.region(name).map_err(|problem| invalid(format!("region_names[{at}] {problem}")))
        };
        let regions = request.region_names.iter().enumerate().map(resolve).collect::<Result<_, _>>()?;
        Ok(Self { target, request, regions, starts })
    }

    /// The whole reply, from its parts in order.
    pub(super) fn join(&self, parts: Vec<PlacePackedResponse>) -> PlacePackedResponse {
        let mut whole = PlacePackedResponse::default();
        (whole.oracle, whole.checksum, whole.price_date) = self.target.stamp();
        whole.store_names = self.target.version.scenario().stores().iter().map(|store| store.name.clone()).collect();
        macro_rules! concatenate {
            ($($column:ident),*) => { $(whole.$column = parts.iter().map(|part| &part.$column[..]).collect::<Vec<_>>().concat();)* };
        }
        concatenate!(
            monthly_usd,
            copies,
            store,
            read_copy,
            storage_usd,
            requests_usd,
            transfer_usd,
            retrieval_usd,
            engine
        );
        if parts.iter().any(|part| part.gap.iter().any(|&gap| gap > 0.0)) {
            concatenate!(gap);
        }
        whole
    }

    /// The object's entries in one of the columns of rows; none if the column is empty.
    #[inline]
    fn entries<'a, const N: usize>(&self, column: &'a [u8], index: usize) -> &'a [[u8; N]] {
        column.as_chunks().0.get(self.starts[index]..self.starts[index + 1]).unwrap_or_default()
    }

    #[inline]
    fn read_rows(&self, index: usize, buffer: &mut Vec<Access>) -> Result<(), Status> {
        let (request, size) = (&self.request, Bytes(self.request.size_bytes[index]));
        let (regions, bytes_read) = (self.entries(&request.region, index), self.entries(&request.bytes_read, index));
        let rates = self.entries(&request.gets, index).iter().zip(self.entries(&request.puts, index));
        for (at, (&region, (&gets, &puts))) in regions.iter().zip(rates).enumerate() {
            let fault = |fault: &dyn std::fmt::Display| {
                invalid(format!("object {index}, row {}: {fault}", self.starts[index] + at))
            };
            let (position, names) = (usize::from(u16::from_le_bytes(region)), self.regions.len());
            let &region = self
                .regions
                .get(position)
                .ok_or_else(|| fault(&format!("region is {position}, but region_names has {names} entries")))?;
            let bytes_read = bytes_read.get(at).map(|&bytes| Bytes(f64::from_le_bytes(bytes)));
            buffer.push(
                Access::new(region, size, f64::from_le_bytes(gets), f64::from_le_bytes(puts), bytes_read)
                    .map_err(|e| fault(&e))?,
            );
        }
        Ok(())
    }
}

impl Batch for Packed {
    type Part = PlacePackedResponse;

    fn target(&self) -> &Target {
        &self.target
    }

    fn len(&self) -> usize {
        self.request.rows.len()
    }

    fn rows(&self, index: usize) -> usize {
        self.request.rows[index] as usize
    }

    fn read<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<Access>) -> Result<Vec<Demand<'a>>, Status> {
        buffer.reserve(self.starts[range.end] - self.starts[range.start]);
        range.clone().try_for_each(|index| self.read_rows(index, buffer))?;
        let (request, mut rest, mut objects) = (&self.request, buffer.as_mut_slice(), Vec::with_capacity(range.len()));
        for index in range {
            let access = rest.split_off_mut(..self.rows(index)).unwrap_or_default();
            let (count, lifetime_days) = (
                request.count.get(index).copied(),
                request.lifetime_days.get(index).copied().filter(|&days| days != 0.0),
            );
            let object = Demand::new("", Bytes(request.size_bytes[index]), access, count, lifetime_days);
            let object = object
                .and_then(|object| object.with_extra_puts(request.extra_puts.get(index).copied().unwrap_or_default()));
            objects.push(object.map_err(|fault| invalid(format!("object {index}: {fault}")))?);
        }
        Ok(objects)
    }

    fn write(&self, range: Range<usize>, objects: &[Demand<'_>], placed: &Placed) -> Self::Part {
        let placements = &placed.placements;
        let column = |value: fn(&Placement) -> f64| placements.iter().map(value).collect::<Vec<_>>();
        let mut part = PlacePackedResponse::default();
        (part.monthly_usd, part.gap) = (column(|p| p.cost.total().0), column(|p| p.answer.gap));
        (part.storage_usd, part.requests_usd) = (column(|p| p.cost.storage.0), column(|p| p.cost.requests.0));
        (part.transfer_usd, part.retrieval_usd) = (column(|p| p.cost.transfer.0), column(|p| p.cost.retrieval.0));
        part.engine = placements.iter().map(|p| engine_code(p.answer.engine)).collect();
        part.copies = placements.iter().map(|p| p.answer.stores.len() as u32).collect();
        placements.iter().for_each(|p| part.store.extend(p.answer.stores.iter().map(|store| u32::from(store.0))));
        if self.target.omit_reads {
            return part;
        }
        // An object's rows were sorted by region, and the reply keeps the order of the request.
        let mut copy_of = vec![0; self.target.version.scenario().regions().len()];
        for (index, (object, _, routes)) in range.zip(placed.each(objects)) {
            object
                .access
                .iter()
                .zip(routes)
                .for_each(|(access, copy)| copy_of[access.region.index()] = copy.map_or(0, |copy| copy + 1));
            let regions = self
                .entries(&self.request.region, index)
                .iter()
                .map(|&at| self.regions[usize::from(u16::from_le_bytes(at))]);
            part.read_copy.extend(regions.map(|region| copy_of[region.index()]));
        }
        part
    }
}
