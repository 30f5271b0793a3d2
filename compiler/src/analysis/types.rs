//! Sets of terms, described to a fixed depth. Each is stored once, so comparing and combining them is cheap.

use std::rc::Rc;

use pim_syntax::Atom;
use rustc_hash::FxHashMap;

/// A type with more atoms and functors than this is widened to all of them.
const MAX_CASES: usize = 64;
const CASES_IN_MESSAGES: usize = 4;

/// A set of whole kinds of term, one bit each.
pub type Kinds = u8;
pub const INTEGERS: Kinds = 1;
pub const FLOATS: Kinds = 2;
pub const STRINGS: Kinds = 4;
pub const VECTORS: Kinds = 8;
pub const CODE: Kinds = 16;
pub const ATOMS: Kinds = 32;
pub const FUNCTORS: Kinds = 64;
const KIND_NAMES: [&str; 7] =
    ["an integer", "a float", "a string", "a vector", "code", "an atom", "a functor"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(u32);

impl Type {
    pub const NONE: Type = Type(0);
    pub const ANY: Type = Type(1);
}

/// An atom, or a functor with the types of its arguments.
type Case = (Atom, Vec<Type>);

fn key((name, args): &Case) -> (u32, usize) {
    (name.index(), args.len())
}

fn kind_of((_, args): &Case) -> Kinds {
    if args.is_empty() { ATOMS } else { FUNCTORS }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Set {
    kinds: Kinds,
    /// The lists, apart from `[]`, whose elements are all of this type. If that is any, so may the tail be.
    elements: Option<Type>,
    /// In order of [`key`], and none of a kind that is included whole.
    cases: Vec<Case>,
}

impl Set {
    fn case(&self, wanted: &Case) -> Option<&Case> {
        self.cases.binary_search_by_key(&key(wanted), key).ok().map(|at| &self.cases[at])
    }
}

#[derive(PartialEq, Eq, Hash)]
enum Operation {
    Meet(Type, Type),
    Join(Type, Type),
    Cut(Type, usize),
    Fill(Type),
}

#[derive(Default)]
pub struct Types {
    sets: Vec<Rc<Set>>,
    numbers: FxHashMap<Rc<Set>, Type>,
    results: FxHashMap<Operation, Type>,
}

impl Types {
    pub fn new() -> Types {
        let mut types = Types::default();
        types.store(Set::default());
        types.store(Set { kinds: (1 << KIND_NAMES.len()) - 1, elements: Some(Type::ANY), cases: Vec::new() });
        types
    }

    fn store(&mut self, mut set: Set) -> Type {
        if set.cases.len() > MAX_CASES {
            set.kinds |= set.cases.iter().fold(0, |kinds, case| kinds | kind_of(case));
        }
        set.cases.retain(|case| set.kinds & kind_of(case) == 0);
        set.cases.sort_by_key(key);
        if let Some(&known) = self.numbers.get(&set) {
            return known;
        }
        let (number, set) = (Type(self.sets.len() as u32), Rc::new(set));
        self.sets.push(set.clone());
        self.numbers.insert(set, number);
        number
    }

    fn set(&self, of: Type) -> Rc<Set> {
        self.sets[of.0 as usize].clone()
    }

    fn remembering(&mut self, operation: Operation, compute: impl FnOnce(&mut Types) -> Set) -> Type {
        if let Some(&known) = self.results.get(&operation) {
            return known;
        }
        let set = compute(self);
        let result = self.store(set);
        self.results.insert(operation, result);
        result
    }

    pub fn whole(&mut self, kinds: Kinds) -> Type {
        self.store(Set { kinds, ..Set::default() })
    }

    pub fn functor(&mut self, name: Atom, args: Vec<Type>) -> Type {
        self.store(Set { cases: vec![(name, args)], ..Set::default() })
    }

    pub fn cons(&mut self, head: Type, tail: Type) -> Type {
        let rest = self.set(tail);
        let is_list = rest.kinds == 0 && rest.cases.iter().all(|case| key(case) == (Atom::NIL.index(), 0));
        let elements = if is_list { self.join(head, rest.elements.unwrap_or(Type::NONE)) } else { Type::ANY };
        self.store(Set { elements: Some(elements), ..Set::default() })
    }

    /// The types of the head and the tail, if it has lists.
    pub fn uncons(&mut self, of: Type) -> Option<(Type, Type)> {
        let elements = self.set(of).elements?;
        let list = Set { kinds: 0, elements: Some(elements), cases: vec![(Atom::NIL, Vec::new())] };
        Some((elements, if elements == Type::ANY { Type::ANY } else { self.store(list) }))
    }

    /// The types of the arguments, if it has this atom or functor.
    pub fn arguments(&self, of: Type, name: Atom, arity: usize) -> Option<Vec<Type>> {
        let (set, any) = (self.set(of), (name, vec![Type::ANY; arity]));
        if set.kinds & kind_of(&any) != 0 {
            Some(any.1)
        } else {
            set.case(&any).map(|(_, args)| args.clone())
        }
    }

    /// Whether it has nothing but atoms and functors, of which `[]` does not count as one.
    pub fn is_symbolic(&self, of: Type) -> bool {
        let set = self.set(of);
        set.kinds == 0 && set.elements.is_none() && set.cases.iter().all(|(name, _)| *name != Atom::NIL)
    }

    /// Whether it has nothing but strings, floats or lists that are not empty.
    pub fn has_one_principal_functor(&self, of: Type) -> bool {
        let set = self.set(of);
        set.cases.is_empty() && matches!((set.kinds, set.elements), (STRINGS | FLOATS, None) | (0, Some(_)))
    }

    pub fn join(&mut self, x: Type, y: Type) -> Type {
        match (x, y) {
            (Type::ANY, _) | (_, Type::ANY) => Type::ANY,
            (Type::NONE, it) | (it, Type::NONE) => it,
            _ if x == y => x,
            _ => self.remembering(Operation::Join(x, y), |types| {
                let (x, y) = (types.set(x), types.set(y));
                let mut cases: Vec<Case> =
                    y.cases.iter().filter(|it| x.case(it).is_none()).cloned().collect();
                for case @ (name, args) in &x.cases {
                    let others = y.case(case).map_or(args, |(_, others)| others);
                    cases.push((*name, args.iter().zip(others).map(|(&x, &y)| types.join(x, y)).collect()));
                }
                let elements = x.elements.into_iter().chain(y.elements).reduce(|x, y| types.join(x, y));
                Set { kinds: x.kinds | y.kinds, elements, cases }
            }),
        }
    }

    /// `None` if they have nothing in common, though each has something.
    pub fn meet(&mut self, x: Type, y: Type) -> Option<Type> {
        let common = match (x, y) {
            (Type::NONE, _) | (_, Type::NONE) => return Some(Type::NONE),
            (Type::ANY, it) | (it, Type::ANY) => it,
            _ if x == y => x,
            _ => self.remembering(Operation::Meet(x, y), |types| {
                let (x, y) = (types.set(x), types.set(y));
                let mut cases = Vec::new();
                for (one, other) in [(&x, &y), (&y, &x)] {
                    cases.extend(one.cases.iter().filter(|it| other.kinds & kind_of(it) != 0).cloned());
                }
                for (case, (_, others)) in x.cases.iter().filter_map(|case| Some((case, y.case(case)?))) {
                    let args: Option<_> =
                        case.1.iter().zip(others).map(|(&x, &y)| types.meet(x, y)).collect();
                    cases.extend(args.map(|args| (case.0, args)));
                }
                let elements = x.elements.zip(y.elements).and_then(|(x, y)| types.meet(x, y));
                Set { kinds: x.kinds & y.kinds, elements, cases }
            }),
        };
        (common != Type::NONE).then_some(common)
    }

    fn map_parts(&mut self, of: Type, mut change: impl FnMut(&mut Types, Type) -> Type) -> Set {
        let mut set = Set::clone(&self.set(of));
        let parts = set.cases.iter_mut().flat_map(|(_, args)| args).chain(&mut set.elements);
        parts.for_each(|part| *part = change(self, *part));
        set
    }

    /// Forgets all that is more than so many levels down.
    pub fn cut(&mut self, of: Type, depth: usize) -> Type {
        match (of, depth) {
            (Type::NONE | Type::ANY, _) => of,
            (_, 0) => Type::ANY,
            _ => self.remembering(Operation::Cut(of, depth), |types| {
                types.map_parts(of, |types, part| types.cut(part, depth - 1))
            }),
        }
    }

    /// Allows anything wherever nothing is allowed.
    pub fn fill(&mut self, of: Type) -> Type {
        match of {
            Type::NONE | Type::ANY => Type::ANY,
            _ => self.remembering(Operation::Fill(of), |types| types.map_parts(of, Types::fill)),
        }
    }

    pub fn describe(&self, of: Type) -> String {
        if of == Type::ANY {
            return "anything".to_owned();
        }
        let set = self.set(of);
        let kinds = KIND_NAMES.iter().enumerate().filter(|(bit, _)| set.kinds >> bit & 1 != 0);
        let mut choices: Vec<String> = kinds.map(|(_, name)| name.to_string()).collect();
        choices.extend(set.elements.map(|elements| match elements {
            Type::ANY => "a list".to_owned(),
            _ => format!("a list (each element {})", self.describe(elements)),
        }));
        let named = set.cases.iter().filter(|(name, _)| set.elements.is_none() || *name != Atom::NIL);
        let mut cases: Vec<String> = named
            .map(
                |(name, args)| {
                    if args.is_empty() { format!("`{name}`") } else { format!("{name}/{}", args.len()) }
                },
            )
            .collect();
        cases.sort();
        if let Some(more @ 2..) = cases.len().checked_sub(CASES_IN_MESSAGES) {
            cases.splice(CASES_IN_MESSAGES.., [format!("one of {more} more")]);
        }
        choices.extend(cases);
        choices.join(" or ")
    }
}
