//! What the library's `scanner` and `parser` need from the reader.

use pim_gc::{Construct, Term};
use pim_runtime::Worker;
use pim_runtime::native::{Native, Step, int, string};
use pim_syntax::{Atom, Encoding, Input, Operators, Token};

pub(crate) static NATIVES: &[Native] = &[
    Native::new("scanner", "$tokens", 3, tokens),
    Native::new("klicio", "default_operator_table", 1, default_operators),
];

/// Given a text and the code after it, which is -1 at the end, gives its tokens or `incomplete`.
fn tokens(worker: &mut Worker, args: &mut [Term]) -> Step {
    let (bytes, is_complete) = (string(args[0])?.to_bytes(), int(args[1])? < 0);
    let (tokens, text) =
        pim_syntax::tokens(Input { bytes: &bytes, is_complete, encoding: Encoding::of(&bytes) });
    let atom = |name: &str| Term::atom(Atom::new(name));
    let (heap, mut terms, mut previous_end) = (worker.heap(), Vec::new(), usize::MAX);
    for (token, range) in tokens {
        let (name, parts) = match token {
            Token::FullStop => break,
            Token::EndOfInput if !is_complete => {
                worker.unify(args[2], atom("incomplete"));
                return Ok(());
            }
            Token::EndOfInput => ("eof", vec![]),
            Token::Name(name) => ("atom", vec![Term::atom(name)]),
            Token::Int(value) => ("number", vec![Term::int(value)]),
            Token::Float(value) => ("number", vec![heap.float(value)]),
            Token::String(bytes) => ("string", vec![heap.string(&text[bytes])]),
            Token::Error(cause) => ("error", vec![heap.string(cause.as_bytes())]),
            Token::Variable(name) => {
                ("variable", vec![heap.new_variable(), Term::ZERO, heap.string(&text[name]), Term::ZERO])
            }
            Token::Punctuation(b'(') if range.start != previous_end => (" (", vec![]),
            Token::Punctuation(_) => (str::from_utf8(&bytes[range.clone()]).unwrap_or_default(), vec![]),
        };
        terms.push(heap.functor(Atom::new(name), &parts));
        previous_end = range.end;
    }
    let list = heap.list(terms, Term::NIL);
    worker.unify(args[2], list);
    Ok(())
}

/// `ops(Prefix, Infix, Postfix)`, each a list of `op(Name, Type, Priority)`.
fn default_operators(worker: &mut Worker, args: &mut [Term]) -> Step {
    let heap = worker.heap();
    let classes = Operators::default().by_class().map(|operators| {
        let describe = |(name, fixity, priority): (Atom, pim_syntax::Fixity, u16)| {
            heap.functor(
                Atom::new("op"),
                &[Term::atom(name), Term::atom(Atom::new(fixity.name())), Term::int(priority.into())],
            )
        };
        let operators: Vec<Term> = operators.into_iter().map(describe).collect();
        heap.list(operators, Term::NIL)
    });
    let table = heap.functor(Atom::new("ops"), &classes);
    worker.unify(args[0], table);
    Ok(())
}
