//! Between the index and the database: what has changed goes there, and all of it comes back at a start.

use std::sync::{Arc, Mutex};

use foldhash::{HashMap, HashSet};
use http::{HeaderMap, HeaderName, HeaderValue};
use skyplumb_cache_control::{Controller, Held, LiveCache, Site};
use skyplumb_oracle_core::{Engine, Error, Result, Seconds};
use slab::Slab;
use tokio::sync::Semaphore;

use super::dram::Dram;
use super::fence::Fences;
use super::index::{Block, Index, Object, Place};
use super::packing::{Jobs, Queue};
use super::shelf::Shelf;
use super::{Cache, UNWRITTEN_BYTES, Version};
use crate::options::Options;
use crate::origin::Origin;
use crate::state::{
    BlockRow, CONTROLLER, Database, Edit, Folder, Key, ObjectRow, RUN, Rows, RunRow, Table, decode, encode,
};

/// What the database has yet to be told.
#[derive(Default)]
pub(super) struct Unsaved {
    pub(super) objects: HashSet<u64>,
    /// With whether the block has come, gone or moved.
    pub(super) blocks: HashMap<Key, bool>,
    pub(super) others: Vec<Edit>,
    /// How many saved objects have been removed, and how many of those the disk knows of.
    pub(super) removals: u64,
    pub(super) saved_removals: u64,
    /// Whether the database has failed.
    pub(super) is_lost: bool,
}

pub(super) struct Saver {
    database: Database,
    pub(super) run: RunRow,
    _folder: Folder,
}

impl Index {
    fn edits(&mut self) -> Vec<Edit> {
        let mut edits = std::mem::take(&mut self.unsaved.others);
        for id in std::mem::take(&mut self.unsaved.objects) {
            let object = self.objects.get_mut(&id).filter(|object| !object.blocks.is_empty());
            let row = object.map(|Object { version, checked, recheck, is_saved, .. }| {
                *is_saved = true;
                let headers =
                    version.headers.iter().map(|(name, value)| (name.to_string(), value.as_bytes().into())).collect();
                encode(&ObjectRow {
                    name: version.name.to_string(),
                    size: version.size,
                    headers,
                    checked: checked.0,
                    recheck: *recheck,
                })
            });
            edits.push((Table::Objects, (id, 0), row));
        }
        for (key, has_moved) in std::mem::take(&mut self.unsaved.blocks) {
            let block = self
                .objects
                .get(&key.0)
                .and_then(|object| object.blocks.get(&key.1))
                .map(|&number| &self.blocks[number as usize]);
            let (pack, bytes) = match block.map(|block| (&block.place, block.jobs)) {
                // Its pack is being written, and then it will be here again.
                Some((Place::Memory(..), (given, done))) if given > done => continue,
                Some((Place::Memory(bytes, _), _)) => (None, Some(bytes.clone())),
                Some((Place::Packed(pack, offset), _)) => (Some((pack.row.clone(), *offset)), None),
                None => (None, None),
            };
            edits.push((
                Table::Blocks,
                key,
                block.map(|block| encode(&BlockRow { last: block.used.0, class: block.class, pack })),
            ));
            edits.extend(has_moved.then_some((Table::Unpacked, key, bytes)));
        }
        edits
    }
}

/// The objects and blocks that came back whole. The rest are noted for removal.
#[derive(Default)]
struct Restored {
    objects: HashMap<u64, Object>,
    blocks: Slab<Block>,
    unsaved: Unsaved,
}

impl Restored {
    /// `last` is the run that wrote `rows`, and `run` this one.
    fn new(rows: &Rows, last: Option<&RunRow>, run: &RunRow, jobs: &Jobs, room: &Arc<Semaphore>) -> Self {
        let (mut restored, mut packs) = (Self::default(), HashMap::default());
        let fits = last.is_some_and(|last| last.block_size == run.block_size);
        for (&(id, _), value) in &rows[Table::Objects as usize] {
            let object = decode(value).filter(|_| fits).and_then(|row: ObjectRow| {
                let header = |(name, value): &(String, Vec<u8>)| {
                    Some((HeaderName::try_from(name).ok()?, HeaderValue::from_bytes(value).ok()?))
                };
                let version = Version::new(
                    id,
                    row.name.into(),
                    row.size,
                    &row.headers.iter().map(header).collect::<Option<HeaderMap>>()?,
                )?;
                let recheck = if last?.endpoint == run.endpoint { row.recheck } else { 0.0 };
                Some(Object { is_saved: true, ..Object::new(version, (row.checked, 0), recheck) })
            });
            restored.unsaved.objects.extend((object.as_ref().is_none_or(|object| object.recheck == 0.0)).then_some(id));
            restored.objects.extend(object.map(|object| (id, object)));
        }
        for (&(id, position), value) in &rows[Table::Blocks as usize] {
            let found = restored.objects.get_mut(&id).zip(decode::<BlockRow>(value)).and_then(|(object, row)| {
                let size = object.version.size.checked_sub(position.checked_mul(run.block_size)?)?.min(run.block_size);
                let place = match row.pack {
                    Some((pack, offset)) => {
                        Place::Packed(packs.entry(pack.name).or_insert_with(|| jobs.pack(pack)).clone(), offset)
                    }
                    None => Place::Memory(
                        rows[Table::Unpacked as usize]
                            .get(&(id, position))?
                            .clone()
                            .filter(|bytes| bytes.len() as u64 == size)?,
                        room.clone().try_acquire_many_owned(size as u32).ok().map(Arc::new),
                    ),
                };
                let block = Block {
                    object: id,
                    position,
                    size,
                    place,
                    class: row.class,
                    used: (row.last, 0.0),
                    born: 0,
                    jobs: (0, 0),
                };
                object.blocks.insert(position, restored.blocks.insert(block) as u32);
                Some(())
            });
            restored.unsaved.blocks.extend(found.is_none().then_some(((id, position), true)));
        }
        restored
    }

