//! Inferring who writes each path and who waits for it, after Moded Flat GHC (Ueda and Morita, 1994).
//!
//! A head or a guard waits, a body writes, and the occurrences of a variable have one writer among them. Predicates are
//! solved callees first. Unlike the paper this asks for no well-moded program: it draws no conclusion from a path
//! that nobody writes or waits for, and a variable with more than two occurrences ties only its top to the others.

use std::rc::Rc;

use pim_syntax::{Atom, Span};

use super::conflicts::{self, Fact, Finding};
use super::paths::{Conduct, Conflict, End, FactId, Paths, Step, Summary, Written};
use super::program::Program;
use crate::flat::{Expr, Goal, Guard, Pragma, Term, Var};

/// What one shared variable shows may settle another. This is followed so many times.
const ROUNDS: usize = 8;
/// A call gets copies of so many of its callee's paths, the shortest first. This bounds its cost.
const PATHS_IN_A_CALL: usize = 200;

pub struct Modes {
    /// For each component, all the paths of all its predicates' arguments.
    pub components: Vec<Summary>,
    /// For each predicate and argument, whether its callers take it to be the writer.
    pub expected: Vec<Vec<Option<bool>>>,
    pub findings: Vec<Finding>,
}

/// What one clause does with one variable.
#[derive(Clone, Default)]
struct Uses {
    /// The clause's own end of the path by which the head or the guard gets it.
    source: Option<End>,
    /// The end of each goal that it is given to.
    goals: Vec<End>,
    is_tested: bool,
    /// The guard takes it apart, and the body uses both it and a part. They then share what is inside.
    is_split: bool,
}

/// A variable, with the end of each party to it.
struct Channel<'a> {
    place: Fact<'a>,
    parties: Vec<End>,
    is_split: bool,
}

/// A variable that goes no further, at the end where it would have to be written.
struct Drop<'a> {
    place: Fact<'a>,
    end: End,
    is_named: bool,
    /// The clause's ends of the arguments that its body uses.
    answers: Rc<[End]>,
}

struct Solver<'a> {
    program: &'a Program<'a>,
    facts: Vec<Fact<'a>>,
    modes: Modes,
    /// For each predicate that another component calls.
    summaries: Vec<Summary>,
    /// The rest is about the component that is being solved.
    paths: Paths,
    /// Each predicate's own ends of its arguments.
    arguments: Vec<Vec<End>>,
    calls: Vec<(usize, Vec<End>)>,
    drops: Vec<Drop<'a>>,
}

pub fn infer(program: &Program) -> Modes {
    let modes = Modes {
        components: Vec::new(),
        expected: program.predicates.iter().map(|it| vec![None; it.name.arity]).collect(),
        findings: Vec::new(),
    };
    let (facts, paths, calls, drops) = Default::default();
    let arguments = vec![Vec::new(); program.predicates.len()];
    let summaries = program.predicates.iter().map(|_| Summary::default()).collect();
    let mut solver = Solver { program, facts, modes, summaries, paths, arguments, calls, drops };
    program.components.iter().for_each(|members| solver.solve(members));
    solver.modes
}

impl<'a> Solver<'a> {
    fn solve(&mut self, members: &[usize]) {
        let program = self.program;
        self.paths = Paths::default();
        for &member in members {
            self.arguments[member] = self.unknown(program.predicates[member].name.arity);
        }
        let mut channels = Vec::new();
        for &predicate in members.iter().filter(|&&it| !program.traits[it].is_unchecked) {
            for clause in &program.predicates[predicate].clauses {
                let place = Fact { predicate, clause, span: clause.span, variable: None };
                channels.extend(Scan::clause(self, place));
            }
        }
        self.connect(channels);
        std::mem::take(&mut self.drops).into_iter().for_each(|drop| self.judge(drop));
        for (callee, ends) in std::mem::take(&mut self.calls) {
            for (expected, end) in self.modes.expected[callee].iter_mut().zip(ends) {
                *expected = expected.or(self.paths.is_writer(end));
            }
        }
        let called: Vec<usize> = members.iter().copied().filter(|&it| program.traits[it].is_called).collect();
        if called.is_empty() {
            self.check_uncalled(members[0]);
        }
        for member in called {
            self.summaries[member] = self.paths.summarise(&self.arguments[member], PATHS_IN_A_CALL);
        }
        let arguments: Vec<End> = members.iter().flat_map(|&it| &self.arguments[it]).copied().collect();
        self.modes.components.push(self.paths.summarise(&arguments, usize::MAX));
    }

