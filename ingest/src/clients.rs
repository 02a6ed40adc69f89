//! Where a logged request came from: by the log's own word, or by its address.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::path::Path;

use foldhash::HashMap;
use ipnet::IpNet;
use serde::Deserialize;
use skyplumb_oracle_core::{Error, RegionId, Result};

use crate::input::ReadOptions;
use crate::regions::{RegionFinder, unknown_region};
use crate::table::{Column, Table, excerpt};
use crate::text::read_text;

const COLUMNS: &[Column] = &[Column::text("cidr"), Column::text("region")];

/// Networks by the length of their prefix, with IPv4 within IPv6. Each has a position among some regions' names.
#[derive(Clone, Debug, Default)]
struct Networks(BTreeMap<u8, HashMap<u128, usize>>);

fn bits(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

fn prefix(address: IpAddr, length: u8) -> u128 {
    bits(address).checked_shr(128 - u32::from(length)).unwrap_or(0)
}

impl Networks {
    /// Returns what the network stood for before.
    fn insert(&mut self, network: IpNet, region: usize) -> Option<usize> {
        let length = network.prefix_len() + (128 - network.max_prefix_len());
        self.0.entry(length).or_default().insert(prefix(network.addr(), length), region)
    }

    /// The narrowest network's region.
    fn get(&self, address: IpAddr) -> Option<usize> {
        self.0.iter().rev().find_map(|(&length, networks)| networks.get(&prefix(address, length)).copied())
    }
}

/// The regions of clients' addresses. The user's own networks count before AWS's.
#[derive(Clone, Debug, Default)]
pub struct Clients {
    own: Networks,
    aws: Networks,
    names: Vec<String>,
}

impl Clients {
    /// Adds a table of `cidr` and `region`, whose regions must be among `regions`.
    pub fn read_map(&mut self, path: &Path, regions: &[String], options: &ReadOptions) -> Result<()> {
        let mut finder = RegionFinder::new(regions);
        let add = |record: crate::table::Record<'_>| {
            let (text, name) = (record.text(0)?.trim(), record.text(1)?);
            let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
            let network = network
                .map_err(|_| record.error(0, format!("{} is not a network such as 10.1.0.0/16", excerpt(text))))?;
            let region =
                finder.find(name).ok_or_else(|| record.error(1, unknown_region(name, regions, "the prices")))?;
            let region = self.position(&regions[region.index()]);
            match self.own.insert(network, region) {
                Some(other) if other != region => {
                    Err(record.error(0, format!("is in {} by an earlier row", self.names[other])))
                }
                _ => Ok(()),
            }
        };
        Table::open(path, COLUMNS, options)?.for_each_row(add).map(drop)
    }

    /// Adds AWS's `ip-ranges.json`.
    pub fn read_aws_ranges(&mut self, path: &Path, options: &ReadOptions) -> Result<()> {
        #[derive(Deserialize)]
        struct Ranges {
            prefixes: Vec<Range>,
            #[serde(default)]
            ipv6_prefixes: Vec<Range>,
        }
        #[derive(Deserialize)]
        struct Range {
            #[serde(alias = "ipv6_prefix")]
            ip_prefix: String,
            region: String,
        }
        let unfit = |problem: &dyn std::fmt::Display| {
            Error::Input(format!("{} is not AWS's ip-ranges.json: {problem}", path.display()))
        };
        let ranges: Ranges = serde_json::from_str(&read_text(path, options)?).map_err(|e| unfit(&e))?;
        for Range { ip_prefix, region } in ranges.prefixes.iter().chain(&ranges.ipv6_prefixes) {
            let network = ip_prefix.parse().map_err(|_| unfit(&format!("{} is not a network", excerpt(ip_prefix))))?;
            // CloudFront's ranges and the like are in no region.
            if region != "GLOBAL" {
                let region = self.position(&format!("aws:{region}"));
                self.aws.insert(network, region);
            }
        }
        Ok(())
    }

    fn position(&mut self, name: &str) -> usize {
        self.names.iter().position(|known| known == name).unwrap_or_else(|| {
            self.names.push(name.to_owned());
            self.names.len() - 1
        })
    }
}

/// [`Clients`], in terms of one list of regions. A region that is not in it counts as unknown.
pub(crate) struct Attribution<'a> {
    clients: &'a Clients,
    ids: Vec<Option<RegionId>>,
    aws: HashMap<&'a [u8], RegionId>,
}

impl<'a> Attribution<'a> {
    pub(crate) fn new(regions: &'a [String], clients: &'a Clients) -> Self {
        let numbered = || regions.iter().zip((0..).map(RegionId));
        let ids =
            clients.names.iter().map(|name| numbered().find(|(region, _)| *region == name).map(|(_, id)| id)).collect();
        Self {
            clients,
            ids,
            aws: numbered().filter_map(|(name, id)| Some((name.strip_prefix("aws:")?.as_bytes(), id))).collect(),
        }
    }

    /// `source` is the log's own field.
    #[inline]
    pub(crate) fn of_client(&self, source: Option<&[u8]>, address: &[u8]) -> Option<RegionId> {
        source.and_then(|source| self.aws.get(source).copied()).or_else(|| {
            let address = str::from_utf8(address).ok().filter(|_| !self.ids.is_empty())?.parse().ok()?;
            self.ids[self.clients.own.get(address).or_else(|| self.clients.aws.get(address))?]
        })
    }

    /// The region in a host such as `bucket.s3.eu-west-1.amazonaws.com` or `s3-website-eu-west-1.amazonaws.com`.
    #[inline]
    pub(crate) fn of_host(&self, host: &[u8]) -> Option<RegionId> {
        let host = host.strip_suffix(b":443").unwrap_or(host).strip_suffix(b".amazonaws.com")?;
        let label = host.strip_suffix(b".vpce").unwrap_or(host).rsplit(|&byte| byte == b'.').next()?;
        self.aws
            .get([&b"s3-website-"[..], b"s3-"].iter().find_map(|start| label.strip_prefix(*start)).unwrap_or(label))
            .copied()
    }
}
