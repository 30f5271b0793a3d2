//! Flat KL1: clauses with every macro, argument pair, conditional and disjunction expanded away.

use pim_syntax::{Atom, Span};

/// A variable, numbered from 0 within its clause. Each `_` has a number of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PredicateName {
    pub module: Atom,
    pub name: Atom,
    pub arity: usize,
}

impl std::fmt::Display for PredicateName {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}:{}/{}", self.module, self.name, self.arity)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Var(Var),
    Atom(Atom),
    Int(i64),
    Float(f64),
    String(Vec<u8>),
    /// One or more elements and a tail that is not itself a `List`.
    List(Vec<Term>, Box<Term>),
    /// One or more arguments. Never `'.'/2`.
    Functor(Atom, Vec<Term>),
    Vector(Vec<Term>),
    /// `predicate#(m:p/N)`
    Predicate(PredicateName, Span),
    /// `module#m`
    Module(Atom),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Min,
    Max,
    Pow,
    /// The absolute value of the difference.
    Distance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Pow,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatFunction {
    Negate,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Ceil,
    Floor,
    Abs,
    Round,
}

/// A well-typed arithmetic expression whose leaves are named by `V`.
/// `-X` is `0 - X`, `+X` is `0 + X`, `abs(X)` is the distance from 0, and `\(X)` is `X xor -1`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr<V = Var> {
    IntVar(V),
    Int(i64),
    IntOp(IntOp, Box<Expr<V>>, Box<Expr<V>>),
    /// `int(F)`
    Truncate(Box<Expr<V>>),
    FloatVar(V),
    /// The bits of an `f64`, so that expressions can be compared and hashed.
    Float(u64),
    FloatOp(FloatOp, Box<Expr<V>>, Box<Expr<V>>),
    FloatFunction(FloatFunction, Box<Expr<V>>),
    /// `float(I)`
    ToFloat(Box<Expr<V>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Guard {
    Unify(Term, Term),
    /// `:=` or `$:=`, as the expression's type says.
    Assign(Term, Expr),
    /// Both sides have the same type.
    Compare(Comparison, Expr, Expr),
    /// Any other test, not yet looked up. `builtin:` is dropped.
    Builtin(Atom, Vec<Term>),
    /// `generic:name(Object, In...):Out:...`, with the outputs appended to the arguments.
    Method(Atom, Vec<Term>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Pragma {
    Priority(Term),
    LowerPriority(Term),
    Node(Term),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Goal {
    Unify(Term, Term),
    /// `:=` or `$:=`, as the expression's type says.
    Assign(Term, Expr),
    /// A predicate or a builtin, not yet looked up. `generic:m(...)` is a call to the module `generic`.
    Call {
        module: Option<Atom>,
        name: Atom,
        args: Vec<Term>,
        pragma: Option<Pragma>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Clause {
    /// The clause is the first after an `otherwise`.
    pub after_otherwise: bool,
    pub head: Vec<Term>,
    pub guard: Vec<(Guard, Span)>,
    pub body: Vec<(Goal, Span)>,
    pub variables: usize,
    /// Where each variable is first written, unless a macro made it.
    pub places: Vec<Option<Span>>,
    /// Its head, or its branch of a conditional.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Predicate {
    pub name: PredicateName,
    /// The head of the first clause, or the conditional it was made from.
    pub span: Span,
    /// For a predicate made from a conditional, the source predicate that holds it.
    pub conditional_in: Option<PredicateName>,
    pub clauses: Vec<Clause>,
    pub has_alternatively: bool,
}

impl Term {
    /// The term and all that is inside it.
    pub fn subterms(&self) -> impl Iterator<Item = &Term> {
        let (mut first, mut pending) = (Some(self), Vec::new());
        std::iter::from_fn(move || {
            let term = first.take().or_else(|| pending.pop())?;
            match term {
                Term::List(items, tail) => pending.extend(items.iter().chain([&**tail]).rev()),
                Term::Functor(_, parts) | Term::Vector(parts) => pending.extend(parts.iter().rev()),
                _ => {}
            }
            Some(term)
        })
    }

    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.subterms().filter_map(|term| if let Term::Var(var) = term { Some(*var) } else { None })
    }
}

impl Goal {
    /// Those that it unifies or passes.
    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let (first, rest) = match self {
            Goal::Unify(x, y) => (Some(x), std::slice::from_ref(y)),
            Goal::Assign(target, _) => (Some(target), &[][..]),
            Goal::Call { args, .. } => (None, &args[..]),
        };
        first.into_iter().chain(rest)
    }
}

impl IntOp {
    pub const NAMES: [(IntOp, &str); 14] = [
        (IntOp::Add, "+"),
        (IntOp::Subtract, "-"),
        (IntOp::Multiply, "*"),
        (IntOp::Divide, "/"),
        (IntOp::Modulo, "mod"),
        (IntOp::And, "/\\"),
        (IntOp::Or, "\\/"),
        (IntOp::Xor, "xor"),
        (IntOp::ShiftLeft, "<<"),
        (IntOp::ShiftRight, ">>"),
        (IntOp::Min, "min"),
        (IntOp::Max, "max"),
        (IntOp::Pow, "**"),
        (IntOp::Pow, "pow"),
    ];

    /// For an exponent that is not negative: the power modulo 2^64, and whether that is the power itself.
    pub fn power(base: i64, exponent: i64) -> (i64, bool) {
        let (mut power, mut is_exact) = (1i64, true);
        for bit in (0..i64::BITS - exponent.leading_zeros()).rev() {
            for factor in [power, if exponent >> bit & 1 == 1 { base } else { 1 }] {
                is_exact &= power.checked_mul(factor).is_some();
                power = power.wrapping_mul(factor);
            }
        }
        (power, is_exact)
    }
}

impl FloatOp {
    pub const NAMES: [(FloatOp, &str); 8] = [
        (FloatOp::Add, "+"),
        (FloatOp::Subtract, "-"),
        (FloatOp::Multiply, "*"),
        (FloatOp::Divide, "/"),
        (FloatOp::Pow, "pow"),
        (FloatOp::Pow, "**"),
        (FloatOp::Min, "min"),
        (FloatOp::Max, "max"),
    ];
}

impl FloatFunction {
    pub const NAMES: [(FloatFunction, &str); 17] = [
        (FloatFunction::Negate, "-"),
        (FloatFunction::Sin, "sin"),
        (FloatFunction::Cos, "cos"),
        (FloatFunction::Tan, "tan"),
        (FloatFunction::Asin, "asin"),
        (FloatFunction::Acos, "acos"),
        (FloatFunction::Atan, "atan"),
        (FloatFunction::Sinh, "sinh"),
        (FloatFunction::Cosh, "cosh"),
        (FloatFunction::Tanh, "tanh"),
        (FloatFunction::Exp, "exp"),
        (FloatFunction::Log, "log"),
        (FloatFunction::Sqrt, "sqrt"),
        (FloatFunction::Ceil, "ceil"),
        (FloatFunction::Floor, "floor"),
        (FloatFunction::Abs, "abs"),
        (FloatFunction::Round, "round"),
    ];
}

/// Looks in a table of `NAMES`.
pub fn named<T: Copy>(names: &[(T, &str)], name: &[u8]) -> Option<T> {
    names.iter().find(|(_, known)| known.as_bytes() == name).map(|&(item, _)| item)
}

pub fn name_of<T: PartialEq>(names: &[(T, &'static str)], item: T) -> &'static str {
    names.iter().find(|(known, _)| *known == item).map_or("", |&(_, name)| name)
}

impl<V> Expr<V> {
    pub fn is_float(&self) -> bool {
        !matches!(self, Expr::IntVar(_) | Expr::Int(_) | Expr::IntOp(..) | Expr::Truncate(_))
    }

    /// `rename` is also told whether the variable is a float.
    pub fn map_vars<W>(&self, rename: &mut impl FnMut(&V, bool) -> W) -> Expr<W> {
        match self {
            Expr::IntVar(var) => Expr::IntVar(rename(var, false)),
            Expr::FloatVar(var) => Expr::FloatVar(rename(var, true)),
            Expr::Int(value) => Expr::Int(*value),
            Expr::Float(bits) => Expr::Float(*bits),
            Expr::IntOp(op, x, y) => Expr::IntOp(*op, x.map_vars(rename).into(), y.map_vars(rename).into()),
            Expr::FloatOp(op, x, y) => {
                Expr::FloatOp(*op, x.map_vars(rename).into(), y.map_vars(rename).into())
            }
            Expr::FloatFunction(function, x) => Expr::FloatFunction(*function, x.map_vars(rename).into()),
            Expr::Truncate(x) => Expr::Truncate(x.map_vars(rename).into()),
            Expr::ToFloat(x) => Expr::ToFloat(x.map_vars(rename).into()),
        }
    }

    pub fn for_each_var(&self, visit: &mut impl FnMut(&V)) {
        self.map_vars(&mut |var, _| visit(var));
    }
}

impl Predicate {
    /// The modules that its goals and constants name.
    pub fn modules_named(&self) -> Vec<Atom> {
        let (mut modules, mut terms) = (Vec::new(), Vec::new());
        for (goal, _) in self.clauses.iter().flat_map(|clause| &clause.body) {
            match goal {
                Goal::Unify(x, y) => terms.extend([x, y]),
                Goal::Assign(..) => {}
                Goal::Call { module, name, args, .. } => {
                    // The other methods are built in, and the library's module would bring in updates.
                    modules.extend(module.filter(|module| match module.name() {
                        b"generic" => name.name() == b"generic",
                        // Nearly every program calls this, and should not have to load the parser for it.
                        b"klicio" => !matches!(name.name(), b"klicio" | b"output_stream"),
                        _ => true,
                    }));
                    terms.extend(args);
                }
            }
        }
        while let Some(term) = terms.pop() {
            match term {
                Term::Predicate(PredicateName { module, .. }, _) | Term::Module(module) => {
                    modules.push(*module)
                }
                Term::List(items, tail) => terms.extend(items.iter().chain([&**tail])),
                Term::Functor(_, parts) | Term::Vector(parts) => terms.extend(parts),
                _ => {}
            }
        }
        modules
    }
}
