//! Heap terms as the writer sees them.

use pim_gc::{Term, View};
use pim_syntax::{Format, Operators, Progress, Shown, Writable};

use super::Worker;
use super::native::Stop;
use crate::team::lock;

/// How much of a term an error message shows.
const PARTS_IN_MESSAGES: usize = 60;

pub struct HeapTerms<'a> {
    pub worker: &'a mut Worker,
    /// Whether to wait for an unbound variable, rather than write a name for it.
    pub waits: bool,
}

impl Writable for HeapTerms<'_> {
    type Term = Term;
    type Refusal = Stop;

    fn show(&mut self, term: Term) -> Result<Shown<'_, Term>, Stop> {
        let text = |text: String| Shown::Text(text.into_bytes().into());
        Ok(match term.view() {
            View::Unbound(variable) if self.waits => return Err(Stop::Wait(variable.term())),
            View::Unbound(variable) => {
                text(format!("_{:X}", variable.cell().to_usize() / pim_gc::WORD_BYTES % (1 << 24)))
            }
            View::Int(value) => Shown::Int(value),
            View::Atom(atom) => Shown::Atom(atom),
            View::Float(value) => Shown::Float(value),
            View::Cons(cell) => Shown::Cons(cell.head(), cell.tail()),
            View::Functor(functor) => Shown::Functor(functor.name(), functor.arity()),
            View::Vector(vector) => Shown::Vector(vector.len()),
            View::String(string) => Shown::String(string.to_bytes().into()),
            View::Predicate(id) => {
                text(format!("predicate#({})", self.worker.program.predicate(id).describe()))
            }
            View::Module(name) => text(format!("<MODULE#{name}>")),
        })
    }

    fn part(&mut self, term: Term, index: usize) -> Term {
        match term.view() {
            View::Functor(functor) => functor.arg(index),
            View::Vector(vector) => self.worker.heap.refresh(vector).get(index),
            _ => unreachable!("nothing else was shown to have parts"),
        }
    }
}

/// The same, with the variables named `_1`, `_2` and so on.
struct Numbered<'a>(HeapTerms<'a>);

impl Writable for Numbered<'_> {
    type Term = Term;
    type Refusal = Stop;

    fn show(&mut self, term: Term) -> Result<Shown<'_, Term>, Stop> {
        let Some(variable) = term.as_variable() else { return self.0.show(term) };
        let mut shown = lock(&self.0.worker.machine.variables_shown);
        let index = shown.iter().position(|&cell| cell == variable.cell()).unwrap_or_else(|| {
            shown.push(variable.cell());
            shown.len() - 1
        });
        Ok(Shown::Text(format!("_{}", index + 1).into_bytes().into()))
    }

    fn part(&mut self, term: Term, index: usize) -> Term {
        self.0.part(term, index)
    }
}

fn write(
    terms: &mut impl Writable<Term = Term>,
    term: Term,
    format: Format,
    parts: usize,
    out: &mut Vec<u8>,
) {
    let mut progress = Progress::default();
    progress.start(term);
    progress.limit(parts);
    // A term is refused only for waiting.
    let _ = progress.write(terms, format, out, usize::MAX);
}

impl Worker {
    /// Writes a term as it stands, without waiting for it, up to so many parts.
    pub fn write_now(&mut self, term: Term, format: Format, parts: usize, out: &mut Vec<u8>) {
        write(&mut HeapTerms { worker: self, waits: false }, term, format, parts, out);
    }

    /// Only a term that is cyclic, or shares its parts on a grand scale, has more parts than this.
    pub fn most_parts(&self) -> usize {
        4 * self.machine.heap.used_words() + (1 << 22)
    }

    /// A term for an error message, cut short if it is large or cyclic.
    pub fn show(&mut self, term: Term) -> String {
        let (mut terms, mut text) = (Numbered(HeapTerms { worker: self, waits: false }), Vec::new());
        write(&mut terms, term, Format::Operators(&Operators::default()), PARTS_IN_MESSAGES, &mut text);
        String::from_utf8_lossy(&text).into_owned()
    }
}
