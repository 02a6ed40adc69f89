//! What a cache that holds real bytes must be told of its packs, and what it tells of them after a restart.

use foldhash::HashMap;
use skyplumb_oracle_core::Seconds;

use super::{Entry, OPEN, Pack, PackedCache, State};
use crate::controller::CLASSES;
use crate::simulate::Ledger;

/// Something to do to the blocks that are held. A pack can be deleted once none of them is left in it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// Write these to the decision's store as one pack, from wherever they are.
    Pack(Vec<u32>),
    /// Forget this one. Its number is free again.
    Drop(u32),
}

/// A block that a cache holds when it starts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Held {
    /// Its number.
    pub block: u32,
    /// In bytes.
    pub size: u64,
    /// From the advice at its last use.
    pub class: u8,
    /// The time of that use.
    pub last: Seconds,
    /// Its pack's name, bytes and time of writing, if it is in one in the decision's store.
    pub pack: Option<(u64, u64, Seconds)>,
}

impl PackedCache {
    /// Fills an empty cache, and keeps a journal from here on.
    pub(crate) fn resume(&mut self, held: &[Held], now: f64, ledger: &mut Ledger) {
        self.journal = Some(Vec::new());
        let mut packs: HashMap<u64, Pack> = HashMap::default();
        for &Held { block, size, class, last, pack } in held {
            let class = class.min((CLASSES - 1) as u8);
            *self.entries.value(block) =
                Entry { last: last.0, ready: last.0, size, pack: OPEN, class, state: State::Live };
            self.entries.push(class.into(), block);
            self.live_bytes += size;
            if let Some((name, bytes, since)) = pack {
                let pack =
                    packs.entry(name).or_insert_with(|| Pack { since: since.0.min(now), bytes, ..Pack::default() });
                pack.blocks.push(block);
                pack.live_bytes += size;
                pack.bytes = pack.bytes.max(pack.live_bytes);
            }
        }
        let mut packs: Vec<_> = packs.into_values().collect();
        packs.sort_by(|a, b| a.since.total_cmp(&b.since).then(a.blocks.cmp(&b.blocks)));
        for pack in packs {
            let id = self.shelve(pack);
            self.sparse.push(id);
            self.schedule(id, now);
        }
        held.iter().filter(|held| held.pack.is_none()).for_each(|held| self.pack(held.block, now, ledger));
    }

    pub(crate) fn take_changes(&mut self) -> Vec<Change> {
        self.journal.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub(crate) fn open_blocks(&self) -> &[u32] {
        &self.packs[OPEN as usize].blocks
    }

    /// Makes the block absent, if it is not.
    #[inline]
    pub(super) fn forget(&mut self, block: u32) {
        if std::mem::take(&mut self.entries.value(block).state) != State::Absent {
            self.journal.iter_mut().for_each(|journal| journal.push(Change::Drop(block)));
        }
    }
}
