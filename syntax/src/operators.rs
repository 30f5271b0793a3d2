//! Operator tables.

use std::sync::{Arc, LazyLock};

use rustc_hash::FxHashMap;

use crate::Atom;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fixity {
    Fx,
    Fy,
    Xfx,
    Xfy,
    Yfx,
    Xf,
    Yf,
}

impl Fixity {
    pub fn name(self) -> &'static str {
        ["fx", "fy", "xfx", "xfy", "yfx", "xf", "yf"][self as usize]
    }

    pub fn from_name(name: &[u8]) -> Option<Fixity> {
        let all = [Fixity::Fx, Fixity::Fy, Fixity::Xfx, Fixity::Xfy, Fixity::Yfx, Fixity::Xf, Fixity::Yf];
        all.into_iter().find(|fixity| fixity.name().as_bytes() == name)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Operator {
    fixity: Fixity,
    pub priority: u16,
}

impl Operator {
    /// The highest priority that the left operand may have.
    pub fn left(self) -> u16 {
        self.priority - u16::from(!matches!(self.fixity, Fixity::Yfx | Fixity::Yf))
    }

    pub fn right(self) -> u16 {
        self.priority - u16::from(!matches!(self.fixity, Fixity::Xfy | Fixity::Fy))
    }
}

/// The operators with one name.
#[derive(Clone, Copy, Debug, Default)]
pub struct Definitions {
    pub prefix: Option<Operator>,
    pub infix: Option<Operator>,
    pub postfix: Option<Operator>,
}

impl Definitions {
    fn of_class(&mut self, fixity: Fixity) -> &mut Option<Operator> {
        match fixity {
            Fixity::Fx | Fixity::Fy => &mut self.prefix,
            Fixity::Xfx | Fixity::Xfy | Fixity::Yfx => &mut self.infix,
            Fixity::Xf | Fixity::Yf => &mut self.postfix,
        }
    }

    pub fn max_priority(self) -> u16 {
        [self.prefix, self.infix, self.postfix].iter().flatten().map(|op| op.priority).max().unwrap_or(0)
    }
}

/// The default is KLIC's table. Clones share it until they are changed.
#[derive(Clone)]
pub struct Operators(Arc<FxHashMap<Atom, Definitions>>);

const KLIC: &[(u16, Fixity, &str)] = &[
    (1200, Fixity::Xfx, ":- -->"),
    (1200, Fixity::Fx, ":- ?-"),
    (1150, Fixity::Fx, "implicit local_implicit mode public with_macro"),
    (1100, Fixity::Xfy, "; |"),
    (1050, Fixity::Xfy, "->"),
    (1000, Fixity::Xfy, ","),
    (900, Fixity::Fy, r"\+ spy nospy"),
    (800, Fixity::Xfy, ":"),
    (700, Fixity::Xfy, "@"),
    (700, Fixity::Xfx, r"= \= == \== =.. is := < > =< >= =:= =\= @< @> @=< @>= <= => <== <<= += -= *= /="),
    (700, Fixity::Xfx, r"$:= $< $> $=< $>= $=:= $=\= $<= $+= $-= $*= $/="),
    (700, Fixity::Xfx, r"$$:= $$< $$> $$=< $$>= $$=:= $$=\= $$<= &< &> &=< &>= &<="),
    (500, Fixity::Yfx, r"+ - /\ \/ xor"),
    (500, Fixity::Fx, "+ -"),
    (400, Fixity::Yfx, "* / // << >>"),
    (300, Fixity::Xfx, "mod"),
    (300, Fixity::Xfy, "**"),
    (300, Fixity::Fy, "~ $~"),
    (200, Fixity::Xfy, "^"),
    (200, Fixity::Fx, "&"),
    (150, Fixity::Xf, "++ --"),
    (100, Fixity::Xfx, "#"),
    (100, Fixity::Fx, "#"),
    (90, Fixity::Xfx, "::"),
    (80, Fixity::Fx, "module"),
];

impl Default for Operators {
    fn default() -> Operators {
        static DEFAULT: LazyLock<Operators> = LazyLock::new(|| {
            let mut operators = Operators::none();
            for &(priority, fixity, names) in KLIC {
                names.split(' ').for_each(|name| operators.add(Atom::new(name), fixity, priority));
            }
            operators
        });
        DEFAULT.clone()
    }
}

impl Operators {
    pub const MAX_PRIORITY: u16 = 1200;

    pub fn none() -> Operators {
        Operators(Arc::default())
    }

    /// The prefix, infix and postfix operators.
    pub fn by_class(&self) -> [Vec<(Atom, Fixity, u16)>; 3] {
        [Fixity::Fx, Fixity::Xfx, Fixity::Xf].map(|class| {
            let describe = |(&name, &(mut definitions)): (&Atom, &Definitions)| {
                definitions.of_class(class).map(|it| (name, it.fixity, it.priority))
            };
            self.0.iter().filter_map(describe).collect()
        })
    }

    /// Replaces any operator of the same name and class. Priority 0 removes it.
    pub fn add(&mut self, name: Atom, fixity: Fixity, priority: u16) {
        let operator = (priority > 0).then_some(Operator { fixity, priority });
        *Arc::make_mut(&mut self.0).entry(name).or_default().of_class(fixity) = operator;
    }

    /// Removes the operator of the same class, whatever its associativity.
    pub fn remove(&mut self, name: Atom, fixity: Fixity) {
        self.add(name, fixity, 0);
    }

    pub fn get(&self, name: Atom) -> Definitions {
        self.0.get(&name).copied().unwrap_or_default()
    }
}
