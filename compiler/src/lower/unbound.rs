//! Warning of variables that are read, but that nothing can bind.
//!
//! Whatever is not understood is taken to bind, so a warning means that a goal would wait for ever.

use pim_syntax::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;

use super::Name;
use super::builtins::{self, Primitive};
use crate::flat::{Clause, Goal, Guard, Pragma, Predicate, PredicateName, Term, Var};

/// Waiting is followed through so many calls.
const ROUNDS: usize = 4;

/// An argument of a predicate: the indices of both.
type Parameter = (usize, usize);

/// What one clause does with one variable.
#[derive(Clone, Default)]
struct Uses {
    /// It comes from the head or the guard.
    is_given: bool,
    /// The clause commits only once it is bound.
    is_tested: bool,
    may_be_bound: bool,
    /// A unification or assignment that makes it an output.
    written_at: Option<Span>,
    awaited_at: Option<Span>,
    passed_to: Vec<(Parameter, Span)>,
}

struct Scan<'a> {
    uses: Vec<Uses>,
    indices: &'a FxHashMap<Name, usize>,
}

/// Unlike [`Term::variables`] it allocates nothing, which counts before every run.
fn for_each_variable(term: &Term, visit: &mut impl FnMut(Var)) {
    match term {
        Term::Var(var) => visit(*var),
        Term::List(items, tail) => {
            items.iter().chain([&**tail]).for_each(|part| for_each_variable(part, visit))
        }
        Term::Functor(_, parts) | Term::Vector(parts) => {
            parts.iter().for_each(|part| for_each_variable(part, visit))
        }
        _ => {}
    }
}

impl Scan<'_> {
    fn of(&mut self, var: Var) -> &mut Uses {
        &mut self.uses[var.0 as usize]
    }

    fn give(&mut self, term: &Term) {
        for_each_variable(term, &mut |var| {
            let uses = self.of(var);
            uses.is_tested |= std::mem::replace(&mut uses.is_given, true);
        });
    }

    fn guard(&mut self, test: &Guard) {
        match test {
            // One may be only another name for the other.
            Guard::Unify(Term::Var(x), Term::Var(y)) => {
                for var in [x, y] {
                    (self.of(*var).is_given, self.of(*var).may_be_bound) = (true, true);
                }
            }
            Guard::Unify(x, y) => [x, y].into_iter().for_each(|side| self.give(side)),
            Guard::Assign(target, expr) => {
                self.give(target);
                expr.for_each_var(&mut |var| self.give(&Term::Var(*var)));
            }
            Guard::Compare(_, x, y) => {
                [x, y].into_iter().for_each(|expr| expr.for_each_var(&mut |var| self.give(&Term::Var(*var))))
            }
            Guard::Builtin(name, args) if !name.name().ends_with(b"_console") => {
                args.iter().for_each(|arg| self.give(arg))
            }
            Guard::Method(_, args) => args.iter().for_each(|arg| self.give(arg)),
            Guard::Builtin(..) => {}
        }
    }

    /// The term goes where anything may happen to it, unless it is a message that only prints.
    fn escape(&mut self, term: &Term) {
        match term {
            Term::Functor(name, args)
                if args.len() == 1 && matches!(name.name(), b"print" | b"putt" | b"puttq") => {}
            Term::List(items, tail) => items.iter().chain([&**tail]).for_each(|part| self.escape(part)),
            Term::Functor(_, parts) | Term::Vector(parts) => parts.iter().for_each(|part| self.escape(part)),
            Term::Var(var) => self.of(*var).may_be_bound = true,
            _ => {}
        }
    }

    fn wait_for(&mut self, term: &Term, span: Span) {
        match term {
            Term::Var(var) => drop(self.of(*var).awaited_at.get_or_insert(span)),
            _ => self.escape(term),
        }
    }

    fn write(&mut self, target: &Term, span: Span) {
        self.escape(target);
        if let Term::Var(var) = target {
            self.of(*var).written_at = Some(span);
        }
    }

    fn goal(&mut self, owner: &Predicate, goal: &Goal, span: Span) {
        let (module, name, args) = match goal {
            Goal::Unify(x @ Term::Var(_), y @ Term::Var(_)) => {
                return [x, y].into_iter().for_each(|it| self.escape(it));
            }
            Goal::Unify(x, y) => return [x, y].into_iter().for_each(|side| self.write(side, span)),
            Goal::Assign(target, expr) => {
                expr.for_each_var(&mut |var| self.wait_for(&Term::Var(*var), span));
                return self.write(target, span);
            }
            Goal::Call { module, name, args, pragma } => {
                if let Some(Pragma::Node(amount) | Pragma::Priority(amount) | Pragma::LowerPriority(amount)) =
                    pragma
                {
                    self.wait_for(amount, span);
                }
                (*module, *name, args)
            }
        };
        let is_in = |wanted: &[u8]| module.is_some_and(|module| module.name() == wanted);
        let callee = self.indices.get(&(module.unwrap_or(owner.name.module), name, args.len())).copied();
        let callee = callee.filter(|_| module.is_some() || !builtins::is_documented(name, args.len()));
        let is_builtin = callee.is_none() && (module.is_none() || is_in(b"builtin"));
        let usage = (is_builtin || is_in(b"generic"))
            .then(|| builtins::in_body(!is_builtin, name, args.len()))
            .flatten();
        for (at, arg) in args.iter().enumerate() {
            // The third input of an update is only stored.
            let awaited = |usage: &builtins::Usage| match usage.primitive {
                Primitive::Update(_) => at < 2,
                _ => usage.inputs.contains(&at),
            };
            match (callee, arg) {
                (Some(callee), Term::Var(var)) => self.of(*var).passed_to.push(((callee, at), span)),
                _ if usage.as_ref().is_some_and(awaited) => self.wait_for(arg, span),
                _ if is_builtin && name.name() == b"print" && at == 0 => {}
                _ => self.escape(arg),
            }
        }
    }
}

