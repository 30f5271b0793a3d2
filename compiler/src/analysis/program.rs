//! The program as the analysis sees it: who calls whom, with models in place of the native predicates.

use petgraph::graph::{DiGraph, NodeIndex};
use pim_syntax::{Atom, Sources, Span};
use rustc_hash::FxHashMap;

use crate::flat::{Clause, Goal, Predicate, PredicateName, Term};
use crate::lower::is_documented;

pub struct Program<'a> {
    pub sources: &'a Sources,
    /// The user's, then the library's, then the models.
    pub predicates: Vec<&'a Predicate>,
    /// How many are the user's.
    pub own: usize,
    by_name: FxHashMap<PredicateName, usize>,
    /// The sets of predicates that call each other, callees before their callers.
    pub components: Vec<Vec<usize>>,
    pub traits: Vec<Traits>,
}

#[derive(Clone, Copy, Default)]
pub struct Traits {
    pub component: usize,
    /// A goal outside its component calls it.
    pub is_called: bool,
    /// It is made into an object, so not all of its callers are known.
    pub is_object: bool,
    /// The user has asked that nothing be concluded about it.
    pub is_unchecked: bool,
    /// Every clause ends the program or raises an exception.
    pub gives_up: bool,
}

impl<'a> Program<'a> {
    pub fn new(
        sources: &'a Sources,
        predicates: Vec<&'a Predicate>,
        own: usize,
        unchecked: &[PredicateName],
    ) -> Program<'a> {
        // Of two with one name the earlier is inserted last, so that a definition hides a model.
        let by_name = predicates.iter().enumerate().rev().map(|(at, it)| (it.name, at)).collect();
        let traits = vec![Traits::default(); predicates.len()];
        let mut program = Program { sources, predicates, own, by_name, components: Vec::new(), traits };
        program.find_components();
        for (at, predicate) in program.predicates.iter().enumerate() {
            program.traits[at].is_unchecked =
                unchecked.contains(&predicate.conditional_in.unwrap_or(predicate.name));
            for (name, _) in objects(predicate) {
                program.find(name).inspect(|&object| program.traits[object].is_object = true);
            }
        }
        for &at in program.components.iter().flatten() {
            let predicate = program.predicates[at];
            program.traits[at].gives_up = predicate.clauses.iter().all(|it| program.gives_up(at, it));
        }
        program
    }

    fn find_components(&mut self) {
        let calls: Vec<(usize, usize)> = (0..self.predicates.len())
            .flat_map(|at| self.calls(at).map(move |(callee, _)| (at, callee)))
            .collect();
        let mut graph = DiGraph::<(), ()>::new();
        self.predicates.iter().for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(calls.iter().map(|&(from, to)| (from as u32, to as u32)));
        for members in petgraph::algo::kosaraju_scc(&graph) {
            let mut members: Vec<usize> = members.into_iter().map(NodeIndex::index).collect();
            members.sort_unstable();
            members.iter().for_each(|&at| self.traits[at].component = self.components.len());
            self.components.push(members);
        }
        for (caller, callee) in calls {
            self.traits[callee].is_called |= self.traits[caller].component != self.traits[callee].component;
        }
    }

    pub fn find(&self, name: PredicateName) -> Option<usize> {
        self.by_name.get(&name).copied()
    }

    /// The predicate that a goal of `owner` calls, if anything is known of it, and the arguments that it gets.
    pub fn callee<'g>(&self, owner: usize, goal: &'g Goal) -> Option<(usize, &'g [Term])> {
        let Goal::Call { module, name, args, .. } = goal else { return None };
        let find = |module, name, args: &'g [Term]| {
            Some((self.find(PredicateName { module, name, arity: args.len() })?, args))
        };
        match (*module, &args[..]) {
            (Some(module), [Term::Atom(class), rest @ ..])
                if (module.name(), name.name()) == (b"generic", b"new") =>
            {
                find(module, Atom::new(&format!("$new_{class}")), rest)
            }
            (Some(module), _) => find(module, *name, args),
            (None, _) => find(self.predicates[owner].name.module, *name, args)
                .filter(|_| !is_documented(*name, args.len()))
                .or_else(|| find(Atom::new("builtin"), *name, args)),
        }
    }

    /// The callee and the place of each goal of a predicate.
    pub fn calls(&self, owner: usize) -> impl Iterator<Item = (usize, Span)> {
        let goals = self.predicates[owner].clauses.iter().flat_map(|clause| &clause.body);
        goals.filter_map(move |(goal, span)| Some((self.callee(owner, goal)?.0, *span)))
    }

    /// Whether the clause ends the program or raises an exception, so that it owes nobody an answer.
    pub fn gives_up(&self, owner: usize, clause: &Clause) -> bool {
        clause.body.iter().filter_map(|(goal, _)| self.callee(owner, goal)).any(|(callee, _)| {
            let PredicateName { module, name, .. } = self.predicates[callee].name;
            self.traits[callee].gives_up
                || matches!((module.name(), name.name()), (b"unix", b"exit") | (b"shoen", b"raise"))
        })
    }

    /// Whether warnings about it are wanted.
    pub fn is_checked(&self, predicate: usize) -> bool {
        predicate < self.own && !self.traits[predicate].is_unchecked
    }

    /// A predicate as a message names it.
    pub fn title(&self, predicate: usize) -> String {
        let Predicate { name, conditional_in, .. } = self.predicates[predicate];
        match (conditional_in, name.name.name().strip_prefix(b"$new_")) {
            (Some(_), _) => "the conditional".to_owned(),
            (_, Some(_)) => "`generic:new`".to_owned(),
            _ => format!("`{}`", name.name),
        }
    }
}

/// The predicate objects that the bodies of a predicate make.
pub fn objects(predicate: &Predicate) -> Vec<(PredicateName, Span)> {
    let mut objects = Vec::new();
    for (goal, _) in predicate.clauses.iter().flat_map(|clause| &clause.body) {
        for term in goal.terms().flat_map(Term::subterms) {
            if let Term::Predicate(name, span) = term {
                objects.push((*name, *span));
            }
        }
    }
    objects
}

/// "its second argument", for the index 1.
pub fn its_argument(index: usize) -> String {
    const ORDINALS: [&str; 9] =
        ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth"];
    ORDINALS.get(index).map_or(format!("its argument {}", index + 1), |it| format!("its {it} argument"))
}
