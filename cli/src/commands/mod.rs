//! One module for each subcommand.

pub(crate) mod build;
pub(crate) mod inspect;
pub(crate) mod place;
pub(crate) mod prices;
