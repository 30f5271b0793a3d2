//! The instructions of the abstract machine.
//!
//! It is a register machine in the manner of the WAM. Variables stay in registers until a call, and only
//! those needed after it are saved in a frame. A clause that starts with tests and a cut, and a condition
//! made of tests and unifications, run as a *guard*: they can fail and undo their bindings with no choice
//! point.

use std::any::Any;
use std::cmp::Ordering;
use std::fmt::Debug;
use std::ops::Deref;
use std::ptr::NonNull;

use pim_syntax::Span;
use rustc_hash::FxHashMap;

use crate::arithmetic::{Binary, Operands, Unary};
use crate::term::{Functor, Key, Record, Term};

/// The machine's handle on a builtin. Code is generic over it, so that an instruction can point straight at a
/// function of the machine while the compiler knows nothing of the machine.
pub(crate) trait BuiltinRef: Copy + Debug {
    /// Whether backtracking undoes all that it does, so that it may stand in a guard.
    fn is_pure(self) -> bool;
}

/// The number by which code calls a name. Each engine links it to a definition on the first call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Procedure(u32);

impl Procedure {
    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) const fn from_index(index: usize) -> Procedure {
        Procedure(index as u32)
    }
}

/// A method is called as a procedure, its *selector*, whose name has this prefix.
const SELECTOR_PREFIX: &[u8] = b"$:";

pub(crate) fn is_selector(functor: Functor) -> bool {
    functor.name().name().starts_with(SELECTOR_PREFIX)
}

/// A register. The arguments of a call are in the first ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reg(u16);

impl Reg {
    pub(crate) const COUNT: usize = 2048;
    /// Receives the values that are never read.
    pub(crate) const DISCARD: Reg = Reg(Reg::COUNT as u16 - 1);

    pub(crate) fn new(index: usize) -> Reg {
        assert!(index < Reg::COUNT);
        Reg(index as u16)
    }

    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0.into()
    }
}

/// A variable in a frame, as its distance from the frame's end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(pub(crate) u16);

impl Slot {
    pub(crate) const CALLER: Slot = Slot(1);
    pub(crate) const CONTINUATION: Slot = Slot(2);
}

/// A distance in instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Offset(pub(crate) i32);

impl Offset {
    /// As the target of a test or a switch: backtrack.
    pub(crate) const FAIL: Offset = Offset(0);
}

/// The outcomes of a comparison that make a test succeed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Orderings(u8);

impl Orderings {
    pub(crate) const LESS: Orderings = Orderings(1);
    pub(crate) const EQUAL: Orderings = Orderings(2);
    pub(crate) const GREATER: Orderings = Orderings(4);

    pub(crate) const fn negated(self) -> Orderings {
        Orderings(!self.0 & 7)
    }

    /// The same test with its operands swapped.
    pub(crate) fn mirrored(self) -> Orderings {
        Orderings(self.0 & 2 | self.0 >> 2 | (self.0 & 1) << 2)
    }

    #[inline(always)]
    pub(crate) fn accepts(self, order: Ordering) -> bool {
        self.0 >> (order as i8 + 1) & 1 != 0
    }
}

/// A set of types: a bit for each tag, then bits for boxed floats and integers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Types(pub(crate) u16);

impl Types {
    pub(crate) const FLOAT: Types = Types(1 << 8);
    pub(crate) const BIG: Types = Types(1 << 9);

    pub(crate) fn tested_by(name: &[u8]) -> Option<Types> {
        let [var, compound, small, atom] = [0b1, 0b110, 0b1_0000, 0b10_0000];
        Some(Types(match name {
            b"var" => var,
            b"nonvar" => !var,
            b"atom" => atom,
            b"integer" => small | Types::BIG.0,
            b"float" => Types::FLOAT.0,
            b"number" => small | Types::BIG.0 | Types::FLOAT.0,
            b"atomic" => !(var | compound),
            b"compound" => compound,
            b"callable" => atom | compound,
            _ => return None,
        }))
    }
}

/// What the collector must keep at some point of a clause.
#[derive(Debug)]
pub(crate) struct Live {
    pub(crate) slots: Vec<Slot>,
    /// Only where goals may wake in the middle of a clause.
    pub(crate) registers: Vec<Reg>,
    pub(crate) has_frame: bool,
}

