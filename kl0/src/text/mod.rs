//! Reading and writing terms by ISO's rules, which differ from KL1's in tokens, numbers and spacing.

mod lexer;
mod parser;
mod writer;

use std::sync::LazyLock;

pub(crate) use lexer::{Kind, SyntaxError};
pub(crate) use parser::{Parser, Variable, read_number};
use pim_syntax::{Atom, Fixity, Operators};
pub(crate) use writer::{Style, float_text, quoted, write};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quotes {
    Codes,
    Chars,
    Atom,
    String,
}

#[derive(Clone)]
pub(crate) struct Syntax {
    pub(crate) operators: Operators,
    pub(crate) double_quotes: Quotes,
    /// A backquote is an operator, `;` ends a term outside brackets, and braces hold a vector.
    pub(crate) is_esp: bool,
}

pub(crate) fn operators(table: &[(u16, Fixity, &str)]) -> Operators {
    let mut operators = Operators::none();
    for &(priority, fixity, names) in table {
        names.split(' ').for_each(|name| operators.add(Atom::new(name), fixity, priority));
    }
    operators
}

impl Default for Syntax {
    fn default() -> Syntax {
        static PROLOG: LazyLock<Operators> = LazyLock::new(|| {
            operators(&[
                (1200, Fixity::Xfx, ":- -->"),
                (1200, Fixity::Fx, ":- ?-"),
                (1150, Fixity::Fx, "dynamic discontiguous initialization multifile meta_predicate table"),
                (1100, Fixity::Xfy, "; |"),
                (1050, Fixity::Xfy, "-> *->"),
                (1000, Fixity::Xfy, ","),
                (900, Fixity::Fy, r"\+"),
                (700, Fixity::Xfx, r"= \= == \== @< @> @=< @>= =.. is =:= =\= < > =< >= =@= \=@="),
                (500, Fixity::Yfx, r"+ - /\ \/ xor"),
                (400, Fixity::Yfx, "* / // mod rem div << >>"),
                (200, Fixity::Xfx, "**"),
                (200, Fixity::Xfy, "^ :"),
                (200, Fixity::Fy, r"- + \"),
            ])
        });
        Syntax { operators: PROLOG.clone(), double_quotes: Quotes::Codes, is_esp: false }
    }
}
