//! The candidates that a build keeps, before they are written out as planes.

use std::io::{self, BufWriter, Cursor, Seek, Write};

use skyplumb_oracle_core::{
    BuildRecord, Bytes, Candidate, Error, Oracle, PlaneLayout, Result, Scenario, StoreId, write_oracle,
};

/// Candidates held compactly: about a tenth of the size of their planes.
#[derive(Debug, Default)]
pub(crate) struct Kept {
    /// Each candidate's stores, then its reads.
    ids: Vec<StoreId>,
    /// Each candidate's number of stores, and its interval.
    heads: Vec<(usize, Bytes, Bytes)>,
}

impl Kept {
    pub(crate) fn push(&mut self, candidate: &Candidate<'_>) {
        self.ids.extend(candidate.stores.iter().chain(candidate.reads));
        self.heads.push((candidate.stores.len(), candidate.size_from, candidate.size_to));
    }

    pub(crate) fn len(&self) -> usize {
        self.heads.len()
    }

    fn candidates(&self, regions: usize) -> impl Iterator<Item = Candidate<'_>> {
        self.heads.iter().scan(self.ids.as_slice(), move |rest, &(copies, from, to)| {
            Some(Candidate::new(rest.split_off(..copies)?, rest.split_off(..regions)?, from, to))
        })
    }
}

/// What one plane adds to the oracle file, at most.
pub(crate) fn plane_bytes(scenario: &Scenario) -> f64 {
    (8 * PlaneLayout::new(scenario).width() + 2 * (scenario.regions().len() + scenario.replicas().max) + 20) as f64
}

/// The result of a build.
#[derive(Debug)]
pub struct PlaneSet {
    pub(crate) scenario: Scenario,
    pub(crate) record: BuildRecord,
    pub(crate) groups: Vec<Kept>,
}

impl PlaneSet {
    /// No planes at all: the file holds the scenario alone, and serves the search engine.
    pub fn empty(scenario: &Scenario) -> Self {
        Self { scenario: scenario.clone(), record: BuildRecord::default(), groups: Vec::new() }
    }

    /// The number of planes.
    pub fn plane_count(&self) -> usize {
        self.groups.iter().map(Kept::len).sum()
    }

    /// How the planes came about.
    pub fn record(&self) -> &BuildRecord {
        &self.record
    }

    /// Writes the oracle file to an empty `sink`, such as an [`OutputFile`](skyplumb_oracle_core::OutputFile).
    pub fn write(&self, sink: impl Write + Seek) -> io::Result<()> {
        let candidates = self.groups.iter().flat_map(|group| group.candidates(self.scenario.regions().len()));
        write_oracle(BufWriter::new(sink), &self.scenario, &self.record, candidates)
    }

    /// The oracle, held in memory.
    pub fn to_oracle(&self) -> Result<Oracle> {
        let mut file = Cursor::new(Vec::new());
        self.write(&mut file).map_err(|source| Error::Io { context: "cannot encode the oracle".into(), source })?;
        Oracle::from_bytes(file.into_inner(), "the new oracle")
    }
}
