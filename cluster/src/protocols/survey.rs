//! What a process tells the arbiter when it has nothing to run.

use pim_gc::Term;
use pim_runtime::link::{Diagnosis, Global, Standstill};

use crate::terms::tables::{Tables, name_of};
use crate::wire::message::{Findings, Name, Question, Tally, Topic};
use crate::wire::outbox::Outbox;

#[derive(Default)]
pub(crate) struct Survey {
    question: Option<Question>,
    /// Something may have happened since the arbiter was last told.
    is_unreported: bool,
    may_go_on: bool,
}

fn names(terms: impl IntoIterator<Item = Term>) -> Vec<Name> {
    terms.into_iter().filter_map(Global::of).map(name_of).collect()
}

impl Survey {
    pub(crate) fn note_activity(&mut self) {
        self.is_unreported = true;
    }

    /// What the arbiter has decided no longer holds.
    pub(crate) fn note_work_received(&mut self) {
        self.may_go_on = false;
        self.question.take_if(|question| question.topic == Topic::GiveUp);
    }

    pub(crate) fn on_question(&mut self, question: Question) {
        self.question = Some(question);
    }

    pub(crate) fn on_nobody_reads(&mut self) {
        self.may_go_on = true;
    }

    /// The question to answer at a standstill, and what stands here for its names.
    pub(crate) fn take_question(&mut self, tables: &Tables) -> Option<(Question, Vec<Term>)> {
        self.may_go_on = false;
        let question = self.question.take()?;
        let terms = question.names.iter().filter_map(|&name| tables.term(name)).collect();
        Some((question, terms))
    }

    /// The outbox must be empty. Findings say that nothing has changed since the question, unless weight comes first.
    pub(crate) fn report(&mut self, findings: Option<Findings>, outbox: &mut Outbox) {
        let weight = outbox.weight().take();
        if weight > 0 || findings.is_none() {
            outbox.tally(Tally::Returned(weight));
        }
        findings.into_iter().for_each(|findings| outbox.tally(Tally::Found(findings)));
        self.is_unreported = false;
    }

    /// For a process that only holds a producer back, with an empty outbox. Returns whether that may go on.
    pub(crate) fn while_holding(&mut self, outbox: &mut Outbox) -> bool {
        if std::mem::take(&mut self.may_go_on) {
            return true;
        }
        let findings = self.question.take().map(|it| Findings {
            survey: it.survey,
            is_holding: true,
            ..Findings::default()
        });
        if findings.is_some() || self.is_unreported {
            self.report(findings, outbox);
        }
        false
    }
}

/// `terms` stand for the question's names. Gives `None` if it has set goals going instead.
pub(crate) fn answer(standstill: &mut Standstill, question: &Question, terms: Vec<Term>) -> Option<Findings> {
    if question.topic == Topic::GiveUp {
        standstill.give_up(&terms);
        return None;
    }
    let (mut purposes, mut held) = (standstill.purposes(), Vec::new());
    if question.topic == Topic::Outside { &mut purposes } else { &mut held }.extend(terms);
    let awaits_outside = standstill.is_barred() || purposes.iter().any(|&it| standstill.is_awaited(it));
    let (survey, has_backlog) = (question.survey, standstill.has_backlog());
    let findings = Findings { survey, awaits_outside, has_backlog, ..Findings::default() };
    if awaits_outside || question.topic == Topic::Outside {
        return Some(Findings { names: names(purposes), ..findings });
    }
    let Diagnosis { stuck, bindable, remedy, suspects } = standstill.diagnose(&held);
    Some(Findings { names: names(bindable), stuck, remedy, suspects, ..findings })
}
