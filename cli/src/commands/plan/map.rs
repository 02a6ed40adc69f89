//! The map of which placement wins, by size and read rate.

use maud::{Markup, html};
use skyplumb_oracle_core::{Bytes, Error, RegionId, Result, Row, WorkloadBuilder, WriteChoice};

use super::Planned;
use crate::output::figure;
use crate::output::html::{self, Axis, Plot};

/// The map's edges, in bytes and in gets a month.
const SIZES: (f64, f64) = (1024.0, 1_099_511_627_776.0);
const READS: (f64, f64) = (0.01, 1000.0);
const COLUMNS: usize = 120;
const ROWS: usize = 80;
/// How many of the workload's objects are marked.
const MARKS: usize = 60;

/// The point that lies `part` of the way along a logarithmic axis.
fn along((low, high): (f64, f64), part: f64) -> f64 {
    low * (high / low).powf(part)
}

pub(super) fn section(Planned { workload, engine, .. }: &Planned) -> Result<Markup> {
    let scenario = engine.scenario();
    let mut traffic = vec![0.0; scenario.regions().len()];
    for object in workload.objects() {
        object.access.iter().for_each(|row| traffic[row.region.index()] += object.count * (1.0 + row.bytes_read.0));
    }
    let busiest =
        scenario.region_ids().max_by(|a, b| traffic[a.index()].total_cmp(&traffic[b.index()])).unwrap_or(RegionId(0));
    let (size, gets) = (|at: f64| along(SIZES, at / COLUMNS as f64), |at: f64| along(READS, at / ROWS as f64));
    let mut grid = WorkloadBuilder::new(scenario.regions());
    for cell in 0..COLUMNS * ROWS {
        let (size, gets) = (size((cell / ROWS) as f64 + 0.5), gets((cell % ROWS) as f64 + 0.5));
        grid.push(&Row::new(&cell.to_string(), Bytes(size), busiest, gets, 0.0))
            .map_err(|e| Error::Engine(e.to_string()))?;
    }
    let x = Axis::logarithmic(SIZES.0, SIZES.1, 1024.0, |bytes| Bytes(bytes).to_string());
    let (mut plot, mut winners) =
        (Plot::new(x, Axis::logarithmic(READS.0, READS.1, 10.0, figure)), Vec::<WriteChoice>::new());
    for (column, cells) in engine.place(&grid.finish())?.chunks(ROWS).enumerate() {
        let (column, mut row) = (column as f64, 0.0);
        for run in cells.chunk_by(|a, b| a.answer.stores == b.answer.stores) {
            winners.extend(Some(run[0].answer.stores).filter(|stores| !winners.contains(stores)));
            let shade = winners.iter().position(|stores| *stores == run[0].answer.stores).unwrap_or_default();
            plot.tile((size(column), gets(row)), (size(column + 1.0), gets(row + run.len() as f64)), shade);
            row += run.len() as f64;
        }
    }
    let bytes = |at: usize| workload.object(at).count * workload.object(at).size.0;
    let mut largest: Vec<usize> = (0..workload.len()).collect();
    largest.sort_by(|&a, &b| bytes(b).total_cmp(&bytes(a)));
    for object in largest.into_iter().take(MARKS).map(|at| workload.object(at)) {
        let reads = object.access.iter().map(|row| row.bytes_read.0).sum::<f64>() / object.size.0.max(1.0);
        plot.ring((object.size.0, reads), object.name);
    }
    let name = |stores: &WriteChoice| {
        stores.iter().map(|&store| scenario.store(store).name.as_str()).collect::<Vec<_>>().join(" + ")
    };
    let names: Vec<_> = winners.iter().map(name).collect();
    Ok(html! {
        section {
            h2 { "Which placement wins" }
            p.soft {
                "The cheapest placement for an object that is kept, and read whole from " (scenario.regions()[busiest.index()])
                ", with no cost of moving. Upwards are its reads a month. The rings are our largest objects, wherever they are read "
                "from; those beyond the map lie on its edge."
            }
            (html::legend(names.iter().map(String::as_str)))
            (plot.render(&format!("By size and reads a month, the winners are {}", names.join("; ")), "size of one object"))
        }
    })
}
