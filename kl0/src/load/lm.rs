//! Reading an LM-Prolog file, a form at a time.

use pim_syntax::{Atom, Diagnostic, FileId};
use rustc_hash::FxHashMap;

use crate::machine::Engine;
use crate::term::{Term, Terms, atom};
use crate::text::LispReader;

impl Engine {
    /// Obeys a first line such as `;; -*- Options: ((World w)) -*-`.
    pub(super) fn load_lm_header(&mut self, file: FileId, text: &[u8]) {
        const LABEL: &[u8] = b"options:";
        let line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let is_header = line.starts_with(b";") && line.windows(3).any(|it| it == b"-*-");
        let start = line.windows(LABEL.len()).position(|it| is_header && it.eq_ignore_ascii_case(LABEL));
        self.loading.place = Some(file.span(0..line.len()));
        let options =
            start.map_or(Ok(None), |start| LispReader::new(line, start + LABEL.len(), &mut self.heap).form());
        match options {
            Ok(options) => {
                let goal = self.heap.compound(atom!("$lm_set_defaults"), &[options.unwrap_or(Term::NIL)]);
                self.declare(goal);
            }
            Err(error) => self.report(error.in_file(file)),
        }
    }

    /// Returns false at the end of the text.
    pub(super) fn load_lm_form(&mut self, file: FileId, text: &[u8], at: &mut usize) -> bool {
        let mut reader = LispReader::new(text, *at, &mut self.heap);
        let (start, form) = (reader.start(), reader.form());
        let form = form.inspect_err(|_| reader.skip_to_next_form(start));
        *at = reader.end();
        let occurrences = reader.occurrences;
        self.loading.place = Some(file.span(start..*at));
        match form {
            Ok(None) => return false,
            Err(error) => self.report(error.in_file(file)),
            Ok(Some(form))
                if let Some([first, rest]) = self.heap.matching(form, Atom::DOT)
                    && first == atom!("define-predicate").into() =>
            {
                let mut counts: FxHashMap<(usize, &str), usize> = FxHashMap::default();
                occurrences.iter().for_each(|it| *counts.entry((it.element, &it.name)).or_default() += 1);
                for it in occurrences
                    .iter()
                    .filter(|it| counts[&(it.element, &*it.name)] == 1 && !it.name.starts_with("?ignore"))
                {
                    let warning = Diagnostic::warning(format!(
                        "the variable {} occurs only once in its clause",
                        it.name
                    ));
                    self.lint_with(
                        warning
                            .at(file.span(it.range.clone()))
                            .hint("write ? or a name that starts with ?ignore if that is meant"),
                    );
                }
                let goal = self.heap.compound(atom!("$lm_define"), &[rest]);
                self.declare(goal);
            }
            Ok(Some(form)) => {
                let goal = self.heap.compound(atom!("$lm_load"), &[form]);
                self.directive(goal);
            }
        }
        true
    }
}
