//! Terms and the memory they live in.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.
//!
//! Each worker owns a [`Heap`]: a nursery, a space for objects that survived once, and an old space.
//! What crosses between workers is promoted to the one shared heap, which never points into a local one.
//!
//! # The heap invariant
//!
//! Every [`Term`] that is a pointer addresses a well-formed object, and stays valid until the next
//! collection of its heap, or until that is dropped. The accessors are safe because of it. Each way to break it is
//! `unsafe`: making a term from raw bits, starting a collection, and making a heap, whose owner may drop it.

mod address;
mod arena;
mod array;
mod cgroup;
mod collect;
mod construct;
mod evacuate;
mod header;
mod heap;
mod mark;
#[cfg(test)]
mod model;
mod pass;
mod path;
mod promote;
mod roots;
mod shared;
pub mod shared_cell;
mod shared_collection;
mod space;
mod splice;
mod statics;
mod term;
mod transfer;
mod variable;
mod verify;
mod weak;

pub use address::{Address, WORD_BYTES};
pub use arena::{exhausted, memory_bytes, on_exhaustion, region_table, trim, trim_now, usable_bytes};
pub use array::{Array, Update};
pub use construct::Construct;
pub use evacuate::Tracer;
pub use header::{Header, Kind};
pub use heap::{HEADROOM_WORDS, Heap, HeapStats};
pub use pim_sync as sync;
pub use roots::{RootQueue, Roots};
pub use shared::SharedHeap;
pub use shared_collection::{Scope, SharedCollection};
pub use statics::{Relocation, SavedRun, StaticArea};
pub use term::{Cons, Functor, Goal, PredicateId, Record, Term, View, tag};
pub use transfer::Transfer;
pub use variable::{SoleWaiter, Variable, Waiters, unify_if_plain};
pub use weak::Survivors;
