//! The messages. Those of one packet are acted on in order.

use std::time::Duration;

use pim_runtime::link::{Charter, Remedy, Suspect};
use pim_runtime::{Outcome, PredicateId, Status};
use pim_syntax::{Diagnostic, Span};
use serde::{Deserialize, Serialize};

/// A variable's name in all processes. It is a serial number times the number of processes, plus its *home*.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Name(pub(crate) i64);

/// It has no weight on its way to its home, since the sender's comes after it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Reference {
    pub(crate) name: Name,
    pub(crate) weight: u64,
}

/// A step in building terms on a stack. Atoms are the sender's numbers for them.
#[derive(Serialize, Deserialize)]
pub(crate) enum Op {
    Int(i64),
    Atom(u32),
    Float(f64),
    Predicate(PredicateId),
    Module(u32),
    Variable(Reference),
    /// This and the next three are numbered, in order.
    String(Box<[u8]>),
    Cons,
    Functor(u32, usize),
    Vector(usize),
    /// The term with this number.
    Again(usize),
    /// A term that is not finished yet, and that an [`Op::Tie`] with the same key will follow.
    Loop(usize),
    Tie(usize),
    /// The receiver is to keep the term on top under this key, for later messages from the same sender.
    Keep(u64),
    Kept(u64),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Packed {
    /// Those that the sender has not sent to this receiver before.
    pub(crate) atoms: Vec<(u32, Box<[u8]>)>,
    pub(crate) ops: Vec<Op>,
}

/// One of the shoen around a goal, by its home and its number there. It has no weight on its way to that home.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ancestor {
    pub(crate) home: usize,
    pub(crate) id: u32,
    pub(crate) charter: Charter,
    pub(crate) weight: u64,
}

