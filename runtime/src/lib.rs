//! The core of the KL1 runtime: workers, goal pools, unification, suspension, interrupts and shoen.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.
//!
//! Each folder uses only those above it in this table.
//!
//! | Folder | Job |
//! |---|---|
//! | `policy` | the scheduler's decisions and constants, as arithmetic |
//! | `program` | what is known about each predicate |
//! | `team` | how workers get each other's attention, sleep and meet |
//! | `goals` | the containers of a worker's goals |
//! | `shoen` | the state of a shoen, and the shoen that a worker takes part in |
//! | `machine` | what the workers of one run share, and the mail between them |
//! | `schedule` | a worker's scheduling state: estimates, costs, fairness and back-pressure |
//! | `worker` | a worker, which puts those parts together and runs code |
//! | `run` | a whole run: threads, the simulator and deadlock |
//!
//! Input and output, the builtins and the tools are crates above this one. They plug in through [`native`]
//! predicates, state that is kept with a worker and traced with its roots ([`Extension`]), and outside events
//! ([`Worker::new_event`]). Other processes are reached through a [`link`].

mod goals;
mod machine;
mod policy;
mod program;
mod run;
mod schedule;
mod shoen;
mod team;
mod worker;

pub use goals::context::{Priority, ShoenId};
pub use machine::event::Waker;
pub use machine::options::Options;
pub use machine::stats::WorkerStats;
pub use machine::{Outcome, Remote};
pub use pim_gc::PredicateId;
pub use program::fault::{Fault, FaultKind};
pub use program::library::LIBRARY_FOLDER;
pub use program::{Code, Component, Instrument, Origin, Predicate, Program, Rounds, Shape, Traits, Waiting};
pub use run::Run;
pub use run::deadlock::DEADLOCK;
pub use run::simulate::Prediction;
pub use shoen::state::{Shoen, Status};
pub use team::cores::{Pinning, available_cores, unpin};
pub use team::{MAX_WORKERS, lock};
pub use worker::executable::{CodeSource, Executable, Implementation, Linkage};
pub use worker::extension::{Activity, Extension, Happening};
pub use worker::pairs::{Pairs, Verdict};
pub use worker::reducer::Reducer;
pub use worker::relay::Delivery;
pub use worker::show::HeapTerms;
pub use worker::{NATIVES, Worker, abi, awaited, native};

/// What it takes to make one run of several processes.
pub mod link {
    pub use crate::machine::layout::Layout;
    pub use crate::machine::mail::{Notice, Receipt};
    pub use crate::run::deadlock::{Remedy, Suspect, describe as describe_deadlock};
    pub use crate::run::standstill::{Diagnosis, Referee, Standstill};
    pub use crate::worker::emigration::{Loan, Parcel, Thief, Visit};
    pub use crate::worker::foster::{Charter, FOSTER_IDS};
    pub use crate::worker::global::Global;
    pub use crate::worker::link::{Draining, Exit, Link, ON_NODE};
}

/// The concurrent protocols, for their loom models.
#[cfg(pim_loom)]
pub mod protocols {
    pub use crate::goals::order::Place;
    pub use crate::run::rig::Rig;
    pub use crate::team::Team;
    pub use crate::team::idle::IdleSet;
    pub use crate::team::mailbox::Mailbox;
    pub use crate::team::signals::{Flags, Signals};
}
