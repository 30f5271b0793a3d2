//! One run on several processes, each with its own workers and heaps.
//!
//! This is an inner crate. Only the API of the crate `pim` is promised to users.
//!
//! Each part uses only those above it in this table.
//!
//! | Part | Job |
//! |---|---|
//! | `transport` | moves bytes: by MPI, or between threads for tests |
//! | `wire` | the messages, their weights and their order |
//! | `terms` | variables that several processes can reach, and terms as messages hold them |
//! | `protocols` | reading and binding, shoen, goals, exits and the search for a deadlock |
//! | `post` | delivers messages, and in the first process decides when the run is over |
//! | `member` | a process's part in a run, which puts those together as the core's [`pim_runtime::link::Link`] |

mod member;
mod post;
mod protocols;
mod terms;
mod transport;
mod wire;

pub use member::{Member, ProcessStats};
#[cfg(feature = "mpi")]
pub use transport::mpi::join_mpi;
pub use transport::{Network, in_process};
