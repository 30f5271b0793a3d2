//! Expanding one clause: its goals, and the argument pairs that thread through them.

use pim_runtime::abi::MAX_ARITY;
use pim_syntax::{Atom, Diagnostic, FileId, Form, Node, Span};
use rustc_hash::FxHashMap;

use super::{Constants, QUERY, arithmetic, inline_c};
use crate::flat::{Expr, Goal, Guard, Pragma, PredicateName, Term, Var};

pub type Outcome<T> = Result<T, Box<Diagnostic>>;

/// A guard with more alternatives than this, once its disjunctions are multiplied out, is refused.
const MAX_ALTERNATIVES: usize = 4096;

pub enum Item {
    Goal(Goal, Span),
    Conditional(Vec<Branch>, Span),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Otherwise,
    /// Clauses are always preferred in the order written, so this only shows that the order is meant.
    Alternatively,
}

impl Separator {
    pub fn of(node: Node) -> Option<Separator> {
        match node.functor()? {
            (b"otherwise", []) => Some(Separator::Otherwise),
            (b"alternatively", []) => Some(Separator::Alternatively),
            _ => None,
        }
    }
}

/// A clause without its head, or one branch of a conditional.
pub struct Branch {
    pub span: Span,
    pub separator: Option<Separator>,
    /// The guard as a disjunction of conjunctions.
    pub alternatives: Vec<Vec<(Guard, Span)>>,
    pub body: Vec<Item>,
}

pub struct Draft<'t> {
    pub name: PredicateName,
    pub span: Span,
    pub head: Vec<Term>,
    pub branch: Branch,
    pub places: FxHashMap<Var, Span>,
    pub pairs: Vec<&'t [u8]>,
}

