//! Turning a head and a guard into steps.

use pim_gc::Term;
use pim_syntax::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::builtins::{self, Primitive, Usage};
use super::{Lowering, is_ground};
use crate::flat::{self, Expr, Guard, Var};
use crate::ir::{ArrayKind, Key, Place, Source, Step};

/// A longer list with no variables is matched by comparing it with a constant.
const LONGEST_UNROLLED_LIST: usize = 16;

pub struct Places {
    pub sources: Vec<Source>,
    numbers: FxHashMap<Source, Place>,
}

impl Places {
    pub fn new(arity: usize) -> Places {
        Places { sources: (0..arity).map(Source::Arg).collect(), numbers: FxHashMap::default() }
    }
}

pub struct GuardBuilder<'a> {
    places: &'a mut Places,
    pub steps: Vec<Step>,
    /// The place of each variable that the guard has defined so far.
    pub bindings: Vec<Option<Place>>,
    established: FxHashSet<(Place, Key)>,
    computed: FxHashSet<Place>,
}

impl<'a> GuardBuilder<'a> {
    pub fn new(places: &'a mut Places, variables: usize) -> GuardBuilder<'a> {
        let (steps, established, computed) = Default::default();
        GuardBuilder { places, steps, bindings: vec![None; variables], established, computed }
    }

    pub fn place(&mut self, source: Source) -> Place {
        let Places { sources, numbers } = self.places;
        *numbers.entry(source).or_insert_with_key(|source| {
            sources.push(source.clone());
            Place(sources.len() - 1)
        })
    }

    pub fn binding(&self, var: Var) -> Option<Place> {
        self.bindings[var.0 as usize]
    }

    pub fn is_bound(&self, place: Place) -> bool {
        self.established.contains(&(place, Key::Bound))
    }

    fn is(&mut self, place: Place, key: Key) {
        if self.established.insert((place, key)) {
            self.established.insert((place, Key::Bound));
            self.steps.push(Step::Is(place, key));
        }
    }

    fn compute(&mut self, source: Source) -> Place {
        let place = self.place(source);
        if self.computed.insert(place) {
            self.steps.push(Step::Compute(place));
        }
        place
    }

    fn wait_for(&mut self, sides: [Place; 2]) {
        for side in sides {
            if !matches!(self.places.sources[side.0], Source::Constant(_)) {
                self.is(side, Key::Bound);
            }
        }
    }

    fn equal(&mut self, x: Place, y: Place) {
        self.wait_for([x, y]);
        self.steps.push(Step::Equal(x, y));
    }

    /// Every variable in the expression must be defined.
    fn expression(&mut self, expr: &Expr) -> Expr<Place> {
        expr.map_vars(&mut |var, is_float| {
            let place = self.binding(*var).expect("the caller checked");
            self.is(place, if is_float { Key::Float } else { Key::Int });
            place
        })
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Place {
        let key = if expr.is_float() { Key::Float } else { Key::Int };
        let expr = self.expression(expr);
        let place = self.compute(Source::Evaluate(expr));
        self.established.extend([(place, key), (place, Key::Bound)]);
        place
    }

    /// Returns the places of all the primitive's outputs.
    pub fn apply(&mut self, primitive: Primitive, inputs: &[Place]) -> Vec<Place> {
        if let Primitive::Size(kind) | Primitive::Element(kind) | Primitive::Update(kind) = primitive {
            self.is(inputs[0], Key::Array(kind));
        }
        let (source, outputs) = match (primitive, inputs) {
            (Primitive::Is(key), &[subject]) => {
                self.is(subject, key);
                return Vec::new();
            }
            (Primitive::Size(_), &[array]) => {
                return vec![self.place(Source::Length(array)), self.place(Source::Constant(Term::int(8)))];
            }
            (Primitive::Functor, &[term]) => {
                self.is(term, Key::Bound);
                return vec![self.place(Source::Name(term)), self.place(Source::Arity(term))];
            }
            (Primitive::Element(kind), &[array, index]) => {
                self.is(index, Key::Int);
                return vec![self.compute(Source::Element { kind, array, index })];
            }
            (Primitive::Arg, &[position, functor]) => {
                self.is(position, Key::Int);
                self.is(functor, Key::Bound);
                return vec![self.compute(Source::ArgAt { functor, position })];
            }
            (Primitive::Update(kind), &[array, index, value]) => {
                self.is(index, Key::Int);
                if kind == ArrayKind::String {
                    self.is(value, Key::Int);
                }
                (Source::Update { kind, array, index, value }, 2)
            }
            (Primitive::Differ, &[x, y]) => {
                self.wait_for([x, y]);
                self.steps.push(Step::Differ(x, y));
                return Vec::new();
            }
            (Primitive::Order, &[x, y]) => {
                let order = self.compute(Source::Order(x, y));
                self.established.extend([(order, Key::Int), (order, Key::Bound)]);
                return vec![order];
            }
            (Primitive::Ordered(comparison, of_strings), &[x, y]) => {
                // So that clauses which compare the same two terms, either way round, share the comparison.
                let (first, second) = (x.min(y), x.max(y));
                if of_strings {
                    [first, second].into_iter().for_each(|it| self.is(it, Key::Array(ArrayKind::String)));
                }
                let order = self.compute(if of_strings {
                    Source::StringOrder(first, second)
                } else {
                    Source::Order(first, second)
                });
                let (order, zero) = (Expr::IntVar(order), Expr::Int(0));
                self.steps.push(if first == x {
                    Step::Compare(comparison, order, zero)
                } else {
                    Step::Compare(comparison, zero, order)
                });
                return Vec::new();
            }
            (Primitive::Test(test), _) => (Source::Test(test, inputs.to_vec()), test.outputs),
            _ => unreachable!("the table of builtins gives each primitive its inputs"),
        };
        let call = self.compute(source);
        (0..outputs).map(|index| self.place(Source::Output(call, index))).collect()
    }

    pub fn defines_all(&self, expr: &Expr) -> bool {
        let mut defined = true;
        expr.for_each_var(&mut |var| defined &= self.binding(*var).is_some());
        defined
    }

    /// Whether a term can be an input of a test: a guard builds nothing.
    pub fn is_input(&self, term: &flat::Term) -> bool {
        if let flat::Term::Var(var) = term { self.binding(*var).is_some() } else { is_ground(term) }
    }
}

impl Lowering<'_> {
    /// Returns false if the clause can never be chosen.
    pub(super) fn guard(&mut self, builder: &mut GuardBuilder, clause: &flat::Clause) -> bool {
        for (index, pattern) in clause.head.iter().enumerate() {
            self.pattern(builder, Place(index), pattern);
        }
        // A test is put off until the ones that define its inputs have been made.
        let mut pending: Vec<&(Guard, Span)> = clause.guard.iter().collect();
        while let Some(&&(_, first)) = pending.first() {
            let before = pending.len();
            pending.retain(|(test, span)| !self.test(builder, test, *span));
            if pending.len() == before {
                let warning = Diagnostic::warning(
                    "this test needs a value that nothing gives it, so the clause is left out",
                );
                self.diagnostics.push(
                    warning.at(first).hint("a guard can only look at what the head and other tests define"),
                );
                return false;
            }
        }
        true
    }

    pub(super) fn input(&mut self, builder: &mut GuardBuilder, term: &flat::Term) -> Place {
        match term {
            flat::Term::Var(var) => builder.binding(*var).expect("the caller checked"),
            _ => builder.place(Source::Constant(self.constant(term))),
        }
    }

    /// Returns false if an input is not defined yet.
    fn test(&mut self, builder: &mut GuardBuilder, test: &Guard, span: Span) -> bool {
        match test {
            Guard::Unify(x, y) => return self.guard_unify(builder, x, y),
            Guard::Assign(target, expr) if builder.defines_all(expr) => {
                let value = builder.evaluate(expr);
                self.pattern(builder, value, target);
            }
            Guard::Compare(comparison, x, y) if builder.defines_all(x) && builder.defines_all(y) => {
                let step = Step::Compare(*comparison, builder.expression(x), builder.expression(y));
                builder.steps.push(step);
            }
            Guard::Assign(..) | Guard::Compare(..) => return false,
            Guard::Builtin(name, args) | Guard::Method(name, args) => {
                let is_method = matches!(test, Guard::Method(..));
                let Some(Usage { primitive, inputs, outputs, .. }) =
                    builtins::in_guard(&self.program.tests, is_method, *name, args.len())
                else {
                    let kind = if is_method { "method" } else { "test" };
                    let error =
                        Diagnostic::error(format!("{name}/{} is not a guard {kind}", args.len())).at(span);
                    self.diagnostics.push(error.hint(match (name.name(), args.len()) {
                        (b"is", 2) => "KL1 writes `X := Expression`",
                        (b"==", 2) => "a guard compares terms with `=`",
                        (b"\\==", 2) => "two terms differ if `compare(X, Y, Order), Order =\\= 0`",
                        _ => "a guard cannot call a predicate; only builtin tests may stand there",
                    }));
                    return true;
                };
                if !inputs.iter().all(|&at| builder.is_input(&args[at])) {
                    return false;
                }
                let inputs: Vec<Place> = inputs.iter().map(|&at| self.input(builder, &args[at])).collect();
                for (value, at) in builder.apply(primitive, &inputs).into_iter().zip(outputs) {
                    self.pattern(builder, value, &args[at]);
                }
            }
        }
        true
    }

    fn guard_unify(&mut self, builder: &mut GuardBuilder, x: &flat::Term, y: &flat::Term) -> bool {
        let is_variable = |term: &flat::Term| matches!(term, flat::Term::Var(_));
        let mut sides = [(x, y), (y, x)];
        sides.sort_by_key(|(subject, _)| !is_variable(subject));
        let Some((subject, pattern)) = sides.into_iter().find(|(subject, _)| builder.is_input(subject))
        else {
            return false;
        };
        let subject = self.input(builder, subject);
        self.pattern(builder, subject, pattern);
        true
    }

    fn pattern(&mut self, builder: &mut GuardBuilder, place: Place, pattern: &flat::Term) {
        match pattern {
            flat::Term::Var(var) => match builder.binding(*var) {
                Some(earlier) => builder.equal(earlier, place),
                None => builder.bindings[var.0 as usize] = Some(place),
            },
            flat::Term::Atom(_) | flat::Term::Int(_) => {
                builder.is(place, Key::Immediate(self.constant(pattern)))
            }
            flat::Term::List(items, tail) if items.len() <= LONGEST_UNROLLED_LIST || !is_ground(pattern) => {
                let mut cell = place;
                for item in items {
                    builder.is(cell, Key::Cons);
                    let head = builder.place(Source::Head(cell));
                    self.pattern(builder, head, item);
                    cell = builder.place(Source::Tail(cell));
                }
                self.pattern(builder, cell, tail);
            }
            flat::Term::Functor(name, args) => {
                builder.is(place, Key::Functor(*name, args.len()));
                for (index, arg) in args.iter().enumerate() {
                    let part = builder.place(Source::FunctorArg(place, index));
                    self.pattern(builder, part, arg);
                }
            }
            flat::Term::Vector(items) => {
                let length = builder.apply(Primitive::Size(ArrayKind::Vector), &[place])[0];
                builder.is(length, Key::Immediate(Term::int(items.len() as i64)));
                for (index, item) in items.iter().enumerate() {
                    let part = builder.compute(Source::Part(place, index));
                    self.pattern(builder, part, item);
                }
            }
            flat::Term::String(_) => {
                // Clauses that start with different strings are then told apart by one switch.
                let (string, key) = (self.constant(pattern), builder.place(Source::StringKey(place)));
                builder.is(place, Key::Bound);
                builder.is(key, Key::Immediate(pim_builtins::slow_path::string_key(string)));
                let constant = builder.place(Source::Constant(string));
                builder.equal(place, constant);
            }
            _ => {
                let constant = self.input(builder, pattern);
                builder.equal(place, constant);
            }
        }
    }
}
