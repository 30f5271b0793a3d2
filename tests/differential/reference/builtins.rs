//! Arithmetic, guard tests and the builtins of bodies. Every update copies.

use std::cmp::Ordering;

use super::term::{CONS, Slots, Step, Stop, Store, Term, VECTOR, require};

const INT_BITS: u32 = 60;
const OVERFLOW: Stop = Stop::Fault("integer overflow");

pub struct Builtins<'a> {
    pub store: &'a mut Store,
    pub wraps: bool,
}

impl Builtins<'_> {
    fn fit(&self, exact: i128) -> Step<Term> {
        let wrapped = exact << (i128::BITS - INT_BITS) >> (i128::BITS - INT_BITS);
        if wrapped == exact || self.wraps { Ok(Term::Int(wrapped as i64)) } else { Err(OVERFLOW) }
    }

    fn int_op(&self, name: &str, x: i128, y: i128) -> Step<Term> {
        self.fit(match name {
            "/" | "mod" if y == 0 => return Err(Stop::Fault("division by zero")),
            "+" => x + y,
            "-" => x - y,
            "*" => x * y,
            "/" => x / y,
            "mod" => x % y,
            "/\\" => x & y,
            "\\/" => x | y,
            "xor" => x ^ y,
            "<<" => x << y,
            ">>" => x >> y,
            _ => return Err(Stop::Fail),
        })
    }

    fn evaluate(&self, expression: &Term) -> Step<Term> {
        let Term::Node(name, operands) = expression else { return self.store.bound(expression) };
        // No fault comes before all the operands are there.
        self.await_operands(expression)?;
        let operands = operands.iter().map(|operand| self.evaluate(operand)).collect::<Step<Vec<Term>>>()?;
        Ok(Term::Float(match (*name, &operands[..]) {
            (_, &[Term::Int(x), Term::Int(y)]) => return self.int_op(name, x.into(), y.into()),
            ("-", &[Term::Int(x)]) => return self.fit(-i128::from(x)),
            ("\\", &[Term::Int(x)]) => return Ok(Term::Int(!x)),
            ("int", &[Term::Float(x)]) if x.abs() < 2f64.powi(62) => return self.fit(x as i128),
            ("int", _) => return Err(if self.wraps { Stop::Unsuitable } else { OVERFLOW }),
            ("float", &[Term::Int(x)]) => x as f64,
            ("-", &[Term::Float(x)]) => -x,
            ("sqrt", &[Term::Float(x)]) => x.sqrt(),
            ("floor", &[Term::Float(x)]) => x.floor(),
            ("sin", &[Term::Float(x)]) => x.sin(),
            ("+", &[Term::Float(x), Term::Float(y)]) => x + y,
            ("-", &[Term::Float(x), Term::Float(y)]) => x - y,
            ("*", &[Term::Float(x), Term::Float(y)]) => x * y,
            ("/", &[Term::Float(x), Term::Float(y)]) => x / y,
            _ => return Err(Stop::Fail),
        }))
    }

    fn await_operands(&self, expression: &Term) -> Step {
        match expression {
            Term::Node(_, operands) => operands.iter().try_for_each(|operand| self.await_operands(operand)),
            _ => self.store.bound(expression).map(drop),
        }
    }

    fn int(&self, term: &Term) -> Step<i64> {
        if let Term::Int(value) = self.store.bound(term)? { Ok(value) } else { Err(Stop::Fail) }
    }

    fn parts(&self, structure: &Term) -> Step<Vec<Term>> {
        match self.store.bound(structure)? {
            Term::Node(_, parts) => Ok(parts.to_vec()),
            Term::String(bytes) => Ok(bytes.iter().map(|&byte| Term::Int(byte.into())).collect()),
            _ => Err(Stop::Fail),
        }
    }

    fn part(&self, structure: &Term, index: i64) -> Step<Term> {
        self.parts(structure)?.get(index as usize).cloned().ok_or(Stop::Fail)
    }

    /// The new version, then the old part.
    fn replace(&self, structure: &Term, index: i64, part: &Term) -> Step<[Term; 2]> {
        let mut parts = self.parts(structure)?;
        let old = std::mem::replace(&mut parts[index as usize], part.clone());
        let Term::Node(name, _) = self.store.bound(structure)? else {
            let bytes = parts.iter().map(|code| Ok(self.int(code)? as u8)).collect::<Step<_>>()?;
            return Ok([Term::String(bytes), old]);
        };
        Ok([Term::node(name, parts), old])
    }

    /// The values of a builtin's outputs, by position. Only its inputs are looked at.
    pub fn outputs(&self, name: &str, args: &[Term]) -> Step<Vec<(usize, Term)>> {
        let is = |test: fn(&Term) -> bool| require(test(&self.store.bound(&args[0])?));
        let size = || Ok(Term::Int(self.parts(&args[0])?.len() as i64));
        Ok(match (name, args) {
            (":=" | "$:=", [_, expression]) => vec![(0, self.evaluate(expression)?)],
            ("vector", [_, _]) => is(|it| matches!(it, Term::Node(VECTOR, _))).and(Ok(vec![(1, size()?)]))?,
            ("size", [_, _]) => vec![(1, size()?)],
            ("functor", [_, _, _]) => vec![(2, size()?)],
            ("vector_element" | "string_element" | "element", [array, index, rest @ ..]) => {
                (2..).zip([self.part(array, self.int(index)?)?, array.clone()]).take(rest.len()).collect()
            }
            ("arg", [position, functor, rest @ ..]) => (2..)
                .zip([self.part(functor, self.int(position)? - 1)?, functor.clone()])
                .take(rest.len())
                .collect(),
            ("set_vector_element" | "set_string_element" | "set_element" | "setarg", [x, y, .., part, _]) => {
                let (whole, index) = if name == "setarg" { (y, self.int(x)? - 1) } else { (x, self.int(y)?) };
                [args.len() - 1, 2]
                    .into_iter()
                    .zip(self.replace(whole, index, part)?)
                    .take(args.len() - 3)
                    .collect()
            }
            ("new_vector", [_, list]) => vec![(0, Term::node(VECTOR, self.store.items(list)?))],
            ("join", [x, y, _]) => vec![(2, Term::node(VECTOR, [self.parts(x)?, self.parts(y)?].concat()))],
            (_, [_]) => is(match name {
                "wait" => |_| true,
                "integer" => |it| matches!(it, Term::Int(_)),
                "float" => |it| matches!(it, Term::Float(_)),
                "list" => |it| matches!(it, Term::Node(CONS, _)),
                "atom" => |it| matches!(it, Term::Node(_, parts) if parts.is_empty()),
                _ => unreachable!("{name} is never generated"),
            })
            .map(|()| Vec::new())?,
            (_, [x, y]) => self.compare(name, x, y).map(|()| Vec::new())?,
            _ => unreachable!("{name} is never generated"),
        })
    }

    fn compare(&self, name: &str, x: &Term, y: &Term) -> Step {
        let order = match (name.starts_with('$'), self.evaluate(x)?, self.evaluate(y)?) {
            (false, Term::Int(x), Term::Int(y)) => Some(x.cmp(&y)),
            (true, Term::Float(x), Term::Float(y)) => x.partial_cmp(&y),
            _ => return Err(Stop::Fail),
        };
        require(match name.trim_start_matches('$') {
            "<" => order.is_some_and(Ordering::is_lt),
            "=<" => order.is_some_and(Ordering::is_le),
            ">" => order.is_some_and(Ordering::is_gt),
            ">=" => order.is_some_and(Ordering::is_ge),
            "=:=" => order == Some(Ordering::Equal),
            "=\\=" => order != Some(Ordering::Equal),
            _ => unreachable!("{name} is never generated"),
        })
    }

    pub fn test(&mut self, test: &Term, slots: &mut Slots) -> Step {
        let Term::Node(name, args) = test else { unreachable!("a test is a functor") };
        match (*name, &args[..]) {
            ("true", []) => Ok(()),
            (";", [first, second]) => self.test(first, slots).or_else(|stop| match stop {
                Stop::Fail => self.test(second, slots),
                _ => Err(stop),
            }),
            ("=", [subject, pattern]) => {
                let subject = self.store.build(subject, slots);
                self.store.matches(pattern, &subject, slots)
            }
            _ => {
                // The outputs' slots must stay empty.
                let mut scratch = slots.to_vec();
                let inputs: Vec<Term> = args.iter().map(|arg| self.store.build(arg, &mut scratch)).collect();
                let outputs = self.outputs(name, &inputs)?;
                outputs.iter().try_for_each(|(at, value)| self.store.matches(&args[*at], value, slots))
            }
        }
    }
}
