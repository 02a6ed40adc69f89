//! Many strings in one allocation, and an index over them.

use std::hash::BuildHasher;

use hashbrown::HashTable;

#[derive(Clone, Debug, Default)]
pub(super) struct Strings {
    text: String,
    ends: Vec<usize>,
}

impl Strings {
    /// Returns the new string's position.
    fn push(&mut self, string: &str) -> usize {
        self.text.push_str(string);
        self.ends.push(self.text.len());
        self.ends.len() - 1
    }

    #[inline]
    pub(super) fn get(&self, at: usize) -> &str {
        &self.text[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }
}

/// Finds a string's position in a [`Strings`].
///
/// Inventories come sorted, and a name that sorts after all the others is new without a look-up.
/// So the table, whose every probe misses the cache, is made only once the order breaks.
#[derive(Debug, Default)]
pub(super) struct Index {
    /// Whether the strings have broken the order of text, and that of numbers: by length first.
    unsorted: (bool, bool),
    /// A position, and the half of the hash that spares growth and misses a look at the text.
    table: HashTable<(u32, u32)>,
    hasher: foldhash::fast::RandomState,
}

impl Index {
    /// The position of `string`, which is added if it is new.
    #[inline]
    pub(super) fn intern(&mut self, strings: &mut Strings, string: &str) -> usize {
        let tag = |string: &str| (self.hasher.hash_one(string) >> 32) as u32;
        let spread = |tag: u32| u64::from(tag).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        if self.table.is_empty() {
            let Some(last) = strings.ends.len().checked_sub(1).map(|at| strings.get(at)) else {
                return strings.push(string);
            };
            self.unsorted.0 |= string <= last;
            self.unsorted.1 |= (string.len(), string) <= (last.len(), last);
            if self.unsorted != (true, true) {
                return strings.push(string);
            }
            for at in 0..strings.ends.len() {
                let tag = tag(strings.get(at));
                self.table.insert_unique(spread(tag), (at as u32, tag), |&(_, tag)| spread(tag));
            }
        }
        let tag = tag(string);
        let is_it = |&(at, other): &(u32, u32)| other == tag && strings.get(at as usize) == string;
        let entry = self.table.entry(spread(tag), is_it, |&(_, tag)| spread(tag));
        entry.or_insert_with(|| (strings.push(string) as u32, tag)).get().0 as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeat_is_found_whichever_order_held_before_it() {
        let cases = [
            (["o9", "o10", "o9", "o11"], [0, 1, 0, 2]),
            (["a/long", "b", "a/long", "b"], [0, 1, 0, 1]),
            (["a", "a", "b", "a"], [0, 0, 1, 0]),
        ];
        for (names, positions) in cases {
            let (mut strings, mut index) = (Strings::default(), Index::default());
            assert_eq!(names.map(|name| index.intern(&mut strings, name)), positions);
        }
    }
}
