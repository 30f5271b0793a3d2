//! From source to plain clauses: no conditionals, pairs, macros, pragmas or modules.

use std::collections::{BTreeSet, HashMap};

use pim_syntax::{Atom, Encoding, Form, Input, Node, Operators, Read, Reader, Tree};

use super::term::{CONS, Term, VECTOR};
use crate::generate::PAIR;

pub struct Clause {
    pub after_otherwise: bool,
    pub head: Vec<Term>,
    pub guard: Vec<Term>,
    pub body: Vec<Term>,
    pub slots: usize,
}

pub type Predicates = HashMap<&'static str, Vec<Clause>>;

fn text(name: &[u8]) -> &str {
    str::from_utf8(name).unwrap()
}

fn is_otherwise(node: Node) -> bool {
    matches!(node.functor(), Some((b"otherwise", [])))
}

pub fn load(source: &str) -> Predicates {
    let input = Input { bytes: source.as_bytes(), is_complete: true, encoding: Encoding::AsciiSafe };
    let (mut reader, mut position, operators) = (Reader::default(), 0, Operators::default());
    let (mut predicates, mut after_otherwise) = (Predicates::new(), false);
    loop {
        match reader.read(input, &mut position, &operators) {
            Read::Term(tree) if is_otherwise(tree.root()) => after_otherwise = true,
            Read::Term(tree) => {
                let (names, slots, goals) = Default::default();
                let mut loader = Loader { predicates: &mut predicates, tree, names, slots, goals };
                loader.definition(std::mem::take(&mut after_otherwise));
            }
            Read::Error(error) => panic!("{error:?} in\n{source}"),
            Read::Incomplete | Read::EndOfInput => return predicates,
        }
    }
}

struct Loader<'t> {
    predicates: &'t mut Predicates,
    tree: &'t Tree,
    names: HashMap<&'t str, Term>,
    slots: usize,
    goals: Vec<Term>,
}

impl<'t> Loader<'t> {
    fn fresh(&mut self) -> Term {
        self.slots += 1;
        Term::Slot(self.slots - 1)
    }

    fn variable(&mut self, name: &'t str) -> Term {
        if name == "_" || !self.names.contains_key(name) {
            let slot = self.fresh();
            self.names.insert(name, slot);
        }
        self.names[name].clone()
    }

    /// What the pair stands for before and after a goal.
    fn advance(&mut self) -> [Term; 2] {
        let (before, after) = (self.variable(PAIR), self.fresh());
        self.names.insert(PAIR, after.clone());
        [before, after]
    }

    fn term(&mut self, node: Node<'t>) -> Term {
        match node.form() {
            Form::Variable(name) => self.variable(text(name)),
            Form::Int(value) => Term::Int(value),
            Form::Float(value) => Term::Float(value),
            Form::String(bytes) => Term::String(bytes.into()),
            Form::Atom(name) => Term::node(text(name.name()), []),
            Form::Vector(items) => Term::node(VECTOR, items.iter().map(|item| self.term(item))),
            Form::List(items, tail) => {
                items.iter().rfold(self.term(tail), |tail, item| Term::node(CONS, [self.term(item), tail]))
            }
            Form::Functor(name, args) if name.name().ends_with(b"~") => {
                let (value, expression) = (self.fresh(), self.term(args.get(0)));
                self.goals.push(Term::node(":=", [value.clone(), expression]));
                value
            }
            // Of `predicate#(main:p/1)` only the name is needed.
            Form::Functor(name, args) if name.name() == b"#" => {
                self.term(args.get(1).chain(":")[1].chain("/")[0])
            }
            Form::Functor(name, args) => Term::node(text(name.name()), args.iter().map(|arg| self.term(arg))),
        }
    }

    /// The name and arguments of a goal or a head.
    fn call(&mut self, node: Node<'t>) -> (&'static str, Vec<Term>) {
        match node.functor() {
            Some((b"@", [goal, _]) | (b":", [_, goal])) => self.call(goal),
            Some((sign @ (b"+" | b"-"), [goal, extra])) => {
                let (name, mut args) = self.call(goal);
                if sign == b"+" {
                    args.push(self.term(extra))
                } else {
                    args.extend(self.advance())
                }
                (name, args)
            }
            _ => {
                let Term::Node(name, args) = self.term(node) else { panic!("it is no goal") };
                (name, args.to_vec())
            }
        }
    }

