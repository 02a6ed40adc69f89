//! From prices for pairs of regions to few network rules.

use std::collections::BTreeMap;

use skyplumb_oracle_core::Usd;
use skyplumb_oracle_core::prices::NetworkRule;

/// Rules that set just these prices, each from one region to another or to itself.
pub(super) fn for_pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str, Usd)>) -> Vec<NetworkRule> {
    let (mut receivers, mut rules) = (BTreeMap::<_, Vec<String>>::new(), Vec::new());
    for (from, to, usd) in pairs {
        if from == to {
            rules.push(NetworkRule::new(vec![from.into()], vec![to.into()], usd));
        } else {
            receivers.entry((usd.0.to_bits(), from)).or_default().push(to.into());
        }
    }
    let mut senders = BTreeMap::<_, Vec<String>>::new();
    receivers.into_iter().for_each(|((usd, from), to)| senders.entry((usd, to)).or_default().push(from.into()));
    rules.extend(senders.into_iter().map(|((usd, to), from)| NetworkRule::new(from, to, Usd(f64::from_bits(usd)))));
    rules
}

/// A price to 12 digits, so that arithmetic on one leaves no tail of rounding.
pub(super) fn tidy(usd: f64) -> Usd {
    Usd(format!("{usd:.11e}").parse().unwrap_or(usd))
}
