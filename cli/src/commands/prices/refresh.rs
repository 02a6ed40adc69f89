//! `skyplumb prices import` and `skyplumb prices fetch`

use std::path::PathBuf;
use std::time::Duration;

use skyplumb_ingest::{FetchOptions, Imported, Vendor, fetch_prices, import_prices, import_skypie};
use skyplumb_oracle_core::{Error, OutputFile, Result, Seconds, Snapshot};

use super::{save, summary};
use crate::console::{self, count};
use crate::options::{ReadArgs, regions_like, snapshot, warned};
use crate::output::{is_same_file, spare_inputs};

const KEY_VARIABLE: &str = "GOOGLE_API_KEY";

const FETCH_EXAMPLES: &str = "\
Examples:
  skyplumb prices fetch aws -o today.toml
  skyplumb prices fetch azure --regions 'azure:east*' --prices today.toml \\
    -o today.toml
  GOOGLE_API_KEY=... skyplumb prices fetch gcp -o today.toml";

#[derive(clap::Subcommand)]
pub(crate) enum Import {
    /// AWS's offer files for S3, Glacier Deep Archive and data transfer
    #[command(after_help = "Example:\n  skyplumb prices import aws AmazonS3.json AWSDataTransfer.json -o today.toml")]
    Aws(Lists),
    /// Replies of the Azure Retail Prices API
    #[command(after_help = "Example:\n  skyplumb prices import azure page-*.json -o today.toml")]
    Azure(Lists),
    /// Replies of the Google Cloud Billing Catalog API
    #[command(after_help = "Example:\n  skyplumb prices import gcp skus.json -o today.toml")]
    Gcp(Lists),
    /// The SkyPIE authors' storage and network tables
    #[command(after_help = "Example:\n  skyplumb prices import skypie storage.csv network.csv -o skypie.toml")]
    Skypie {
        /// Table of Vendor, Region, Name, Tier, Group and PricePerUnit
        storage: PathBuf,
        /// Table of src_vendor, src_region, dest_vendor, dest_region and cost
        network: PathBuf,
        /// The snapshot file to write
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
        /// The day the prices held. The tables do not say; the default is the paper's
        #[arg(long, value_name = "YYYY-MM-DD", default_value = "2023-01-09")]
        date: String,
        #[command(flatten)]
        read: ReadArgs,
    },
}

#[derive(clap::Args)]
pub(crate) struct Lists {
    /// The vendor's JSON files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    ends: Ends,
}

#[derive(clap::Args)]
struct Ends {
    /// The snapshot to lay them over: a file, or a name from `prices list` [default: the newest embedded]
    #[arg(long, value_name = "FILE")]
    prices: Option<PathBuf>,
    /// The snapshot file to write; it may be the same
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    read: ReadArgs,
}

#[derive(clap::Args)]
#[command(after_help = FETCH_EXAMPLES)]
pub(crate) struct Fetch {
    /// aws, azure, or gcp, which needs $GOOGLE_API_KEY
    vendor: Vendor,
    /// Ask only for these regions of AWS or Azure; name a new one in full [default: all]
    #[arg(long, value_name = "GLOBS", value_delimiter = ',')]
    regions: Vec<String>,
    /// Ask this address in place of the vendor's
    #[arg(long, value_name = "URL")]
    endpoint: Option<String>,
    /// Time allowed for each try at each page
    #[arg(long, value_name = "TIME", default_value = "5m")]
    timeout: Seconds,
    /// Further tries at a page that fails
    #[arg(long, value_name = "N", default_value_t = FetchOptions::default().retries)]
    retries: u32,
    #[command(flatten)]
    ends: Ends,
}

pub(super) fn import(command: &Import) -> Result<()> {
    let (vendor, Lists { files, ends }) = match command {
        Import::Aws(lists) => (Vendor::Aws, lists),
        Import::Azure(lists) => (Vendor::Azure, lists),
        Import::Gcp(lists) => (Vendor::Gcp, lists),
        Import::Skypie { storage, network, output, date, read } => {
            spare_inputs(Some(output), None)?;
            let snapshot = warned(import_skypie(storage, network, date, &read.options())?);
            save(&snapshot, output)?;
            console::note(format!("wrote {}: {}", output.display(), summary(&snapshot)));
            return Ok(());
        }
    };
    ends.refresh(|base| import_prices(vendor, files, base, &ends.read.options()))
}

pub(super) fn fetch(args: &Fetch) -> Result<()> {
    if !(0.001..=86_400.0).contains(&args.timeout.0) {
        return Err(Error::Input("--timeout must be from 1ms to 1d".into()));
    }
    let mut options = FetchOptions::default();
    (options.endpoint, options.retries) = (args.endpoint.clone(), args.retries);
    (options.api_key, options.timeout) = (std::env::var(KEY_VARIABLE).ok(), Duration::from_secs_f64(args.timeout.0));
    args.ends.refresh(|base| {
        for given in &args.regions {
            let is_name = !given.contains(['*', '?', '[']);
            options.regions.extend(if is_name { vec![given.clone()] } else { regions_like(given, base)? });
        }
        fetch_prices(args.vendor, base, &options)
    })
}

impl Ends {
    fn refresh(&self, lay_over: impl FnOnce(&Snapshot) -> Result<Imported>) -> Result<()> {
        // A path that cannot be written fails before any work.
        drop(OutputFile::create(&self.output)?);
        // The output may replace the snapshot that --prices names, and no other input.
        let in_place = self.prices.as_ref().is_some_and(|prices| is_same_file(prices, &self.output));
        spare_inputs((!in_place).then_some(&self.output), None)?;
        let base = snapshot(self.prices.as_deref(), &self.read)?;
        spare_inputs(Some(&self.output), None)?;
        let Imported { snapshot, covered, warnings, .. } = lay_over(&base)?;
        save(&snapshot, &self.output)?;
        console::warn(&warnings);
        let changes = count(base.diff(&snapshot).len(), "change");
        console::note(format!(
            "wrote {}: {}; {} read, with {changes}",
            self.output.display(),
            summary(&snapshot),
            count(covered, "price")
        ));
        Ok(())
    }
}
