//! Terms, which are never changed, and the variables in them.

use std::rc::Rc;

pub const CONS: &str = ".";
pub const VECTOR: &str = "{}";

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Int(i64),
    Float(f64),
    String(Rc<[u8]>),
    /// An atom, a functor, a cons or a vector.
    Node(&'static str, Rc<[Term]>),
    Variable(usize),
    /// A variable of a clause's text.
    Slot(usize),
}

impl Term {
    pub fn node(name: &'static str, parts: impl IntoIterator<Item = Term>) -> Term {
        Term::Node(name, parts.into_iter().collect())
    }
}

/// Why a step cannot be taken.
#[derive(Debug)]
pub enum Stop {
    Wait(usize),
    Fail,
    /// With words that pim's message must have.
    Fault(&'static str),
    /// The program is too long to run, or does what the language leaves open.
    Unsuitable,
}

pub type Step<T = ()> = Result<T, Stop>;

pub fn require(condition: bool) -> Step {
    if condition { Ok(()) } else { Err(Stop::Fail) }
}

/// The values of a clause's slots.
pub type Slots = [Option<Term>];

#[derive(Default)]
pub struct Store {
    values: Vec<Option<Term>>,
    /// Those bound since this was last emptied.
    pub newly_bound: Vec<usize>,
    pub fuel: usize,
}

impl Store {
    pub fn spend(&mut self) -> Step {
        self.fuel = self.fuel.checked_sub(1).ok_or(Stop::Unsuitable)?;
        Ok(())
    }

    pub fn variable(&mut self) -> Term {
        self.values.push(None);
        Term::Variable(self.values.len() - 1)
    }

    pub fn build(&mut self, term: &Term, slots: &mut Slots) -> Term {
        match term {
            Term::Slot(slot) => slots[*slot].get_or_insert_with(|| self.variable()).clone(),
            Term::Node(name, parts) => Term::node(name, parts.iter().map(|part| self.build(part, slots))),
            _ => term.clone(),
        }
    }

    fn resolve<'a>(&'a self, mut term: &'a Term) -> Term {
        while let Term::Variable(variable) = term
            && let Some(value) = &self.values[*variable]
        {
            term = value;
        }
        term.clone()
    }

    pub fn bound(&self, term: &Term) -> Step<Term> {
        match self.resolve(term) {
            Term::Variable(variable) => Err(Stop::Wait(variable)),
            value => Ok(value),
        }
    }

    pub fn unify(&mut self, x: &Term, y: &Term) -> Step {
        self.spend()?;
        match (self.resolve(x), self.resolve(y)) {
            (Term::Node(f, xs), Term::Node(g, ys)) if (f, xs.len()) == (g, ys.len()) => {
                xs.iter().zip(&*ys).try_for_each(|(x, y)| self.unify(x, y))
            }
            (x, y) if x == y => Ok(()),
            (Term::Variable(variable), value) | (value, Term::Variable(variable)) => {
                self.values[variable] = Some(value);
                self.newly_bound.push(variable);
                Ok(())
            }
            _ => Err(Stop::Fail),
        }
    }

    /// Gives values to the pattern's empty slots, and binds no variable.
    pub fn matches(&mut self, pattern: &Term, subject: &Term, slots: &mut Slots) -> Step {
        self.spend()?;
        if let Term::Slot(slot) = pattern {
            return match slots[*slot].replace(subject.clone()) {
                Some(earlier) => self.matches(&earlier, subject, slots),
                None => Ok(()),
            };
        }
        match (self.bound(pattern)?, self.bound(subject)?) {
            (Term::Node(f, xs), Term::Node(g, ys)) => {
                require((f, xs.len()) == (g, ys.len()))?;
                xs.iter().zip(&*ys).try_for_each(|(x, y)| self.matches(x, y, slots))
            }
            (x, y) => require(x == y),
        }
    }

    pub fn items(&self, list: &Term) -> Step<Vec<Term>> {
        let (mut items, mut rest) = (Vec::new(), self.bound(list)?);
        while let Term::Node(CONS, cell) = rest {
            items.push(cell[0].clone());
            rest = self.bound(&cell[1])?;
        }
        Ok(items)
    }

    /// As `putt` writes it.
    pub fn write(&mut self, term: &Term, out: &mut Vec<u8>) -> Step {
        self.spend()?;
        let (open, parts, close) = match self.bound(term)? {
            Term::Int(value) => (value.to_string(), Vec::new(), ""),
            Term::Float(value) => {
                pim_syntax::write_float(value, out);
                return Ok(());
            }
            Term::String(bytes) => (format!("\"{}\"", bytes.escape_ascii()), Vec::new(), ""),
            Term::Node(CONS, _) => ("[".into(), self.items(term)?, "]"),
            Term::Node(VECTOR, parts) => ("{".into(), parts.to_vec(), "}"),
            Term::Node(name, parts) if parts.is_empty() => (name.into(), Vec::new(), ""),
            Term::Node(name, parts) => (format!("{name}("), parts.to_vec(), ")"),
            other => unreachable!("{other:?} is no value"),
        };
        out.extend(open.bytes());
        for (at, part) in parts.iter().enumerate() {
            out.extend((at > 0).then_some(b','));
            self.write(part, out)?;
        }
        out.extend(close.bytes());
        Ok(())
    }
}
