//! Code that selects clauses: switches on up to three arguments, then a chain of the clauses that are left.

use rustc_hash::FxHashMap;

use super::code::{BuiltinRef, Cases, Instr, Offset, Reg};
use super::emitter::{Emitter, Label};
use crate::term::Key;

/// Only this many leading arguments are considered.
pub(super) const INDEXED_ARGUMENTS: usize = 6;
const MAX_SWITCHES: usize = 3;
/// A switch with more cases than this hashes.
const FEW_CASES: usize = 8;

pub(super) struct Candidate {
    pub(super) start: Label,
    pub(super) is_guarded: bool,
    pub(super) keys: Vec<Option<Key>>,
}

pub(super) struct Indexer<'i, B> {
    out: &'i mut Emitter<B>,
    arity: usize,
}

impl<B: BuiltinRef> Indexer<'_, B> {
    /// Returns where a call starts.
    pub(super) fn run(out: &mut Emitter<B>, arity: usize, clauses: &[Candidate]) -> Label {
        let entry = Indexer { out, arity }.select(&clauses.iter().collect::<Vec<_>>(), 0, MAX_SWITCHES);
        entry.unwrap_or_else(|| out.emit_labelled(Instr::Fail))
    }

    fn select(&mut self, clauses: &[&Candidate], first_arg: usize, switches: usize) -> Option<Label> {
        match clauses {
            [] => None,
            [only] => Some(only.start),
            _ => Some(self.select_among_several(clauses, first_arg, switches)),
        }
    }

    /// The code is emitted at the current position, so that a switch before it can fall through to it.
    fn select_among_several(&mut self, clauses: &[&Candidate], first_arg: usize, switches: usize) -> Label {
        let considered = first_arg..if switches == 0 { 0 } else { self.arity.min(INDEXED_ARGUMENTS) };
        let Some((arg, groups)) =
            considered.into_iter().find_map(|arg| Some((arg, Groups::new(clauses, arg)?)))
        else {
            return self.chain(clauses);
        };
        let has_list = groups.keyed.iter().any(|(key, _)| *key == Key::LIST);
        let list_switch = has_list.then(|| self.out.emit_labelled(Instr::Fail));
        let switch = self.out.emit_labelled(Instr::Fail);
        self.select_among_several(clauses, arg + 1, switches - 1);

        let mut target = |group: &[&Candidate]| self.select(group, arg + 1, switches - 1);
        let others = target(&groups.unkeyed);
        let keyed: Vec<_> = groups.keyed.iter().map(|(key, group)| (*key, target(group))).collect();
        let offset = |target: Option<Label>, origin| target.map_or(Offset::FAIL, |it| it.seen_from(origin));
        let on = Reg::new(arg);
        if let Some(origin) = list_switch {
            let case = |wanted| {
                offset(keyed.iter().find(|(key, _)| *key == wanted).map_or(others, |it| it.1), origin)
            };
            *self.out.at(origin) = Instr::SwitchList { on, cons: case(Key::LIST), nil: case(Key::NIL) };
        }
        let all = keyed.iter().map(|&(key, target)| (key, offset(target, switch)));
        let mut cases = Cases { few: Vec::new(), many: FxHashMap::default(), others: offset(others, switch) };
        if keyed.len() > FEW_CASES {
            cases.many.extend(all)
        } else {
            cases.few.extend(all)
        }
        *self.out.at(switch) = Instr::Switch { on, cases: self.out.code.attach(cases) };
        list_switch.unwrap_or(switch)
    }

    fn chain(&mut self, clauses: &[&Candidate]) -> Label {
        let start = self.out.here();
        let mut has_choice = false;
        for (at, candidate) in clauses.iter().enumerate() {
            let clause = candidate.start.seen_from(self.out.here());
            self.out.emit(match (at + 1 == clauses.len(), has_choice) {
                (true, true) => Instr::Trust { clause },
                (true, false) => Instr::Jump { to: clause },
                (false, true) => Instr::Retry { clause },
                (false, false) if candidate.is_guarded => Instr::TryGuarded { clause },
                (false, false) => Instr::Try { arity: self.arity as u16, clause },
            });
            has_choice |= !candidate.is_guarded;
        }
        start
    }
}

/// The clauses that each key of one argument leaves.
struct Groups<'c> {
    keyed: Vec<(Key, Vec<&'c Candidate>)>,
    unkeyed: Vec<&'c Candidate>,
}

impl<'c> Groups<'c> {
    /// `None` if the argument does not tell the clauses apart, or if those without a key would be repeated in
    /// too many groups.
    fn new(clauses: &[&'c Candidate], arg: usize) -> Option<Groups<'c>> {
        let mut groups = Groups { keyed: Vec::new(), unkeyed: Vec::new() };
        let mut positions = FxHashMap::default();
        let mut room = 4 * clauses.len() + 256;
        for &clause in clauses {
            let Some(key) = clause.keys[arg] else {
                room = room.checked_sub(groups.keyed.len())?;
                groups.keyed.iter_mut().for_each(|(_, group)| group.push(clause));
                groups.unkeyed.push(clause);
                continue;
            };
            let position = *positions.entry(key).or_insert(groups.keyed.len());
            if position == groups.keyed.len() {
                room = room.checked_sub(groups.unkeyed.len())?;
                groups.keyed.push((key, groups.unkeyed.clone()));
            }
            groups.keyed[position].1.push(clause);
        }
        (groups.keyed.len() + usize::from(!groups.unkeyed.is_empty()) > 1).then_some(groups)
    }
}
