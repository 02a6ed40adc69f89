//! A local folder as a store that the oracle can price.

use skyplumb_cache_control::Topology;
use skyplumb_oracle_core::prices::{Class, NetworkRule, StorePrices};
use skyplumb_oracle_core::{Error, Result, Snapshot, Usd};

/// Stands for a machine outside every cloud.
const OUTSIDE: &str = "local:here";

/// Makes a folder the one cache of `topology`, and returns `snapshot` with its prices.
///
/// It charges no request fees, and `rent` for a GB-month, or else what the origin does. If the topology has no region,
/// the folder is outside every cloud, so that the origin charges its price to the internet.
#[doc(hidden)]
pub fn price_folder(snapshot: &Snapshot, topology: &mut Topology, rent: Option<Usd>) -> Result<Snapshot> {
    let mut list = snapshot.list().clone();
    if topology.regions.is_empty() {
        topology.regions.push(OUTSIDE.into());
        list.regions.insert(OUTSIDE.into(), "This machine".into());
        list.network.push(NetworkRule::new(vec![OUTSIDE.into()], vec!["*".into()], Usd(0.0)));
    }
    // That the names are known, and the path between them has a price.
    topology.scenario(&Snapshot::new(list.clone())?)?;
    let origin = list.stores.get(&topology.origin.trim().to_lowercase()).map(|prices| prices.storage);
    let Some(rent) = rent.or(origin).filter(|rent| rent.0 > 0.0) else {
        return Err(Error::Input("the price of the disk must be above zero".into()));
    };
    let region = topology.regions[0].trim().to_lowercase();
    let store = format!("{region}:folder");
    list.classes.insert(format!("{}:folder", region.split(':').next().unwrap_or_default()), Class::default());
    list.stores.insert(store.clone(), StorePrices::new(rent, Usd(0.0), Usd(0.0)));
    topology.cache_stores = Some(store.parse()?);
    Snapshot::new(list)
}
