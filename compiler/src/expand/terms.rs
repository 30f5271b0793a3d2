//! The macros that may stand in an argument.

use pim_runtime::native::CLOSURE;
use pim_syntax::{Atom, Form, Node, Parts};

use super::clause::{Expander, Outcome};
use crate::flat::{PredicateName, Term};

/// Later stages recurse on terms. Lists and sequences of goals do not count as nesting.
pub const MAX_NESTING: usize = 1000;

impl<'t> Expander<'t, '_> {
    pub fn term(&mut self, node: Node<'t>) -> Outcome<Term> {
        self.nested(node, |expander| expander.term_with(node, true))
    }

    pub fn nested<T>(&mut self, node: Node, expand: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.depth == MAX_NESTING {
            return self.error(node, format!("this is nested more than {MAX_NESTING} deep"));
        }
        self.depth += 1;
        let outcome = expand(self);
        self.depth -= 1;
        outcome
    }

    fn term_with(&mut self, node: Node<'t>, expands: bool) -> Outcome<Term> {
        let part =
            |expander: &mut Self, part: Node<'t>| expander.nested(part, |it| it.term_with(part, expands));
        let parts = |expander: &mut Self, parts: Parts<'t>| {
            parts.iter().map(|it| part(expander, it)).collect::<Outcome<Vec<Term>>>()
        };
        Ok(match node.form() {
            Form::Variable(name) => match self.constants.get(name) {
                Some(&value) => part(self, value)?,
                None => {
                    let (var, span) = (self.variable(name), self.span(node));
                    self.places.entry(var).or_insert(span);
                    Term::Var(var)
                }
            },
            Form::Atom(atom) => Term::Atom(atom),
            Form::Int(value) => Term::Int(value),
            Form::Float(value) => Term::Float(value),
            Form::String(bytes) => Term::String(bytes.to_vec()),
            Form::Vector(items) => Term::Vector(parts(self, items)?),
            Form::List(items, tail) => match (parts(self, items)?, part(self, tail)?) {
                (mut items, Term::List(more, tail)) => {
                    items.extend(more);
                    Term::List(items, tail)
                }
                (items, tail) => Term::List(items, tail.into()),
            },
            Form::Functor(name, args) => match if expands { self.macro_term(node)? } else { None } {
                Some(term) => term,
                None => Term::Functor(name, parts(self, args)?),
            },
        })
    }

    fn macro_term(&mut self, node: Node<'t>) -> Outcome<Option<Term>> {
        Ok(match (node.functor(), node.functor()) {
            (Some((b"``", [quoted])), _) => Some(self.term_with(quoted, false)?),
            (Some((b"`", [inner])), _) => Some(self.term(inner)?),
            (Some((operator @ (b"~" | b"$~"), [expression])), _) => {
                let (value, target) = (self.term(expression)?, Term::Var(self.fresh()));
                self.assign(target.clone(), value, operator == b"$~", node)?;
                Some(target)
            }
            (Some((b"#", [character])), _) => character_code(character).map(Term::Int),
            (Some((b"-", [operand])), _) => match operand.functor() {
                Some((b"#", [character])) => character_code(character).map(|code| Term::Int(-code)),
                _ => None,
            },
            (_, Some((b"#", [kind, value]))) => self.sharp(node, kind, value)?,
            _ => None,
        })
    }

    fn predicate_object(&mut self, node: Node, name: PredicateName, leading: &[Node<'t>]) -> Outcome<Term> {
        if leading.len() > name.arity {
            return self.error(node, format!("{name} cannot take {} arguments", leading.len()));
        }
        let code = Term::Predicate(name, self.span(node));
        if leading.is_empty() {
            return Ok(code);
        }
        let parts = std::iter::once(Ok(code)).chain(leading.iter().map(|&arg| self.term(arg)));
        Ok(Term::Functor(Atom::new(CLOSURE), parts.collect::<Outcome<_>>()?))
    }

    fn sharp(&mut self, node: Node, kind: Node, value: Node<'t>) -> Outcome<Option<Term>> {
        Ok(match (kind.form(), value.form()) {
            (Form::Int(base), Form::String(digits)) => match based_integer(base, digits) {
                Some(value) => Some(Term::Int(value)),
                None => return self.error(node, "this is not an integer of 60 bits in a base from 1 to 36"),
            },
            (Form::Atom(kind), form) => match (kind.name(), form) {
                (b"c", _) => character_code(value).map(Term::Int),
                (b"string", Form::String(bytes)) => Some(Term::String(bytes.to_vec())),
                (b"key", Form::Atom(key)) if key.name() == b"lf" => Some(Term::Int(10)),
                (b"key", Form::Atom(key)) if key.name() == b"cr" => Some(Term::Int(13)),
                (b"module", Form::Atom(name)) => Some(Term::Module(name)),
                (b"predicate", _) => match predicate_name(value, self.module) {
                    Some((name, leading)) => Some(self.predicate_object(node, name, &leading)?),
                    None => None,
                },
                _ => None,
            },
            _ => None,
        })
    }
}

fn character_code(node: Node) -> Option<i64> {
    match node.form() {
        Form::String(&[byte]) => Some(byte.into()),
        Form::List(items, _) if items.len() == 1 => match items.get(0).form() {
            Form::Int(code) => Some(code),
            _ => None,
        },
        _ => None,
    }
}

fn based_integer(base: i64, digits: &[u8]) -> Option<i64> {
    let radix = u32::try_from(base.unsigned_abs())
        .ok()
        .filter(|radix| (1..=36).contains(radix) && !digits.is_empty())?;
    let magnitude = digits.iter().try_fold(0i64, |value, &digit| {
        value.checked_mul(radix.into())?.checked_add(char::from(digit).to_digit(radix.max(2))?.into())
    })?;
    Some(magnitude * base.signum())
        .filter(|value| (pim_gc::Term::MIN_INT..=pim_gc::Term::MAX_INT).contains(value))
}

/// `Module:Name/Arity`, or `Name/Arity` in the current module, and the arguments that `Name` has.
pub fn predicate_name(node: Node<'_>, current: Atom) -> Option<(PredicateName, Vec<Node<'_>>)> {
    let (module, indicator) = match node.functor() {
        Some((b":", [module, indicator])) => (module.form(), indicator),
        _ => (Form::Atom(current), node),
    };
    let (b"/", [name, arity]) = indicator.functor()? else { return None };
    let (Form::Atom(module), Form::Int(arity)) = (module, arity.form()) else { return None };
    let (name, leading) = match name.form() {
        Form::Atom(name) => (name, Vec::new()),
        Form::Functor(name, args) => (name, args.iter().collect()),
        _ => return None,
    };
    Some((PredicateName { module, name, arity: arity.try_into().ok()? }, leading))
}
