//! Turning a body into actions.
//!
//! Each builtin in a body becomes a predicate of its own, `X := A + B` for instance
//! `p(A, B, X) :- X0 := A + B | X = X0`, so waiting for operands needs no other mechanism. The eager
//! form of a body does those builtins that can be expected to be ready like guard tests instead.

use pim_gc::{Construct, PredicateId};
use pim_runtime::{Code, Origin, Shape};
use pim_syntax::{Atom, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::builtins::{self, Primitive, Usage};
use super::guard::{GuardBuilder, Places};
use super::{Lowering, Name, is_ground};
use crate::flat::{self, Expr, FloatFunction, FloatOp, Goal, IntOp, Pragma, Var};
use crate::ir::{Action, Body, BodyVariable, Clause, Operand, Place, Predicate, Role, Slot};

/// An operand's variables are numbered as in the flat clause until the body is finished.
struct Item<'a> {
    action: Action,
    builtin: Option<Builtin<'a>>,
}

/// What a call of a builtin's own predicate does.
enum Builtin<'a> {
    Assign(Expr),
    Primitive(Usage, &'a [flat::Term]),
}

fn variable(index: usize) -> Operand {
    Operand::Variable(Slot(index))
}

/// The goals of one body, as they are looked up.
struct Goals<'a> {
    module: Atom,
    items: Vec<Item<'a>>,
    /// Goals with a priority are queued before any other starts.
    queued: Vec<Action>,
    variables: usize,
}