/// Outermost first.
pub(crate) type Lineage = Vec<Ancestor>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Unify {
    pub(crate) name: Name,
    pub(crate) value: Packed,
    /// The sender has bound its own proxy to the value.
    pub(crate) is_proxy_bound: bool,
    pub(crate) lineage: Lineage,
    pub(crate) span: Option<Span>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Goals {
    /// Its number in the receiving process.
    pub(crate) worker: usize,
    /// Each with the scheduler's note on it.
    pub(crate) calls: Vec<(PredicateId, i64)>,
    pub(crate) args: Packed,
    pub(crate) priority: i64,
    pub(crate) is_placed: bool,
    pub(crate) lineage: Lineage,
    pub(crate) loan: Option<Ticket>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Ticket {
    pub(crate) number: u64,
    pub(crate) is_first: bool,
    /// It is the first, of a sequence.
    pub(crate) has_the_turn: bool,
    pub(crate) was_asked_for: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Message {
    /// To a variable's home, like the next three: its value is needed.
    Read(Name),
    Unify(Unify),
    Release(Name, u128),
    Minted(Name),
    /// The value is a list of all the terms but the last, which is its tail. So the cells of a stream take no room.
    Answer(Name, Packed),
    /// Asks for the value only if there is one now.
    Peek {
        fetch: u64,
        name: Name,
    },
    /// With the sender's variables that it knows to be unbound.
    Peeked {
        fetch: u64,
        name: Name,
        value: Option<Packed>,
        unbound: Vec<Name>,
    },
    /// Terms that were kept under these keys will not be named again.
    Forget(Vec<u64>),
    /// The sender's heap is growing, perhaps by what the receiver has not found to be dead.
    Collect,

    Goals(Goals),
    /// The goals before a loan have finished.
    First(u64),
    /// The goals of a loan have, after so much work.
    Done(u64, u64),
    /// The sender wants work, once so much time has passed, or no longer does.
    Hungry(Option<Duration>),
    /// So many periods of fairness have ended.
    Periods(u64),

    /// To a shoen's home, with the reductions that the foster shoen has not told of yet.
    FromFoster {
        shoen: u32,
        foster: u32,
        spent: u64,
        news: News,
    },
    ToFoster {
        foster: u32,
        status: Status,
        limit: Option<u64>,
        wants_receipt: bool,
    },

    Drain {
        exit: u64,
        priority: i64,
        grace: u64,
    },
    Drained(u64, Progress),

    /// To the first process's arbiter. This and the rest carry no weight.
    Tally(Tally),
    /// From the arbiter, like the rest. It is answered at the next standstill.
    Ask(Question),
    /// A producer that is held back may go on, since nothing else can.
    NobodyReads,
    Stop,
    /// A round of the ending is over.
    Over,
}

impl Message {
    pub(crate) fn has_weight(&self) -> bool {
        !matches!(
            self,
            Message::Tally(_) | Message::Ask(_) | Message::NobodyReads | Message::Stop | Message::Over
        )
    }

    pub(crate) fn may_start_goals(&self) -> bool {
        use Message::*;
        matches!(
            self,
            Read(_) | Unify(_) | Answer(..) | Peek { .. } | Peeked { .. } | Goals(_) | First(_) | Done(..)
        ) || matches!(self, FromFoster { .. } | ToFoster { .. })
    }

    /// The size of the value in it.
    pub(crate) fn words(&self) -> usize {
        match self {
            Message::Unify(Unify { value, .. }) | Message::Answer(_, value) => value.ops.len(),
            _ => 0,
        }
    }
}

/// An answer to [`Message::Drain`], or the sum of all.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) found_work: bool,
    /// Since the run began: the messages that may start goals, and the words of work.
    pub(crate) sent: u64,
    pub(crate) work: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum News {
    /// It has goals, which wait for its first command.
    Joined,
    Reviewed,
    OutOfResource,
    Exception(Packed),
    Minted,
    Left(u128),
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Tally {
    Minted,
    /// The sender has come to a standstill.
    Returned(u128),
    Found(Findings),
    /// The run has ended in the sender, or its output could not be written after that.
    Ended(Ending),
    /// The sender has done its part in a round of the ending, but for what other messages ask of it.
    Parked,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Topic {
    /// Whether the outside is awaited. The names are what outside events will bind.
    Outside,
    /// Which goals are stuck. The names are what some of those might bind.
    Stuck,
    /// The same, and the receiver is to give some up. It does not answer.
    GiveUp,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Question {
    pub(crate) survey: u64,
    pub(crate) topic: Topic,
    pub(crate) names: Vec<Name>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    pub(crate) survey: u64,
    pub(crate) awaits_outside: bool,
    pub(crate) has_backlog: bool,
    /// It has goals to run, but holds them back for a reader.
    pub(crate) is_holding: bool,
    /// More for the question's list.
    pub(crate) names: Vec<Name>,
    pub(crate) stuck: usize,
    pub(crate) remedy: Option<Remedy>,
    pub(crate) suspects: Vec<Suspect>,
}

/// An [`Outcome`].
#[derive(Serialize, Deserialize)]
pub(crate) enum Ending {
    Finished,
    Exited(i32),
    Interrupted(i32),
    Failed { message: String, span: Option<Span>, labels: Vec<(Span, String)>, hints: Vec<String> },
}

impl From<Outcome> for Ending {
    fn from(outcome: Outcome) -> Ending {
        match outcome {
            Outcome::Finished => Ending::Finished,
            Outcome::Exited(status) => Ending::Exited(status),
            Outcome::Interrupted(signal) => Ending::Interrupted(signal),
            Outcome::Failed(Diagnostic { message, span, labels, hints, .. }) => {
                Ending::Failed { message, span, labels, hints }
            }
        }
    }
}

impl From<Ending> for Outcome {
    fn from(ending: Ending) -> Outcome {
        match ending {
            Ending::Finished => Outcome::Finished,
            Ending::Exited(status) => Outcome::Exited(status),
            Ending::Interrupted(signal) => Outcome::Interrupted(signal),
            Ending::Failed { message, span, labels, hints } => {
                let mut error = Diagnostic::error(message);
                (error.span, error.labels, error.hints) = (span, labels, hints);
                Outcome::Failed(error)
            }
        }
    }
}
