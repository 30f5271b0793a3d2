//! The program after names are looked up: guards are steps over places, and bodies are calls.

use pim_gc::{PredicateId, Term};
use pim_runtime::native::GuardTest;
use pim_syntax::{Atom, Span};

use crate::flat::{Comparison, Expr};

/// A value that a guard can look at, numbered within its predicate. Equal definitions share a number,
/// which is how clauses come to share their tests. The first places are the arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Place(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ArrayKind {
    Vector,
    String,
    Either,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    Arg(usize),
    Constant(Term),
    Head(Place),
    Tail(Place),
    FunctorArg(Place, usize),
    Length(Place),
    /// The principal functor. For anything but a functor or a cons it is the term itself.
    Name(Place),
    Arity(Place),
    /// An integer that equal strings have in common, or `[]` for anything else.
    StringKey(Place),
    /// One output of an [`Source::Update`] or a [`Source::Test`].
    Output(Place, usize),

    // The rest can fail, so a `Step::Compute` says when they are evaluated.
    Evaluate(Expr<Place>),
    /// An element of a vector that is being taken apart by a pattern.
    Part(Place, usize),
    Element {
        kind: ArrayKind,
        array: Place,
        index: Place,
    },
    /// `arg/3`
    ArgAt {
        functor: Place,
        position: Place,
    },
    /// Its outputs are the new version and the old element.
    Update {
        kind: ArrayKind,
        array: Place,
        index: Place,
        value: Place,
    },
    /// An integer with the sign of the standard order. For two strings, its size says where they differ.
    Order(Place, Place),
    /// Only the sign of that, for two places that are known to be strings.
    StringOrder(Place, Place),
    Test(&'static GuardTest, Vec<Place>),
}

impl Source {
    /// The same source, of other places.
    pub fn map_places(&self, mut to: impl FnMut(Place) -> Place) -> Source {
        let mut source = self.clone();
        let places = match &mut source {
            Source::Arg(_) | Source::Constant(_) => Vec::new(),
            Source::Head(x) | Source::Tail(x) | Source::Length(x) | Source::Name(x) | Source::Arity(x) => {
                vec![x]
            }
            Source::FunctorArg(x, _) | Source::StringKey(x) | Source::Output(x, _) | Source::Part(x, _) => {
                vec![x]
            }
            Source::Element { array: x, index: y, .. } | Source::ArgAt { functor: x, position: y } => {
                vec![x, y]
            }
            Source::Order(x, y) | Source::StringOrder(x, y) => vec![x, y],
            Source::Update { array, index, value, .. } => vec![array, index, value],
            Source::Test(_, inputs) => inputs.iter_mut().collect(),
            Source::Evaluate(expr) => return Source::Evaluate(expr.map_vars(&mut |&place, _| to(place))),
        };
        places.into_iter().for_each(|place| *place = to(*place));
        source
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    /// This atom or integer.
    Immediate(Term),
    Functor(Atom, usize),
    Cons,
    Int,
    Atom,
    Atomic,
    Float,
    Array(ArrayKind),
    Bound,
}

impl Key {
    pub fn admits_int(self) -> bool {
        match self {
            Key::Immediate(term) => matches!(term.view(), pim_gc::View::Int(_)),
            other => matches!(other, Key::Int | Key::Atomic | Key::Bound),
        }
    }

    /// Whether some term could match both.
    pub fn overlaps(self, other: Key) -> bool {
        let covers = |wide: Key, narrow: Key| match (wide, narrow) {
            (Key::Bound, _) | (Key::Atomic, Key::Immediate(_) | Key::Int | Key::Atom) => true,
            (Key::Array(ArrayKind::Either), Key::Array(_)) => true,
            (Key::Int, Key::Immediate(_)) => narrow.admits_int(),
            (Key::Atom, Key::Immediate(_)) => !narrow.admits_int(),
            _ => false,
        };
        self == other || covers(self, other) || covers(other, self)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    /// Waits for the place, then tests its type or principal functor.
    Is(Place, Key),
    /// Earlier steps have checked the type of each leaf.
    Compare(Comparison, Expr<Place>, Expr<Place>),
    Compute(Place),
    /// Both are bound already.
    Equal(Place, Place),
    /// Both are bound already, and their principal functors differ.
    Differ(Place, Place),
}

impl Step {
    /// The same step, on other places.
    pub fn map_places(&self, mut to: impl FnMut(Place) -> Place) -> Step {
        match *self {
            Step::Is(place, key) => Step::Is(to(place), key),
            Step::Compare(comparison, ref x, ref y) => {
                let [x, y] = [x, y].map(|side| side.map_vars(&mut |&place, _| to(place)));
                Step::Compare(comparison, x, y)
            }
            Step::Compute(place) => Step::Compute(to(place)),
            Step::Equal(x, y) => Step::Equal(to(x), to(y)),
            Step::Differ(x, y) => Step::Differ(to(x), to(y)),
        }
    }
}

/// A variable of a body, as an index into [`Body::variables`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(pub usize);

#[derive(Clone, Debug)]
pub enum Operand {
    Variable(Slot),
    /// An immediate, or a term in static memory.
    Constant(Term),
    List(Vec<Operand>, Box<Operand>),
    Functor(Atom, Vec<Operand>),
    Vector(Vec<Operand>),
}

impl Operand {
    /// Shows this operand and all those inside it.
    pub fn walk(&self, visit: &mut impl FnMut(&Operand)) {
        visit(self);
        match self {
            Operand::Variable(_) | Operand::Constant(_) => {}
            Operand::List(items, tail) => items.iter().chain([&**tail]).for_each(|part| part.walk(visit)),
            Operand::Functor(_, parts) | Operand::Vector(parts) => {
                parts.iter().for_each(|part| part.walk(visit))
            }
        }
    }

