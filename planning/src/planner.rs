//! Finds, for each object, the placement that costs least over a horizon, with the move to it included.

use std::collections::BTreeSet;

use foldhash::HashMap;
use rayon::prelude::*;
use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{
    Bytes, Cost, Demand, Distinct, Engine, Error, Halt, Limits, Result, Scenario, ScenarioSpec, Snapshot, StoreId, Usd,
    Workload, nearest,
};

use crate::moving::{MoveCost, Way, early_deletion};
use crate::plan::{Move, Plan};
use crate::ties::nearest_of_the_cheapest;
use crate::yardsticks::{Tiering, standard_beside};

/// Objects that one thread plans at a time. Sums are taken in this order at any number of threads.
const SHARE: usize = 256;
/// A move must save more than this share, which is the engines' own tolerance.
const TOLERANCE: f64 = 1e-9;

/// S3's classes that a snapshot cannot price, or does not.
const UNPRICED: [&str; 2] = [":intelligent-tiering", ":reduced-redundancy"];

/// What a plan may do, and over what time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlanOptions {
    /// The constraints, and the stores that objects may move to. Unset regions are the workload's and those that
    /// hold its objects today.
    pub scenario: ScenarioSpec,
    /// Further limits, which today's placement must meet too if it is to stay.
    pub limits: Limits,
    /// The horizon.
    pub months: f64,
    /// The stores, joined by `+`, of each object that has no `current`.
    pub current: Option<String>,
    /// The age of each object that has none. If unset, it is taken to owe a whole minimum term.
    pub age_days: Option<f64>,
}

impl Default for PlanOptions {
    fn default() -> Self {
        Self {
            scenario: ScenarioSpec::default(),
            limits: Limits::default(),
            months: 12.0,
            current: None,
            age_days: None,
        }
    }
}

/// One value of `current`, resolved.
pub(crate) struct Today {
    /// There are none if the prices lack its class.
    pub(crate) stores: Vec<StoreId>,
    standard: Vec<StoreId>,
    tiering: Vec<Tiering>,
    may_stay: bool,
    /// For each store that objects may move to, the ways in.
    ways: Vec<Vec<Way>>,
}

/// Plans one workload.
pub struct Planner {
    scenario: Scenario,
    /// Those stores, today's and their standard siblings, with no constraint. Plans name stores by its ids.
    pub(crate) prices: Scenario,
    /// The same stores under the constraints, whose SLOs also decide where a placement that stays is read.
    staying: Scenario,
    /// The id in `prices` of each store of `scenario`.
    priced: Vec<StoreId>,
    todays: HashMap<String, Today>,
    options: PlanOptions,
}

impl Planner {
    /// Resolves the workload's current stores, and renumbers its regions to the planner's.
    pub fn new(snapshot: &Snapshot, workload: &mut Workload, options: &PlanOptions) -> Result<Self> {
        if !(0.01..=1200.0).contains(&options.months) {
            return Err(Error::Input(format!("--months is {}; the horizon must be from 0.01 to 1200", options.months)));
        }
        if let Some(days) = options.age_days.filter(|days| days.is_nan() || *days < 0.0) {
            return Err(Error::Input(format!("--age-days is {days}; an age must not be negative")));
        }
        if let Some(Err(problem)) = options.current.as_ref().map(|text| resolve(text, snapshot)) {
            return Err(Error::Input(format!("--current: {problem}")));
        }
        let mut currents: HashMap<String, Vec<&Store>> = HashMap::default();
        for object in workload.objects() {
            let Some(text) = object.current.or(options.current.as_deref()) else {
                return Err(Error::Input(format!(
                    "object {:?} has no `current` store to plan from; add that column, or name one for all with --current",
                    object.name
                )));
            };
            if !currents.contains_key(text) {
                let stores = resolve(text, snapshot)
                    .map_err(|problem| Error::Input(format!("object {:?}: {problem}", object.name)))?;
                currents.insert(text.to_owned(), stores);
            }
        }
        let held = || currents.values().flatten().copied();
        let mut spec = options.scenario.clone();
        if spec.regions.is_none() && !workload.is_empty() {
            spec.regions = Some(globs(held().map(|store| store.region()).chain(workload.used_regions()))?);
        }
        let scenario = Scenario::new(snapshot, &spec)?.limited(&options.limits)?;
        workload.rebase(scenario.regions())?;

        // An object may stay in a store that others may not move to, if it meets the constraints there.
        let all = scenario.stores().iter().chain(held()).chain(held().map(|store| standard_beside(store, snapshot)));
        spec.stores = Some(globs(all.map(|store| store.name.as_str()))?);
        let staying = Scenario::new(snapshot, &spec)?.limited(&options.limits)?;
        let mut plain = ScenarioSpec::default();
        (plain.regions, plain.stores) = (spec.regions, spec.stores);
        let prices = Scenario::new(snapshot, &plain)?;
        let ids = |stores: &mut dyn Iterator<Item = &Store>| -> Result<Vec<StoreId>> {
            let id = |store: &Store| {
                prices.stores().binary_search_by(|other| other.name.cmp(&store.name)).map(|at| StoreId(at as u16))
            };
            let unpriced =
                |_| Error::Input(format!("today's placement cannot be priced: {}", prices.warnings().join("; ")));
            stores.map(|store| id(store).map_err(unpriced)).collect()
        };
        let replaces = scenario.distinct() != Distinct::Store;
        let today = |(text, held): (&String, &Vec<&Store>)| {
            let (stores, standard) =
                (ids(&mut held.iter().copied())?, held.iter().map(|store| standard_beside(store, snapshot)));
            let ways = |to: &Store| {
                held.iter().filter_map(|from| Way::between(from, to, replaces, snapshot)).collect::<Vec<_>>()
            };
            let ways: Vec<_> = scenario.stores().iter().map(ways).collect();
            if let Some(at) = ways.iter().position(Vec::is_empty).filter(|_| !held.is_empty()) {
                return Err(Error::Input(format!(
                    "the prices give none for transfer from {text} to {}",
                    scenario.stores()[at].region()
                )));
            }
            let tiering = standard.clone().filter_map(|store| Tiering::beside(store, snapshot)).collect();
            Ok((
                text.clone(),
                Today {
                    may_stay: staying.admits(&stores),
                    stores,
                    standard: ids(&mut standard.clone())?,
                    tiering,
                    ways,
                },
            ))
        };
        let (todays, priced) =
            (currents.iter().map(today).collect::<Result<_>>()?, ids(&mut scenario.stores().iter())?);
        Ok(Self { scenario, prices, staying, priced, todays, options: options.clone() })
    }