impl Lowering<'_> {
    pub(super) fn body(
        &mut self,
        guard: GuardBuilder,
        clause: &flat::Clause,
        module: Atom,
    ) -> (Body, Option<Body>) {
        let mut goals = Goals { module, items: Vec::new(), queued: Vec::new(), variables: clause.variables };
        for (goal, span) in &clause.body {
            self.goal(&mut goals, goal, *span);
        }
        // As in KLIC, every `=` is done first, then the leading builtins.
        goals.items.sort_by_key(|item| !matches!(item.action, Action::Unify(..)));
        let is_call = |item: &Item| item.builtin.is_none() && matches!(item.action, Action::Call(..));
        let first_call = goals.items.iter().position(is_call).unwrap_or(goals.items.len());
        let queued = goals.queued.drain(..).rev().map(|action| Item { action, builtin: None });
        goals.items.splice(first_call..first_call, queued);

        let cautious = finish(goals.items.iter().map(|item| item.action.clone()).collect(), &guard.bindings);
        (cautious, self.eager_body(guard, &goals))
    }

    fn eager_body(&mut self, mut guard: GuardBuilder, goals: &Goals) -> Option<Body> {
        guard.steps.clear();
        guard.bindings.resize(goals.variables, None);
        // An earlier goal that mentions a variable may be the one that binds it.
        let mut mentioned = vec![false; goals.variables];
        let mut actions = Vec::new();
        let mut hoisted = false;
        for Item { action, builtin } in &goals.items {
            let values =
                builtin.as_ref().and_then(|builtin| self.hoist(&mut guard, builtin, action, &mentioned));
            let (Some(values), Action::Call(callee, args)) = (values, action) else {
                for operand in action.operands() {
                    match (action, operand) {
                        (
                            Action::Unify(..),
                            Operand::List(..) | Operand::Functor(..) | Operand::Vector(_),
                        ) => {}
                        _ => operand.for_each_variable(&mut |slot| mentioned[slot.0] = true),
                    }
                }
                actions.push(action.clone());
                continue;
            };
            hoisted = true;
            for (at, value) in values {
                match args[at].as_variable().filter(|slot| guard.bindings[slot.0].is_none()) {
                    Some(slot) => guard.bindings[slot.0] = Some(value),
                    None => {
                        guard.bindings.push(Some(value));
                        let span =
                            self.program.runtime[callee.0 as usize].span.expect("a body goal has a place");
                        actions.push(Action::Unify(
                            [args[at].clone(), variable(guard.bindings.len() - 1)],
                            span,
                        ));
                        args[at].for_each_variable(&mut |slot| mentioned[slot.0] = true);
                    }
                }
            }
        }
        hoisted.then(|| Body {
            speculation: std::mem::take(&mut guard.steps),
            ..finish(actions, &guard.bindings)
        })
    }

    /// Adds a builtin's steps to the speculation, and returns the value for each output argument.
    fn hoist(
        &mut self,
        guard: &mut GuardBuilder,
        builtin: &Builtin,
        call: &Action,
        mentioned: &[bool],
    ) -> Option<Vec<(usize, Place)>> {
        let is_ready = |guard: &GuardBuilder, var: &Var| {
            guard.binding(*var).is_some_and(|place| guard.is_bound(place) || !mentioned[var.0 as usize])
        };
        match builtin {
            Builtin::Assign(expr) => {
                let mut ready = true;
                expr.for_each_var(&mut |var| ready &= is_ready(guard, var));
                ready.then(|| vec![(call.operands().len() - 1, guard.evaluate(expr))])
            }
            // It cannot be undone if a later step fails.
            Builtin::Primitive(Usage { primitive: Primitive::Update(_), .. }, _) => None,
            Builtin::Primitive(usage, args) => {
                let ready = usage.inputs.iter().all(|&at| match &args[at] {
                    flat::Term::Var(var) => is_ready(guard, var),
                    term => is_ground(term),
                });
                let inputs = usage.inputs.iter().map(|&at| self.input(guard, &args[at]));
                let inputs: Vec<Place> = ready.then(|| inputs.collect())?;
                Some(outputs(guard, usage, &inputs, args.len()))
            }
        }
    }

    fn goal<'a>(&mut self, goals: &mut Goals<'a>, goal: &'a Goal, span: Span) {
        let (module, name, args, pragma) = match goal {
            Goal::Unify(x, y) => {
                let action = Action::Unify([self.operand(x), self.operand(y)], span);
                return goals.items.push(Item { action, builtin: None });
            }
            Goal::Assign(target, expr) => {
                return goals.items.push(self.assignment(target, expr.clone(), span));
            }
            Goal::Call { module, name, args, pragma } => (*module, *name, args, pragma),
        };
        let own = self.program.by_name.contains_key(&(goals.module, name, args.len()));
        let may_be_builtin = match module {
            Some(module) => module.name() == b"builtin",
            None => !own || builtins::is_documented(name, args.len()),
        };
        let is_method = module.is_some_and(|module| module.name() == b"generic");
        let item = if is_method {
            self.method(name, args, span)
        } else if let Some(item) = may_be_builtin.then(|| self.builtin(name, args, span)).flatten() {
            Some(item)
        } else {
            let callee = self.find((module.unwrap_or(goals.module), name, args.len()), span);
            callee.map(|callee| self.call(callee, args, None, span))
        };
        match (item, pragma) {
            (Some(Item { action: Action::Call(callee, args), .. }), Some(pragma)) if !is_method => {
                self.placed(goals, callee, args, pragma, span);
            }
            (item, _) => goals.items.extend(item),
        }
    }

    fn builtin<'a>(&mut self, name: Atom, args: &'a [flat::Term], span: Span) -> Option<Item<'a>> {
        let full_name = (Atom::new("builtin"), name, args.len());
        if let Some(usage) = builtins::in_body(false, name, args.len()) {
            return Some(self.primitive(full_name, usage, args, span));
        }
        if let Some(expr) = crate::expand::named_arithmetic(name, args) {
            let expr = expr.unwrap_or_else(|()| {
                self.diagnostics.push(Diagnostic::error(format!("{name} takes integers")).at(span));
                Expr::Int(0)
            });
            return Some(self.assignment(&args[args.len() - 1], expr, span));
        }
        let callee = *self.program.by_name.get(&full_name)?;
        Some(self.call(callee, args, None, span))
    }

    fn method<'a>(&mut self, name: Atom, args: &'a [flat::Term], span: Span) -> Option<Item<'a>> {
        let generic = Atom::new("generic");
        if let Some(usage) = builtins::in_body(true, name, args.len()) {
            return Some(self.primitive((generic, name, args.len()), usage, args, span));
        }
        let (native, rest, shape) = match (name.name(), args) {
            (b"call", [code, rest @ ..]) => {
                let apply = self.find((generic, Atom::new("apply"), 2), span)?;
                return Some(self.call(
                    apply,
                    &[code.clone(), flat::Term::Vector(rest.to_vec())],
                    None,
                    span,
                ));
            }
            (b"new", [flat::Term::Atom(class), rest @ ..]) => {
                let parts = std::iter::once(Shape::Functor(*class, Vec::new()))
                    .chain((0..rest.len()).map(Shape::Arg));
                (Atom::new(&format!("$new_{class}")), rest, Some(Shape::Functor(name, parts.collect())))
            }
            _ => (name, args, None),
        };
        if let Some(&callee) = self.program.by_name.get(&(generic, native, rest.len())) {
            return Some(self.call(callee, rest, shape, span));
        }
        // KLIC finds out at run time, so a program that never gets here works.
        let what = if shape.is_some() { "class" } else { "method" };
        self.diagnostics
            .push(Diagnostic::warning(format!("there is no such {what}, so this goal will fail")).at(span));
        let undefined = self.find((generic, Atom::new("$undefined"), 1), span)?;
        let goal =
            if args.is_empty() { flat::Term::Atom(name) } else { flat::Term::Functor(name, args.to_vec()) };
        Some(self.call(undefined, &[goal], Some(Shape::Arg(0)), span))
    }

    fn call<'a>(
        &mut self,
        callee: PredicateId,
        args: &[flat::Term],
        shape: Option<Shape>,
        span: Span,
    ) -> Item<'a> {
        let callee = self.callee_at(callee, shape, span);
        Item {
            action: Action::Call(callee, args.iter().map(|arg| self.operand(arg)).collect()),
            builtin: None,
        }
    }

    /// A native predicate has no place in the source, so each call gets a copy that has the call's.
    fn callee_at(&mut self, callee: PredicateId, shape: Option<Shape>, span: Span) -> PredicateId {
        self.note_use(callee);
        let predicate = &mut self.program.runtime[callee.0 as usize];
        let (name, code) = ((predicate.module, predicate.name, predicate.arity), predicate.code);
        match (code, &predicate.origin) {
            (Code::Native(_), _) => {
                let implementation = self.program.implementations[callee.0 as usize].clone();
                return self.add(name, Some(span), Origin::BodyGoal(shape), implementation);
            }
            (Code::Clauses, Origin::Definition) => predicate.callers.push(span),
            _ => {}
        }
        callee
    }

    /// A goal with a pragma is handed to the runtime as a predicate object and a vector.
    fn placed(
        &mut self,
        goals: &mut Goals,
        callee: PredicateId,
        args: Vec<Operand>,
        pragma: &Pragma,
        span: Span,
    ) {
        let (Pragma::Node(amount) | Pragma::Priority(amount) | Pragma::LowerPriority(amount)) = pragma;
        let (amount, code) =
            (self.operand(amount), Operand::Constant(self.program.statics.predicate(callee)));
        let mut call = |name: &str, rest: Vec<Operand>| {
            let args: Vec<Operand> = [amount.clone(), code.clone()].into_iter().chain(rest).collect();
            let native = self.program.by_name[&(Atom::new("builtin"), Atom::new(name), args.len())];
            Action::Call(self.callee_at(native, None, span), args)
        };
        let action = if let Pragma::Node(_) = pragma {
            call("$node", vec![Operand::Vector(args)])
        } else if let Pragma::LowerPriority(flat::Term::Int(1..)) = pragma {
            let queue = call("$surely_lower_priority", vec![Operand::Vector(args)]);
            queue.callee().inspect(|native| self.program.ir[native.0 as usize].queues_lower = true);
            return goals.queued.push(queue);
        } else {
            let name = if let Pragma::Priority(_) = pragma { "$priority" } else { "$lower_priority" };
            let left_over = variable(goals.variables);
            goals.variables += 1;
            goals.queued.push(call(name, vec![Operand::Vector(args), left_over.clone()]));
            call(name, vec![left_over])
        };
        goals.items.push(Item { action, builtin: None });
    }

    fn assignment<'a>(&mut self, target: &flat::Term, expr: Expr, span: Span) -> Item<'a> {
        let mut operands: Vec<Var> = Vec::new();
        expr.for_each_var(&mut |var| operands.push(*var));
        operands.sort_unstable();
        operands.dedup();
        if operands.len() >= pim_runtime::abi::MAX_ARITY {
            self.diagnostics
                .push(Diagnostic::error("this expression has too many variables; split it").at(span));
        }
        let position = |var: &Var| operands.binary_search(var).expect("it was just collected");
        let mut places = Places::new(operands.len() + 1);
        let mut guard = GuardBuilder::new(&mut places, 0);
        guard.bindings = (0..operands.len()).map(|at| Some(Place(at))).collect();
        let own_expr = expr.map_vars(&mut |var, _| Var(position(var) as u32));
        let value = guard.evaluate(&own_expr);
        let clause = builtin_clause(guard, vec![(operands.len(), value)], span);

        let operator = Atom::new(if expr.is_float() { "$:=" } else { ":=" });
        let shape = Shape::Functor(operator, vec![Shape::Arg(operands.len()), shape(&own_expr)]);
        let name = (Atom::new("builtin"), operator, operands.len() + 1);
        let callee = self.add_builtin(name, places, vec![clause], Some(shape), span);
        let args =
            operands.iter().map(|var| variable(var.0 as usize)).chain([self.operand(target)]).collect();
        Item { action: Action::Call(callee, args), builtin: Some(Builtin::Assign(expr)) }
    }

    fn primitive<'a>(&mut self, name: Name, usage: Usage, args: &'a [flat::Term], span: Span) -> Item<'a> {
        self.program.features.uses_mrb |= matches!(usage.primitive, Primitive::Update(_));
        let mut places = Places::new(args.len());
        let inputs: Vec<Place> = usage.inputs.iter().map(|&at| Place(at)).collect();
        let clause = |primitive| {
            let mut guard = GuardBuilder::new(&mut places, 0);
            let values = outputs(&mut guard, &Usage { primitive, ..usage.clone() }, &inputs, args.len());
            builtin_clause(guard, values, span)
        };
        let clauses =
            [usage.primitive].into_iter().chain(usage.primitive.for_other_arrays()).map(clause).collect();
        let callee = self.add_builtin(name, places, clauses, None, span);
        let action = Action::Call(callee, args.iter().map(|arg| self.operand(arg)).collect());
        Item { action, builtin: Some(Builtin::Primitive(usage, args)) }
    }

    fn add_builtin(
        &mut self,
        name: Name,
        places: Places,
        clauses: Vec<Clause>,
        shape: Option<Shape>,
        span: Span,
    ) -> PredicateId {
        let id = self.add(name, Some(span), Origin::BodyGoal(shape), None);
        let predicate = &mut self.program.ir[id.0 as usize];
        *predicate = Predicate { role: Role::Builtin, places: places.sources, clauses, ..predicate.clone() };
        id
    }

    fn operand(&mut self, term: &flat::Term) -> Operand {
        if is_ground(term) {
            return Operand::Constant(self.constant(term));
        }
        let mut all = |terms: &[flat::Term]| terms.iter().map(|term| self.operand(term)).collect();
        match term {
            flat::Term::Var(var) => variable(var.0 as usize),
            flat::Term::Functor(name, args) => Operand::Functor(*name, all(args)),
            flat::Term::Vector(items) => Operand::Vector(all(items)),
            flat::Term::List(items, tail) => Operand::List(all(items), self.operand(tail).into()),
            _ => unreachable!("nothing else has variables"),
        }
    }
}