    pub fn for_each_variable(&self, visit: &mut impl FnMut(Slot)) {
        self.walk(&mut |operand| operand.as_variable().into_iter().for_each(&mut *visit));
    }

    pub fn as_variable(&self) -> Option<Slot> {
        if let Operand::Variable(slot) = self { Some(*slot) } else { None }
    }
}

#[derive(Clone, Debug)]
pub enum Action {
    /// The two sides, and where the `=` is.
    Unify([Operand; 2], Span),
    Call(PredicateId, Vec<Operand>),
}

impl Action {
    pub fn callee(&self) -> Option<PredicateId> {
        if let Action::Call(callee, _) = self { Some(*callee) } else { None }
    }

    pub fn operands(&self) -> &[Operand] {
        match self {
            Action::Unify(sides, _) => sides,
            Action::Call(_, args) => args,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct BodyVariable {
    /// Where its value comes from, unless it is new in the body.
    pub place: Option<Place>,
    pub occurrences: usize,
    /// Each occurrence gets the multiple reference bit.
    pub is_multiple: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    /// Body builtins that are done like guard tests, in the hope that their inputs are ready.
    pub speculation: Vec<Step>,
    pub variables: Vec<BodyVariable>,
    pub actions: Vec<Action>,
    /// It is the scheduler's work, and not a reduction of the program.
    pub is_bookkeeping: bool,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub after_otherwise: bool,
    pub guard: Vec<Step>,
    /// Has no speculation, so it can always be run.
    pub cautious: Body,
    pub eager: Option<Body>,
}

impl Clause {
    /// See [`Predicate::size`].
    pub fn size(&self) -> usize {
        let body = self.body(true);
        let mut size = 1 + self.guard.len() + body.speculation.len() + 2 * body.actions.len();
        for operand in body.actions.iter().flat_map(Action::operands) {
            operand.walk(&mut |part| size += usize::from(part.as_variable().is_none()));
        }
        size
    }

    pub fn body(&self, eager: bool) -> &Body {
        self.eager.as_ref().filter(|_| eager).unwrap_or(&self.cautious)
    }

    pub fn callees(&self) -> impl Iterator<Item = PredicateId> {
        self.body(true).actions.iter().filter_map(Action::callee)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    Defined,
    Conditional,
    /// Stands for one builtin in a body. If its guard fails, that is an error with a cause.
    Builtin,
    #[default]
    Native,
}

/// How a predicate would like to be given an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Preference {
    None,
    Int,
    Float,
    /// An output that is best returned.
    Result,
    /// An output that is best written into a hole, because its parts are filled in by later calls.
    Hole,
}

impl Preference {
    pub fn is_output(self) -> bool {
        self >= Preference::Result
    }
}

#[derive(Clone, Debug, Default)]
pub struct Predicate {
    pub role: Role,
    pub arity: usize,
    pub places: Vec<Source>,
    pub clauses: Vec<Clause>,
    pub preferences: Vec<Preference>,
    /// It leads to some recursion.
    pub may_run_long: bool,
    /// It is a native that queues a goal at once, and takes its record in place of a vector of its arguments.
    pub takes_goal: bool,
    /// It is such a native, and the priority is lower than the running one by a constant.
    pub queues_lower: bool,
}

impl Predicate {
    pub fn callees(&self) -> impl Iterator<Item = PredicateId> {
        self.clauses.iter().flat_map(Clause::callees)
    }

    /// Each call, with the body that it is in.
    pub fn calls(&self) -> impl Iterator<Item = (&Body, PredicateId, &[Operand])> {
        let bodies = self.clauses.iter().map(|clause| &clause.cautious);
        bodies.flat_map(|body| {
            body.actions.iter().filter_map(move |it| Some((body, it.callee()?, it.operands())))
        })
    }

    pub fn last_callees(&self) -> impl Iterator<Item = PredicateId> {
        self.clauses.iter().filter_map(|clause| clause.body(true).actions.last()?.callee())
    }

    /// A rough measure of how much code it takes.
    pub fn size(&self) -> usize {
        self.clauses.iter().map(Clause::size).sum()
    }
}

/// What the program does that all of its code must allow for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Features {
    /// It updates something, so multiple reference bits are kept.
    pub uses_mrb: bool,
    /// It overwrites the arguments of functors, so no variable may live inside a structure.
    pub uses_setarg: bool,
}
