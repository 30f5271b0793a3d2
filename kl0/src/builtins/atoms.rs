//! Atoms and numbers as text.

use crate::machine::{Builtin, Engine, pure};
use crate::term::{Exception, Heap, Result, Term, Terms, atom, text_of};
use crate::text::read_number;

/// How a list spells a text.
#[derive(Clone, Copy)]
enum Spelling {
    Chars,
    Codes,
}

pub(super) static ALL: &[Builtin] = &[
    pure("atom_length", 2, |engine, args| {
        let length = text(&engine.heap, args[0])?.chars().count();
        Ok((args[1].is_var() || engine.heap.expect_count(args[1])? == length)
            && engine.unify(args[1], Term::count(length)))
    }),
    pure("atom_chars", 2, |engine, args| atom_and_list(engine, args, Spelling::Chars)),
    pure("atom_codes", 2, |engine, args| atom_and_list(engine, args, Spelling::Codes)),
    pure("number_chars", 2, |engine, args| number_and_list(engine, args, Spelling::Chars)),
    pure("number_codes", 2, |engine, args| number_and_list(engine, args, Spelling::Codes)),
    pure("char_code", 2, |engine, args| {
        let from_code =
            (args[0].is_var() || !args[1].is_var()).then(|| engine.heap.expect_code(args[1])).transpose()?;
        let letter = if let (true, Some(letter)) = (args[0].is_var(), from_code) {
            letter
        } else {
            engine.heap.expect_character(args[0])?
        };
        Ok(engine.unify(args[0], Term::character(letter))
            && engine.unify(args[1], Term::small(letter as i64)))
    }),
    pure("$text_number", 2, |engine, args| match read_number(&engine.heap.expect_text(args[0])?) {
        Some(number) => engine.unify_with(args[1], |heap| heap.numeric(number)),
        None => Ok(false),
    }),
    pure("$text_string", 2, |engine, args| {
        let text = engine.heap.expect_text(args[0])?;
        engine.unify_with(args[1], |heap| heap.string(text.as_bytes()))
    }),
    pure("upcase_atom", 2, |engine, args| {
        Ok(engine.unify(args[1], Term::named(&engine.heap.expect_atomic(args[0])?.to_uppercase())))
    }),
    pure("downcase_atom", 2, |engine, args| {
        Ok(engine.unify(args[1], Term::named(&engine.heap.expect_atomic(args[0])?.to_lowercase())))
    }),
    // The arguments are the parts, what goes between them, and the whole.
    pure("$join", 3, |engine, args| {
        let parts = engine.heap.expect_list(args[0])?.into_iter().map(|part| engine.heap.expect_atomic(part));
        let whole = parts.collect::<Result<Vec<_>>>()?.join(&engine.heap.expect_atomic(args[1])?);
        engine.check_room(whole.len())?;
        Ok(engine.unify(args[2], Term::named(&whole)))
    }),
    pure("$split", 3, |engine, args| {
        let (separator, whole) = (engine.heap.expect_atomic(args[1])?, engine.heap.expect_atomic(args[2])?);
        let parts: Vec<Term> = whole.split(&*separator).map(Term::named).collect();
        engine.unify_with(args[0], |heap| heap.list(&parts))
    }),
    // The arguments are an atom, how many characters to skip, how many to take, and the part.
    pure("$slice", 4, |engine, args| {
        let (whole, [before, length]) = (text(&engine.heap, args[0])?, [1, 2].map(|at| args[at].as_count()));
        let Some((before, length)) = before.zip(length) else { return Ok(false) };
        let part = match whole.is_ascii() {
            true => whole.get(before..before + length).map(Term::named),
            false => Some(Term::named(&whole.chars().skip(before).take(length).collect::<String>())),
        };
        Ok(part.is_some_and(|part| engine.unify(args[3], part)))
    }),
    // How many characters come before each occurrence of one atom in another.
    pure("$occurrences", 3, |engine, args| {
        let (whole, part) = (text(&engine.heap, args[0])?, text(&engine.heap, args[1])?);
        let starts = whole.char_indices().map(|(at, _)| at).chain([whole.len()]).enumerate();
        let found: Vec<Term> =
            starts.filter(|(_, at)| whole[*at..].starts_with(&*part)).map(|it| Term::count(it.0)).collect();
        engine.unify_with(args[2], |heap| heap.list(&found))
    }),
];

/// The text of an atom. Numbers and strings are accepted too, which is more than ISO allows.
fn text(heap: &Heap, term: Term) -> Result<std::borrow::Cow<'static, str>> {
    term.as_atom().map_or_else(
        || heap.expect_atomic(term).or(Err(Exception::expected("atom", term))),
        |atom| Ok(text_of(atom)),
    )
}

impl Spelling {
    fn read(self, heap: &Heap, list: Term) -> Result<String> {
        let letters = heap.expect_list(list)?.into_iter();
        letters
            .map(|item| {
                if let Spelling::Chars = self { heap.expect_character(item) } else { heap.expect_code(item) }
            })
            .collect()
    }

    fn spell(self, heap: &mut Heap, text: &str) -> Term {
        if let Spelling::Chars = self { heap.chars(text) } else { heap.codes(text) }
    }
}

fn atom_and_list(engine: &mut Engine, args: &[Term], spelling: Spelling) -> Result<bool> {
    if args[0].is_var() {
        return Ok(engine.unify(args[0], Term::named(&spelling.read(&engine.heap, args[1])?)));
    }
    let text = text(&engine.heap, args[0])?;
    engine.unify_with(args[1], |heap| spelling.spell(heap, &text))
}

fn number_and_list(engine: &mut Engine, args: &[Term], spelling: Spelling) -> Result<bool> {
    if !args[0].is_var() && engine.heap.number(args[0]).is_none() {
        return Err(Exception::Type("number", args[0]));
    }
    match spelling.read(&engine.heap, args[1]) {
        Ok(text) => {
            let number = read_number(&text).ok_or(Exception::Syntax(atom!("illegal_number")))?;
            engine.unify_with(args[0], |heap| heap.numeric(number))
        }
        Err(Exception::Instantiation) if !args[0].is_var() => {
            let text = engine.heap.expect_atomic(args[0])?;
            engine.unify_with(args[1], |heap| spelling.spell(heap, &text))
        }
        Err(error) => Err(error),
    }
}
