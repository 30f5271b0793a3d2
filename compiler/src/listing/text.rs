//! The text of terms and expressions, with no operators but those of arithmetic.

use pim_gc::{Term, View};
use pim_runtime::native::list_prefix;
use pim_syntax::Atom;

use crate::flat::{Comparison, Expr, FloatFunction, FloatOp, IntOp, name_of};

pub fn commas(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().collect::<Vec<_>>().join(", ")
}

pub fn atom(atom: Atom) -> String {
    let name = atom.to_string();
    let is_word =
        name.starts_with(char::is_lowercase) && name.chars().all(|it| it.is_alphanumeric() || it == '_');
    if is_word || atom == Atom::NIL { name } else { format!("'{name}'") }
}

pub fn functor(name: Atom, args: impl IntoIterator<Item = String>) -> String {
    match commas(args) {
        args if args.is_empty() => atom(name),
        args => format!("{}({args})", atom(name)),
    }
}

pub fn list(items: impl IntoIterator<Item = String>, tail: String) -> String {
    if tail == "[]" { format!("[{}]", commas(items)) } else { format!("[{} | {tail}]", commas(items)) }
}

pub fn vector(items: impl IntoIterator<Item = String>) -> String {
    format!("{{{}}}", commas(items))
}

pub fn string(bytes: &[u8]) -> String {
    format!("\"{}\"", bytes.escape_ascii())
}

/// A term in static memory.
pub fn constant(term: Term) -> String {
    match term.view() {
        View::Int(value) => value.to_string(),
        View::Atom(name) => atom(name),
        View::Float(value) => format!("{value:?}"),
        View::String(bytes) => string(&bytes.to_bytes()),
        View::Functor(whole) => functor(whole.name(), whole.args().map(constant)),
        View::Vector(items) => vector(items.to_terms().into_iter().map(constant)),
        View::Cons(_) => {
            let rest =
                |list: &Term| if let View::Cons(cell) = list.view() { Some(cell.tail()) } else { None };
            list(
                list_prefix(term).map(constant),
                constant(std::iter::successors(Some(term), rest).last().unwrap_or(term)),
            )
        }
        View::Predicate(id) => format!("predicate#{}", id.0),
        View::Module(name) => format!("module#{name}"),
        View::Unbound(_) => unreachable!("a constant has no variables"),
    }
}

pub fn expression<V>(expr: &Expr<V>, leaf: &impl Fn(&V) -> String) -> String {
    let operand = |x: &Expr<V>| match x {
        Expr::IntOp(..) | Expr::FloatOp(..) => format!("({})", expression(x, leaf)),
        _ => expression(x, leaf),
    };
    match expr {
        Expr::IntVar(var) | Expr::FloatVar(var) => leaf(var),
        Expr::Int(value) => value.to_string(),
        Expr::Float(bits) => format!("{:?}", f64::from_bits(*bits)),
        Expr::IntOp(IntOp::Distance, _, x) => format!("abs({})", expression(x, leaf)),
        Expr::IntOp(op, x, y) => format!("{} {} {}", operand(x), name_of(&IntOp::NAMES, *op), operand(y)),
        Expr::FloatOp(op, x, y) => format!("{} {} {}", operand(x), name_of(&FloatOp::NAMES, *op), operand(y)),
        Expr::FloatFunction(function, x) => {
            format!("{}({})", name_of(&FloatFunction::NAMES, *function), expression(x, leaf))
        }
        Expr::Truncate(x) => format!("int({})", expression(x, leaf)),
        Expr::ToFloat(x) => format!("float({})", expression(x, leaf)),
    }
}

/// Operators on floats start with `$`.
pub fn prefix<V>(expr: &Expr<V>) -> &'static str {
    if expr.is_float() { "$" } else { "" }
}

pub fn comparison<V>(
    comparison: Comparison,
    x: &Expr<V>,
    y: &Expr<V>,
    leaf: &impl Fn(&V) -> String,
) -> String {
    let operator = match comparison {
        Comparison::Less => "<",
        Comparison::LessOrEqual => "=<",
        Comparison::Equal => "=:=",
        Comparison::NotEqual => "=\\=",
        Comparison::GreaterOrEqual => ">=",
        Comparison::Greater => ">",
    };
    format!("{} {}{operator} {}", expression(x, leaf), prefix(x), expression(y, leaf))
}
