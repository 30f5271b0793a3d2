//! Finding the code for a call, and compiling it the first time.

use std::sync::{Arc, Mutex};

use pim_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Engine;
use super::builtin::{Builtin, Run};
use super::choices::Fixed;
use super::knowledge::Unknown;
use super::methods::MethodCaches;
use super::pc::{Code, Instr, Pc};
use super::program::{Definition, Program, Scope};
use super::universe::{WorldLinks, Worlds};
use crate::compile::code::{Offset, Procedure, is_selector};
use crate::compile::{Context, compile};
use crate::sync::lock;
use crate::term::{Exception, Functor, Record, Result};

static UNKNOWN: Fixed<1> = Fixed([Instr::Fail]);

/// About what a predicate takes in all the tables, without its clauses.
const DEFINITION_BYTES: usize = 1 << 10;

/// All that an engine has linked, since a frame or a choice point may still lead into it.
pub(super) type KeptCode = Arc<Mutex<Vec<Arc<Code>>>>;

/// An engine's own view of its program, so that running writes nothing that other engines read.
#[derive(Default)]
pub(super) struct Links {
    entries: Vec<Option<Pc>>,
    procedures: FxHashMap<(Scope, Functor), Procedure>,
    code: KeptCode,
    /// The addresses of that code.
    kept: FxHashSet<usize>,
    pub(super) methods: MethodCaches,
    pub(super) worlds: WorldLinks,
}

impl Links {
    #[inline(always)]
    pub(super) fn entry(&self, procedure: Procedure) -> Option<Pc> {
        *self.entries.get(procedure.index())?
    }

    pub(super) fn keep(&mut self, (code, entry): &(Arc<Code>, Offset)) -> Pc {
        if self.kept.insert(Arc::as_ptr(code).addr()) {
            lock(&self.code).push(code.clone());
        }
        Pc::start_of(&code.instrs).jump(*entry)
    }

    /// Adds this engine's code to what a search keeps, which may outlive the engine.
    pub(super) fn share_code(&self, kept: &mut Vec<KeptCode>) {
        if !kept.iter().any(|code| Arc::ptr_eq(code, &self.code)) {
            kept.push(self.code.clone());
        }
    }

    /// The memory that its tables take.
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.entries[..]) + 64 * (self.procedures.len() + self.kept.len())
    }

    pub(super) fn place_of(&self, pc: Pc) -> Option<Span> {
        lock(&self.code).iter().find_map(|code| code.place_of(pc.instr()))
    }

    pub(super) fn set_entry(&mut self, procedure: Procedure, entry: Option<Pc>) {
        self.entries.resize(self.entries.len().max(procedure.index() + 1), None);
        self.entries[procedure.index()] = entry;
    }

    pub(super) fn keep_one(&mut self, instr: Instr) -> Pc {
        self.keep(&(Arc::new(Code::of(&[instr])), Offset(0)))
    }
}

/// The program as the clauses of one scope see it.
struct Names<'p> {
    program: &'p Program,
    scope: Scope,
}

impl Context<&'static Builtin> for Names<'_> {
    fn is_redefined(&self, functor: Functor) -> bool {
        self.scope == Scope::User && self.program.defined_in(Scope::User, functor).is_some()
    }

    /// Only what a program cannot redefine later is built into its code.
    fn inline_builtin(&self, functor: Functor) -> Option<&'static Builtin> {
        let Definition::Builtin(builtin) = self.program.defined_in(Scope::System, functor)? else {
            return None;
        };
        let is_fixed = self.scope == Scope::System || self.program.is_protected(functor);
        (is_fixed && builtin.arity <= 3 && !matches!(builtin.run, Run::Control(_))).then_some(builtin)
    }

    fn procedure(&self, functor: Functor) -> Procedure {
        self.program.procedure(self.scope, functor)
    }
}

impl Engine {
    #[inline]
    pub(crate) fn procedure(&mut self, scope: Scope, functor: Functor) -> Procedure {
        *self
            .links
            .procedures
            .entry((scope, functor))
            .or_insert_with(|| self.known.program.procedure(scope, functor))
    }

    /// Changes what a name means, for the calls that are made from now on.
    pub(crate) fn define(&mut self, scope: Scope, functor: Functor, definition: Option<Definition>) {
        let definitions = self.known.program.definitions_mut(scope);
        let old = match definition {
            Some(definition) => definitions.insert(functor, definition),
            None => definitions.remove(&functor),
        };
        if old.is_none() {
            self.program_grew(DEFINITION_BYTES);
        }
        self.unlink(functor);
    }

    pub(crate) fn unlink(&mut self, functor: Functor) {
        for scope in [Scope::User, Scope::System] {
            let procedure = self.procedure(scope, functor);
            self.links.set_entry(procedure, None);
        }
    }

    pub(crate) fn has_called(&mut self, functor: Functor) -> bool {
        let procedure = self.procedure(Scope::User, functor);
        self.links.entry(procedure).is_some()
    }

    pub(super) fn compile(
        &mut self,
        scope: Scope,
        functor: Functor,
        clauses: &[Record],
        places: &[Option<Span>],
    ) -> Result<(Arc<Code>, Offset)> {
        // Any other error would hold a term on the compiler's own heap, which is gone.
        let (code, entry) = compile(&Names { program: &self.known.program, scope }, functor, clauses, places)
            .map_err(|error| {
                if let Exception::Representation(_) = error {
                    error
                } else {
                    Exception::Representation("clause")
                }
            })?;
        self.program_grew(size_of::<Code>() + 2 * size_of_val(&code.instrs[..]));
        Ok((Arc::new(code), entry))
    }

    pub(super) fn link(&mut self, procedure: Procedure) -> Result<Pc> {
        if let Some(entry) = self.links.entry(procedure) {
            return Ok(entry);
        }
        let (scope, functor) = self.known.program.name_of(procedure);
        let entry = match self.known.program.visible_from(scope, functor) {
            Some((_, Definition::Builtin(builtin))) => self.links.keep_one(Instr::Native { builtin }),
            Some((_, Definition::Dynamic)) => self.links.keep_one(Instr::Dynamic { functor }),
            Some((scope, Definition::Clauses(predicate))) => {
                let predicate = predicate.clone();
                if predicate.code.get().is_none() {
                    let compiled = self.compile(scope, functor, &predicate.clauses, &predicate.places)?;
                    predicate.code.get_or_init(|| compiled);
                }
                self.links.keep(predicate.code.get().expect("it has just been compiled"))
            }
            None if is_selector(functor) => {
                self.links.keep_one(Instr::Method { procedure, selector: functor })
            }
            None if Worlds::is_lm_procedure(functor) => return self.link_in_universe(procedure, functor),
            None if self.known.flags.unknown != Unknown::Error => {
                if self.known.flags.unknown == Unknown::Warning {
                    self.notify(pim_syntax::Diagnostic::warning(format!("unknown procedure {functor:?}")));
                }
                return Ok(UNKNOWN.entry());
            }
            None => return Err(Exception::Existence("procedure", self.heap.indicator(functor))),
        };
        self.links.set_entry(procedure, Some(entry));
        Ok(entry)
    }
}
