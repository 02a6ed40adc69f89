//! Matches a file's column names to the wanted ones, whatever their case, spaces or punctuation.

use std::collections::BTreeSet;

use super::excerpt;

/// Unknown names remembered for the check for typos.
const MAX_UNKNOWN: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    Number,
    /// A number of seconds, or a date.
    Time,
}

/// A column that a caller wants.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    required: bool,
}

impl Column {
    pub(crate) const fn text(name: &'static str) -> Self {
        Self { name, kind: Kind::Text, required: true }
    }

    pub(crate) const fn number(name: &'static str) -> Self {
        Self { name, kind: Kind::Number, required: true }
    }

    pub(crate) const fn time(name: &'static str) -> Self {
        Self { name, kind: Kind::Time, required: true }
    }

    pub(crate) const fn optional(self) -> Self {
        Self { required: false, ..self }
    }
}

/// The wanted columns, and what a file has shown of its own.
#[derive(Clone)]
pub(super) struct Columns {
    wanted: &'static [Column],
    keys: Vec<String>,
    seen: Vec<bool>,
    unknown: BTreeSet<String>,
}

impl Columns {
    pub(super) fn new(wanted: &'static [Column]) -> Self {
        let keys = wanted.iter().map(|column| key(column.name)).collect();
        Self { wanted, keys, seen: vec![false; wanted.len()], unknown: BTreeSet::new() }
    }

    pub(super) fn wanted(&self) -> &'static [Column] {
        self.wanted
    }

    /// The wanted column that the file calls `name`.
    pub(super) fn find(&mut self, name: &str) -> Option<usize> {
        let exact = self.wanted.iter().position(|column| column.name == name);
        let found = exact.or_else(|| {
            let key = key(name);
            self.keys.iter().position(|wanted| *wanted == key)
        });
        match found {
            Some(column) => self.seen[column] = true,
            None if self.unknown.len() < MAX_UNKNOWN && name.len() < 100 => _ = self.unknown.insert(name.to_owned()),
            None => {}
        }
        found
    }

    /// For each wanted column, its position in `header`; or else what is wrong with the header.
    pub(super) fn locate<S: AsRef<str>>(
        &mut self,
        header: impl Iterator<Item = S>,
    ) -> Result<Vec<Option<usize>>, String> {
        let (mut positions, mut repeated) = (vec![None; self.wanted.len()], None);
        for (position, name) in header.enumerate() {
            if let Some(column) = self.find(name.as_ref()) {
                repeated = repeated.or(positions[column].replace(position).map(|_| self.wanted[column].name));
            }
        }
        self.check_required()?;
        repeated.map_or(Ok(positions), |name| Err(format!("has the column {name} twice")))
    }

    pub(super) fn check_required(&self) -> Result<(), String> {
        let missing = self.absent().filter(|column| column.required).map(|column| match self.near_miss(column) {
            Some(other) => format!("{} (is that {}?)", column.name, excerpt(other)),
            None => column.name.to_owned(),
        });
        match missing.collect::<Vec<_>>().join(", ") {
            names if names.is_empty() => Ok(()),
            names => Err(format!("has no column {names}; {}", self.requirement())),
        }
    }

    pub(super) fn requirement(&self) -> String {
        let required: Vec<_> = self.wanted.iter().filter(|column| column.required).map(|column| column.name).collect();
        format!("the table needs the columns {}", required.join(", "))
    }

    /// How many of the wanted columns the file has shown.
    pub(super) fn found(&self) -> usize {
        self.wanted.len() - self.absent().count()
    }

    /// Ignored columns that look like an optional one, whose absence changes the answer.
    pub(super) fn likely_typos(&self) -> impl Iterator<Item = String> {
        self.absent().filter_map(|column| {
            Some(format!("the column {} is ignored; did you mean {}?", excerpt(self.near_miss(column)?), column.name))
        })
    }

    fn absent(&self) -> impl Iterator<Item = &Column> {
        self.wanted.iter().zip(&self.seen).filter_map(|(column, seen)| (!seen).then_some(column))
    }

    fn near_miss(&self, column: &Column) -> Option<&str> {
        let wanted = key(column.name);
        let words: Vec<_> = column.name.split('_').collect();
        let reordered: String = words.iter().rev().copied().collect();
        let is_near = |name: &&String| {
            let other = key(name);
            other == words[0] || other == reordered || strsim::damerau_levenshtein(&other, &wanted) <= wanted.len() / 4
        };
        self.unknown.iter().find(is_near).map(String::as_str)
    }
}

/// `sizebytes`, for `size_bytes`, `Size Bytes` or `sizeBytes`.
fn key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
