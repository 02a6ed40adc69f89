//! Finds the present version of a name, asking the origin if it must. Concurrent readers share one question.

use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Method, Response, StatusCode};
use hyper::body::Incoming;
use tokio::sync::watch;

use super::fetching::PipeSlot;
use super::index::{Index, Object};
use super::{Cache, Version};
use crate::fault::Fault;
use crate::origin::{Outgoing, Pipe, content_length};

/// A question that is under way. A write takes it out of the index, so that its answer is not believed.
pub(super) struct Probe {
    tick: u64,
    done: watch::Sender<()>,
}

pub(crate) struct Question<'a> {
    pub(crate) name: &'a str,
    /// Whether the origin must vouch for the version, however recently it did.
    pub(crate) insists: bool,
    /// Whether the client wants the whole object, so that the question may as well ask for it.
    pub(crate) wants_all: bool,
    /// For every request to the origin.
    pub(crate) headers: &'a HeaderMap,
}

pub(crate) enum Lookup {
    /// With whether the origin has vouched for it since the question came, and any body that it began to send.
    Found(Arc<Version>, bool, Option<Arc<PipeSlot>>),
    /// The origin's reply to a plain GET or HEAD, which cannot be cached.
    Reply(Method, Response<Incoming>),
    /// The cache cannot say.
    Unknown,
}

/// Withdraws a probe, however its request ends.
struct Asking<'a>(&'a Cache, &'a str, u64);

impl Asking<'_> {
    fn withdraw(&self, index: &mut Index) -> bool {
        index.probes.get(self.1).is_some_and(|probe| probe.tick == self.2) && index.probes.remove(self.1).is_some()
    }
}

impl Drop for Asking<'_> {
    fn drop(&mut self) {
        self.withdraw(&mut self.0.index());
    }
}

impl Cache {
    pub(crate) async fn look_up(&self, question: &Question<'_>) -> Result<Lookup, Fault> {
        let (name, mut began) = (question.name, None);
        let (asking, is_known) = loop {
            let mut answered = {
                let mut index = self.index();
                let (has_waited, began) = (began.is_some(), *began.get_or_insert_with(|| index.tick()));
                let (known, now) = (index.named(name), index.now);
                match known.map(|object| (object, object.checked.1 >= began)) {
                    Some((object, is_fresh))
                        if is_fresh
                            || !question.insists && now < object.recheck.min(object.checked.0 + self.revalidate) =>
                    {
                        return Ok(Lookup::Found(object.version.clone(), is_fresh, None));
                    }
                    None if has_waited || index.fences.is_raised(name) => return Ok(Lookup::Unknown),
                    _ => {}
                }
                let is_known = known.is_some();
                match index.probes.get(name) {
                    Some(probe) => probe.done.subscribe(),
                    None => {
                        let tick = index.tick();
                        index.probes.insert(name.into(), Probe { tick, done: watch::Sender::new(()) });
                        index.fetched(1, 0);
                        break (Asking(self, name, tick), is_known);
                    }
                }
            };
            _ = answered.changed().await;
        };
        let (method, mut headers) =
            (if question.wants_all && !is_known { Method::GET } else { Method::HEAD }, question.headers.clone());
        headers.insert("x-amz-checksum-mode", HeaderValue::from_static("ENABLED"));
        let asked = (self.clock)().0;
        let reply =
            self.origin.send(Outgoing { method: method.clone(), name, query: &[], headers, body: None }).await?;
        let mut index = self.index();
        let version = asking.withdraw(&mut index).then(|| index.learn(name, &reply, (asked, asking.2))).flatten();
        let Some(version) = version else { return Ok(Lookup::Reply(method, reply)) };
        let slot = (method == Method::GET)
            .then(|| Arc::new(PipeSlot::new(Some(Pipe::new(0..version.size, reply.into_body())))));
        index
            .objects
            .get_mut(&version.id)
            .into_iter()
            .for_each(|object| object.pipes.extend(slot.as_ref().map(Arc::downgrade)));
        Ok(Lookup::Found(version, true, slot))
    }
}

impl Index {
    /// Takes in the origin's answer about `name`. The blocks of a version that is still there are kept.
    fn learn(&mut self, name: &str, reply: &Response<Incoming>, checked: (f64, u64)) -> Option<Arc<Version>> {
        let found = content_length(reply.headers())
            .filter(|_| reply.status() == StatusCode::OK)
            .and_then(|size| Version::new(self.new_id(), name.into(), size, reply.headers()));
        let known = self.named(name).map(|object| object.version.clone());
        let same = known
            .as_ref()
            .filter(|known| found.as_ref().is_some_and(|found| (found.size, &found.etag) == (known.size, &known.etag)));
        if let Some(known) = known.as_ref().filter(|_| same.is_none() && matches!(reply.status().as_u16(), 200 | 404)) {
            self.end(known.id);
        }
        let mut version = found?;
        let recheck = if version.is_volatile() { checked.0 } else { self.fences.recheck(name, checked.0) };
        version.id = same.map_or(version.id, |same| same.id);
        let id = version.id;
        match self.objects.get_mut(&id) {
            Some(object) => (object.version, object.checked, object.recheck) = (Arc::new(version), checked, recheck),
            None => _ = self.objects.insert(id, Object::new(version, checked, recheck)),
        }
        self.publish(id);
        self.objects.get(&id).map(|object| object.version.clone())
    }
}