fn scan(owner: &Predicate, clause: &Clause, indices: &FxHashMap<Name, usize>) -> Vec<Uses> {
    let mut scan = Scan { uses: vec![Uses::default(); clause.variables], indices };
    clause.head.iter().for_each(|pattern| scan.give(pattern));
    clause.guard.iter().for_each(|(test, _)| scan.guard(test));
    clause.body.iter().for_each(|(goal, span)| scan.goal(owner, goal, *span));
    scan.uses
}

/// A predicate with the uses of each of its clauses' variables.
type Scanned<'a> = (&'a Predicate, Vec<Vec<Uses>>);

/// For each clause, what it does with an argument. `None` if it waits for it before committing.
fn uses_of<'a>((predicate, clauses): &'a Scanned, at: usize) -> impl Iterator<Item = Option<&'a Uses>> {
    predicate.clauses.iter().zip(clauses).map(move |(clause, uses)| match clause.head[at] {
        Term::Var(var) => Some(&uses[var.0 as usize]).filter(|uses| !uses.is_tested),
        _ => None,
    })
}

/// For each predicate and argument.
struct Summary {
    may_bind: Vec<Vec<bool>>,
    always_waits: Vec<Vec<bool>>,
}

impl Summary {
    fn new(program: &[Scanned]) -> Summary {
        let none: Vec<Vec<bool>> =
            program.iter().map(|(predicate, _)| vec![false; predicate.name.arity]).collect();
        let parameters = || {
            program.iter().enumerate().flat_map(|(index, it)| (0..it.0.name.arity).map(move |at| (index, at)))
        };
        let mut summary = Summary { may_bind: none.clone(), always_waits: none };
        let (mut binders, mut passers) = (Vec::new(), FxHashMap::<Parameter, Vec<Parameter>>::default());
        for (index, at) in parameters() {
            for uses in uses_of(&program[index], at).flatten() {
                binders.extend(uses.may_be_bound.then_some((index, at)));
                uses.passed_to
                    .iter()
                    .for_each(|(callee, _)| passers.entry(*callee).or_default().push((index, at)));
            }
        }
        while let Some((index, at)) = binders.pop() {
            summary.may_bind[index][at] = true;
            binders.extend(passers.remove(&(index, at)).unwrap_or_default());
        }
        for (index, at) in (0..ROUNDS).flat_map(|_| parameters()) {
            let waits = |uses: Option<&Uses>| uses.is_none_or(|uses| summary.reader(uses).is_some());
            summary.always_waits[index][at] = uses_of(&program[index], at).all(waits);
        }
        summary
    }