    /// The constraints, and the stores that objects may move to. Make the engine for it.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The names of a move's stores, joined by `+`.
    pub fn names(&self, stores: &[StoreId]) -> String {
        stores.iter().map(|&store| self.prices.store(store).name.as_str()).collect::<Vec<_>>().join("+")
    }

    /// Plans the workload that the planner was made for, on all of rayon's threads. The engine must be one in this process.
    pub fn plan(&self, workload: &Workload, engine: &dyn Engine, halt: Halt<'_>) -> Result<Plan> {
        if *engine.scenario() != self.scenario || workload.regions() != self.scenario.regions() {
            return Err(Error::Input("the engine or the workload is not for the planner's scenario".into()));
        }
        let share = |start: usize| {
            halt.check()?;
            let (mut part, mut surcharges) = (Plan::default(), Vec::new());
            (start..workload.len().min(start + SHARE))
                .try_for_each(|at| self.add(at, &workload.object(at), engine, &mut surcharges, &mut part))?;
            Ok(part)
        };
        let parts: Vec<Plan> = (0..workload.len()).into_par_iter().step_by(SHARE).map(share).collect::<Result<_>>()?;
        let mut plan = parts.into_iter().fold(Plan { months: self.options.months, ..Plan::default() }, join);
        plan.intelligent_tiering = plan.intelligent_tiering.map(|saving| Usd(plan.all_standard.0 - saving.0));
        let gain = |step: &Move| step.saving().0 * self.options.months - step.cost.total().0;
        plan.moves.par_sort_by(|a, b| gain(b).total_cmp(&gain(a)));
        Ok(plan)
    }

    pub(crate) fn today(&self, object: &Demand<'_>) -> Result<&Today> {
        let today = object.current.or(self.options.current.as_deref()).and_then(|text| self.todays.get(text));
        today.ok_or_else(|| {
            Error::Input(format!("object {:?} is not of the workload that the planner was made for", object.name))
        })
    }

