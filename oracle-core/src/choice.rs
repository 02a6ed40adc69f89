//! A write choice: the stores that hold an object's copies.

use crate::units::StoreId;

/// The most copies of one object.
pub const MAX_COPIES: usize = 32;

/// A set of stores, in rising order. It is held inline, so that a query allocates nothing.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct WriteChoice {
    len: u8,
    stores: [StoreId; MAX_COPIES],
}

impl std::ops::Deref for WriteChoice {
    type Target = [StoreId];

    #[inline]
    fn deref(&self) -> &[StoreId] {
        &self.stores[..usize::from(self.len)]
    }
}

/// # Panics
/// If there are more than [`MAX_COPIES`] stores.
impl FromIterator<StoreId> for WriteChoice {
    #[inline]
    fn from_iter<I: IntoIterator<Item = StoreId>>(stores: I) -> Self {
        let mut choice = Self::default();
        for store in stores {
            choice.stores[usize::from(choice.len)] = store;
            choice.len += 1;
        }
        choice.stores[..usize::from(choice.len)].sort_unstable();
        choice
    }
}

impl std::fmt::Debug for WriteChoice {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.iter().map(|store| store.0)).finish()
    }
}
