//! The builtins that the compiler itself knows.

use pim_runtime::native::GuardTest;
use pim_syntax::Atom;

use crate::expand::named_operator;
use crate::flat::Comparison;
use crate::ir::ArrayKind::{self, Either, String, Vector};
use crate::ir::Key;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Primitive {
    Is(Key),
    /// The length, then for a string the element size.
    Size(ArrayKind),
    Element(ArrayKind),
    Functor,
    Arg,
    /// The new version, then the old element.
    Update(ArrayKind),
    Differ,
    Order,
    /// Compares the order of two terms with 0. With `true`, both must be strings.
    Ordered(Comparison, bool),
    Test(&'static GuardTest),
}

/// Which of a goal's arguments a primitive reads, and which get its outputs.
#[derive(Clone, Debug)]
pub struct Usage {
    pub primitive: Primitive,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
    /// An input that is handed back in the last argument.
    pub passes: Option<usize>,
}

fn usage(primitive: Primitive, inputs: usize, outputs: usize) -> Usage {
    Usage {
        primitive,
        inputs: (0..inputs).collect(),
        outputs: (inputs..inputs + outputs).collect(),
        passes: None,
    }
}

fn handing_back(usage: Usage, input: usize) -> Usage {
    Usage { passes: Some(input), ..usage }
}

impl Primitive {
    /// In a body, an accessor of vectors also works on strings, and the other way round.
    pub fn for_other_arrays(self) -> Option<Primitive> {
        match self {
            Primitive::Element(Vector) => Some(Primitive::Element(String)),
            Primitive::Element(String) => Some(Primitive::Element(Vector)),
            Primitive::Update(Vector) => Some(Primitive::Update(String)),
            Primitive::Update(String) => Some(Primitive::Update(Vector)),
            _ => None,
        }
    }
}

/// A test that is compiled in line, or else one of the native ones.
pub fn in_guard(tests: &[&'static GuardTest], is_method: bool, name: Atom, arity: usize) -> Option<Usage> {
    let ordered = |comparison, of_strings| usage(Primitive::Ordered(comparison, of_strings), 2, 0);
    let is = |key| usage(Primitive::Is(key), 1, 0);
    Some(match (is_method, name.name(), arity) {
        (false, b"wait", 1) => is(Key::Bound),
        (false, b"atom", 1) => is(Key::Atom),
        (false, b"integer", 1) => is(Key::Int),
        (false, b"atomic", 1) => is(Key::Atomic),
        (false, b"list", 1) => is(Key::Cons),
        (_, b"float", 1) => is(Key::Float),
        (_, b"vector", 1 | 2) => usage(Primitive::Size(Vector), 1, arity - 1),
        (_, b"string", 1..=3) => usage(Primitive::Size(String), 1, arity - 1),
        (true, b"size", 2) => usage(Primitive::Size(Either), 1, 1),
        (false, b"vector_element", 3) => usage(Primitive::Element(Vector), 2, 1),
        (false, b"string_element", 3) => usage(Primitive::Element(String), 2, 1),
        (true, b"element", 3) => usage(Primitive::Element(Either), 2, 1),
        (false, b"functor", 3) => usage(Primitive::Functor, 1, 2),
        (false, b"arg", 3) => usage(Primitive::Arg, 2, 1),
        (false, b"\\=" | b"diff", 2) => usage(Primitive::Differ, 2, 0),
        (false, b"compare", 3) => usage(Primitive::Order, 2, 1),
        (false, b"@<", 2) => ordered(Comparison::Less, false),
        (false, b"@=<", 2) => ordered(Comparison::LessOrEqual, false),
        (false, b"@>", 2) => ordered(Comparison::Greater, false),
        (false, b"@>=", 2) => ordered(Comparison::GreaterOrEqual, false),
        (false, b"string_less_than", 2) => ordered(Comparison::Less, true),
        (false, b"string_not_less_than", 2) => ordered(Comparison::GreaterOrEqual, true),
        (_, name, _) => {
            let module = if is_method { "generic" } else { "builtin" };
            let test = tests.iter().find(|test| {
                test.module == module && test.name.as_bytes() == name && test.inputs + test.outputs == arity
            })?;
            usage(Primitive::Test(test), test.inputs, test.outputs)
        }
    })
}

pub fn in_body(is_method: bool, name: Atom, arity: usize) -> Option<Usage> {
    let update = |kind| match arity {
        4 => usage(Primitive::Update(kind), 3, 1),
        _ => Usage {
            primitive: Primitive::Update(kind),
            inputs: vec![0, 1, 3],
            outputs: vec![4, 2],
            passes: None,
        },
    };
    Some(match (is_method, name.name(), arity) {
        (false, b"vector_element" | b"string_element" | b"functor" | b"arg", 3)
        | (true, b"element" | b"string", 3)
        | (true, b"size", 2) => in_guard(&[], is_method, name, arity)?,
        (false, b"vector_element" | b"string_element" | b"functor" | b"string", 4)
        | (false, b"vector", 3) => handing_back(in_guard(&[], false, name, arity - 1)?, 0),
        (false, b"arg", 4) => handing_back(in_guard(&[], false, name, 3)?, 1),
        (false, b"set_vector_element", 4 | 5) => update(Vector),
        (false, b"set_string_element", 4) => update(String),
        (true, b"set_element", 4 | 5) => update(Either),
        _ => return None,
    })
}

/// The body builtins of the manual, which win over a predicate of the same name.
pub const DOCUMENTED: [(&str, usize); 13] = [
    ("arg", 3),
    ("current_node", 2),
    ("functor", 3),
    ("new_functor", 3),
    ("new_string", 3),
    ("new_vector", 2),
    ("set_string_element", 4),
    ("set_vector_element", 4),
    ("set_vector_element", 5),
    ("setarg", 4),
    ("setarg", 5),
    ("string_element", 3),
    ("vector_element", 3),
];

pub fn is_documented(name: Atom, arity: usize) -> bool {
    DOCUMENTED.iter().any(|&(known, count)| count == arity && known.as_bytes() == name.name())
}

/// What to tell the author of a predicate that is named like a body builtin.
pub fn clash(name: Atom, arity: usize) -> Option<&'static str> {
    let is_builtin = in_body(false, name, arity).is_some()
        || named_operator(name, arity).is_some()
        || matches!((name.name(), arity), (b"merge" | b"apply", 2));
    if is_documented(name, arity) {
        Some("is named like a builtin, which is what a goal without a module calls")
    } else {
        is_builtin.then_some("is named like a builtin, and hides it in this module")
    }
}
