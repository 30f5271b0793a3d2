//! Reading and writing terms: ISO's notation for Prolog and ESP, and Lisp's for LM-Prolog.

mod dicts;
mod language;
mod lexer;
mod lisp_reader;
mod lisp_writer;
mod parser;
mod sink;
mod writer;

use std::sync::LazyLock;

pub use language::Language;
pub(crate) use lexer::{Kind, SyntaxError, is_symbolic};
pub(crate) use lisp_reader::LispReader;
pub(crate) use lisp_writer::write_lisp;
pub(crate) use parser::{Parser, Variable, read_number};
use pim_syntax::{Atom, Fixity, Operators};
pub(crate) use sink::collect;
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
    /// ESP's rules: a backquote is an operator, `;` ends a term outside brackets, and braces hold a vector.
    pub(crate) is_esp: bool,
    /// SWI-Prolog's additions: dicts, `f()`, `1_000`, `\c`, and a newline in single quotes.
    pub(crate) is_lenient: bool,
}

fn operators(table: &[(u16, Fixity, &str)]) -> Operators {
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
        Syntax { operators: PROLOG.clone(), double_quotes: Quotes::Codes, is_esp: false, is_lenient: false }
    }
}

impl Syntax {
    /// For a sentence that cannot be read without SWI-Prolog's additions. Its operators hold only there, so
    /// that a program may use their names as it likes.
    pub(crate) fn lenient(&self) -> Syntax {
        let mut syntax = Syntax { is_lenient: true, ..self.clone() };
        let reserve = operators(&[
            (1200, Fixity::Xfx, "=>"),
            (1150, Fixity::Fx, "module_transparent public thread_local volatile"),
            (800, Fixity::Xfx, ":="),
            (700, Fixity::Xfx, "as :< >:<"),
            (1, Fixity::Fx, "$"),
        ]);
        for (name, fixity, priority) in reserve.by_class().concat() {
            if self.operators.get(name).max_priority() == 0 {
                syntax.operators.add(name, fixity, priority);
            }
        }
        syntax
    }

    pub(crate) fn esp() -> Syntax {
        static SYNTAX: LazyLock<Syntax> = LazyLock::new(|| {
            let operators = operators(&[
                (1200, Fixity::Fx, "?-"),
                (1100, Fixity::Xfx, ":-"),
                (1099, Fixity::Xfx, "=> ==>"),
                (1098, Fixity::Yfx, "when where with by"),
                (1050, Fixity::Xfy, ";"),
                (1040, Fixity::Xfy, "->"),
                (1000, Fixity::Xfy, ","),
                (999, Fixity::Fx, "` ``"),
                (900, Fixity::Fy, r"\+"),
                (700, Fixity::Xfx, r"= \= is := == \== =:= =\= < > =< >= =.. @< @> @=< @>="),
                (500, Fixity::Yfx, r"+ - /\ \/ xor"),
                (400, Fixity::Yfx, "* / div << >>"),
                (400, Fixity::Xfx, "mod"),
                (200, Fixity::Yfx, "!"),
                (200, Fixity::Fy, r"- + \"),
                (100, Fixity::Fy, ":"),
                (100, Fixity::Xfx, ":"),
                (90, Fixity::Fy, "#"),
                (90, Fixity::Xfx, "#"),
                (50, Fixity::Xfx, "##"),
            ]);
            Syntax { operators, double_quotes: Quotes::String, is_esp: true, is_lenient: false }
        });
        SYNTAX.clone()
    }
}
