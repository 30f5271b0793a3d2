//! Terms and the memory they live in.
//!
//! Each worker owns a [`Heap`]: a nursery, a space for objects that survived once, and an old space.
//! What crosses between workers is promoted to the one shared heap, which never points into a local one.
//!
//! # The heap invariant
//!
//! Every [`Term`] that is a pointer addresses a well-formed object, and stays valid until the next
//! collection of its heap. The accessors are safe because of it. The two ways to break it, making a term
//! from raw bits and starting a collection, are `unsafe`.

mod address;
mod arena;
mod array;
mod collect;
mod construct;
mod evacuate;
mod header;
mod heap;
mod promote;
mod roots;
mod shared;
pub mod shared_cell;
mod space;
mod statics;
mod term;
mod variable;
mod verify;

pub use address::{Address, WORD_BYTES};
pub use arena::{on_exhaustion, usable_bytes};
pub use array::{Array, Update};
pub use construct::Construct;
pub use evacuate::Tracer;
pub use header::{Header, Kind};
pub use heap::{HEADROOM_WORDS, Heap, HeapStats};
pub use pim_sync as sync;
pub use roots::{RootQueue, Roots};
pub use shared::{Pass, SharedCollection, SharedHeap};
pub use statics::StaticArea;
pub use term::{Cons, Functor, Goal, PredicateId, Record, Term, View, tag};
pub use variable::{SoleWaiter, Variable, Waiters, unify_if_plain};
