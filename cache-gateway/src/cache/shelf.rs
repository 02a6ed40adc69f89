//! The folder or bucket that holds the packs.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{Attribute, ObjectStore, ObjectStoreExt, PutOptions, RetryConfig};
use skyplumb_oracle_core::prices::Store;
use skyplumb_oracle_core::{Error, Result};
use twox_hash::XxHash3_64;

use crate::options::Options;
use crate::origin::{check_credentials, store_settings};

const SCOPE: &str = "SKYPLUMB_CACHE_";
/// The origin is there to fall back on, so a read is given up early.
const READ_TIME: Duration = Duration::from_secs(10);
/// Garbage may take as much again.
const SHARE_OF_DISK: f64 = 0.4;

#[derive(Clone, PartialEq)]
enum Kind {
    /// With the gateway's own folder in it.
    Folder(PathBuf),
    S3,
    Google,
    Azure,
}

pub(crate) struct Shelf {
    store: Arc<dyn ObjectStore>,
    kind: Kind,
    prefix: Path,
    owner: u64,
    /// As the user gave it.
    pub(crate) location: String,
}

/// Applies the settings that a vendor's builder knows, and builds its store.
macro_rules! build {
    ($builder:expr, $settings:expr, $retry:expr) => {{
        let known = $settings.iter().filter_map(|(name, value)| Some((name.parse().ok()?, value)));
        let builder = known.fold($builder, |builder, (key, value)| builder.with_config(key, value));
        builder.with_retry($retry).build().map(|store| Arc::new(store) as Arc<dyn ObjectStore>)
    }};
}

impl Shelf {
    /// `base` is one of the stores that may hold the cache.
    pub(crate) fn open(options: &Options, owner: u64, base: &Store) -> Result<Self> {
        let own = format!("skyplumb-{owner:016x}");
        let location = options.cache.clone().unwrap_or_else(|| options.state.join("cache").display().to_string());
        let unfit =
            |cause: &dyn std::fmt::Display| Error::Input(format!("cannot keep the cache in {location}: {cause}"));
        let Some((scheme, rest)) = location.split_once("://").filter(|_| !options.caches_in_folder()) else {
            let root = options.cache.as_ref().map_or_else(|| options.state.join("cache"), PathBuf::from);
            std::fs::create_dir_all(root.join(&own)).map_err(|e| unfit(&e))?;
            let (store, location) = (
                LocalFileSystem::new_with_prefix(&root).map_err(|e| unfit(&e))?,
                root.canonicalize().map_err(|e| unfit(&e))?,
            );
            let kind = Kind::Folder(location.join(&own));
            return Ok(Self {
                store: Arc::new(store),
                kind,
                prefix: own.into(),
                owner,
                location: location.display().to_string(),
            });
        };
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let (kind, vendor) = match scheme {
            _ if bucket.is_empty() => return Err(unfit(&"it names no bucket")),
            "s3" => (Kind::S3, "AWS_"),
            "gs" => (Kind::Google, "GOOGLE_"),
            "az" => (Kind::Azure, "AZURE_"),
            _ => return Err(unfit(&"write s3://, gs:// or az://, or a folder")),
        };
        if (kind == Kind::Google) != base.name.starts_with("gcp:")
            || (kind == Kind::Azure) != base.name.starts_with("azure:")
        {
            return Err(unfit(&format!("it is with another vendor than the store {}", base.name)));
        }
        let (mut settings, retry) =
            (store_settings(options, vendor, SCOPE), RetryConfig { max_retries: 2, ..RetryConfig::default() });
        settings.insert("allow_http".into(), "true".into());
        let store = match kind {
            Kind::S3 => {
                check_credentials(&settings, "the cache")?;
                let region = base.region().split_once(':').unwrap_or_default().1;
                settings.remove("aws_default_region");
                settings.insert(
                    "aws_region".into(),
                    options.variable(&format!("{SCOPE}AWS_REGION")).unwrap_or(region).into(),
                );
                build!(AmazonS3Builder::new().with_bucket_name(bucket).with_disable_bulk_delete(true), settings, retry)
            }
            Kind::Google => build!(GoogleCloudStorageBuilder::new().with_bucket_name(bucket), settings, retry),
            _ => build!(MicrosoftAzureBuilder::new().with_container_name(bucket), settings, retry),
        };
        let (store, prefix) = (store.map_err(|e| unfit(&e))?, Path::parse(prefix).map_err(|e| unfit(&e))?.join(own));
        Ok(Self { store, kind, prefix, owner, location })
    }

