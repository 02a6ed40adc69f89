//! Packs intervals under limits along a line, as a min-cost flow solved by the network simplex method.
//!
//! Limit `k` lies between nodes `k` and `k + 1`. An interval is an arc that carries the bytes which are kept, at minus
//! their value. Across each limit a free arc carries the unused room, and a dear one carries any excess back. So any
//! guess at the kept bytes is a feasible flow, with the line itself as its spanning tree.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

const NONE: u32 = u32::MAX;
const UNBOUNDED: i64 = i64::MAX / 2;
/// The least number of nodes by which the sweep advances.
const MIN_STRIDE: usize = 16;
/// The strides behind the newest one whose arcs may still enter the tree.
const LOOK_BACK: usize = 2;

/// The arcs that are compared for each pivot.
const CHOICES: usize = 32;

/// An interval that crosses the limits from `from` up to `to`.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) from: u32,
    pub(super) to: u32,
    pub(super) size: i64,
    /// Of one byte. It is positive, and small enough to be multiplied by the number of limits.
    pub(super) value: i128,
    /// Whether it is guessed to be kept.
    pub(super) kept: bool,
}

#[derive(Clone, Copy)]
struct Arc {
    cost: i128,
    capacity: i64,
    flow: i64,
    tail: u32,
    head: u32,
    /// 1 if its flow can only rise, -1 if it can only fall, and 0 if it is in the tree.
    way: i8,
}

#[derive(Clone, Copy)]
struct Node {
    parent: u32,
    /// The arc to or from its parent.
    arc: u32,
    depth: u32,
    child: u32,
    before: u32,
    after: u32,
}

struct Simplex {
    arcs: Vec<Arc>,
    nodes: Vec<Node>,
    potentials: Vec<i128>,
}

/// The bytes of each span to keep, for the most value. `spans` are in order of `to`, and `room` is what each limit
/// leaves under the guess, negative where that is too much.
///
/// Nodes join the tree from left to right, `stride` at a time, and each stretch is solved before the next. A pivot then
/// re-hangs only the few nodes to its right, where it would otherwise touch half of the line.
pub(super) fn pack(spans: &[Span], room: &[i64], stride: usize) -> Vec<i64> {
    let penalty = 2 * spans.iter().map(|span| span.value).max().unwrap_or(1);
    let root = Node { parent: NONE, arc: NONE, depth: 0, child: NONE, before: NONE, after: NONE };
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let arcs = Vec::with_capacity(spans.len() + 2 * room.len());
    let mut simplex = Simplex { arcs, nodes: vec![root], potentials: vec![0] };
    let (mut waiting, mut strides, mut of_span) = (spans.iter().peekable(), vec![0], Vec::with_capacity(spans.len()));
    for (node, &left) in (1..).zip(room) {
        let line =
            |tail, head, cost, flow: i64| Arc { cost, capacity: UNBOUNDED, flow: flow.max(0), tail, head, way: 1 };
        simplex.arcs.extend([line(node - 1, node, 0, left), line(node, node - 1, penalty, -left)]);
        // An idle arc must point to the root. That keeps the tree strongly feasible, so that pivots cannot cycle.
        simplex.grow(root, simplex.arcs.len() - if left > 0 { 2 } else { 1 });
        while let Some(span) = waiting.next_if(|span| span.to == node) {
            let (flow, way) = if span.kept { (span.size, -1) } else { (0, 1) };
            of_span.push(simplex.arcs.len() as u32);
            simplex.arcs.push(Arc { cost: -span.value, capacity: span.size, flow, tail: span.from, head: node, way });
        }
        if (node as usize).is_multiple_of(stride.max(MIN_STRIDE)) {
            simplex.settle(strides[strides.len().saturating_sub(LOOK_BACK + 1)], rng);
            strides.push(simplex.arcs.len());
        }
    }
    simplex.settle(0, rng);
    of_span.iter().map(|&arc| simplex.arcs[arc as usize].flow).collect()
}

impl Simplex {
    /// Hangs a new node from the last one by `arc`.
    fn grow(&mut self, blank: Node, arc: usize) {
        let (node, parent) = (self.nodes.len() as u32, self.nodes.len() as u32 - 1);
        self.arcs[arc].way = 0;
        self.nodes.push(Node { depth: self.nodes[parent as usize].depth + 1, ..blank });
        self.potentials.push(self.potentials[parent as usize] - self.arcs[arc].cost);
        self.link(node, parent, arc as u32);
    }

    /// What each byte sent the arc's own way would gain.
    #[inline]
    fn gain(&self, arc: usize) -> i128 {
        let arc = &self.arcs[arc];
        let reduced = arc.cost + self.potentials[arc.tail as usize] - self.potentials[arc.head as usize];
        match arc.way {
            1 => -reduced,
            -1 => reduced,
            _ => 0,
        }
    }