    /// The blocks in the order of their last uses. Those in another store than `store` are to be packed anew.
    fn held(&self, store: &str) -> Vec<Held> {
        let held = |(number, block): (usize, &Block)| {
            let mut held = Held::default();
            (held.block, held.size, held.class, held.last) =
                (number as u32, block.size, block.class, Seconds(block.used.0));
            held.pack = match &block.place {
                Place::Packed(pack, _) if pack.row.store == store => {
                    Some((pack.row.name, pack.row.bytes, Seconds(pack.row.written)))
                }
                _ => None,
            };
            held
        };
        let mut held: Vec<_> = self.blocks.iter().map(held).collect();
        held.sort_by(|a, b| a.last.0.total_cmp(&b.last.0));
        held
    }
}

impl Cache {
    /// Takes the state folder, and carries on from it. It blocks.
    pub(crate) fn open(options: &Options, site: &Site, oracle: Arc<dyn Engine>) -> Result<(Self, Queue)> {
        let (block_size, origin, now, scenario) =
            (options.check()?, Origin::new(options)?, (options.clock)(), oracle.scenario().clone());
        let base = Controller::new(site, &options.settings, now)?.decision().store;
        let (folder, mut database, rows) = Folder::open(&options.state)?;
        let (shelf, (jobs, queue)) = (Shelf::open(options, folder.id, scenario.store(base))?, Jobs::new());
        shelf.clear_drafts();
        let run =
            RunRow { endpoint: origin.endpoint.clone(), cache: shelf.location.clone(), block_size, settled: false };
        let last: Option<RunRow> = rows[Table::Run as usize].get(&RUN).and_then(decode);
        if let Some(last) = &last {
            if last.block_size != block_size {
                log::warn!("the cache starts empty, since its blocks were of another size");
            }
            if last.cache != run.cache {
                log::warn!(
                    "the cache was in {}; delete skyplumb-{:016x} there unless you have moved it",
                    last.cache,
                    folder.id
                );
            }
        }
        let unwritten = Arc::new(Semaphore::new(UNWRITTEN_BYTES));
        let restored = Restored::new(&rows, last.as_ref(), &run, &jobs, &unwritten);

        let mut settings = options.settings.clone();
        let room = shelf.room(restored.blocks.iter().map(|(_, block)| block.size as f64).sum());
        settings.max_capacity = settings.max_capacity.or(room.map(skyplumb_oracle_core::Bytes));
        let saved = rows[Table::Run as usize]
            .get(&CONTROLLER)
            .map(|saved| Controller::restore(&saved.clone().unwrap_or_default(), site, &settings));
        let saved =
            saved.and_then(|saved| saved.inspect_err(|cause| log::warn!("the controller starts afresh: {cause}")).ok());
        let controller = saved.map_or_else(|| Controller::new(site, &settings, now), Ok)?;
        let held = restored.held(&scenario.store(controller.decision().store).name);

        let (Restored { objects, blocks, unsaved }, mut fences) = (restored, Fences::default());
        fences.doubt_of_all = (!folder.is_new && last.is_none_or(|last| !last.settled)).then_some(now.0);
        let ids: Vec<u64> = objects.keys().copied().collect();
        let mut index = Index {
            dram: Dram::new(controller.decision().dram.0 as u64),
            live: LiveCache::new(controller, &held, now),
            names: objects.iter().map(|(&id, object)| (object.version.name.clone(), id)).collect(),
            bare: Default::default(),
            probes: HashMap::default(),
            jobs: jobs.clone(),
            counts: Default::default(),
            now: now.0,
            ticks: 0,
            base: crate::random(),
            objects,
            blocks,
            fences,
            unsaved,
            block_size,
        };
        index.follow_decision();
        for id in ids {
            if index.objects.get(&id).is_some_and(|object| object.blocks.is_empty()) {
                index.remove(id);
            }
        }
        index.unsaved.others.push((Table::Run, RUN, Some(encode(&run))));
        database.commit(&index.edits()).map_err(|e| Error::writing(&options.state, e))?;
        let cache = Self {
            index: Mutex::new(index),
            saver: Arc::new(Saver { database, run, _folder: folder }.into()),
            oracle: oracle.into(),
            room: unwritten,
            health: Mutex::default(),
            revalidate: options.revalidate.map_or(f64::INFINITY, |interval| interval.0),
            started: now.0,
            clock: options.clock.clone(),
            origin,
            shelf,
            jobs,
            scenario,
            block_size,
        };
        Ok((cache, queue))
    }

    /// Commits what has changed; or if `removals` is given, nothing once the disk knows of that many.
    pub(crate) async fn save(self: &Arc<Self>, removals: Option<u64>) -> std::io::Result<()> {
        let (mut saver, cache) = (self.saver.clone().lock_owned().await, self.clone());
        // On a thread of its own it cannot be cancelled between taking the changes and committing them.
        let commit = move || {
            let mut index = cache.index();
            if removals.is_some_and(|removals| removals <= index.unsaved.saved_removals) {
                return Ok(());
            }
            let (edits, removals) = (index.edits(), index.unsaved.removals);
            drop(index);
            let committed =
                if edits.is_empty() && saver.database.is_working() { Ok(()) } else { saver.database.commit(&edits) };
            let unsaved = &mut cache.index().unsaved;
            unsaved.is_lost = !saver.database.is_working();
            committed.map(|()| unsaved.saved_removals = removals)
        };
        tokio::task::spawn_blocking(commit).await?
    }
}