/// The jump table of a `Switch`: `few` is searched in order, or else `many` is hashed. An unbound argument
/// goes on to the next instruction.
#[derive(Debug)]
pub(crate) struct Cases {
    pub(crate) few: Vec<(Key, Offset)>,
    pub(crate) many: FxHashMap<Key, Offset>,
    pub(crate) others: Offset,
}

impl Cases {
    #[inline(never)]
    pub(crate) fn hashed(&self, key: Key) -> Option<Offset> {
        self.many.get(&key).copied()
    }
}

/// A pointer to something static, or owned by the same [`Code`] as the instruction that holds the pointer.
#[derive(Debug)]
pub(crate) struct Attached<T>(NonNull<T>);

impl<T> Clone for Attached<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Attached<T> {}

// SAFETY: it is a shared reference in all but its lifetime.
unsafe impl<T: Sync> Send for Attached<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Attached<T> {}

impl<T> Attached<T> {
    pub(crate) const fn to_static(value: &'static T) -> Attached<T> {
        Attached(NonNull::from_ref(value))
    }
}

impl<T> Deref for Attached<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: an engine keeps all code that it has linked, and code keeps its attachments.
        unsafe { self.0.as_ref() }
    }
}

/// What a search of a dynamic predicate does with each clause that matches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Call,
    /// `clause/2`. Here and for `Erase`, the register after the head's arguments has a pattern for the body.
    Read,
    Erase,
}

/// Why the machine stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Solved,
    Failed,
    Paused,
    Raised,
}

/// An argument of a structure that is being matched or built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// The first occurrence of a variable.
    Fresh(Reg),
    Value(Reg),
    Saved(Slot),
}

#[derive(Clone, Copy, Debug)]
#[repr(u8)]
#[rustfmt::skip]
pub(crate) enum Instr<B> {
    Move { to: Reg, from: Reg },
    Move2 { to: [Reg; 2], from: [Reg; 2] },
    Save { to: Slot, from: Reg },
    Save2 { to: [Slot; 2], from: [Reg; 2] },
    Save3 { to: [Slot; 3], from: [Reg; 3] },
    Load { to: Reg, from: Slot },
    Load2 { to: [Reg; 2], from: [Slot; 2] },
    Load3 { to: [Reg; 3], from: [Slot; 3] },
    PutVariable { to: Reg },
    PutConstant { to: Reg, value: Term },
    PutRecord { to: Reg, record: Attached<Record> },
    PutList { to: Reg, head: Part, tail: Part },
    /// The arguments follow, as `Part` and `ConstantPart`. So do those of `GetStruct`.
    PutStruct { to: Reg, functor: Functor },
    GetStruct { from: Reg, functor: Functor },
    Part(Part),
    ConstantPart(Term),
    GetConstant { from: Reg, value: Term },
    GetList { from: Reg, head: Part, tail: Part },
    GetListFreshFresh { from: Reg, head: Reg, tail: Reg },
    GetListValueFresh { from: Reg, head: Reg, tail: Reg },
    Unify { left: Reg, right: Reg },
    /// Makes room on the heap, for a clause that builds more than the margin.
    Reserve { cells: u32 },

    Add { to: Reg, left: Reg, right: Reg, operands: Operands },
    Subtract { to: Reg, left: Reg, right: Reg, operands: Operands },
    AddSmall { to: Reg, left: Reg, right: i32, operands: Operands },
    Binary { operator: Binary, to: Reg, left: Reg, right: Reg, operands: Operands },
    BinarySmall { operator: Binary, to: Reg, left: Reg, right: i32, operands: Operands },
    Unary { operator: Unary, to: Reg, from: Reg, operands: Operands },
    Compare { accept: Orderings, left: Reg, right: Reg, operands: Operands, otherwise: Offset },
    CompareSmall { accept: Orderings, left: Reg, right: i32, operands: Operands, otherwise: Offset },
    CompareTerms { accept: Orderings, left: Reg, right: Reg, otherwise: Offset },
    TestType { accept: Types, from: Reg, otherwise: Offset },
    Builtin { args: [Reg; 3], builtin: B },