    /// Pivots until no arc from `first` on has anything to gain.
    fn settle(&mut self, first: usize, rng: &mut ChaCha8Rng) {
        let mut candidates = Vec::new();
        loop {
            candidates.extend((first..self.arcs.len()).filter(|&arc| self.gain(arc) > 0));
            if candidates.is_empty() {
                return;
            }
            // The best of a few at random is a far better pivot than the best of many neighbours.
            candidates.shuffle(rng);
            while !candidates.is_empty() {
                let mut kept = 0;
                for start in (0..candidates.len()).step_by(CHOICES) {
                    let mut best = (0, 0);
                    for at in start..candidates.len().min(start + CHOICES) {
                        let (gain, arc) = (self.gain(candidates[at]), candidates[at]);
                        candidates[kept] = arc;
                        kept += usize::from(gain > 0);
                        best = best.max((gain, arc));
                    }
                    if best.0 > 0 {
                        self.pivot(best.1);
                    }
                }
                candidates.truncate(kept);
            }
        }
    }

    /// Sends all that fits around the cycle that `entering` closes, and swaps it for the last arc that blocks.
    fn pivot(&mut self, entering: usize) {
        let arc = self.arcs[entering];
        let (from, to) = if arc.way == 1 { (arc.tail, arc.head) } else { (arc.head, arc.tail) };
        // Flow comes down the tree to `from`, and goes up it from `to`.
        let (mut down, mut up) = (from, to);
        let (mut tightest_down, mut tightest_up) = ((i64::MAX, NONE), (i64::MAX, NONE));
        while down != up {
            if self.nodes[down as usize].depth > self.nodes[up as usize].depth {
                let room = self.room(down, false);
                tightest_down = if room < tightest_down.0 { (room, down) } else { tightest_down };
                down = self.nodes[down as usize].parent;
            } else {
                let room = self.room(up, true);
                tightest_up = if room <= tightest_up.0 { (room, up) } else { tightest_up };
                up = self.nodes[up as usize].parent;
            }
        }
        let amount = arc.capacity.min(tightest_down.0).min(tightest_up.0);
        if amount > 0 {
            self.arcs[entering].flow += i64::from(arc.way) * amount;
            self.send(from, down, -amount);
            self.send(to, up, amount);
        }
        let (cut, inner, outer) = match amount {
            _ if amount == tightest_up.0 => (tightest_up.1, to, from),
            _ if amount < arc.capacity => (tightest_down.1, from, to),
            _ => return self.arcs[entering].way = -arc.way,
        };
        let leaving = &mut self.arcs[self.nodes[cut as usize].arc as usize];
        leaving.way = if leaving.flow == 0 { 1 } else { -1 };
        self.arcs[entering].way = 0;
        let reduced = arc.cost + self.potentials[arc.tail as usize] - self.potentials[arc.head as usize];
        self.rehang(cut, inner, outer, entering as u32);
        self.shift(inner, if inner == arc.head { reduced } else { -reduced });
    }

    /// How much more can go between `node` and its parent.
    #[inline]
    fn room(&self, node: u32, upwards: bool) -> i64 {
        let arc = &self.arcs[self.nodes[node as usize].arc as usize];
        if (arc.tail == node) == upwards { arc.capacity - arc.flow } else { arc.flow }
    }

    /// Sends `amount` up the tree from `node` to `top`.
    #[inline]
    fn send(&mut self, mut node: u32, top: u32, amount: i64) {
        while node != top {
            let Node { parent, arc, .. } = self.nodes[node as usize];
            let arc = &mut self.arcs[arc as usize];
            arc.flow += if arc.tail == node { amount } else { -amount };
            node = parent;
        }
    }

    /// Cuts off the subtree under `cut`, and hangs it by its node `inner` from `outer`.
    fn rehang(&mut self, cut: u32, inner: u32, outer: u32, arc: u32) {
        let (mut node, mut parent, mut arc) = (inner, outer, arc);
        loop {
            let old = self.nodes[node as usize];
            match old.before {
                NONE => self.nodes[old.parent as usize].child = old.after,
                before => self.nodes[before as usize].after = old.after,
            }
            if let Some(after) = self.nodes.get_mut(old.after as usize) {
                after.before = old.before;
            }
            self.link(node, parent, arc);
            if node == cut {
                return;
            }
            (node, parent, arc) = (old.parent, node, old.arc);
        }
    }

    fn link(&mut self, node: u32, parent: u32, arc: u32) {
        let after = std::mem::replace(&mut self.nodes[parent as usize].child, node);
        if let Some(after) = self.nodes.get_mut(after as usize) {
            after.before = node;
        }
        self.nodes[node as usize] = Node { parent, arc, before: NONE, after, ..self.nodes[node as usize] };
    }

    /// Adds `change` to the potentials of the subtree under `top`, and sets its depths.
    fn shift(&mut self, top: u32, change: i128) {
        let mut node = top;
        loop {
            self.potentials[node as usize] += change;
            self.nodes[node as usize].depth = self.nodes[self.nodes[node as usize].parent as usize].depth + 1;
            let mut next = self.nodes[node as usize].child;
            while next == NONE {
                if node == top {
                    return;
                }
                let Node { parent, after, .. } = self.nodes[node as usize];
                (node, next) = (parent, after);
            }
            node = next;
        }
    }
}
