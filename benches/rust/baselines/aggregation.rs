//! SPANStore's way: objects that the same regions use are summed into one, which the ILP places.

use std::collections::BTreeMap;

use skyplumb_oracle_core::{Bytes, Demand, Engine, RegionId, Row, WorkloadBuilder};

use crate::{Choices, choose};

pub(crate) fn place(ilp: &dyn Engine, objects: &[Demand<'_>]) -> Choices {
    let mut sets: BTreeMap<Vec<RegionId>, Vec<usize>> = BTreeMap::new();
    for (at, object) in objects.iter().enumerate() {
        sets.entry(object.access.iter().map(|access| access.region).collect()).or_default().push(at);
    }
    // The mean object has the same optimum as the sum, and its puts move a plausible size.
    let mut builder = WorkloadBuilder::new(ilp.scenario().regions());
    for (number, (regions, members)) in sets.iter().enumerate() {
        let mean = |value: &dyn Fn(&Demand<'_>) -> f64| {
            members.iter().map(|&at| value(&objects[at])).sum::<f64>() / members.len() as f64
        };
        let (name, size) = (number.to_string(), Bytes(mean(&|object| object.size.0)));
        for (rank, &region) in regions.iter().enumerate() {
            let mut row = Row::new(
                &name,
                size,
                region,
                mean(&|object| object.access[rank].gets),
                mean(&|object| object.access[rank].puts),
            );
            row.bytes_read = Some(Bytes(mean(&|object| object.access[rank].bytes_read.0)));
            builder.push(&row)?;
        }
    }
    let mut choices = vec![Default::default(); objects.len()];
    for (members, stores) in sets.values().zip(choose(ilp, &builder.finish().objects().collect::<Vec<_>>())?) {
        members.iter().for_each(|&at| choices[at] = stores);
    }
    Ok(choices)
}
