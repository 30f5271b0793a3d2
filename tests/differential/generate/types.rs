//! Types, and terms that have them.

use fastrand::Rng;

use super::{Generator, Scope};

pub const ATOMS: [&str; 4] = ["a", "b", "c", "[]"];
pub const STRINGS: [&str; 2] = ["\"abcd\"", "\"abce\""];
pub const STRING_LENGTH: usize = 4;

#[derive(Clone, PartialEq)]
pub enum Type {
    Int,
    Float,
    Atom,
    String,
    /// Of any other type, which only a test can tell. It makes the compiler's guesses wrong.
    Any,
    /// `nil`, `leaf(Int)` or `node(Tree, Tree)`
    Tree,
    List(Box<Type>),
    /// A functor named `t`.
    Tuple(Vec<Type>),
    /// The length is a power of two.
    Vector(Box<Type>, usize),
}

impl Type {
    pub fn random(random: &mut Rng, depth: u32) -> Type {
        match random.u32(..if depth == 0 { 8 } else { 18 }) {
            0..=1 => Type::Int,
            2..=3 => Type::Float,
            4 => Type::Atom,
            5 => Type::String,
            6 => Type::Any,
            7 => Type::Tree,
            8..=9 => Type::List(Type::Int.into()),
            10..=12 => Type::List(Type::random(random, depth - 1).into()),
            13..=14 => Type::Tuple((0..random.u32(1..4)).map(|_| Type::random(random, depth - 1)).collect()),
            _ => Type::Vector(
                Type::random(random, depth - 1).into(),
                [1, 2, 2, 4, 8][random.usize(..=2 * depth as usize)],
            ),
        }
    }

    /// Whether a value is sure to equal itself, which a NaN need not.
    pub fn has_equality(&self) -> bool {
        match self {
            Type::Float | Type::Any => false,
            Type::List(item) | Type::Vector(item, _) => item.has_equality(),
            Type::Tuple(parts) => parts.iter().all(Type::has_equality),
            _ => true,
        }
    }

    /// The forms that a structure can have, with a `_` for each part.
    pub fn forms(&self) -> Vec<(String, Vec<Type>)> {
        let blanks = |count: usize| vec!["_"; count].join(", ");
        match self {
            Type::Tree => vec![
                ("nil".into(), Vec::new()),
                ("leaf(_)".into(), vec![Type::Int]),
                ("node(_, _)".into(), vec![Type::Tree; 2]),
            ],
            Type::List(item) => {
                vec![("[]".into(), Vec::new()), ("[_ | _]".into(), vec![*item.clone(), self.clone()])]
            }
            Type::Tuple(parts) => vec![(format!("t({})", blanks(parts.len())), parts.clone())],
            Type::Vector(item, length) => {
                vec![(format!("{{{}}}", blanks(*length)), vec![*item.clone(); *length])]
            }
            _ => Vec::new(),
        }
    }
}

pub fn fill(form: &str, parts: impl IntoIterator<Item = String>) -> String {
    let mut parts = parts.into_iter();
    form.split('_').flat_map(|piece| [piece.to_owned(), parts.next().unwrap_or_default()]).collect()
}

impl Generator {
    pub fn some_type(&mut self) -> Type {
        self.style.types[self.random.usize(..self.style.types.len())].clone()
    }

    /// A constant or a structure.
    pub fn construct(&mut self, scope: &mut Scope, of: &Type, depth: u32) -> String {
        match of {
            Type::Int => self.int_constant(),
            Type::Float => self.float_constant(),
            Type::Atom => self.pick(&ATOMS).into(),
            Type::String => self.pick(&STRINGS).into(),
            Type::Any => {
                let of = if depth > 2 { Type::Atom } else { self.some_type() };
                let of = if of == Type::Any { Type::random(&mut self.random, 1) } else { of };
                self.term_within(scope, &of, depth + 1)
            }
            _ => {
                let forms = of.forms();
                let grows = self.chance(90u32.saturating_sub(18 * depth));
                let (form, parts) = &forms[if grows {
                    forms.len() - 1
                } else {
                    self.random.usize(..forms.len()).min(forms.len().saturating_sub(2))
                }];
                fill(form, parts.iter().map(|part| self.term_within(scope, part, depth + 1)))
            }
        }
    }

    /// An argument. The goals that it needs are added to the scope.
    pub fn term(&mut self, scope: &mut Scope, of: &Type) -> String {
        self.term_within(scope, of, 0)
    }

    fn term_within(&mut self, scope: &mut Scope, of: &Type, depth: u32) -> String {
        let is_recursive = scope.recursion().is_some_and(|own| own.outputs.contains(of)) && self.chance(60);
        if !is_recursive
            && self.chance(70)
            && let Some(value) = self.choose(scope, |it| it == of)
        {
            return value.name;
        }
        if !is_recursive && (scope.effort == 0 || self.chance(40)) {
            return self.construct(scope, of, depth);
        }
        scope.effort = scope.effort.saturating_sub(1);
        match of {
            Type::Int if !is_recursive && self.chance(50) => {
                format!("~({})", self.int_operation(scope, 1, false))
            }
            Type::Float if !is_recursive && self.chance(50) => {
                format!("$~({})", self.float_operation(scope, 1))
            }
            _ => self.computed(scope, of, is_recursive),
        }
    }
}
