//! Tracing a place in the library back to the user's goals, so that a message can name those.
//!
//! A goal does not record who started it, so this follows the calls in the source and may find several.

use pim_gc::{Goal, PredicateId, View};
use pim_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::{Origin, Predicate, Program};

/// What the name of each of the library's source files starts with.
pub const LIBRARY_FOLDER: &str = "<library>/";

const MAX_SHOWN: usize = 4;

/// The user's goals that lead to some place in the library, each with the predicate that it calls. There is one at least.
pub(crate) struct Entrances<'a> {
    program: &'a Program,
    goals: Vec<(Span, &'a Predicate)>,
}

impl Program {
    fn is_in_library(&self, span: Span) -> bool {
        self.sources.name(span).starts_with(LIBRARY_FOLDER)
    }

    fn definition_around(&self, place: Span) -> Option<&Predicate> {
        let starts_before = |span: Span| span.file() == place.file() && span.start() <= place.start();
        let definitions = self.predicates.iter().filter(|it| matches!(it.origin, Origin::Definition));
        definitions.filter(|it| it.span.is_some_and(starts_before)).max_by_key(|it| it.span)
    }

    /// Whether a place is in the user's code, or in a part of the library that the user's goals lead to.
    pub fn is_reachable(&self, place: Span) -> bool {
        !self.is_in_library(place) || Entrances::of_place(self, place).is_some()
    }

    /// The rest of the line `% label: ...` above one of the library's predicates.
    pub(crate) fn library_comment(&self, id: PredicateId, label: &str) -> Option<String> {
        let predicate = self.predicate(id);
        let is_definition = matches!(predicate.origin, Origin::Definition);
        let comment =
            self.sources.comment_above(predicate.span.filter(|&it| is_definition && self.is_in_library(it))?);
        comment.lines().find_map(|line| Some(line.strip_prefix(label)?.strip_prefix(": ")?.to_owned()))
    }
}

impl<'a> Entrances<'a> {
    /// `None` for a place in the user's code.
    pub(crate) fn of_place(program: &'a Program, place: Span) -> Option<Entrances<'a>> {
        let mut pending = vec![program.definition_around(program.is_in_library(place).then_some(place)?)?];
        let (mut goals, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(callee) = pending.pop() {
            for &caller in callee.callers.iter().filter(|&&caller| seen.insert(caller)) {
                match program.is_in_library(caller) {
                    true => pending.extend(program.definition_around(caller)),
                    false => goals.push((caller, callee)),
                }
            }
        }
        goals.sort_by_key(|&(span, _)| span);
        (!goals.is_empty()).then_some(Entrances { program, goals })
    }

    /// A loop that several modules share is told apart by the predicate object that it was given.
    pub(crate) fn of_goal(program: &'a Program, goal: Goal) -> Option<Entrances<'a>> {
        let place = program.predicate(goal.predicate()).span.filter(|&span| program.is_in_library(span))?;
        let objects = goal.args().filter_map(|arg| match arg.view() {
            View::Predicate(id) => program.predicate(id).span,
            _ => None,
        });
        objects.chain([place]).find_map(|place| Entrances::of_place(program, place))
    }

    /// Such as "the queue made" or "the call of parallel:map/3", to be followed by a place.
    fn subject(&self) -> String {
        let first = self.goals[0].1;
        let makes_object = self.goals.iter().all(|(_, callee)| callee.name.name() == b"create");
        match (makes_object, self.goals.iter().all(|(_, callee)| callee.module == first.module)) {
            (true, true) => format!("the {} made", first.module),
            (true, false) => "the container made".to_owned(),
            _ if self.goals.iter().all(|&(_, callee)| std::ptr::eq(callee, first)) => {
                format!("the call of {}", first.describe())
            }
            _ => "the call of the library".to_owned(),
        }
    }

    pub(crate) fn describe(&self) -> String {
        let place = |&(span, _): &(Span, _)| self.program.sources.position(span).to_string();
        let places: Vec<String> = self.goals.iter().take(MAX_SHOWN).map(place).collect();
        let more = if self.goals.len() > MAX_SHOWN { " or elsewhere" } else { "" };
        format!("{} at {}{more}", self.subject(), places.join(" or "))
    }

    pub(crate) fn blame(&self, mut error: Diagnostic) -> Diagnostic {
        let joint = if error.message.contains(": ") { "," } else { "" };
        error.message = format!("{}{joint} in {} here", error.message, self.subject());
        error
            .labels
            .extend(self.goals.iter().take(MAX_SHOWN).skip(1).map(|&(span, _)| (span, "or here".to_owned())));
        error
            .hints
            .extend((self.goals.len() > MAX_SHOWN).then(|| "or at a later goal like these".to_owned()));
        error.at(self.goals[0].0)
    }
}