    fn goal(&mut self, node: Node<'t>) -> Term {
        match node.functor() {
            Some((b";" | b"->", _)) => self.conditional(node),
            Some((operator @ (b"<=" | b"=>" | b"<==" | b"+=" | b"-="), [left, right])) => {
                let operand = self.term(if operator == b"=>" { left } else { right });
                let [before, after] = self.advance();
                match operator {
                    b"<=" => Term::node("=", [before, Term::node(CONS, [operand, after])]),
                    b"=>" => Term::node("=", [after, Term::node(CONS, [operand, before])]),
                    b"<==" => Term::node("=", [after, operand]),
                    _ => Term::node(":=", [after, Term::node(text(&operator[..1]), [before, operand])]),
                }
            }
            _ => {
                let (name, args) = self.call(node);
                Term::node(name, args)
            }
        }
    }

    /// `pair` is the head's pair, if it has one.
    fn clause(
        &mut self,
        (head, pair): (Vec<Term>, Option<Term>),
        [guard, body]: [Option<Node<'t>>; 2],
        after_otherwise: bool,
    ) -> Clause {
        let conjuncts = |part: Option<Node<'t>>| part.into_iter().flat_map(|part| part.chain(","));
        let outer_goals = std::mem::take(&mut self.goals);
        let guard = conjuncts(guard).map(|test| self.term(test)).collect();
        for goal in conjuncts(body) {
            let goal = self.goal(goal);
            self.goals.push(goal);
        }
        let mut body = std::mem::replace(&mut self.goals, outer_goals);
        body.extend(pair.map(|after| Term::node("=", [after, self.variable(PAIR)])));
        Clause { after_otherwise, head, guard, body, slots: self.slots }
    }

    fn definition(&mut self, after_otherwise: bool) {
        let (head, parts) = match self.tree.root().functor() {
            Some((b":-", [head, rest])) => match rest.functor() {
                Some((b"|", [guard, body])) => (head, [Some(guard), Some(body)]),
                _ => (head, [None, Some(rest)]),
            },
            _ => (self.tree.root(), [None, None]),
        };
        let (name, args) = self.call(head);
        let pair = self.names.contains_key(PAIR).then(|| {
            self.names.insert(PAIR, args[args.len() - 2].clone());
            args[args.len() - 1].clone()
        });
        let clause = self.clause((args, pair), parts, after_otherwise);
        self.predicates.entry(name).or_default().push(clause);
    }

    /// Makes it a predicate of the variables that also occur outside it.
    fn conditional(&mut self, node: Node<'t>) -> Term {
        let [inside, outside]: [BTreeSet<&str>; 2] = [true, false].map(|is_inside| {
            let nodes = self.tree.nodes().filter(|it| node.range().contains(&it.range().start) == is_inside);
            nodes
                .filter_map(|it| if let Form::Variable(name) = it.form() { Some(text(name)) } else { None })
                .collect()
        });
        let shared = inside.intersection(&outside).filter(|&&name| name != PAIR && name != "_");
        let mut args: Vec<Term> = shared.map(|name| self.variable(name)).collect();
        let pair = inside.contains(PAIR).then(|| self.advance());
        args.extend(pair.iter().flatten().cloned());
        let (mut clauses, mut after_otherwise) = (Vec::new(), false);
        for branch in node.chain(";") {
            if let Some((b"->", [guard, body])) = branch.functor() {
                self.names.extend(pair.clone().map(|[before, _]| (PAIR, before)));
                let head = (args.clone(), pair.clone().map(|[_, after]| after));
                clauses.push(self.clause(head, [Some(guard), Some(body)], after_otherwise));
            }
            after_otherwise = is_otherwise(branch);
        }
        self.names.extend(pair.map(|[_, after]| (PAIR, after)));
        let name = text(Atom::new(&format!("if {}", self.predicates.len())).name());
        self.predicates.insert(name, clauses);
        Term::node(name, args)
    }
}