    fn unknown(&mut self, count: usize) -> Vec<End> {
        (0..count).map(|_| self.paths.fresh()).collect()
    }

    fn fact(&mut self, fact: Fact<'a>) -> FactId {
        self.facts.push(fact);
        FactId(self.facts.len() as u32 - 1)
    }

    fn blame(&mut self, cause: Fact) {
        // The others are in the subpaths of the first.
        if let Some(&conflict) = std::mem::take(&mut self.paths.conflicts).first() {
            self.modes.findings.extend(conflicts::tell(self.program, &self.facts, conflict, cause));
        }
    }

    /// The surer constraints come first, so that a conflict is blamed on a doubtful one.
    fn connect(&mut self, channels: Vec<Channel>) {
        let (pairs, mut shared): (Vec<_>, Vec<_>) =
            channels.into_iter().partition(|it| it.parties.len() == 2 && !it.is_split);
        for Channel { place, parties, .. } in pairs {
            self.paths.merge(parties[0], parties[1].opposite());
            self.blame(place);
        }
        for _ in 0..ROUNDS {
            shared.retain(|channel| {
                let is_settled = self.share(&channel.parties);
                self.blame(channel.place);
                !is_settled
            });
        }
    }

    /// One of the parties writes. Returns false if it is not yet known which.
    fn share(&mut self, parties: &[End]) -> bool {
        let paths = &mut self.paths;
        let conducts: Vec<Conduct> = parties.iter().map(|&end| paths.conduct(end)).collect();
        let roles: Vec<Option<bool>> = parties.iter().map(|&end| paths.is_writer(end)).collect();
        let writers: Vec<usize> = (0..parties.len()).filter(|&at| conducts[at].writes.is_some()).collect();
        let others: Vec<usize> = (0..parties.len()).filter(|&at| roles[at] != Some(false)).collect();
        let optional = others.iter().filter(|&&at| conducts[at].ignores).count();
        if writers.iter().any(|&at| conducts[at].ignores) && (writers.len() > 1 || optional > 1) {
            // Any one of them may give the answer, and the rest leave it alone.
            parties.iter().for_each(|&end| paths.give_up_on(end));
            return true;
        }
        let writer = match (writers.first(), roles.iter().position(|&role| role == Some(true)), &others[..]) {
            (Some(&writer), ..) | (_, Some(writer), _) | (.., &[writer]) => writer,
            (.., []) => 0,
            _ => return false,
        };
        for at in (0..parties.len()).filter(|&at| at != writer) {
            let Conduct { writes, gives_verdict, .. } = conducts[writer];
            paths.note(parties[at].opposite(), Conduct { writes, gives_verdict, ..Conduct::supplier() });
            // A party that nothing is known of might be the true writer.
            let waits = conducts[at].waits.filter(|_| !writers.is_empty() || others.len() <= 1);
            paths.note(parties[writer].opposite(), Conduct { waits, ..Conduct::default() });
        }
        true
    }

    /// A clause that answers with an atom or a functor, such as `failed`, may be telling its caller to expect no more.
    fn judge(&mut self, Drop { place, end, is_named, answers }: Drop<'a>) {
        if !answers.iter().any(|&answer| self.paths.conduct(answer).gives_verdict) {
            let is_argument = place.argument().is_some();
            let drops = (is_named || !is_argument || self.paths.conduct(end).writes.is_some())
                .then(|| self.fact(place));
            self.paths
                .note(end, Conduct { drops, forgets: drops.filter(|_| is_named), ..Conduct::default() });
            self.blame(place);
        }
    }

