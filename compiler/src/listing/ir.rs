//! The IR as text. Arguments are `A1` and so on, and other places are named by how they are reached.

use pim_gc::PredicateId;

use super::text::{self, commas};
use crate::ir::{Action, ArrayKind, Body, Key, Operand, Place, Predicate, Preference, Source, Step};
use crate::tree::Node;
use crate::unit::Unit;

fn place(predicate: &Predicate, at: Place) -> String {
    let of = |at: &Place| place(predicate, *at);
    match &predicate.places[at.0] {
        Source::Arg(index) => format!("A{}", index + 1),
        Source::Constant(term) => text::constant(*term),
        Source::Head(cell) => format!("{}.head", of(cell)),
        Source::Tail(cell) => format!("{}.tail", of(cell)),
        Source::FunctorArg(functor, index) => format!("{}.{}", of(functor), index + 1),
        Source::Part(vector, index) => format!("{}[{index}]", of(vector)),
        Source::Element { array, index, .. } => format!("{}[{}]", of(array), of(index)),
        Source::Length(array) => format!("length({})", of(array)),
        Source::Name(term) => format!("name({})", of(term)),
        Source::Arity(term) => format!("arity({})", of(term)),
        Source::StringKey(term) => format!("hash({})", of(term)),
        Source::Output(call, index) => format!("{}.output{}", of(call), index + 1),
        Source::Evaluate(expr) => format!("~({})", text::expression(expr, &of)),
        Source::ArgAt { functor, position } => format!("arg({}, {})", of(position), of(functor)),
        Source::Update { array, index, value, .. } => {
            format!("update({})", commas([array, index, value].map(of)))
        }
        Source::Order(x, y) | Source::StringOrder(x, y) => format!("compare({}, {})", of(x), of(y)),
        Source::Test(test, inputs) => format!("{}({})", test.name, commas(inputs.iter().map(of))),
    }
}

fn key(key: Key) -> String {
    match key {
        Key::Immediate(term) => text::constant(term),
        Key::Functor(name, arity) => format!("{}/{arity}", text::atom(name)),
        Key::Cons => "a list cell".to_owned(),
        Key::Int => "an integer".to_owned(),
        Key::Atom => "an atom".to_owned(),
        Key::Atomic => "atomic".to_owned(),
        Key::Float => "a float".to_owned(),
        Key::Array(ArrayKind::Vector) => "a vector".to_owned(),
        Key::Array(ArrayKind::String) => "a string".to_owned(),
        Key::Array(ArrayKind::Either) => "a vector or a string".to_owned(),
        Key::Bound => "bound".to_owned(),
    }
}

fn step(predicate: &Predicate, step: &Step) -> String {
    let of = |at: &Place| place(predicate, *at);
    match step {
        Step::Is(subject, wanted) => format!("{} is {}", of(subject), key(*wanted)),
        Step::Compare(comparison, x, y) => text::comparison(*comparison, x, y, &of),
        Step::Compute(value) => format!("compute {}", of(value)),
        Step::Differ(x, y) => format!("{} \\= {}", of(x), of(y)),
        Step::Equal(x, y) => format!("{} = {}", of(x), of(y)),
    }
}

/// A `*` follows each reference that gets the multiple reference bit.
fn operand(predicate: &Predicate, body: &Body, whole: &Operand) -> String {
    let all = |parts: &[Operand]| parts.iter().map(|part| operand(predicate, body, part)).collect::<Vec<_>>();
    match whole {
        Operand::Variable(slot) => {
            let variable = &body.variables[slot.0];
            let name = variable.place.map_or(format!("V{}", slot.0), |at| place(predicate, at));
            name + if variable.is_multiple { "*" } else { "" }
        }
        Operand::Constant(term) => text::constant(*term),
        Operand::List(items, tail) => text::list(all(items), operand(predicate, body, tail)),
        Operand::Functor(name, args) => text::functor(*name, all(args)),
        Operand::Vector(items) => text::vector(all(items)),
    }
}

pub fn modes(unit: &Unit, id: PredicateId) -> String {
    let predicate = unit.predicate(id);
    let mode = |preference: &Preference| match preference {
        Preference::None => "term",
        Preference::Int => "integer",
        Preference::Float => "float",
        Preference::Result => "returned",
        Preference::Hole => "filled in",
    };
    let mut text =
        format!("{}({})\n", unit.name(id), commas(predicate.preferences.iter().map(mode).map(str::to_owned)));
    for (number, body) in (1..).zip(predicate.clauses.iter().map(|clause| clause.body(true))) {
        let action = |action: &Action| {
            let operands: Vec<String> =
                action.operands().iter().map(|it| operand(predicate, body, it)).collect();
            action
                .callee()
                .map_or(operands.join(" = "), |callee| text::functor(unit.name(callee).name, operands))
        };
        let actions =
            if body.actions.is_empty() { "true".to_owned() } else { commas(body.actions.iter().map(action)) };
        text += &format!("  clause {number}: {actions}\n");
    }
    text + "\n"
}

pub fn tree(unit: &Unit, id: PredicateId) -> String {
    let mut text = format!("{}\n", unit.name(id));
    node(unit.predicate(id), unit.tree(id), 1, &mut text);
    text + "\n"
}

fn node(predicate: &Predicate, whole: &Node, depth: usize, out: &mut String) {
    let line =
        |out: &mut String, depth: usize, text: String| *out += &format!("{}{text}\n", "  ".repeat(depth));
    let first = |steps: &crate::tree::Steps| step(predicate, &steps.of(&predicate.clauses)[0]);
    match whole {
        Node::Clause(steps) => {
            let tests = commas(steps.of(&predicate.clauses).iter().map(|it| step(predicate, it)));
            let condition = if tests.is_empty() { tests } else { format!(" if {tests}") };
            line(out, depth, format!("clause {}{condition}", steps.clause + 1));
        }
        Node::First(nodes) => nodes.iter().for_each(|next| node(predicate, next, depth, out)),
        Node::Otherwise(nodes) => {
            for (at, next) in nodes.iter().enumerate() {
                if at > 0 {
                    line(out, depth, "otherwise".to_owned());
                }
                node(predicate, next, depth, out);
            }
        }
        Node::Switch { place: subject, cases, rest, .. } => {
            line(out, depth, format!("switch on {}", place(predicate, *subject)));
            let labelled = cases.iter().map(|(wanted, case)| (key(*wanted), case));
            let has_rest = !matches!(&**rest, Node::First(nodes) if nodes.is_empty());
            for (label, case) in labelled.chain(has_rest.then(|| ("else".to_owned(), &**rest))) {
                line(out, depth + 1, format!("{label}:"));
                node(predicate, case, depth + 2, out);
            }
        }
        Node::Branch { step, yes, no } => {
            for (label, side) in [(format!("if {}", first(step)), yes), ("else".to_owned(), no)] {
                line(out, depth, label);
                node(predicate, side, depth + 1, out);
            }
        }
        Node::Step(step, then) => {
            line(out, depth, format!("if {}", first(step)));
            node(predicate, then, depth + 1, out);
        }
    }
}