    Allocate { size: u16 },
    Call { arity: u16, procedure: Procedure, live: Attached<Live> },
    Execute { procedure: Procedure, arity: u16 },
    DeallocateExecute { procedure: Procedure, arity: u16 },
    /// `Call`, `Execute` and `DeallocateExecute` for a method. They try the selector's cache first.
    Send { arity: u16, procedure: Procedure, live: Attached<Live> },
    SendLast { procedure: Procedure, arity: u16 },
    DeallocateSend { procedure: Procedure, arity: u16 },
    Proceed,
    DeallocateProceed,
    Jump { to: Offset },
    Fail,
    /// Runs the goals that the bindings so far have woken.
    Wake { live: Attached<Live> },

    /// Goes on to the next instruction for anything but a list.
    SwitchList { on: Reg, cons: Offset, nil: Offset },
    Switch { on: Reg, cases: Attached<Cases> },
    Try { arity: u16, clause: Offset },
    Retry { clause: Offset },
    Trust { clause: Offset },
    /// Runs a clause that starts with a guard, and the next instruction if the guard fails.
    TryGuarded { clause: Offset },
    Guard { otherwise: Offset },
    /// The cut after a guard. It runs any woken goals first, then ends the guard, or else cuts to the level
    /// at which the predicate was called.
    Commit { live: Attached<Live> },
    /// Makes a choice point inside a clause. Its other branch starts with `Otherwise`.
    Either { otherwise: Offset, live: Attached<Live> },
    Otherwise,
    EntryLevel { to: Reg },
    CurrentLevel { to: Reg },
    Cut { level: Reg },
    /// Disables the choice point just above the level.
    SoftCut { level: Reg },

    /// This and the next three are each the whole code of a predicate: a builtin, a dynamic predicate, an ESP
    /// method, and an LM-Prolog predicate that is not linked yet.
    Native { builtin: B },
    Dynamic { functor: Functor },
    Method { procedure: Procedure, selector: Functor },
    Resolve { functor: Functor },
    NextClause { purpose: Purpose },
    Stop(Stop),
}

impl<B: BuiltinRef> Instr<B> {
    /// `Stop` is the last kind.
    pub(crate) const KINDS: usize = Self::Stop(Stop::Solved).kind() + 1;

    #[inline(always)]
    pub(crate) const fn kind(&self) -> usize {
        // SAFETY: an enum with `repr(u8)` starts with its discriminant.
        unsafe { *std::ptr::from_ref(self).cast::<u8>() as usize }
    }
}

/// The compiled form of a predicate. It never changes, so engines on many threads can run it.
pub(crate) struct Code<B> {
    pub(crate) instrs: Vec<Instr<B>>,
    /// Where the code of each clause ends, and where the clause is in the source.
    pub(crate) places: Vec<(usize, Option<Span>)>,
    attachments: Vec<std::sync::Arc<dyn Any + Send + Sync>>,
}

impl<B: BuiltinRef> Code<B> {
    pub(crate) fn of(instrs: &[Instr<B>]) -> Self {
        Code { instrs: instrs.to_vec(), places: Vec::new(), attachments: Vec::new() }
    }

    /// The source of the clause that has this instruction. `None` if it has no source, or is in other code.
    pub(crate) fn place_of(&self, instr: &Instr<B>) -> Option<Span> {
        let at = self.instrs.element_offset(instr)?;
        self.places.iter().find(|&&(end, _)| at < end)?.1
    }

    /// The code of the clause that has this instruction, and the position of the instruction in it.
    pub(crate) fn clause_around(&self, instr: &Instr<B>) -> Option<(&[Instr<B>], usize)> {
        let at = self.instrs.element_offset(instr)?;
        let clause = self.places.partition_point(|&(end, _)| end <= at);
        let start = clause.checked_sub(1).map_or(0, |before| self.places[before].0);
        Some((&self.instrs[start..self.places.get(clause)?.0], at - start))
    }

    pub(crate) fn attach<T: Send + Sync + 'static>(&mut self, value: T) -> Attached<T> {
        let owner = std::sync::Arc::new(value);
        let attached = Attached(NonNull::from_ref(&*owner));
        self.attachments.push(owner);
        attached
    }
}