/// An argument written after a goal.
enum Extra<'t> {
    /// `-Name`
    Pair(&'t [u8]),
    /// `+Term`
    Single(Node<'t>),
}

pub struct Expander<'t, 'c> {
    file: FileId,
    pub module: Atom,
    pub constants: &'c Constants<'t>,
    pub depth: usize,
    /// Where each variable is first written.
    pub places: FxHashMap<Var, Span>,
    variables: u32,
    originals: FxHashMap<&'t [u8], Var>,
    /// What each pair name that has been threaded through a goal now stands for.
    latest: FxHashMap<&'t [u8], Var>,
    head_pairs: Vec<&'t [u8]>,
    /// Whether goals are tests of the guard.
    in_guard: bool,
    alternatives: Vec<Vec<(Guard, Span)>>,
    body: Vec<Item>,
}

impl<'t, 'c> Expander<'t, 'c> {
    pub fn new(file: FileId, module: Atom, constants: &'c Constants<'t>) -> Expander<'t, 'c> {
        let (depth, places, variables, originals, latest, head_pairs, body) = Default::default();
        let (in_guard, alternatives) = (true, vec![Vec::new()]);
        Expander {
            file,
            module,
            constants,
            depth,
            places,
            variables,
            originals,
            latest,
            head_pairs,
            in_guard,
            alternatives,
            body,
        }
    }

    pub fn span(&self, node: Node) -> Span {
        self.file.span(node.range())
    }

    pub fn error<T>(&self, node: Node, message: impl Into<String>) -> Outcome<T> {
        Err(Diagnostic::error(message).at(self.span(node)).into())
    }

    pub fn fresh(&mut self) -> Var {
        self.variables += 1;
        Var(self.variables - 1)
    }

    pub fn variable(&mut self, name: &'t [u8]) -> Var {
        if let Some(&var) = self.latest.get(name).or(self.originals.get(name)) {
            return var;
        }
        let var = self.fresh();
        if name != b"_" {
            self.originals.insert(name, var);
        }
        var
    }

    /// The two variables that one use of a pair name stands for.
    fn advance(&mut self, name: &'t [u8]) -> [Term; 2] {
        let (before, after) = (self.variable(name), self.fresh());
        if name != b"_" {
            self.latest.insert(name, after);
        }
        [Term::Var(before), Term::Var(after)]
    }

    pub fn clause(mut self, source: Node<'t>) -> Outcome<Draft<'t>> {
        let (head_node, rest) = match source.functor() {
            Some((b":-", [head, rest])) => (head, Some(rest)),
            _ => (source, None),
        };
        let (guard, body) = match rest.and_then(Node::functor) {
            Some((b"|", [guard, body])) => (Some(guard), Some(body)),
            _ => (None, rest),
        };
        let (call, extras) = split_extras(head_node);
        let (name, mut head) = self.name_and_args(call, "a clause's head")?;
        let mut outputs = Vec::new();
        for extra in extras {
            match extra {
                Extra::Single(term) => head.push(self.term(term)?),
                Extra::Pair(pair) => {
                    outputs.push(Term::Var(self.fresh()));
                    head.extend([Term::Var(self.variable(pair)), outputs[outputs.len() - 1].clone()]);
                    self.head_pairs.push(pair);
                }
            }
        }
        self.check_arity(head_node, head.len())?;
        let span = self.span(head_node);
        let mut branch = self.branch(span, guard, body)?;
        for (output, pair) in outputs.into_iter().zip(self.head_pairs.clone()) {
            branch.body.push(Item::Goal(Goal::Unify(output, Term::Var(self.variable(pair))), span));
        }
        Ok(self.draft(name, head, branch))
    }

    /// A clause with a goal for its body, and these of its variables for its arguments.
    pub fn query(mut self, goal: Node<'t>, variables: &[&'t [u8]]) -> Outcome<Draft<'t>> {
        self.check_arity(goal, variables.len())?;
        let head = variables.iter().map(|name| Term::Var(self.variable(name))).collect();
        let branch = self.branch(self.span(goal), None, Some(goal))?;
        Ok(self.draft(Atom::new(QUERY), head, branch))
    }

    fn draft(self, name: Atom, head: Vec<Term>, branch: Branch) -> Draft<'t> {
        let name = PredicateName { module: self.module, name, arity: head.len() };
        Draft { name, span: branch.span, head, branch, places: self.places, pairs: self.head_pairs }
    }

    fn check_arity(&self, node: Node, arity: usize) -> Outcome<()> {
        if arity > MAX_ARITY {
            self.error(node, format!("a predicate has at most {MAX_ARITY} arguments"))
        } else {
            Ok(())
        }
    }

    fn branch(&mut self, span: Span, guard: Option<Node<'t>>, body: Option<Node<'t>>) -> Outcome<Branch> {
        let outer_body = std::mem::take(&mut self.body);
        self.in_guard = true;
        guard.map_or(Ok(()), |guard| self.goals(guard, None))?;
        let alternatives = std::mem::replace(&mut self.alternatives, vec![Vec::new()]);
        self.in_guard = false;
        body.map_or(Ok(()), |body| self.goals(body, None))?;
        Ok(Branch {
            span,
            separator: None,
            alternatives,
            body: std::mem::replace(&mut self.body, outer_body),
        })
    }

    fn name_and_args(&mut self, node: Node<'t>, what: &str) -> Outcome<(Atom, Vec<Term>)> {
        match node.form() {
            Form::Atom(name) => Ok((name, Vec::new())),
            Form::Functor(name, args) => {
                Ok((name, args.iter().map(|arg| self.term(arg)).collect::<Outcome<_>>()?))
            }
            Form::Variable(_) => self.error(node, format!("a variable cannot be {what}")),
            _ => self.error(node, format!("{what} must be an atom or a functor")),
        }
    }

    fn test(&mut self, test: Guard, node: Node) {
        let span = self.span(node);
        self.alternatives.iter_mut().for_each(|tests| tests.push((test.clone(), span)));
    }

    fn unify(&mut self, x: Term, y: Term, node: Node) {
        if self.in_guard {
            self.test(Guard::Unify(x, y), node)
        } else {
            self.body.push(Item::Goal(Goal::Unify(x, y), self.span(node)))
        }
    }

    fn expression(&self, term: &Term, is_float: bool, node: Node) -> Outcome<Expr> {
        let expr = if is_float { arithmetic::float(term) } else { arithmetic::int(term) };
        expr.or_else(|misfit| {
            let kind = if is_float { "a float" } else { "an integer" };
            match misfit {
                Term::Functor(name, args) => {
                    self.error(node, format!("{name}/{} cannot stand in {kind} expression", args.len()))
                }
                Term::Atom(name) => {
                    self.error(node, format!("the atom {name} cannot stand in {kind} expression"))
                }
                Term::Float(_) => self.error(
                    node,
                    "a float cannot stand in an integer expression; floats use `$:=`, `$<` and so on",
                ),
                _ => self
                    .error(node, format!("only numbers and variables can be operands in {kind} expression")),
            }
        })
    }

    pub fn assign(&mut self, target: Term, value: Term, is_float: bool, node: Node) -> Outcome<()> {
        // With no operator there is nothing to wait for or to check.
        if matches!((&value, is_float), (Term::Var(_), _) | (Term::Int(_), false) | (Term::Float(_), true)) {
            self.unify(target, value, node);
            return Ok(());
        }
        let expr = self.expression(&value, is_float, node)?;
        if self.in_guard {
            self.test(Guard::Assign(target, expr), node);
        } else {
            self.body.push(Item::Goal(Goal::Assign(target, expr), self.span(node)));
        }
        Ok(())
    }

    fn goals(&mut self, sequence: Node<'t>, module: Option<Atom>) -> Outcome<()> {
        sequence
            .chain(",")
            .into_iter()
            .try_for_each(|goal| self.nested(goal, |it| it.goal(goal, goal, module, None)))
    }

    /// `whole` is the goal with its module and pragma, which messages point to.
    fn goal(
        &mut self,
        node: Node<'t>,
        whole: Node<'t>,
        module: Option<Atom>,
        pragma: Option<Node<'t>>,
    ) -> Outcome<()> {
        let before = self.body.len();
        match node.functor() {
            Some((b":", [qualifier, inner])) => match qualifier.form() {
                Form::Atom(name) if name.name() == b"inline" => return Err(inline_c(self.span(whole)).into()),
                Form::Atom(name) if self.in_guard && name.name() == b"generic" => {
                    self.guard_method(inner, whole)?
                }
                Form::Atom(name) => {
                    return self.nested(inner, |it| it.goal(inner, whole, Some(name), pragma));
                }
                _ => return self.error(qualifier, "a module's name must be an atom"),
            },
            Some((b"#", [qualifier, inner])) if matches!(qualifier.functor(), Some((b"builtin", []))) => {
                return self.nested(inner, |it| it.goal(inner, whole, Some(Atom::new("builtin")), pragma));
            }
            Some((b"@", [_, second])) if pragma.is_some() => {
                return self.error(second, "a goal takes only one pragma");
            }
            Some((b"@", [goal, pragma])) => return self.goal(goal, whole, module, Some(pragma)),
            Some((b",", _)) => self.goals(node, module)?,
            Some((b";", _)) if self.in_guard => self.disjunction(node)?,
            Some((b";" | b"->", _)) if !self.in_guard => self.conditional(node)?,
            _ if self.pair_macro(node)? => {}
            _ => self.simple_goal(node, whole, module)?,
        }
        let Some(pragma_node) = pragma else { return Ok(()) };
        let is_sequence = matches!(node.functor::<2>(), Some((b",", _)));
        match (self.body.len() > before && !is_sequence).then(|| self.body.pop()).flatten() {
            Some(Item::Goal(Goal::Call { module, name, args, .. }, span)) => {
                let pragma = Some(self.pragma(pragma_node)?);
                self.body.push(Item::Goal(Goal::Call { module, name, args, pragma }, span));
                Ok(())
            }
            _ => self.error(pragma_node, "only a call in a body can take a pragma"),
        }
    }

    fn pragma(&mut self, node: Node<'t>) -> Outcome<Pragma> {
        match (node.functor::<0>(), node.functor()) {
            (Some((b"lower_priority", _)), _) => Ok(Pragma::LowerPriority(Term::Int(1))),
            (_, Some((b"lower_priority", [amount]))) => self.term(amount).map(Pragma::LowerPriority),
            (_, Some((b"priority", [priority]))) => self.term(priority).map(Pragma::Priority),
            (_, Some((b"node", [number]))) => self.term(number).map(Pragma::Node),
            _ => self.error(
                node,
                "unknown pragma; there are priority(P), lower_priority, lower_priority(N) and node(N)",
            ),
        }
    }

    /// Returns false if the goal is not one of the macros for pairs.
    fn pair_macro(&mut self, node: Node<'t>) -> Outcome<bool> {
        let Some((operator, [left, right])) = node.functor() else { return Ok(false) };
        let (pair, operand) = if operator == b"=>" { (right, left) } else { (left, right) };
        let (b"<=" | b"=>" | b"<==" | b"+=" | b"-=" | b"*=" | b"/=", Form::Variable(pair)) =
            (operator, pair.form())
        else {
            return Ok(false);
        };
        let operand = self.term(operand)?;
        let [before, after] = self.advance(pair);
        match operator {
            b"<=" => self.unify(before, Term::List(vec![operand], after.into()), node),
            b"=>" => self.unify(after, Term::List(vec![operand], before.into()), node),
            b"<==" => self.unify(after, operand, node),
            _ => self.assign(
                after,
                Term::Functor(Atom::from_bytes(&operator[..1]), vec![before, operand]),
                false,
                node,
            )?,
        }
        Ok(true)
    }

    fn call(&mut self, node: Node<'t>) -> Outcome<(Atom, Vec<Term>)> {
        let (call, extras) = split_extras(node);
        let (name, mut args) = self.name_and_args(call, "a goal")?;
        for extra in extras {
            match extra {
                Extra::Single(term) => args.push(self.term(term)?),
                Extra::Pair(pair) => args.extend(self.advance(pair)),
            }
        }
        self.check_arity(node, args.len())?;
        Ok((name, args))
    }

    fn simple_goal(&mut self, node: Node<'t>, whole: Node<'t>, module: Option<Atom>) -> Outcome<()> {
        let (name, args) = self.call(node)?;
        match (name.name(), &args[..]) {
            (b"true", []) => {}
            (b"!", []) => {
                let hint = "a clause commits at the `|` after its guard: `p(X) :- X > 0 | q(X).`";
                return Err(Diagnostic::error("KL1 has no cut").at(self.span(node)).hint(hint).into());
            }
            (b"=", [x, y]) => self.unify(x.clone(), y.clone(), whole),
            (operator @ (b":=" | b"$:="), [x, y]) => {
                self.assign(x.clone(), y.clone(), operator == b"$:=", whole)?
            }
            _ if self.in_guard => self.guard_test(name, args, whole)?,
            (operator, [_, _])
                if !operator.iter().any(u8::is_ascii_alphabetic)
                    && arithmetic::comparison(operator).is_some() =>
            {
                let error = Diagnostic::error("a comparison can only stand in a guard").at(self.span(node));
                let hint =
                    "put it before the `|`, or use a conditional: `( X < Y -> a ; otherwise ; true -> b )`";
                return Err(error.hint(hint).into());
            }
            _ => {
                self.body.push(Item::Goal(Goal::Call { module, name, args, pragma: None }, self.span(whole)))
            }
        }
        Ok(())
    }

    fn guard_test(&mut self, name: Atom, args: Vec<Term>, node: Node) -> Outcome<()> {
        let test =
            match (arithmetic::comparison(name.name()), &args[..], arithmetic::named_arithmetic(name, &args))
            {
                (Some((comparison, is_float)), [x, y], _) => Guard::Compare(
                    comparison,
                    self.expression(x, is_float, node)?,
                    self.expression(y, is_float, node)?,
                ),
                (_, [.., target], Some(Ok(expr))) => Guard::Assign(target.clone(), expr),
                (.., Some(Err(()))) => return self.error(node, format!("{name} takes integers")),
                _ => Guard::Builtin(name, args),
            };
        self.test(test, node);
        Ok(())
    }

    fn guard_method(&mut self, call_and_outputs: Node<'t>, whole: Node) -> Outcome<()> {
        let parts = call_and_outputs.chain(":");
        let (name, mut args) = self.call(parts[0])?;
        for &output in &parts[1..] {
            args.push(self.term(output)?);
        }
        self.test(Guard::Method(name, args), whole);
        Ok(())
    }

    /// Expands each path from the same pairs. For each pair of the head that some path threads, returns
    /// the variable that carries it out, and what each path leaves in it. Other pairs start afresh.
    fn paths<T>(
        &mut self,
        nodes: &[Node<'t>],
        mut expand: impl FnMut(&mut Self, Node<'t>) -> Outcome<T>,
    ) -> Outcome<Vec<(T, Vec<[Term; 2]>)>> {
        let (start, pairs) = (self.latest.clone(), self.head_pairs.clone());
        let current =
            |expander: &mut Self| pairs.iter().map(|pair| expander.variable(pair)).collect::<Vec<Var>>();
        let before = current(self);
        let mut paths = Vec::new();
        for &node in nodes {
            self.latest = start.clone();
            paths.push((expand(self, node)?, current(self)));
        }
        let is_threaded = |at: &usize| paths.iter().any(|(_, after)| after[*at] != before[*at]);
        let threaded: Vec<usize> = (0..pairs.len()).filter(is_threaded).collect();
        self.latest = start;
        let carriers: Vec<Term> = threaded.iter().map(|&at| self.advance(pairs[at])[1].clone()).collect();
        let links = |after: Vec<Var>| {
            carriers.iter().zip(&threaded).map(|(it, &at)| [it.clone(), Term::Var(after[at])]).collect()
        };
        Ok(paths.into_iter().map(|(path, after)| (path, links(after))).collect())
    }

    fn disjunction(&mut self, node: Node<'t>) -> Outcome<()> {
        let (before, span) = (std::mem::take(&mut self.alternatives), self.span(node));
        let mut count = 0;
        let paths = self.paths(&node.chain(";"), |expander, alternative| {
            expander.alternatives = before.clone();
            expander.goals(alternative, None)?;
            count += expander.alternatives.len();
            if count > MAX_ALTERNATIVES {
                return expander
                    .error(node, format!("this guard has more than {MAX_ALTERNATIVES} alternatives"));
            }
            Ok(std::mem::take(&mut expander.alternatives))
        })?;
        for (alternatives, links) in paths {
            let links = links.into_iter().map(|[carrier, value]| (Guard::Unify(carrier, value), span));
            self.alternatives.extend(
                alternatives.into_iter().map(|tests| tests.into_iter().chain(links.clone()).collect()),
            );
        }
        Ok(())
    }

    fn conditional(&mut self, node: Node<'t>) -> Outcome<()> {
        let mut separator = None;
        let paths =
            self.paths(&node.chain(";"), |expander, part| match (Separator::of(part), part.functor()) {
                (keyword @ Some(_), _) => {
                    separator = keyword;
                    Ok(None)
                }
                (_, Some((b"->", [guard, body]))) => {
                    let branch = expander.branch(expander.span(part), Some(guard), Some(body))?;
                    Ok(Some(Branch { separator: separator.take(), ..branch }))
                }
                _ => expander.error(part, "each branch of a conditional has the form `Guard -> Body`"),
            })?;
        let finish = |(branch, links): (Option<Branch>, Vec<[Term; 2]>)| {
            let mut branch = branch?;
            branch.body.extend(
                links
                    .into_iter()
                    .map(|[carrier, value]| Item::Goal(Goal::Unify(carrier, value), branch.span)),
            );
            Some(branch)
        };
        self.body.push(Item::Conditional(paths.into_iter().filter_map(finish).collect(), self.span(node)));
        Ok(())
    }
}

/// `p(X)-A+B` is `p(X)` with the pair `A` and the argument `B`.
fn split_extras(mut node: Node<'_>) -> (Node<'_>, Vec<Extra<'_>>) {
    let mut extras = Vec::new();
    while let Some((operator, [left, right])) = node.functor() {
        extras.push(match (operator, right.form()) {
            (b"-", Form::Variable(name)) => Extra::Pair(name),
            (b"+" | b"-", _) => Extra::Single(right),
            _ => break,
        });
        node = left;
    }
    extras.reverse();
    (node, extras)
}
