//! A plan as a table of its moves, and as a summary.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, RecordBatch, StringArray};
use serde_json::{Value, json};
use skyplumb_oracle_core::{Cost, Error, Result, Workload};

use crate::lifecycle::Lifecycle;
use crate::plan::{Move, Plan};
use crate::planner::Planner;

impl Planner {
    /// A row for each of the plan's moves at the positions in `range`. Every batch has the same columns.
    #[doc(hidden)]
    pub fn moves(
        &self,
        workload: &Workload,
        plan: &Plan,
        lifecycle: &Lifecycle,
        range: Range<usize>,
    ) -> Result<RecordBatch> {
        let end = range.end.min(plan.moves.len()).min(lifecycle.obstacles.len());
        let (moves, obstacles) =
            (&plan.moves[range.start.min(end)..end], &lifecycle.obstacles[range.start.min(end)..end]);
        let texts = |cell: &dyn Fn(&Move) -> String| -> ArrayRef {
            Arc::new(StringArray::from_iter_values(moves.iter().map(cell)))
        };
        let numbers = |cell: &dyn Fn(&Move) -> f64| -> ArrayRef {
            Arc::new(Float64Array::from_iter_values(moves.iter().map(cell)))
        };
        let columns: [(_, ArrayRef, _); 16] = [
            ("object", texts(&|step| workload.object(step.object).name.into()), false),
            ("from", texts(&|step| self.names(&step.from)), false),
            ("to", texts(&|step| self.names(&step.to)), false),
            ("count", numbers(&|step| workload.object(step.object).count), false),
            ("size_bytes", numbers(&|step| workload.object(step.object).size.0), false),
            ("today_usd", numbers(&|step| step.before.0), false),
            ("planned_usd", numbers(&|step| step.after.0), false),
            ("move_usd", numbers(&|step| step.cost.total().0), false),
            ("payback_months", Arc::new(moves.iter().map(Move::payback_months).collect::<Float64Array>()), true),
            ("move_transfer_usd", numbers(&|step| step.cost.transfer.0), false),
            ("move_retrieval_usd", numbers(&|step| step.cost.retrieval.0), false),
            ("move_requests_usd", numbers(&|step| step.cost.requests.0), false),
            ("move_early_deletion_usd", numbers(&|step| step.cost.early_deletion.0), false),
            ("forced", Arc::new(moves.iter().map(|step| Some(step.forced)).collect::<BooleanArray>()), false),
            ("by_rule", Arc::new(obstacles.iter().map(|why| Some(why.is_none())).collect::<BooleanArray>()), false),
            ("why_no_rule", Arc::new(StringArray::from_iter(obstacles)), true),
        ];
        RecordBatch::try_from_iter_with_nullable(columns)
            .map_err(|e| Error::Engine(format!("cannot lay out the moves: {e}")))
    }

    /// The plan's totals, as `skyplumb plan --format json` gives them.
    #[doc(hidden)]
    pub fn summary(&self, plan: &Plan) -> Value {
        let once = &plan.move_cost;
        json!({
            "price_date": self.scenario().price_date(), "months": plan.months,
            "objects": plan.objects, "bytes": plan.size, "moved_objects": plan.moved_objects, "moved_bytes": plan.moved_size,
            "unpriced_objects": plan.unpriced_objects, "today": cost_json(&plan.today), "planned": cost_json(&plan.planned),
            "move": {
                "total_usd": once.total(), "transfer_usd": once.transfer, "retrieval_usd": once.retrieval,
                "requests_usd": once.requests, "early_deletion_usd": once.early_deletion,
            },
            "monthly_saving_usd": plan.saving(), "net_saving_usd": plan.net_saving(), "payback_months": plan.payback_months(),
            "ideal_monthly_usd": plan.ideal, "all_standard_monthly_usd": plan.all_standard,
            "intelligent_tiering_estimate_monthly_usd": plan.intelligent_tiering,
        })
    }
}

fn cost_json(cost: &Cost) -> Value {
    json!({
        "monthly_usd": cost.total(), "storage_usd": cost.storage, "requests_usd": cost.requests,
        "transfer_usd": cost.transfer, "retrieval_usd": cost.retrieval,
    })
}
