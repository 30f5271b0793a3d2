//! The ways in which a goal can go wrong.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FaultKind {
    ReductionFailure,
    IllegalInput,
    OutOfBounds,
    IntegerOverflow,
    IntegerZeroDivision,
    UndefinedPredicate,
    IllegalMergerInput,
}

/// Each kind in order, with its name in an exception and its cause in a message.
const KINDS: [(FaultKind, &str, &str); 7] = [
    (FaultKind::ReductionFailure, "reduction_failure", "no clause matches"),
    (FaultKind::IllegalInput, "illegal_input", "an argument has the wrong type"),
    (FaultKind::OutOfBounds, "out_of_bounds", "an index or element is out of range"),
    (FaultKind::IntegerOverflow, "integer_overflow", "integer overflow"),
    (FaultKind::IntegerZeroDivision, "integer_zero_division", "division by zero"),
    (FaultKind::UndefinedPredicate, "undefined_predicate", "undefined predicate"),
    (FaultKind::IllegalMergerInput, "illegal_merger_input", "a merger's input must be a list or a vector"),
];

impl FaultKind {
    pub(crate) fn from_code(code: i64) -> FaultKind {
        KINDS[code as usize].0
    }

    pub(crate) fn exception_name(self) -> &'static str {
        KINDS[self as usize].1
    }
}

pub struct Fault {
    pub kind: FaultKind,
    pub cause: String,
}

impl From<FaultKind> for Fault {
    fn from(kind: FaultKind) -> Fault {
        Fault { kind, cause: KINDS[kind as usize].2.to_owned() }
    }
}
