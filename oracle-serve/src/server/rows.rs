//! The form of `Place` and `PlaceStream`: a message for each object.

use std::collections::HashSet;
use std::ops::Range;

use skyplumb_oracle_core::{Access, Bytes, Demand, Placed, Placement};
use tonic::{Code, Status};

use super::batch::Batch;
use super::target::Target;
use crate::proto;
use crate::wire::{engine_code, status};

pub(super) struct Rows {
    pub(super) target: Target,
    pub(super) objects: Vec<proto::Object>,
}

impl Rows {
    #[cold]
    fn invalid(&self, index: usize, fault: impl std::fmt::Display) -> Status {
        let name: String = self.objects[index].name.chars().take(100).collect();
        status(Code::InvalidArgument, format!("objects[{index}] ({name:?}): {fault}"))
    }

    fn repeated_region(&self, index: usize) -> String {
        let (rows, mut seen) = (&self.objects[index].access, HashSet::new());
        let at =
            rows.iter().position(|row| !seen.insert(self.target.version.region(&row.region).ok())).unwrap_or_default();
        format!("access[{at}].region repeats {}; give each region once", rows[at].region)
    }

    fn size(&self, index: usize) -> Result<Bytes, Status> {
        self.objects[index].size_bytes.map(Bytes).ok_or_else(|| self.invalid(index, "size_bytes is missing"))
    }
}

impl Batch for Rows {
    type Part = Vec<proto::Placement>;

    fn target(&self) -> &Target {
        &self.target
    }

    fn len(&self) -> usize {
        self.objects.len()
    }

    fn rows(&self, index: usize) -> usize {
        self.objects[index].access.len()
    }

    fn read<'a>(&'a self, range: Range<usize>, buffer: &'a mut Vec<Access>) -> Result<Vec<Demand<'a>>, Status> {
        for index in range.clone() {
            let size = self.size(index)?;
            for (at, row) in self.objects[index].access.iter().enumerate() {
                let region = self
                    .target
                    .version
                    .region(&row.region)
                    .map_err(|problem| self.invalid(index, format!("access[{at}].region {problem}")))?;
                buffer.push(Access::new(region, size, row.gets, row.puts, row.bytes_read.map(Bytes)).map_err(
                    |fault| match fault.field {
                        "size_bytes" => self.invalid(index, fault),
                        _ => self.invalid(index, format!("access[{at}].{fault}")),
                    },
                )?);
            }
        }
        let mut rest = buffer.as_mut_slice();
        let demand = |index: usize| {
            let object = &self.objects[index];
            let access = rest.split_off_mut(..object.access.len()).unwrap_or_default();
            Demand::new(&object.name, self.size(index)?, access, object.count, object.lifetime_days)
                .and_then(|demand| demand.with_extra_puts(object.extra_puts))
                .map_err(|fault| match fault.field {
                    "region" => self.invalid(index, self.repeated_region(index)),
                    _ => self.invalid(index, fault),
                })
        };
        range.map(demand).collect()
    }

    fn write(&self, _: Range<usize>, objects: &[Demand<'_>], placed: &Placed) -> Self::Part {
        let scenario = self.target.version.scenario();
        let write = |(object, Placement { answer, cost, .. }, routes): (&Demand<'_>, &Placement, &[Option<u8>])| {
            let mut out = proto::Placement::default();
            (out.name, out.monthly_usd) = (object.name.to_owned(), cost.total().0);
            out.stores = answer.stores.iter().map(|&store| scenario.store(store).name.clone()).collect();
            for (access, copy) in object.access.iter().zip(routes).filter(|_| !self.target.omit_reads) {
                let Some(copy) = *copy else { continue };
                let mut read = proto::Read::default();
                (read.region, read.store) =
                    (scenario.regions()[access.region.index()].clone(), out.stores[usize::from(copy)].clone());
                out.reads.push(read);
            }
            (out.storage_usd, out.requests_usd) = (cost.storage.0, cost.requests.0);
            (out.transfer_usd, out.retrieval_usd) = (cost.transfer.0, cost.retrieval.0);
            (out.engine, out.gap) = (engine_code(answer.engine), answer.gap);
            out
        };
        placed.each(objects).map(write).collect()
    }
}
