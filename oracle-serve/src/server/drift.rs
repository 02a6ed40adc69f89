//! The form of `Drift`.

use std::sync::Arc;

use skyplumb_oracle_core::Halt;
use skyplumb_planning::{Threshold, drift};
use tonic::Status;

use super::batch::Batch;
use super::pool::Pool;
use super::rows::Rows;
use crate::proto;
use crate::wire::to_status;

/// Each takes dozens of queries.
const MAX_OBJECTS: usize = 1000;

/// One object at a time, so that other calls get their turns between.
pub(super) async fn of_batch(pool: &Pool, batch: Rows) -> Result<Vec<proto::Drift>, Status> {
    if batch.len() > MAX_OBJECTS {
        return Err(Status::invalid_argument(format!(
            "the batch has {} objects, and Drift takes {MAX_OBJECTS}; split it",
            batch.len()
        )));
    }
    let (batch, mut drifts) = (Arc::new(batch), Vec::new());
    for index in 0..batch.len() {
        let batch = batch.clone();
        drifts.push(pool.run(move |halt| of_object(&batch, index, halt)).await?);
    }
    Ok(drifts)
}

fn of_object(batch: &Rows, index: usize, halt: Halt<'_>) -> Result<proto::Drift, Status> {
    let (mut buffer, engine, mut reply) = (Vec::new(), batch.target.engine.as_ref(), proto::Drift::default());
    let objects = batch.read(index..index + 1, &mut buffer)?;
    reply.placement =
        batch.write(index..index + 1, &objects, &engine.place_objects(&objects, halt).map_err(to_status)?).pop();
    let found = drift(engine, &objects[0], halt).map_err(to_status)?;
    let write = |threshold: Threshold| {
        let mut out = proto::Threshold::default();
        out.value = threshold.value;
        out.stores = threshold.stores.iter().map(|&store| engine.scenario().store(store).name.clone()).collect();
        out
    };
    [reply.fewer_reads, reply.more_reads, reply.smaller, reply.larger] =
        [found.fewer_reads, found.more_reads, found.smaller, found.larger].map(|threshold| threshold.map(write));
    Ok(reply)
}
