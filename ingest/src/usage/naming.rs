//! The name under which an object enters the workload: its own, or its group's.

use std::borrow::Cow;
use std::str::FromStr;

use skyplumb_oracle_core::{Error, Result};
use skyplumb_planning::{Group, SizeBand};

/// The tops of the bands of reads a month. The cold classes stop paying between the first two.
const READS: [f64; 4] = [0.25, 1.0, 4.0, 32.0];

/// What one name in the workload stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupBy {
    /// One object.
    #[default]
    Object,
    /// The objects that share a bucket, this many folders of their keys, a class, a band of size and of reads, and the
    /// region that reads them most.
    Prefix(usize),
}

impl FromStr for GroupBy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "object" => Some(Self::Object),
            other => other.strip_prefix("prefix:").and_then(|depth| depth.parse().ok()).map(Self::Prefix),
        }
        .ok_or_else(|| Error::Input(format!("{text:?} is neither object nor prefix:N, where N counts folders")))
    }
}

/// A key as text. Bytes that are not UTF-8 are spelled out, so that two keys cannot become one name.
pub(super) fn text(key: &[u8]) -> Cow<'_, str> {
    str::from_utf8(key).map(Cow::Borrowed).unwrap_or_else(|_| {
        let escape = |bytes: &[u8]| bytes.iter().map(|byte| format!("%{byte:02X}")).collect::<String>();
        key.utf8_chunks().map(|chunk| chunk.valid().to_owned() + &escape(chunk.invalid())).collect()
    })
}

/// `reads` is the object's gets a month, and the region that makes most of them.
pub(super) fn group(name: &str, depth: usize, size: u64, reads: Option<(f64, &str)>, class: Option<&str>) -> String {
    let end = name.match_indices('/').take(depth.saturating_add(1)).last().map_or(0, |(at, _)| at + 1);
    let mut traits = match reads {
        None => "never read".to_owned(),
        Some((gets, region)) => {
            let at = READS.partition_point(|&top| top <= gets);
            let (least, below) =
                (at.checked_sub(1).map_or(0.0, |at| READS[at]), READS.get(at).map(f64::to_string).unwrap_or_default());
            format!("reads {least}..{below} from {region}")
        }
    };
    traits.extend(class.into_iter().flat_map(|class| [", ", class]));
    Group { prefix: &name[..end], band: SizeBand::of(size), traits: &traits }.to_string()
}
