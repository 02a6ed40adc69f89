//! Queues of numbered items, each of which is in at most one, and can leave it from any position.

const NONE: u32 = u32::MAX;

/// The slot for `item` in a table that grows on demand.
#[inline]
pub(crate) fn slot<T: Clone + Default>(table: &mut Vec<T>, item: u32) -> &mut T {
    let at = item as usize;
    if at >= table.len() {
        table.resize(at + 1024, T::default());
    }
    &mut table[at]
}

#[derive(Clone, Copy, Default)]
struct Node<T> {
    older: u32,
    newer: u32,
    value: T,
}

/// Doubly linked lists in one table. Each item's value lies beside its links, so one cache line serves both.
pub(crate) struct Queues<T> {
    nodes: Vec<Node<T>>,
    /// The oldest and the newest item of each queue.
    ends: Vec<(u32, u32)>,
}

impl<T: Copy + Default> Queues<T> {
    pub(crate) fn new(queues: usize) -> Self {
        Self { nodes: Vec::new(), ends: vec![(NONE, NONE); queues] }
    }

    /// The item's value, whether or not it is in a queue.
    #[inline]
    pub(crate) fn value(&mut self, item: u32) -> &mut T {
        &mut slot(&mut self.nodes, item).value
    }

    #[inline]
    pub(crate) fn oldest(&self, queue: usize) -> Option<(u32, &T)> {
        let item = self.ends[queue].0;
        self.nodes.get(item as usize).map(|node| (item, &node.value))
    }

    /// Makes `item`, which is in no queue, the newest of `queue`.
    #[inline]
    pub(crate) fn push(&mut self, queue: usize, item: u32) {
        let older = std::mem::replace(&mut self.ends[queue].1, item);
        let node = slot(&mut self.nodes, item);
        (node.older, node.newer) = (older, NONE);
        *self.nodes.get_mut(older as usize).map_or(&mut self.ends[queue].0, |node| &mut node.newer) = item;
    }

    /// Takes `item` out of `queue`, which it must be in.
    #[inline]
    pub(crate) fn remove(&mut self, queue: usize, item: u32) {
        let Node { older, newer, .. } = self.nodes[item as usize];
        *self.nodes.get_mut(older as usize).map_or(&mut self.ends[queue].0, |node| &mut node.newer) = newer;
        *self.nodes.get_mut(newer as usize).map_or(&mut self.ends[queue].1, |node| &mut node.older) = older;
    }
}
