//! Deciding, in the first process, what it means that nothing runs anywhere.
//!
//! Every packet that can start anything has weight, and a process hands its weight back at a standstill. When all is
//! back, the arbiter surveys the processes: whether the outside is awaited, and if not, which goals are stuck. Answers
//! may name variables that matter to other processes, so it asks until they name no more. Any weight that is minted or
//! returned meanwhile voids the survey.

use std::collections::BTreeSet;

use pim_runtime::Outcome;
use pim_runtime::link::describe_deadlock;

use crate::wire::message::{Findings, Message, Name, Question, Tally, Topic};
use crate::wire::weight::{LOT, Weight};

pub(crate) enum Act {
    Send(usize, Message),
    End(Outcome),
}

pub(crate) struct Arbiter {
    processes: usize,
    weight: Weight,
    survey: u64,
    topic: Topic,
    names: BTreeSet<Name>,
    /// Each with its process.
    findings: Vec<(usize, Findings)>,
    has_ended: bool,
    /// How many processes have done their part in this round of the ending.
    parked: usize,
    /// By process: whether it has said how its workers stopped. What it says after that is about its output.
    has_stopped: Vec<bool>,
    late: Outcome,
}

impl Arbiter {
    pub(crate) fn new(processes: usize) -> Arbiter {
        let mut weight = Weight::default();
        (0..processes).for_each(|_| weight.add(LOT));
        let (survey, names, findings, has_ended, parked) = Default::default();
        let (topic, has_stopped, late) = (Topic::Outside, vec![false; processes], Outcome::Finished);
        Arbiter { processes, weight, survey, topic, names, findings, has_ended, parked, has_stopped, late }
    }

    /// What has gone wrong in other processes after their workers stopped.
    pub(crate) fn late_outcome(&self) -> Outcome {
        self.late.clone()
    }

    pub(crate) fn on_tally(&mut self, from: usize, tally: Tally) -> Vec<Act> {
        match tally {
            Tally::Minted => self.weight.add(LOT),
            Tally::Returned(amount) => self.weight.take_back(amount),
            Tally::Parked => self.parked += 1,
            Tally::Found(findings) => return self.on_findings(from, findings),
            Tally::Ended(ending) if std::mem::replace(&mut self.has_stopped[from], true) => {
                self.late = self.late_outcome().followed_by(ending.into());
                return Vec::new();
            }
            Tally::Ended(ending) => {
                return self.end(ending.into()).into_iter().filter(|_| from != 0).collect();
            }
        }
        self.survey += 1;
        self.names.clear();
        if !self.weight.is_zero() {
            Vec::new()
        } else if !self.has_ended {
            self.ask(Topic::Outside, 0..self.processes)
        } else if self.parked == self.processes {
            self.parked = 0;
            (0..self.processes).map(|to| Act::Send(to, Message::Over)).collect()
        } else {
            Vec::new()
        }
    }

    /// The first outcome stands.
    fn end(&mut self, outcome: Outcome) -> Vec<Act> {
        (!std::mem::replace(&mut self.has_ended, true)).then_some(Act::End(outcome)).into_iter().collect()
    }

    fn ask(&mut self, topic: Topic, whom: impl IntoIterator<Item = usize>) -> Vec<Act> {
        (self.survey, self.topic) = (self.survey + 1, topic);
        self.findings.clear();
        let question = Question { survey: self.survey, topic, names: self.names.iter().copied().collect() };
        whom.into_iter().map(|to| Act::Send(to, Message::Ask(question.clone()))).collect()
    }

    fn on_findings(&mut self, from: usize, findings: Findings) -> Vec<Act> {
        if findings.survey != self.survey || self.has_ended {
            return Vec::new();
        }
        self.findings.push((from, findings));
        if self.findings.len() < self.processes {
            return Vec::new();
        }
        let mut all = std::mem::take(&mut self.findings);
        all.sort_by_key(|&(process, _)| process);
        let those = |test: &dyn Fn(&Findings) -> bool| -> Vec<usize> {
            all.iter().filter(|(_, findings)| test(findings)).map(|&(process, _)| process).collect()
        };
        let holders = those(&|it| it.is_holding);
        if !holders.is_empty() && those(&|it| it.has_backlog).is_empty() {
            return holders.into_iter().map(|to| Act::Send(to, Message::NobodyReads)).collect();
        }
        if !those(&|it| it.is_holding || it.awaits_outside).is_empty() {
            return Vec::new();
        }
        let (known, stuck) = (self.names.len(), all.iter().map(|(_, it)| it.stuck).sum());
        self.names.extend(all.iter().flat_map(|(_, findings)| &findings.names));
        match all.iter().filter_map(|(_, findings)| findings.remedy).max() {
            _ if self.topic == Topic::Stuck && stuck == 0 => self.end(Outcome::Finished),
            _ if self.names.len() > known => self.ask(self.topic, 0..self.processes),
            _ if self.topic == Topic::Outside => {
                self.names.clear();
                self.ask(Topic::Stuck, 0..self.processes)
            }
            Some(best) => self.ask(Topic::GiveUp, those(&|it| it.remedy == Some(best))),
            None => {
                let suspects = all.into_iter().flat_map(|(_, findings)| findings.suspects).collect();
                self.end(Outcome::Failed(describe_deadlock(stuck, suspects)))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The survey that the acts ask for.
    fn survey(acts: &[Act]) -> Option<u64> {
        if let Some(Act::Send(_, Message::Ask(question))) = acts.first() {
            Some(question.survey)
        } else {
            None
        }
    }

    fn find_nothing(arbiter: &mut Arbiter, from: usize, survey: u64) -> Vec<Act> {
        arbiter.on_tally(from, Tally::Found(Findings { survey, ..Findings::default() }))
    }

    #[test]
    fn the_run_ends_only_after_surveys_that_nothing_has_disturbed() {
        let (mut arbiter, lot) = (Arbiter::new(2), || Tally::Returned(LOT.into()));
        assert!(arbiter.on_tally(0, lot()).is_empty());
        let voided = survey(&arbiter.on_tally(1, lot())).unwrap();
        assert!(
            find_nothing(&mut arbiter, 0, voided).is_empty() && arbiter.on_tally(1, Tally::Minted).is_empty()
        );
        assert!(find_nothing(&mut arbiter, 1, voided).is_empty());
        let mut acts = arbiter.on_tally(0, lot());
        for _ in [Topic::Outside, Topic::Stuck] {
            let number = survey(&acts).unwrap();
            assert!(find_nothing(&mut arbiter, 0, number).is_empty());
            acts = find_nothing(&mut arbiter, 1, number);
        }
        assert!(matches!(acts[..], [Act::End(Outcome::Finished)]));
    }
}
