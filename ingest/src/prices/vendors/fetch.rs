//! Downloads each vendor's lists, page by page, as its documentation says.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use skyplumb_oracle_core::{Error, Result, Snapshot};

use super::http::Http;
use super::merge::{Imported, merge};
use super::quotes::Quotes;
use super::{Vendor, azure};

const MAX_PAGES: usize = 2000;
const AWS_OFFERS: [&str; 3] = ["AmazonS3", "AmazonS3GlacierDeepArchive", "AWSDataTransfer"];
/// The id of Cloud Storage in Google's catalogue.
const GCP_SERVICE: &str = "95FF-2EF5-5EA1";

/// How to download.
#[derive(Clone)]
#[non_exhaustive]
pub struct FetchOptions {
    /// The regions to ask for, such as `aws:us-east-1`; all if there are none. Google's list has no such choice.
    pub regions: Vec<String>,
    /// An address in place of the vendor's own, such as a mirror's.
    pub endpoint: Option<String>,
    /// Google's list needs one.
    pub api_key: Option<String>,
    /// For each try at each page.
    pub timeout: Duration,
    /// The further tries at each page.
    pub retries: u32,
}

impl Default for FetchOptions {
    fn default() -> Self {
        Self { regions: Vec::new(), endpoint: None, api_key: None, timeout: Duration::from_secs(300), retries: 5 }
    }
}

/// `base`, with each price that the vendor publishes today in place of its own.
pub fn fetch_prices(vendor: Vendor, base: &Snapshot, options: &FetchOptions) -> Result<Imported> {
    super::super::overlay::refuse_as_base(base)?;
    let own = match vendor {
        Vendor::Aws => "https://pricing.us-east-1.amazonaws.com",
        Vendor::Azure => "https://prices.azure.com",
        Vendor::Gcp => "https://cloudbilling.googleapis.com",
    };
    let endpoint = options.endpoint.as_deref().unwrap_or(own).trim_end_matches('/');
    let code = |region: &String| {
        let code = region.trim().to_lowercase().strip_prefix(&format!("{}:", vendor.name())).map(str::to_owned);
        let is_plain =
            |code: &String| !code.is_empty() && code.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        code.filter(is_plain)
            .ok_or_else(|| Error::Input(format!("{region:?} is not the name of one region of {}", vendor.name())))
    };
    let regions: Vec<String> = options.regions.iter().map(code).collect::<Result<_>>()?;
    let key = match (vendor, &options.api_key) {
        (Vendor::Gcp, _) if !regions.is_empty() => {
            return Err(Error::Input("Google's catalogue comes whole; name no regions".into()));
        }
        (Vendor::Gcp, None) => {
            return Err(Error::Input("Google's catalogue needs an API key; set GOOGLE_API_KEY".into()));
        }
        (Vendor::Gcp, Some(key)) => Some(("x-goog-api-key", key.trim().to_owned())),
        _ => None,
    };
    let http = Http::new(endpoint, options.timeout, options.retries, key)?;
    let firsts = match vendor {
        Vendor::Aws => aws_files(&http, endpoint, &regions)?,
        Vendor::Azure => {
            [azure::STORAGE, azure::BANDWIDTH].map(|product| azure_query(endpoint, product, &regions)).into()
        }
        Vendor::Gcp => vec![format!("{endpoint}/v1/services/{GCP_SERVICE}/skus?currencyCode=USD&pageSize=5000")],
    };
    let (mut quotes, mut seen) = (Quotes::default(), HashSet::new());
    for first in firsts {
        let mut page = Some(first.clone());
        while let Some(url) = page {
            if !seen.insert(url.clone()) || seen.len() > MAX_PAGES {
                return Err(unfit(&url, format!("the pages go round in a circle, or on past {MAX_PAGES}")));
            }
            log::info!("fetching {url}");
            let next =
                vendor.read(http.get(&url)?.as_slice(), base, &mut quotes).map_err(|problem| unfit(&url, problem))?;
            page = next.map(|next| {
                if vendor == Vendor::Gcp {
                    format!("{first}&pageToken={}", escaped(&next))
                } else {
                    next.replace(' ', "%20")
                }
            });
        }
    }
    merge(vendor, quotes, base)
}

/// A bad reply is not the user's fault.
fn unfit(url: &str, problem: impl std::fmt::Display) -> Error {
    Error::Engine(format!("{url}: {problem}"))
}

fn escaped(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

fn azure_query(endpoint: &str, product: &str, regions: &[String]) -> String {
    let places: Vec<_> = regions.iter().map(|region| format!("armRegionName eq '{region}'")).collect();
    let places = if places.is_empty() { String::new() } else { format!(" and ({})", places.join(" or ")) };
    format!("{endpoint}/api/retail/prices?$filter={}", escaped(&format!("productName eq '{product}'{places}")))
}

/// The whole offer files, or those that each offer's index gives for `regions`.
fn aws_files(http: &Http, endpoint: &str, regions: &[String]) -> Result<Vec<String>> {
    #[derive(Deserialize)]
    struct Index {
        regions: BTreeMap<String, Listed>,
    }
    #[derive(Deserialize)]
    struct Listed {
        #[serde(rename = "currentVersionUrl")]
        path: String,
    }
    let (folders, mut files) =
        (AWS_OFFERS.map(|offer| format!("{endpoint}/offers/v1.0/aws/{offer}/current")), Vec::new());
    if regions.is_empty() {
        return Ok(folders.map(|folder| folder + "/index.json").into());
    }
    for (at, url) in folders.map(|folder| folder + "/region_index.json").iter().enumerate() {
        let index: Index = serde_json::from_slice(&http.get(url)?).map_err(|e| unfit(url, e))?;
        if let Some(region) = regions.iter().find(|region| at == 0 && !index.regions.contains_key(*region)) {
            return Err(Error::Input(format!("AWS lists no region {region} for S3")));
        }
        files.extend(
            index
                .regions
                .iter()
                .filter(|(region, _)| regions.contains(region))
                .map(|(_, listed)| format!("{endpoint}{}", listed.path)),
        );
    }
    Ok(files)
}
