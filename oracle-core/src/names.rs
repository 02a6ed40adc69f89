//! Names of regions and stores: their form, patterns over them, and near misses.

use crate::error::{Error, Result, bad_input};

/// Checks that `name` has the parts of `form` (such as `vendor:region`), each in lower case.
///
/// The alphabet leaves out `+`, `=`, `,` and spaces, which join names in tables and options.
pub(crate) fn check(name: &str, form: &str) -> Result<()> {
    let plain = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphanumeric())
            && part.bytes().all(|b| matches!(b, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_' | b'.'))
    };
    if name.split(':').count() != form.split(':').count() || !name.split(':').all(plain) {
        bad_input!("{name:?} is not of the form {form}, in lower-case letters, digits, -, _ and .");
    }
    Ok(())
}

/// `aws` of `aws:us-east-1` or `aws:us-east-1:standard`.
pub(crate) fn vendor(name: &str) -> &str {
    name.split_once(':').map_or(name, |(vendor, _)| vendor)
}

/// `("aws:us-east-1", "standard")` of `aws:us-east-1:standard`.
pub(crate) fn region_and_class(store: &str) -> (&str, &str) {
    store.rsplit_once(':').unwrap_or((store, ""))
}

/// The name among `known` that `typed` most likely means. A missing vendor counts as no typo, and a missing
/// class means `standard`.
#[doc(hidden)]
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed: String = typed.trim().to_lowercase().chars().take(100).collect();
    let distance = |name: &str| {
        let bare = name.split_once(':').map_or(name, |(_, rest)| rest);
        strsim::damerau_levenshtein(&typed, name).min(strsim::damerau_levenshtein(&typed, bare))
    };
    let rank = |name: &str| match name.strip_prefix(&typed).filter(|rest| rest.starts_with(':')) {
        Some(rest) => (false, usize::from(!rest.ends_with(":standard"))),
        None => (true, distance(name)),
    };
    known.into_iter().min_by_key(|name| rank(name))
}

/// `a, b, c and 4 more`, for a message.
#[doc(hidden)]
pub fn some_of<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(4).map(|item| item.to_string()).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// One name, or a pattern with `*`, `?` or `[a-c]`. Letter case is ignored.
#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    text: String,
    wildcard: Option<glob::Pattern>,
}

impl Pattern {
    pub(crate) fn new(text: &str) -> Result<Self> {
        let text = text.trim().to_lowercase();
        let compile =
            || glob::Pattern::new(&text).map_err(|e| Error::Input(format!("bad pattern {text:?}: {}", e.msg)));
        let wildcard = has_wildcard(&text).then(compile).transpose()?;
        Ok(Self { text, wildcard })
    }

    pub(crate) fn matches(&self, name: &str) -> bool {
        self.wildcard.as_ref().map_or_else(|| self.text == name, |pattern| pattern.matches(name))
    }

    /// Whether the pattern spells out the class of the stores that it matches.
    pub(crate) fn names_class(&self) -> bool {
        !has_wildcard(region_and_class(&self.text).1) && self.text.contains(':')
    }

    /// The error for a pattern that matches no `kind` among `known`.
    pub(crate) fn unmatched<'a>(&self, kind: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
        // A region where a store is wanted most likely means all of its stores.
        let all_classes = |name: &str| {
            name.strip_prefix(&self.text).filter(|rest| rest.starts_with(':')).map(|_| format!("{}:*", self.text))
        };
        let meant = nearest(&self.text, known).map(|name| all_classes(name).unwrap_or_else(|| name.to_owned()));
        let hint = meant.map(|name| format!("; the nearest is {name}")).unwrap_or_default();
        Error::Input(format!("no {kind} matches {:?}{hint}", self.text))
    }
}

fn has_wildcard(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

/// Comma-separated patterns over names, such as `aws:eu-*,azure:*`. Letter case is ignored.
#[derive(Clone, Debug)]
pub struct Globs(pub(crate) Vec<Pattern>);

impl Globs {
    /// Whether any of the patterns matches `name`.
    pub fn matches(&self, name: &str) -> bool {
        self.0.iter().any(|pattern| pattern.matches(name))
    }

    /// Checks that each pattern matches one of the `known` names of this `kind`, so that a typo
    /// cannot silently narrow a choice.
    pub fn check<'a>(&self, kind: &str, known: impl Iterator<Item = &'a str> + Clone) -> Result<()> {
        match self.0.iter().find(|pattern| !known.clone().any(|name| pattern.matches(name))) {
            Some(pattern) => Err(pattern.unmatched(kind, known)),
            None => Ok(()),
        }
    }
}

impl std::fmt::Display for Globs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.iter().map(|pattern| pattern.text.as_str()).collect::<Vec<_>>().join(","))
    }
}

impl std::str::FromStr for Globs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let patterns: Vec<_> =
            text.split(',').filter(|p| !p.trim().is_empty()).map(Pattern::new).collect::<Result<_>>()?;
        if patterns.is_empty() {
            bad_input!("no pattern given: write names or patterns such as aws:eu-*, joined by commas");
        }
        Ok(Self(patterns))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REGIONS: [&str; 3] = ["aws:eu-west-1", "aws:us-east-1", "azure:eastus"];

    #[test]
    fn suggests_across_typos_case_and_missing_vendor() {
        assert_eq!(nearest("aws:us-esat-1", REGIONS), Some("aws:us-east-1"));
        assert_eq!(nearest("EastUS", REGIONS), Some("azure:eastus"));
        assert_eq!(nearest("aws:a", ["gcp:a", "aws:a:cold", "aws:a:standard"]), Some("aws:a:standard"));
    }

    #[test]
    fn every_pattern_must_match() {
        let globs: Globs = "AWS:eu-*, azure:estus".parse().unwrap();
        assert!(globs.matches("aws:eu-west-1") && !globs.matches("aws:us-east-1"));
        let message = globs.check("region", REGIONS.into_iter()).unwrap_err().to_string();
        assert_eq!(message, "no region matches \"azure:estus\"; the nearest is azure:eastus");
    }

    #[test]
    fn names_hold_no_separator_of_the_output() {
        assert!(check("aws:us-east-1", "vendor:region").is_ok());
        for bad in ["aws", "aws:a+b", "aws:a b", "AWS:x", "aws:", "-a:b", "a:b:c"] {
            assert!(check(bad, "vendor:region").is_err(), "{bad}");
        }
    }
}