    /// A goal that cannot finish without the variable.
    fn reader(&self, uses: &Uses) -> Option<Span> {
        let call = uses.passed_to.iter().find(|((callee, at), _)| self.always_waits[*callee][*at]);
        uses.awaited_at.or(call.map(|&(_, span)| span))
    }

    fn has_writer(&self, uses: &Uses) -> bool {
        uses.is_given
            || uses.may_be_bound
            || uses.passed_to.iter().any(|((callee, at), _)| self.may_bind[*callee][*at])
    }
}

/// The first `own` predicates are the program's.
pub fn warnings(
    predicates: &[Predicate],
    own: usize,
    unchecked: &[PredicateName],
    sources: &Sources,
) -> Vec<Diagnostic> {
    let names = predicates.iter().map(|it| (it.name.module, it.name.name, it.name.arity));
    let indices: FxHashMap<Name, usize> = names.zip(0..).collect();
    let program: Vec<Scanned> = predicates
        .iter()
        .map(|it| (it, it.clauses.iter().map(|clause| scan(it, clause, &indices)).collect()))
        .collect();
    let summary = Summary::new(&program);
    let mut warnings = Vec::new();
    for scanned @ (predicate, clauses) in &program[..own] {
        if unchecked.contains(&predicate.conditional_in.unwrap_or(predicate.name)) {
            continue;
        }
        for (uses, place) in
            clauses.iter().zip(&predicate.clauses).flat_map(|(uses, it)| uses.iter().zip(&it.places))
        {
            if let (Some(place), Some(reader), false) =
                (*place, summary.reader(uses), summary.has_writer(uses))
            {
                let message =
                    format!("nothing can bind {}, so a goal will wait for it for ever", sources.text(place));
                let hint = "only `=` and `:=` in a body bind a variable; a head or a guard just waits for it";
                warnings.push(
                    Diagnostic::warning(message).at(place).label(reader, "this needs its value").hint(hint),
                );
            }
        }
        // With `alternatively`, a head may look at an output and go on if it is unbound.
        if !predicate.has_alternatively {
            warnings.extend((0..predicate.name.arity).find_map(|at| output_in_head(scanned, at)));
        }
    }
    warnings
}

/// One clause binds an argument, and another has a result for it in its head, as in Prolog.
fn output_in_head(scanned @ (predicate, _): &Scanned, at: usize) -> Option<Diagnostic> {
    let writer = uses_of(scanned, at).flatten().find_map(|uses| uses.written_at)?;
    let is_matched = |clause: &&Clause| match &clause.head[at] {
        repeated @ Term::Var(_) => clause.head[..at].contains(repeated),
        _ => true,
    };
    let reader = predicate.clauses.iter().find(is_matched)?;
    let (position, name) = (at + 1, predicate.name);
    let message = format!(
        "this head waits for argument {position}, which is an output of {}/{}",
        name.name, name.arity
    );
    let hint = "a head never binds: put a new variable there, and bind it with `=` in the body";
    Some(Diagnostic::warning(message).at(reader.span).label(writer, "it is bound here").hint(hint))
}