    /// Adds one object to `plan`, whose `intelligent_tiering` is for now the saving over Standard.
    fn add(
        &self,
        at: usize,
        object: &Demand<'_>,
        engine: &dyn Engine,
        surcharges: &mut Vec<f64>,
        plan: &mut Plan,
    ) -> Result<()> {
        let (today, months) = (self.today(object)?, self.options.months);
        if today.stores.is_empty() {
            plan.unpriced_objects += object.count;
            return Ok(());
        }
        let leaving = |store: StoreId| early_deletion(self.prices.store(store), object, self.options.age_days, months);
        let entering = |target: usize| {
            let costs = today.ways[target].iter().map(|way| way.cost(object.size));
            costs.min_by(|a, b| a.total().0.total_cmp(&b.total().0)).unwrap_or_default()
        };
        // Leaving every store is the baseline, so a store that is kept earns its early deletion back.
        let once = |(target, &store): (usize, &StoreId)| {
            if today.stores.contains(&store) { -leaving(store).0 } else { entering(target).total().0 }
        };
        surcharges.clear();
        surcharges.extend(self.priced.iter().enumerate().map(once).map(|usd| usd / months));
        let free = engine.place_objects(&[*object], Halt::NEVER)?.placements[0];
        let best = nearest_of_the_cheapest(engine, &object.with_surcharges(surcharges), Halt::NEVER)?;

        let (targets, mut cost) = (best.answer.stores, MoveCost::default());
        let to: Vec<StoreId> = targets.iter().map(|target| self.priced[target.index()]).collect();
        for (target, _) in targets.iter().zip(&to).filter(|(_, store)| !today.stores.contains(store)) {
            cost.add(&entering(target.index()), object.count);
        }
        cost.early_deletion.0 = today
            .stores
            .iter()
            .filter(|store| !to.contains(store))
            .fold(0.0, |sum, &store| sum + object.count * leaving(store).0);
        let price = |stores: &[StoreId]| self.prices.cost(stores, object).unwrap_or_default();
        let before =
            self.staying.cost(&today.stores, object).filter(|_| today.may_stay).unwrap_or_else(|| price(&today.stores));
        let after = best.cost;
        let pays = after.total().0 + cost.total().0 / months < before.total().0 * (1.0 - TOLERANCE);

        let size = Bytes(object.count * object.size.0);
        (plan.objects, plan.size.0) = (plan.objects + object.count, plan.size.0 + size.0);
        plan.ideal.0 += free.cost.total().0.min(if today.may_stay { before.total().0 } else { f64::INFINITY });
        plan.all_standard.0 += price(&today.standard).total().0;
        today
            .tiering
            .iter()
            .for_each(|tiering| plan.intelligent_tiering.get_or_insert_default().0 += tiering.saving(object, months).0);
        add_cost(&mut plan.today, &before);
        add_cost(&mut plan.planned, if pays || !today.may_stay { &after } else { &before });
        if pays || !today.may_stay {
            (plan.moved_objects, plan.moved_size.0) = (plan.moved_objects + object.count, plan.moved_size.0 + size.0);
            plan.move_cost.add(&cost, 1.0);
            let (before, after) = (before.total(), after.total());
            plan.moves.push(Move {
                object: at,
                from: today.stores.clone(),
                to,
                before,
                after,
                cost,
                forced: !today.may_stay,
            });
        }
        Ok(())
    }
}

fn add_cost(sum: &mut Cost, more: &Cost) {
    sum.storage.0 += more.storage.0;
    sum.requests.0 += more.requests.0;
    sum.transfer.0 += more.transfer.0;
    sum.retrieval.0 += more.retrieval.0;
}

fn join(mut sum: Plan, mut part: Plan) -> Plan {
    add_cost(&mut sum.today, &part.today);
    add_cost(&mut sum.planned, &part.planned);
    sum.move_cost.add(&part.move_cost, 1.0);
    sum.unpriced_objects += part.unpriced_objects;
    sum.moves.append(&mut part.moves);
    (sum.objects, sum.size.0) = (sum.objects + part.objects, sum.size.0 + part.size.0);
    (sum.moved_objects, sum.moved_size.0) =
        (sum.moved_objects + part.moved_objects, sum.moved_size.0 + part.moved_size.0);
    (sum.ideal.0, sum.all_standard.0) = (sum.ideal.0 + part.ideal.0, sum.all_standard.0 + part.all_standard.0);
    part.intelligent_tiering.inspect(|saving| sum.intelligent_tiering.get_or_insert_default().0 += saving.0);
    sum
}

fn globs<'a>(names: impl Iterator<Item = &'a str>) -> Result<skyplumb_oracle_core::Globs> {
    Vec::from_iter(names.collect::<BTreeSet<_>>()).join(",").parse()
}

/// The stores in a value of `current`, in the order of their names; none if one is in a class with no prices.
fn resolve<'a>(text: &str, snapshot: &'a Snapshot) -> Result<Vec<&'a Store>, String> {
    let names: BTreeSet<_> = text.split(['+', ',']).map(|name| name.trim().to_lowercase()).collect();
    let is_unpriced = |name: &String| {
        !snapshot.list().stores.contains_key(name) && UNPRICED.iter().any(|class| name.ends_with(class))
    };
    if names.iter().any(is_unpriced) {
        return Ok(Vec::new());
    }
    let find = |name: String| match snapshot.stores().binary_search_by(|store| store.name.cmp(&name)) {
        Ok(at) => Ok(&snapshot.stores()[at]),
        Err(_) => {
            let hint = nearest(&name, snapshot.stores().iter().map(|store| store.name.as_str())).unwrap_or_default();
            Err(format!("the current store {name:?} is not one that the prices cover; the nearest is {hint}"))
        }
    };
    names.into_iter().map(find).collect()
}