    /// The live bytes that a folder's disk can spare, if `held` are there already.
    pub(crate) fn room(&self, held: f64) -> Option<f64> {
        let Kind::Folder(folder) = &self.kind else { return None };
        let disk = rustix::fs::statvfs(folder).ok()?;
        Some(SHARE_OF_DISK * (disk.f_bavail as f64 * disk.f_frsize as f64 + held))
    }

    /// It ends in a signature, so that no other file is taken for a pack.
    fn file_name(&self, pack: u64) -> String {
        format!("{pack:016x}-{:016x}.pack", XxHash3_64::oneshot_with_seed(self.owner, &pack.to_le_bytes()))
    }

    fn pack_called(&self, name: &str) -> Option<u64> {
        u64::from_str_radix(name.get(..16)?, 16).ok().filter(|&pack| self.file_name(pack) == name)
    }

    fn path(&self, pack: u64) -> Path {
        self.prefix.clone().join(self.file_name(pack))
    }

    pub(super) async fn write(&self, pack: u64, pieces: Vec<Bytes>, class: &str) -> object_store::Result<()> {
        let name = match self.kind {
            Kind::Folder(_) => None,
            // R2 goes by S3's name for it.
            Kind::S3 if class == "infrequent-access" => Some("STANDARD_IA".into()),
            Kind::S3 | Kind::Google => Some(class.to_uppercase().replace('-', "_")),
            Kind::Azure => ["Hot", "Cool", "Cold"]
                .into_iter()
                .find(|tier| class.starts_with(&tier.to_lowercase()))
                .map(String::from),
        };
        let mut options = PutOptions::default();
        name.map(|name| options.attributes.insert(Attribute::StorageClass, name.into()));
        self.store.put_opts(&self.path(pack), pieces.into_iter().collect(), options).await.map(drop)
    }

    pub(super) async fn read(&self, pack: u64, range: Range<u64>) -> object_store::Result<Bytes> {
        let read = tokio::time::timeout(READ_TIME, self.store.get_range(&self.path(pack), range)).await;
        read.map_err(|late| object_store::Error::Generic { store: "cache", source: late.into() })?
    }

    /// Whether a read failed for want of its pack. Other failures of a bucket are likely to pass.
    pub(super) fn is_loss(&self, failure: &object_store::Error) -> bool {
        matches!(self.kind, Kind::Folder(_)) || matches!(failure, object_store::Error::NotFound { .. })
    }

    pub(super) async fn delete(&self, pack: u64) -> object_store::Result<()> {
        match self.store.delete(&self.path(pack)).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            other => other,
        }
    }

    /// This gateway's packs.
    pub(super) async fn list(&self) -> object_store::Result<Vec<u64>> {
        let own = |file: object_store::ObjectMeta| {
            std::future::ready(Ok(file
                .location
                .filename()
                .and_then(|name| self.pack_called(name))
                .filter(|&pack| self.path(pack) == file.location)))
        };
        self.store.list(Some(&self.prefix)).try_filter_map(own).try_collect().await
    }

    /// Removes the packs that a crash left half written, which listings hide. No write may be under way.
    pub(crate) fn clear_drafts(&self) {
        let Kind::Folder(folder) = &self.kind else { return };
        for file in folder.read_dir().into_iter().flatten().flatten() {
            let name = file.file_name();
            let draft = name.to_str().and_then(|name| name.split_once('#'));
            if draft.is_some_and(|(pack, number)| self.pack_called(pack).is_some() && number.parse::<u32>().is_ok()) {
                _ = std::fs::remove_file(file.path());
            }
        }
    }
}
