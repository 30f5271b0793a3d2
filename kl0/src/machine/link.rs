//! Finding the code for a call, and compiling it the first time.

use std::sync::{Arc, Mutex};

use pim_syntax::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Engine;
use super::builtin::{Builtin, Run};
use super::choices::Fixed;
use super::knowledge::Unknown;
use super::methods::MethodCaches;
use super::modules::Target;
use super::pc::{Code, Instr, Pc};
use super::program::{Definition, Program, Scope};
use super::universe::{WorldLinks, Worlds};
use super::wrappers::tabled_behind;
use crate::compile::code::{Offset, Procedure, is_selector};
use crate::compile::{Context, compile};
use crate::session::is_swi_predicate;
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
    /// For a name, the procedures of modules and the aliases that have been linked through it.
    aliases: FxHashMap<Functor, Vec<Procedure>>,
    code: KeptCode,
    /// The addresses of that code.
    kept: FxHashSet<usize>,
    /// For each continuation that has been asked about, what `Engine::movable_frame` has found.
    pub(super) movable_frames: FxHashMap<Pc, Option<usize>>,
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

    /// The first result for any of the code.
    pub(super) fn find_in_code<T>(&self, look: impl Fn(&Code) -> Option<T>) -> Option<T> {
        lock(&self.code).iter().find_map(|code| look(code))
    }

    pub(super) fn place_of(&self, pc: Pc) -> Option<Span> {
        self.find_in_code(|code| code.place_of(pc.instr()))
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
        self.program.visible(self.scope, functor).is_some_and(|target| target.scope != Scope::System)
    }

    fn tracks_levels(&self) -> bool {
        self.program.tracks_levels()
    }

    /// Only what a program cannot redefine later is built into its code.
    fn inline_builtin(&self, functor: Functor) -> Option<&'static Builtin> {
        let target = self.program.own(Scope::System, functor)?;
        let Definition::Builtin(builtin) = self.program.definition(target) else { return None };
        if matches!(self.scope, Scope::Module(_)) && self.program.meta_head(target).is_some() {
            return None;
        }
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

    /// Drops the links that a change to the predicate with this key may make wrong.
    pub(crate) fn unlink(&mut self, key: Functor) {
        let name = self.known.program.target_of(key).functor;
        for (scope, functor) in [(Scope::User, key), (Scope::User, name), (Scope::System, key)] {
            let procedure = self.procedure(scope, functor);
            self.links.set_entry(procedure, None);
        }
        for procedure in self.links.aliases.remove(&name).unwrap_or_default() {
            self.links.set_entry(procedure, None);
        }
    }

    /// Makes ESP's clauses record their levels from now on.
    pub(crate) fn track_levels(&mut self) {
        if !self.known.program.tracks_levels() {
            self.known.program.start_tracking_levels();
            self.links.entries.clear();
            self.links.methods = MethodCaches::default();
        }
    }

    pub(crate) fn has_called(&mut self, functor: Functor) -> bool {
        let procedure = self.procedure(Scope::User, functor);
        self.links.entry(procedure).is_some() || self.links.aliases.contains_key(&functor)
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
        let program = &self.known.program;
        if program.visible(scope, functor).is_none() {
            if is_selector(functor) {
                let entry = self.links.keep_one(Instr::Method { procedure, selector: functor });
                self.links.set_entry(procedure, Some(entry));
                return Ok(entry);
            } else if Worlds::is_lm_procedure(functor) {
                return self.link_in_universe(procedure, functor);
            }
        }
        let tabled = tabled_behind(functor);
        let target = program.callee(scope, tabled.unwrap_or(functor));
        let target =
            if self.known.rehearsal.is_some() { self.rehearsed(scope, functor, target) } else { target };
        let Some(target) = target else {
            return self.unknown(functor);
        };
        let is_direct = !matches!(scope, Scope::Module(_)) && functor == target.key;
        let entry = match (program.meta_head(target).cloned(), program.table_declaration(target.key).cloned())
        {
            _ if tabled.is_some() => self.entry_of(target)?,
            _ if program.is_transparent(target.key)
                && !matches!(scope, Scope::System)
                && scope != target.scope =>
            {
                self.transparent_wrapper(scope, target)?
            }
            (Some(modes), _) if !is_direct => self.qualifying_wrapper(scope, target, &modes)?,
            (_, Some(declaration)) if target.scope != Scope::System => {
                self.tabling_wrapper(target.key, &declaration)?
            }
            _ => self.entry_of(target)?,
        };
        if !is_direct {
            self.warn_if_ambiguous(scope, functor, target);
            for name in [functor, target.functor] {
                self.links.aliases.entry(name).or_default().push(procedure);
            }
        }
        self.links.set_entry(procedure, Some(entry));
        Ok(entry)
    }

    /// What a call reaches in a rehearsal, which lacks the predicates that only SWI-Prolog has.
    fn rehearsed(&self, scope: Scope, functor: Functor, target: Option<Target>) -> Option<Target> {
        let is_missed = match target {
            Some(it) => {
                it.scope == Scope::System && scope != Scope::System && is_swi_predicate(functor.name())
            }
            None => !self.known.flags.is_swi && self.known.program.goal_expansion().is_some(),
        };
        self.known.rehearsal.as_ref().filter(|_| is_missed).inspect(|it| it.miss(functor.name()));
        target.filter(|_| !is_missed)
    }

    fn entry_of(&mut self, target: Target) -> Result<Pc> {
        Ok(match self.known.program.definition(target).clone() {
            Definition::Builtin(builtin) => self.links.keep_one(Instr::Native { builtin }),
            Definition::Dynamic => self.links.keep_one(Instr::Dynamic { functor: target.key }),
            Definition::Clauses(predicate) => {
                if predicate.code.get().is_none() {
                    let compiled =
                        self.compile(target.scope, target.key, &predicate.clauses, &predicate.places)?;
                    predicate.code.get_or_init(|| compiled);
                }
                self.links.keep(predicate.code.get().expect("it has just been compiled"))
            }
        })
    }

    fn unknown(&mut self, functor: Functor) -> Result<Pc> {
        match self.known.flags.unknown {
            _ if self.known.program.is_announced(functor) => {}
            Unknown::Error => return Err(Exception::Existence("procedure", self.heap.indicator(functor))),
            Unknown::Warning => self.notify(Diagnostic::warning(format!("unknown procedure {functor:?}"))),
            Unknown::Fail => {}
        }
        Ok(UNKNOWN.entry())
    }

    fn warn_if_ambiguous(&mut self, scope: Scope, functor: Functor, chosen: Target) {
        let program = &self.known.program;
        let other = program.defined_in_modules(functor).find(|other| *other != chosen);
        if let Some(other) = other.filter(|_| program.visible(scope, functor).is_none()) {
            let [caller, other, chosen] = [scope, other.scope, chosen.scope].map(Scope::module);
            let text = format!(
                "{caller} calls {functor:?}, which both {other} and {chosen} define; it gets that of {chosen}"
            );
            self.notify(Diagnostic::warning(text).hint("import it, or write the module before it"));
        }
    }
}
