//! Writing Lisp notation.

use pim_syntax::Atom;
use rustc_hash::FxHashMap;

use super::lisp_reader::{ends_name, number};
use super::sink::{Buffered, Sink};
use super::{Style, float_text};
use crate::term::{Heap, Term, Terms, View, atom, deeper, text_of};

/// Of the style, only quoting, the depth and the names of variables count.
pub(crate) fn write_lisp(heap: &Heap, term: Term, style: Style, sink: Sink) {
    let labels = if heap.is_acyclic(term) { FxHashMap::default() } else { cycle_entries(heap, term) };
    let mut printer = Printer { heap, style, labels, labels_used: 0, out: Buffered::new(sink) };
    printer.term(term, style.max_depth);
    printer.out.flush();
}

/// The conses that a walk comes back to from within themselves. Every cycle has one.
fn cycle_entries(heap: &Heap, root: Term) -> FxHashMap<Term, Option<usize>> {
    let (mut is_open, mut entries) = (FxHashMap::default(), FxHashMap::default());
    let mut pending = vec![(heap.resolve(root), false)];
    while let Some((term, is_leaving)) = pending.pop() {
        match (is_leaving, is_open.get(&term), heap.view(term)) {
            (true, ..) => drop(is_open.insert(term, false)),
            (_, Some(true), _) => drop(entries.insert(term, None)),
            (_, None, View::Cons(head, tail)) => {
                is_open.insert(term, true);
                pending.extend([(term, true), (heap.resolve(tail), false), (heap.resolve(head), false)]);
            }
            _ => {}
        }
    }
    entries
}

fn needs_bars(name: &str) -> bool {
    let is_misread = matches!(name, "" | ".") || name.starts_with(['?', '#']) || number(name).is_some();
    is_misread
        || name.bytes().any(ends_name)
        || name.to_lowercase() != name
        || !name.starts_with(':') && name.contains(':')
}

struct Printer<'p> {
    heap: &'p Heap,
    style: Style<'p>,
    /// The conses that are written with `#1=`. Each gets its number when it is first written.
    labels: FxHashMap<Term, Option<usize>>,
    labels_used: usize,
    out: Buffered<'p>,
}

impl Printer<'_> {
    fn term(&mut self, term: Term, depth: usize) {
        let term = self.heap.resolve(term);
        let text = match self.heap.view(term) {
            View::Cons(..) => return deeper(|| self.list(term, depth)),
            View::Var(variable) => self.variable(variable),
            View::Atom(Atom::NIL) => "()".to_owned(),
            View::Atom(name) if self.style.is_quoted && needs_bars(&text_of(name)) => {
                format!("|{}|", text_of(name))
            }
            View::Atom(name) => text_of(name).into_owned(),
            View::Int(value) => value.to_string(),
            View::BigInt(value) => value.to_string(),
            View::Float(value) => float_text(value),
            View::String(bytes) if self.style.is_quoted => {
                format!("\"{}\"", String::from_utf8_lossy(bytes).replace('\\', "\\\\").replace('"', "\\\""))
            }
            View::String(bytes) => String::from_utf8_lossy(bytes).into_owned(),
            View::Compound(name, &[index]) if name == atom!("$VAR") => {
                format!("?v{}", self.heap.resolve(index).as_count().unwrap_or(0) + 1)
            }
            View::Compound(name, _) => format!("#<{}>", text_of(name).trim_start_matches('$')),
            View::Blob(blob) => format!("#<{}>", blob.describe(false)),
            View::Opaque => "#<state>".to_owned(),
        };
        self.out.push(&text);
    }

    fn variable(&self, variable: Term) -> String {
        let heap = self.heap;
        let attributes = heap
            .attribute_cell(variable.address())
            .map_or(Vec::new(), |cell| heap.elements(heap.cell(cell)).0);
        let value = attributes.first().map_or(Term::NIL, |&pair| heap.arg(pair, 1));
        if let Some([flavor, _, _, _]) = heap.matching(value, atom!("instance"))
            && let Some(flavor) = flavor.as_atom()
        {
            return format!("#<{flavor}>");
        }
        let array = heap.matching::<2>(value, atom!("array"));
        match (array, self.style.names.iter().find(|(named, _)| *named == variable)) {
            (Some([dimensions, _]), _) => {
                let sizes = heap.elements(dimensions).0.into_iter().filter_map(Term::as_count);
                format!("#<array {}>", sizes.map(|size| size.to_string()).collect::<Vec<_>>().join(" "))
            }
            _ if !attributes.is_empty() => "#<delayed>".to_owned(),
            (_, Some((_, name))) => name.clone(),
            _ => format!("?_{}", variable.address().0),
        }
    }

    fn list(&mut self, mut rest: Term, mut depth: usize) {
        match self.labels.get_mut(&rest) {
            Some(Some(label)) => return self.out.push(&format!("#{label}#")),
            Some(label) => {
                self.labels_used += 1;
                self.out.push(&format!("#{}=", label.insert(self.labels_used)));
            }
            None => {}
        }
        let mut before = "(";
        while let View::Cons(head, tail) = self.heap.view(rest)
            && (before == "(" || !self.labels.contains_key(&rest))
        {
            self.out.push(std::mem::replace(&mut before, " "));
            let Some(left) = depth.checked_sub(1).filter(|_| !self.out.is_refused()) else {
                return self.out.push("...)");
            };
            self.term(head, left);
            (rest, depth) = (self.heap.resolve(tail), left);
        }
        if rest != Term::NIL {
            self.out.push(" . ");
            self.term(rest, depth);
        }
        self.out.push(")");
    }
}
