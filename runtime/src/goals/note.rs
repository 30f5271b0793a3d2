//! What the scheduler writes in the context word of a goal that is on a strand.
//!
//! Notes are negative, so they differ from the [`super::context::Context`] of a goal that is suspended.

use pim_gc::{Goal, Term};

use super::strand::StrandId;
use crate::policy::Words;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Note {
    Ready(Stamp),
    /// It waits in place, and was last seen at this index among the goals that its strand has passed.
    Passed {
        strand: StrandId,
        index: usize,
    },
    /// A copy of it has run.
    Gone,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp {
    /// When a look first saw it.
    pub(crate) since: Words,
    /// Unfolding it would bring out no goal that is worth sharing.
    pub(crate) is_barren: bool,
    /// Its size is to be measured. Says whether it had its inputs when it was shared.
    pub(crate) sample: Option<bool>,
    /// It has waited in place, so running it is not running ahead.
    pub(crate) is_woken: bool,
    /// It came as one of a batch, so it probably needs nothing from the others.
    pub(crate) is_job: bool,
    /// It came with a job that it waits for, and is measured as a part of that.
    pub(crate) is_sequel: bool,
    /// It reads a list that is being made, and catches up with that ahead of its turn.
    pub(crate) is_reader: bool,
    /// It has been found to have more than two to this power words of data.
    pub(crate) size_class: u8,
}

impl Stamp {
    pub(crate) fn new(since: Words) -> Stamp {
        Stamp { since, ..Stamp::default() }
    }

    #[inline]
    pub(crate) fn of(goal: Goal) -> Option<Stamp> {
        if let Some(Note::Ready(stamp)) = Note::of(goal) { Some(stamp) } else { None }
    }

    /// Each worker has a clock of its own, so a goal that has moved may seem to come from the future.
    pub(crate) fn age(self, now: Words) -> Words {
        now.saturating_sub(self.since)
    }

    pub(crate) fn write(self, goal: Goal) {
        goal.set_context(Note::Ready(self).term());
    }
}

/// Times are rounded down, which leaves room for years of work. After that, goals only seem older than they are.
const TIME_SHIFT: u32 = 8;
const INDEX_BITS: u32 = 24;

impl Note {
    #[inline]
    pub(crate) fn of(goal: Goal) -> Option<Note> {
        Note::from_term(goal.context())
    }

    #[inline]
    fn from_term(term: Term) -> Option<Note> {
        let bits = u64::try_from(!term.small_int()).ok()?;
        let (flag, rest) = (|bit: u32| bits >> bit & 1 == 1, bits >> 2);
        Some(match bits & 3 {
            0 => Note::Ready(Stamp {
                since: bits >> 14 << TIME_SHIFT,
                is_reader: flag(13),
                is_sequel: flag(12),
                is_job: flag(5),
                size_class: (bits >> 7 & 31) as u8,
                is_barren: flag(2),
                sample: flag(3).then(|| flag(6)),
                is_woken: flag(4),
            }),
            1 => Note::Passed {
                strand: StrandId((rest >> INDEX_BITS) as u32),
                index: rest as usize & ((1 << INDEX_BITS) - 1),
            },
            _ => Note::Gone,
        })
    }

    #[inline]
    pub(crate) fn term(self) -> Term {
        let bits = match self {
            Note::Ready(Stamp {
                since,
                is_barren,
                sample,
                is_woken,
                is_job,
                is_sequel,
                is_reader,
                size_class,
            }) => {
                (since >> TIME_SHIFT & (u64::MAX >> 19)) << 14
                    | u64::from(is_reader) << 13
                    | u64::from(is_sequel) << 12
                    | u64::from(sample == Some(true)) << 6
                    | u64::from(is_job) << 5
                    | u64::from(size_class) << 7
                    | u64::from(is_barren) << 2
                    | u64::from(sample.is_some()) << 3
                    | u64::from(is_woken) << 4
            }
            Note::Passed { strand, index } => (u64::from(strand.0) << INDEX_BITS | index as u64) << 2 | 1,
            Note::Gone => 2,
        };
        Term::int(!(bits as i64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn notes_read_back_and_differ_from_contexts() {
        let stamp = Stamp {
            since: 1 << 46,
            is_barren: true,
            sample: Some(false),
            is_woken: true,
            is_job: false,
            is_sequel: true,
            is_reader: true,
            size_class: 31,
        };
        let passed = Note::Passed { strand: StrandId(u32::MAX), index: (1 << INDEX_BITS) - 1 };
        for note in [Note::Ready(stamp), Note::Ready(Stamp::default()), passed, Note::Gone] {
            assert_eq!(Note::from_term(note.term()), Some(note));
        }
        assert_eq!(Note::from_term(Term::ZERO), None);
    }
}
