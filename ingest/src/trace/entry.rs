//! One request as its file has it, and the fields that several formats share.

use skyplumb_cache_control::Op;
use skyplumb_oracle_core::RegionId;
use twox_hash::XxHash3_64;

pub(crate) const MAX_SIZE: u64 = 1 << 46;

#[derive(Clone, Copy)]
pub(crate) enum Key<'a> {
    Number(u64),
    Text(&'a [u8]),
}

/// What an S3 log says of a request, beyond its operation.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Plain,
    /// A ranged read, whose offset the log leaves out.
    Somewhere,
    /// A step of a multipart upload. It is billed, and its bytes count with the completion.
    Part,
    /// One side of a copy, whose bytes do not pass through the client.
    InPlace,
    /// No request, but a change of class by a lifecycle rule.
    Transition,
}

#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) time: f64,
    pub(crate) op: Op,
    pub(crate) key: Key<'a>,
    pub(crate) size: Option<u64>,
    /// The offset and the length.
    pub(crate) range: Option<(u64, u64)>,
    /// The client's, among the regions that the pass was given.
    pub(crate) region: Option<RegionId>,
    /// The bucket's, likewise.
    pub(crate) home: Option<RegionId>,
    pub(crate) role: Role,
}

impl Key<'_> {
    #[inline]
    pub(super) fn number(self) -> u64 {
        match self {
            Self::Number(number) => number,
            Self::Text(text) => XxHash3_64::oneshot(text),
        }
    }
}

impl<'a> Entry<'a> {
    #[inline]
    pub(super) fn new(time: f64, op: Op, key: Key<'a>) -> Self {
        Self { time, op, key, size: None, range: None, region: None, home: None, role: Role::Plain }
    }

    /// Whether its cost depends on where it comes from.
    #[inline]
    pub(crate) fn has_client(&self) -> bool {
        self.op != Op::Delete && !matches!(self.role, Role::Part | Role::Transition)
    }

    pub(super) fn checked(self) -> Result<Self, String> {
        match (self.size, self.range) {
            (Some(size @ MAX_SIZE..), _) if size > MAX_SIZE => {
                Err(format!("has a size of {size}, past the limit of 64 TiB"))
            }
            (Some(size), Some((offset, _))) if offset >= size.max(1) && self.op == Op::Get => {
                Err(format!("reads from byte {offset} of an object of {size} bytes; the size is the whole object's"))
            }
            _ => Ok(self),
        }
    }
}

#[inline]
pub(super) fn digits(field: &[u8]) -> Option<u64> {
    let digit = |sum: u64, byte: &u8| sum.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into());
    field.iter().try_fold(0, digit).filter(|_| !field.is_empty())
}

/// The whole number in a log's `field`, which is called `name`.
#[inline]
pub(super) fn whole_number(field: Option<&[u8]>, name: &str) -> Result<u64, String> {
    let field = field.ok_or_else(|| format!("ends before its {name}"))?;
    digits(field).ok_or_else(|| {
        format!(
            "has {} for its {name}, which is not a whole number",
            crate::table::excerpt(&String::from_utf8_lossy(field))
        )
    })
}

/// The operation in a name such as `get` or `REST.GET.OBJECT`.
#[inline]
pub(super) fn operation(name: &[u8]) -> Result<Op, String> {
    const NAMES: [(&str, Op); 7] = [
        ("get", Op::Get),
        ("put", Op::Put),
        ("head", Op::Head),
        ("delete", Op::Delete),
        ("copy", Op::Copy),
        ("read", Op::Get),
        ("write", Op::Put),
    ];
    let name = name.trim_ascii();
    let verb = name.strip_prefix(b"REST.").and_then(|rest| rest.strip_suffix(b".OBJECT")).unwrap_or(name);
    NAMES.into_iter().find(|(known, _)| verb.eq_ignore_ascii_case(known.as_bytes())).map(|(_, op)| op).ok_or_else(
        || {
            format!(
                "{} is not one of get, put, delete, head and copy",
                crate::table::excerpt(&String::from_utf8_lossy(name))
            )
        },
    )
}
