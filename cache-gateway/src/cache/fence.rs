//! Keeps the cache out of the way of writes.
//!
//! Before a write goes to the origin, its name's version is gone from memory and from disk. Until it ends, reads of the
//! name go past the cache, and no answer that was asked for before then is believed. If its outcome is unknown, the
//! origin may yet carry it out, so the name stays in doubt for a while.

use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use http::HeaderMap;
use skyplumb_cache_control::{Event, EventKind};
use skyplumb_oracle_core::Seconds;

use super::index::Object;
use super::{Cache, Version};
use crate::fault::Fault;

/// How long an origin may take over a write that nobody waits for.
const DOUBT_SECONDS: f64 = 900.0;
/// In doubt, a version is trusted for this share of the time since the doubt began.
const TRUST: f64 = 0.25;
/// With more names in doubt, all are.
const MAX_DOUBTS: usize = 100_000;

#[derive(Default)]
pub(super) struct Fences {
    /// The writes under way, for each name.
    raised: HashMap<Arc<str>, u32>,
    /// When the doubt began, for each name and for all.
    doubts: HashMap<Arc<str>, f64>,
    pub(super) doubt_of_all: Option<f64>,
}

impl Fences {
    pub(super) fn is_raised(&self, name: &str) -> bool {
        self.raised.contains_key(name)
    }

    /// When a version that the origin vouched for at `time` must be checked again.
    pub(super) fn recheck(&self, name: &str, time: f64) -> f64 {
        let since =
            self.doubts.get(name).copied().into_iter().chain(self.doubt_of_all).fold(f64::NEG_INFINITY, f64::max);
        if time - since < DOUBT_SECONDS { time + TRUST * (time - since) } else { f64::INFINITY }
    }

    /// Forgets old doubts, and says whether the outcome of every write is known.
    pub(super) fn settle(&mut self, now: f64) -> bool {
        self.doubts.retain(|_, since| now - *since < DOUBT_SECONDS);
        self.doubt_of_all = self.doubt_of_all.filter(|since| now - since < DOUBT_SECONDS);
        self.raised.is_empty() && self.doubts.is_empty() && self.doubt_of_all.is_none()
    }
}

/// One write's hold on its names. It ends when this is dropped.
pub(crate) struct Fence {
    cache: Arc<Cache>,
    names: Vec<Arc<str>>,
    /// Whether the origin may still carry the write out.
    pub(crate) is_open: bool,
    /// The version that is being uploaded, and whether the origin has taken it.
    draft: Option<(u64, bool)>,
}

/// Caches the blocks of an upload as they pass, if the controller so advises.
pub(crate) struct Filling {
    cache: Arc<Cache>,
    version: Arc<Version>,
    passed: u64,
    /// The class and the bytes so far of the present block, if it is to be cached.
    block: Option<(u8, Vec<u8>)>,
}

impl Cache {
    pub(crate) async fn fence(self: &Arc<Self>, names: Vec<Arc<str>>) -> Result<Fence, Fault> {
        let removals = {
            let mut index = self.index();
            for name in &names {
                *index.fences.raised.entry(name.clone()).or_default() += 1;
                index.probes.remove(name);
                index.names.get(name).copied().into_iter().for_each(|id| index.end(id));
            }
            // Another write may have removed the version, and still be waiting for the disk.
            Some(index.unsaved.removals).filter(|&removals| removals > index.unsaved.saved_removals)
        };
        let fence = Fence { cache: self.clone(), names, is_open: false, draft: None };
        if removals.is_some() {
            self.save(removals)
                .await
                .map_err(|e| Fault::unavailable("the gateway can neither write nor remove its index", &e))?;
        }
        Ok(fence)
    }
}

impl Fence {
    /// For an upload of a whole object of `size`.
    pub(crate) fn fill(&mut self, size: u64) -> Filling {
        let mut index = self.cache.index();
        let object = Object::new(Version::draft(index.new_id(), self.names[0].clone(), size), (0.0, 0), 0.0);
        let version = object.version.clone();
        index.objects.insert(version.id, object);
        self.draft = Some((version.id, false));
        Filling { cache: self.cache.clone(), version, passed: 0, block: None }
    }

    /// The origin has taken the upload, and replied with `headers`. The first read still asks it for the rest of them,
    /// which also settles the order of writes that overlapped.
    pub(crate) fn confirm(&mut self, headers: &HeaderMap) {
        let (Some((id, taken)), mut index) = (&mut self.draft, self.cache.index()) else { return };
        let Some(object) = index.objects.get_mut(id).filter(|object| !object.blocks.is_empty()) else { return };
        if let Some(version) = Version::new(*id, object.version.name.clone(), object.version.size, headers) {
            (object.version, *taken) = (Arc::new(version), true);
        }
    }
}

impl Drop for Fence {
    fn drop(&mut self) {
        let mut index = self.cache.index();
        let (now, fences) = (index.now, &mut index.fences);
        for name in &self.names {
            if fences.raised.get_mut(name).is_some_and(|writes| std::mem::replace(writes, *writes - 1) == 1) {
                fences.raised.remove(name);
            }
            match self.is_open {
                true if fences.doubts.len() < MAX_DOUBTS => _ = fences.doubts.insert(name.clone(), now),
                true => fences.doubt_of_all = Some(now),
                false => {}
            }
        }
        match self.draft {
            Some((id, true)) if !fences.is_raised(&self.names[0]) => index.publish(id),
            Some((id, true)) => index.end(id),
            Some((id, false)) => index.remove(id),
            None => {}
        }
    }
}

impl Filling {
    pub(crate) async fn push(&mut self, mut bytes: &[u8]) {
        let Self { cache, version, passed, block } = self;
        while !bytes.is_empty() && *passed < version.size {
            let position = *passed / cache.block_size;
            let range = version.block(position, cache.block_size);
            let size = range.end - range.start;
            if *passed == range.start {
                let (admits, mut index) = (cache.admits(), cache.index());
                let event = Event::new(Seconds(index.now), version.block_key(position), size, EventKind::Write);
                let advice = index.live.observe(&event);
                *block = (advice.admit && admits).then(|| (advice.class, Vec::with_capacity(size as usize)));
            }
            let (own, rest) = bytes.split_at(bytes.len().min((range.end - *passed) as usize));
            block.iter_mut().for_each(|(_, block)| block.extend_from_slice(own));
            (bytes, *passed) = (rest, *passed + own.len() as u64);
            if let Some((class, whole)) = block.take_if(|_| *passed == range.end)
                && let Some(room) = cache.room(size).await
            {
                cache.index().admit(version.id, position, &Bytes::from(whole), class, room);
            }
        }
    }
}
