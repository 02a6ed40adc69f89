//! The settings that clouds take from the environment.

use std::collections::BTreeMap;

use object_store::aws::{AmazonS3Builder, AwsCredentialProvider};
use skyplumb_oracle_core::{Error, Result};

use crate::options::Options;

/// Each names a source of credentials other than the instance's metadata.
const SOURCES: [&str; 4] = [
    "aws_access_key_id",
    "aws_web_identity_token_file",
    "aws_container_credentials_relative_uri",
    "aws_container_credentials_full_uri",
];

/// The variables whose names start with `vendor`, in lower case. Those that have `scope` before that count first.
pub(crate) fn store_settings(options: &Options, vendor: &str, scope: &str) -> BTreeMap<String, String> {
    let named = |scope: &str| -> BTreeMap<String, String> {
        let all =
            options.environment.keys().filter_map(|name| Some((name.strip_prefix(scope)?, options.variable(name)?)));
        all.filter(|(name, _)| name.starts_with(vendor))
            .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
            .collect()
    };
    let (mut settings, own) = (named(""), named(scope));
    // A token belongs to its key, and one name for the endpoint must not hide the other.
    for (replaced, partner) in [("aws_access_key_id", "aws_session_token"), ("aws_endpoint_url", "aws_endpoint_url_s3")]
    {
        if own.contains_key(replaced) {
            settings.remove(partner);
        }
    }
    settings.extend(own);
    settings
}

/// Refuses to fall back on the instance's role where the user has asked for something else.
pub(crate) fn check_credentials(settings: &BTreeMap<String, String>, what: &str) -> Result<()> {
    let problem = match settings.get("aws_ec2_metadata_disabled") {
        _ if SOURCES.iter().any(|source| settings.contains_key(*source)) => return Ok(()),
        _ if settings.contains_key("aws_profile") => {
            "profiles are not read; run eval \"$(aws configure export-credentials --format env)\""
        }
        Some(flag) if flag.eq_ignore_ascii_case("true") => "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
        _ => {
            log::info!("AWS_ACCESS_KEY_ID is not set, so the instance's role signs for {what}");
            return Ok(());
        }
    };
    Err(Error::Input(format!("there are no credentials for {what}: {problem}")))
}

pub(super) fn of_origin(options: &Options) -> Result<AwsCredentialProvider> {
    let settings = store_settings(options, "AWS_", "");
    check_credentials(&settings, "the origin")?;
    let known = settings.iter().filter_map(|(name, value)| Some((name.parse().ok()?, value)));
    let builder = known.fold(AmazonS3Builder::new(), |builder, (key, value)| builder.with_config(key, value));
    let store = builder.with_bucket_name("unused").with_allow_http(true).build();
    store
        .map(|store| store.credentials().clone())
        .map_err(|e| Error::Input(format!("the AWS_* settings are unfit: {e}")))
}
