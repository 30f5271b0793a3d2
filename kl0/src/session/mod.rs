//! What an engine keeps besides its machine and its program: settings, streams, diagnostics and the progress
//! of loading.

mod conditions;
mod decoder;
mod ending;
mod loading;
mod rehearsal;
mod reports;
mod settings;
mod streams;

pub(crate) use conditions::Conditions;
pub(crate) use decoder::{Decoder, Encoding};
pub use ending::Ending;
pub(crate) use loading::{Loading, Place, Redefinition};
pub(crate) use rehearsal::{Finding, Rehearsal, SWI_PREDICATES, Transcript, is_swi_predicate};
pub(crate) use reports::Reports;
pub use settings::{Console, Interrupt, Reporter, Settings};
pub(crate) use streams::{Direction, Input, Output, Stream, StreamId, Streams};