    /// With no caller in sight, an output is taken to be waited for.
    fn check_uncalled(&mut self, predicate: usize) {
        for end in self.arguments[predicate].clone() {
            if let Conduct { writes: Some((writer, _)), drops: Some(drop), .. } = self.paths.conduct(end) {
                self.paths.conflicts.push(Conflict::Dropped { drop, writer: Some(writer), reader: None });
                self.blame(self.facts[drop.0 as usize]);
            }
        }
    }
}

/// Notes what one clause does.
struct Scan<'s, 'a> {
    solver: &'s mut Solver<'a>,
    place: Fact<'a>,
    uses: Vec<Uses>,
    /// With `alternatively`, a clause may look at a path that nobody is obliged to write.
    is_patient: bool,
    answers: Rc<[End]>,
}

impl<'a> Scan<'_, 'a> {
    fn clause(solver: &mut Solver<'a>, place: Fact<'a>) -> Vec<Channel<'a>> {
        let Fact { predicate, clause, .. } = place;
        let is_patient = !solver.program.predicates[predicate].has_alternatively;
        let uses = vec![Uses::default(); clause.variables];
        let mut scan = Scan { solver, place, uses, is_patient, answers: Rc::default() };
        clause.body.iter().for_each(|(goal, span)| scan.goal(goal, *span));
        for (pattern, end) in clause.head.iter().zip(scan.solver.arguments[predicate].clone()) {
            scan.pattern(pattern, end, clause.span);
        }
        clause.guard.iter().for_each(|(test, span)| scan.guard(test, *span));
        scan.answers =
            scan.uses.iter().filter(|it| !it.goals.is_empty()).filter_map(|it| it.source).collect();
        let channels = (0..clause.variables).filter_map(|at| scan.channel(Var(at as u32))).collect();
        scan.solver.blame(place);
        channels
    }

    fn of(&mut self, variable: Var) -> &mut Uses {
        &mut self.uses[variable.0 as usize]
    }

    fn fact(&mut self, span: Span) -> FactId {
        self.solver.fact(Fact { span, ..self.place })
    }

    fn wait(&mut self, end: End, span: Span) {
        let waits = Some(self.fact(span));
        self.solver.paths.note(end, Conduct { waits, ..Conduct::default() });
    }

    fn write(&mut self, end: End, written: Written, span: Span) {
        let writes = Some((self.fact(span), written));
        self.solver.paths.note(end, Conduct { writes, ..Conduct::default() });
    }

    fn test(&mut self, end: End, span: Span) {
        if self.is_patient {
            self.wait(end, span)
        } else {
            self.solver.paths.note(end.opposite(), Conduct::supplier())
        }
    }

    fn test_variable(&mut self, variable: Var, span: Span) {
        self.of(variable).is_tested = true;
        if let Some(source) = self.of(variable).source {
            self.test(source, span);
        }
    }

    /// Visits each part of a term with its end, and each structure with `None`.
    fn walk(&mut self, term: &Term, mut end: End, visit: &mut impl FnMut(&mut Self, Option<Var>, End)) {
        let (name, parts) = match term {
            Term::Var(variable) => return visit(self, Some(*variable), end),
            Term::List(items, tail) => {
                for item in items {
                    visit(self, None, end);
                    let head = self.solver.paths.descend(end, Step::new(Atom::DOT, 2, 0));
                    self.walk(item, head, visit);
                    end = self.solver.paths.descend(end, Step::new(Atom::DOT, 2, 1));
                }
                return self.walk(tail, end, visit);
            }
            Term::Functor(name, args) => (*name, &args[..]),
            Term::Vector(items) => (Atom::VECTOR, &items[..]),
            _ => (Atom::NIL, &[][..]),
        };
        visit(self, None, end);
        for (index, part) in parts.iter().enumerate() {
            let end = self.solver.paths.descend(end, Step::new(name, parts.len(), index));
            self.walk(part, end, visit);
        }
    }

    fn pattern(&mut self, pattern: &Term, end: End, span: Span) {
        self.walk(pattern, end, &mut |scan, variable, end| match variable {
            Some(variable) if scan.of(variable).source.is_none() => scan.of(variable).source = Some(end),
            _ => {
                variable.inspect(|&repeated| scan.test_variable(repeated, span));
                scan.test(end, span);
            }
        });
    }

    /// The guard gets the term's variables by a path that is not followed.
    fn extract(&mut self, term: &Term, span: Span) {
        for variable in term.variables() {
            if self.of(variable).source.is_none() {
                self.of(variable).source = Some(self.solver.paths.fresh());
                self.of(variable).is_tested = true;
            } else {
                self.test_variable(variable, span);
            }
        }
    }

    fn guard(&mut self, test: &Guard, span: Span) {
        match test {
            Guard::Unify(x, y) => self.guard_unify(x, y, span),
            Guard::Assign(target, expr) => {
                expr.for_each_var(&mut |variable| self.test_variable(*variable, span));
                self.extract(target, span);
                target.variables().for_each(|variable| self.test_variable(variable, span));
            }
            Guard::Compare(_, x, y) => {
                [x, y].iter().for_each(|it| it.for_each_var(&mut |var| self.test_variable(*var, span)))
            }
            Guard::Builtin(name, args) if name.name().ends_with(b"_console") => {
                args.iter().flat_map(Term::variables).for_each(|it| self.of(it).is_tested = true)
            }
            Guard::Builtin(_, args) | Guard::Method(_, args) => {
                args.iter().for_each(|it| self.extract(it, span))
            }
        }
    }

    fn guard_unify(&mut self, x: &Term, y: &Term, span: Span) {
        let given = |(subject, pattern)| match subject {
            &Term::Var(subject) => Some((subject, self.uses[subject.0 as usize].source?, pattern)),
            _ => None,
        };
        let Some((subject, source, pattern)) = [(x, y), (y, x)].into_iter().find_map(given) else {
            return [x, y].into_iter().for_each(|side| self.extract(side, span));
        };
        let is_used = |uses: &Uses| !uses.goals.is_empty();
        let is_split = is_used(self.of(subject)) && pattern.variables().any(|part| is_used(self.of(part)));
        if is_split {
            self.of(subject).is_split = true;
            self.extract(pattern, span);
        }
        match pattern {
            Term::Var(_) if is_split => {}
            _ if is_split => self.test(source, span),
            _ => self.pattern(pattern, source, span),
        }
        // A part that is not used may still go on inside the whole.
        if is_used(self.of(subject)) {
            pattern.variables().for_each(|part| self.of(part).is_tested = true);
        }
        self.of(subject).is_tested = true;
    }

    /// Gives a term to the goal that has this end. A structure may be there only to take the goal's answer apart.
    fn give(&mut self, term: &Term, end: End) {
        if term.variables().next().is_none() {
            return self.solver.paths.note(end.opposite(), Conduct::supplier());
        }
        self.walk(term, end, &mut |scan, variable, end| match variable {
            Some(variable) => scan.of(variable).goals.push(end),
            None => scan.solver.paths.note(end.opposite(), Conduct::supplier()),
        });
    }

    fn give_to_reader(&mut self, term: &Term, span: Span) {
        let end = self.solver.paths.fresh();
        self.wait(end, span);
        self.give(term, end);
    }

    fn evaluate(&mut self, target: &Term, expr: &Expr, span: Span) {
        expr.for_each_var(&mut |variable| self.give_to_reader(&Term::Var(*variable), span));
        let end = self.solver.paths.fresh();
        self.write(end, Written::Values, span);
        self.give(target, end);
    }

    fn unify(&mut self, x: &Term, y: &Term, span: Span) {
        let end = self.solver.paths.fresh();
        for (term, end) in [(x, end), (y, end.opposite())] {
            self.give(term, end);
            let written = match term {
                Term::Var(_) => continue,
                Term::Atom(atom) => Written::Atom(*atom),
                _ if term.variables().next().is_some() => Written::Pattern,
                _ => Written::Values,
            };
            if matches!((x, y), (Term::Var(_), _) | (_, Term::Var(_))) {
                self.write(end.opposite(), written, span);
                let gives_verdict =
                    matches!(term, Term::Functor(..)) || matches!(term, Term::Atom(it) if *it != Atom::NIL);
                self.solver.paths.note(end.opposite(), Conduct { gives_verdict, ..Conduct::default() });
            }
        }
    }

    fn goal(&mut self, goal: &Goal, span: Span) {
        let (program, owner) = (self.solver.program, self.place.predicate);
        let (args, pragma) = match goal {
            Goal::Unify(x, y) => return self.unify(x, y, span),
            Goal::Assign(target, expr) => return self.evaluate(target, expr, span),
            Goal::Call { args, pragma, .. } => (args, pragma),
        };
        if let Some(Pragma::Node(amount) | Pragma::Priority(amount) | Pragma::LowerPriority(amount)) = pragma
        {
            self.give_to_reader(amount, span);
        }
        let (args, ends) = match program.callee(owner, goal) {
            Some((callee, args)) if program.traits[callee].is_unchecked => {
                (args, self.solver.unknown(args.len()))
            }
            Some((callee, args)) if program.traits[callee].component == program.traits[owner].component => {
                (args, self.solver.arguments[callee].clone())
            }
            Some((callee, args)) => (args, self.instantiate(callee, span)),
            None => (&args[..], self.solver.unknown(args.len())),
        };
        args.iter().zip(ends).for_each(|(arg, end)| self.give(arg, end));
    }

    fn instantiate(&mut self, callee: usize, span: Span) -> Vec<End> {
        let (call, solver) = (self.fact(span), &mut *self.solver);
        let enters_library = callee >= solver.program.own && self.place.predicate < solver.program.own;
        // What the library does is told as done by the user's call, and what it drops it means to.
        let retell = |conduct: Conduct| match enters_library {
            true => Conduct {
                writes: conduct.writes.map(|(_, written)| (call, written)),
                waits: conduct.waits.and(Some(call)),
                drops: None,
                forgets: None,
                ..conduct
            },
            false => conduct,
        };
        let ends = solver.paths.instantiate(&solver.summaries[callee], retell);
        solver.calls.push((callee, ends.clone()));
        ends
    }

    /// `None` for a variable that has only one party.
    fn channel(&mut self, variable: Var) -> Option<Channel<'a>> {
        let Uses { source, goals, is_tested, is_split } = std::mem::take(self.of(variable));
        let place = Fact { variable: Some(variable), ..self.place };
        let parties: Vec<End> = source.map(End::opposite).into_iter().chain(goals).collect();
        if let ([party], false) = (&parties[..], is_tested) {
            self.drop(place, party.opposite(), source.is_some());
        }
        (parties.len() > 1).then_some(Channel { place, parties, is_split })
    }

    fn drop(&mut self, place: Fact<'a>, end: End, is_given: bool) {
        let (program, Fact { predicate, clause, .. }) = (self.solver.program, place);
        self.solver.paths.note(end, Conduct { ignores: true, ..Conduct::default() });
        let written_at = place.variable.and_then(|variable| clause.places[variable.0 as usize]);
        let is_from_outside = is_given
            && program.predicates[predicate].conditional_in.is_some()
            && written_at.is_none_or(|it| !clause.span.contains(it));
        let is_named = !is_from_outside && place.name(program).is_some_and(|it| !it.starts_with('_'));
        // A body's `_` takes an answer that is not wanted, or stands for one that is never needed.
        let is_meant = !is_given && !is_named && written_at.is_some();
        if self.is_patient && !is_meant && !program.gives_up(predicate, clause) {
            self.solver.drops.push(Drop { place, end, is_named, answers: self.answers.clone() });
        }
    }
}
