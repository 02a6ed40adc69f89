//! Vendors' own price lists, laid over a snapshot.

mod aws;
mod azure;
mod fetch;
mod gcp;
mod http;
mod merge;
mod quotes;

use std::io::{BufReader, Read};
use std::path::PathBuf;
use std::str::FromStr;

pub use fetch::{FetchOptions, fetch_prices};
pub use merge::Imported;
use skyplumb_oracle_core::{Error, Result, Snapshot};

use self::quotes::Quotes;
use crate::input::{Input, ReadOptions};
use crate::text::decode;

/// The largest file or reply.
const MAX_BYTES: u64 = 1 << 30;

/// A vendor whose price lists can be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Vendor {
    /// Offer files of the AWS Price List, for S3, Glacier Deep Archive and data transfer.
    Aws,
    /// Replies of the Azure Retail Prices API, for storage and bandwidth.
    Azure,
    /// Replies of the Google Cloud Billing Catalog API, for Cloud Storage.
    Gcp,
}

impl Vendor {
    /// The first part of its regions' names.
    fn name(self) -> &'static str {
        match self {
            Self::Aws => "aws",
            Self::Azure => "azure",
            Self::Gcp => "gcp",
        }
    }

    fn list(self) -> &'static str {
        match self {
            Self::Aws => "AWS Price List",
            Self::Azure => "Azure Retail Prices API",
            Self::Gcp => "Google Cloud Billing Catalog API",
        }
    }

    /// Adds the prices of one file or reply. Returns what names the next page, if there is one.
    fn read(self, json: impl Read, base: &Snapshot, quotes: &mut Quotes) -> Result<Option<String>, String> {
        let mut json = BufReader::new(json.take(MAX_BYTES));
        let unfit = |e: serde_json::Error| match e.is_io() {
            true => e.to_string(),
            false => format!("it is not whole JSON from the {}, of at most 1 GiB: {e}", self.list()),
        };
        match self {
            Self::Aws => aws::read(serde_json::from_reader(&mut json).map_err(unfit)?, base, quotes).map(|()| None),
            Self::Azure => azure::read(serde_json::from_reader(&mut json).map_err(unfit)?, quotes),
            Self::Gcp => gcp::read(serde_json::from_reader(&mut json).map_err(unfit)?, quotes),
        }
    }
}

impl FromStr for Vendor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::Aws, Self::Azure, Self::Gcp]
            .into_iter()
            .find(|vendor| vendor.name().eq_ignore_ascii_case(text.trim()));
        found.ok_or_else(|| Error::Input(format!("{text:?} is not aws, azure or gcp")))
    }
}

/// `base`, with each price that the vendor's `files` give in place of its own.
pub fn import_prices(vendor: Vendor, files: &[PathBuf], base: &Snapshot, options: &ReadOptions) -> Result<Imported> {
    super::overlay::refuse_as_base(base)?;
    let (mut quotes, mut reaches_end) = (Quotes::default(), false);
    for path in files {
        let input = Input::open(path)?;
        let (name, text) = (input.name.clone(), decode(input, options.encoding)?);
        reaches_end |= vendor
            .read(text, base, &mut quotes)
            .map_err(|problem| Error::Input(format!("{name}: {problem}")))?
            .is_none();
    }
    let mut imported = merge::merge(vendor, quotes, base)?;
    imported
        .warnings
        .extend((!reaches_end).then(|| "every file names a next page, so the last page is missing".into()));
    Ok(imported)
}

/// The entries of a reply: under `key`, or else a bare list, or lists under any names.
fn entries<T: serde::de::DeserializeOwned>(
    mut reply: serde_json::Value,
    key: &str,
    next: &str,
) -> Result<(Vec<T>, Option<String>), String> {
    use serde_json::Value;
    let next = reply.get(next).and_then(Value::as_str).filter(|next| !next.is_empty()).map(str::to_owned);
    let lists = match reply.get_mut(key).map(Value::take).unwrap_or(reply) {
        Value::Object(lists) if lists.values().all(Value::is_array) => lists.into_values().collect(),
        list @ Value::Array(_) => vec![list],
        _ => return Err(format!("it has no list of `{key}`")),
    };
    let parsed = lists.into_iter().map(serde_json::from_value::<Vec<T>>).collect::<Result<Vec<_>, _>>();
    Ok((parsed.map_err(|e| format!("one of its `{key}` is malformed: {e}"))?.into_iter().flatten().collect(), next))
}