/// The value for each output argument of a builtin.
fn outputs(guard: &mut GuardBuilder, usage: &Usage, inputs: &[Place], arity: usize) -> Vec<(usize, Place)> {
    let values = usage.outputs.iter().copied().zip(guard.apply(usage.primitive, inputs));
    values.chain(usage.passes.map(|input| (arity - 1, inputs[input]))).collect()
}

fn builtin_clause(guard: GuardBuilder, values: Vec<(usize, Place)>, span: Span) -> Clause {
    let bindings: Vec<_> = values.iter().flat_map(|&(at, value)| [Some(Place(at)), Some(value)]).collect();
    let actions =
        (0..values.len()).map(|pair| Action::Unify([variable(2 * pair), variable(2 * pair + 1)], span));
    Clause {
        after_otherwise: false,
        guard: guard.steps,
        cautious: finish(actions.collect(), &bindings),
        eager: None,
    }
}

/// Numbers the variables that are used, giving those with the same place one number, and counts them.
pub(super) fn finish(mut actions: Vec<Action>, bindings: &[Option<Place>]) -> Body {
    let mut variables: Vec<BodyVariable> = Vec::new();
    let mut slots: FxHashMap<Result<Place, usize>, Slot> = FxHashMap::default();
    let mut pending: Vec<&mut Operand> = Vec::new();
    for action in &mut actions {
        match action {
            Action::Unify(sides, _) => pending.extend(sides),
            Action::Call(_, args) => pending.extend(args),
        }
    }
    while let Some(operand) = pending.pop() {
        match operand {
            Operand::Variable(slot) => {
                let place = bindings.get(slot.0).copied().flatten();
                *slot = *slots.entry(place.ok_or(slot.0)).or_insert_with(|| {
                    variables.push(BodyVariable { place, ..BodyVariable::default() });
                    Slot(variables.len() - 1)
                });
                variables[slot.0].occurrences += 1;
            }
            Operand::Constant(_) => {}
            Operand::List(items, tail) => pending.extend(items.iter_mut().chain([&mut **tail])),
            Operand::Functor(_, parts) | Operand::Vector(parts) => pending.extend(parts),
        }
    }
    Body { speculation: Vec::new(), variables, actions, is_bookkeeping: false }
}

fn shape(expr: &Expr) -> Shape {
    let functor = |name: &str, parts: &[&Expr]| {
        Shape::Functor(Atom::new(name), parts.iter().map(|x| shape(x)).collect())
    };
    match expr {
        Expr::IntVar(var) | Expr::FloatVar(var) => Shape::Arg(var.0 as usize),
        Expr::Int(value) => Shape::Int(*value),
        Expr::Float(bits) => Shape::Float(f64::from_bits(*bits)),
        Expr::IntOp(IntOp::Distance, _, x) => functor("abs", &[x]),
        Expr::IntOp(op, x, y) => functor(flat::name_of(&IntOp::NAMES, *op), &[x, y]),
        Expr::FloatOp(op, x, y) => functor(flat::name_of(&FloatOp::NAMES, *op), &[x, y]),
        Expr::FloatFunction(function, x) => functor(flat::name_of(&FloatFunction::NAMES, *function), &[x]),
        Expr::Truncate(x) => functor("int", &[x]),
        Expr::ToFloat(x) => functor("float", &[x]),
    }
}
