//! The part of an engine that a fork copies: the program, the database and the flags.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::database::Database;
use super::ledger::{Charged, Ledger};
use super::methods::Classes;
use super::mutable::Rings;
use super::program::Program;
use super::universe::{Universe, Worlds};
use crate::session::{Rehearsal, Settings};
use crate::term::{Record, Term};
use crate::text::{Language, Syntax};

/// What an engine that is made from another starts with.
#[derive(Clone, Default)]
pub(crate) struct Knowledge {
    pub(crate) program: Program,
    pub(crate) database: Database,
    pub(crate) syntax: Syntax,
    pub(crate) flags: Flags,
    pub(crate) globals: FxHashMap<Term, Arc<Charged<Record>>>,
    pub(crate) classes: Classes,
    pub(crate) worlds: Worlds,
    /// The languages whose library has been added, besides Prolog.
    pub(crate) languages: Vec<Language>,
    pub(crate) settings: Settings,
    pub(crate) rehearsal: Option<Rehearsal>,
    /// An engine may share these two with its forks. They come last, to be dropped after what they track.
    pub(crate) ledger: Ledger,
    pub(crate) rings: Rings,
}

#[derive(Clone, Default)]
pub(crate) struct Flags {
    pub(crate) unknown: Unknown,
    pub(crate) checks_occurrence: bool,
    /// The program is in SWI-Prolog's dialect.
    pub(crate) is_swi: bool,
    /// Its sources have had a dict, so that a goal may have a dot to expand.
    pub(crate) has_dicts: bool,
    /// It has set the flag `double_quotes`.
    pub(crate) has_chosen_quotes: bool,
    /// ISO asks for the flag. It has no effect.
    pub(crate) debugs: bool,
    /// LM-Prolog's settings, by name.
    pub(crate) lm_settings: FxHashMap<Term, Arc<Record>>,
    /// What those settings make of a call.
    pub(crate) universe: Universe,
}

/// What a call of an unknown procedure does.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Unknown {
    #[default]
    Error,
    Fail,
    Warning,
}
