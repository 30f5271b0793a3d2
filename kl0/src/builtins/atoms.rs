//! Atoms and numbers as text.

use crate::machine::{Builtin, Engine, pure};
use crate::term::{Exception, Heap, Letters, Result, Term, Terms, atom, text_of};
use crate::text::read_number;

/// How a list spells a text.
#[derive(Clone, Copy)]
enum Spelling {
    Chars,
    Codes,
}

pub(super) static ALL: &[Builtin] = &[
    pure("atom_length", 2, |engine, args| {
        let length = with_letters(engine, args[0], |letters| letters.count())?;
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
        is_named(engine, args[1], &engine.heap.expect_atomic(args[0])?.to_uppercase())
    }),
    pure("downcase_atom", 2, |engine, args| {
        is_named(engine, args[1], &engine.heap.expect_atomic(args[0])?.to_lowercase())
    }),
    // The arguments are the parts, what goes between them, and the whole.
    pure("$join", 3, |engine, args| is_named(engine, args[2], &join(engine, args)?)),
    pure("$join_string", 3, |engine, args| {
        let whole = join(engine, args)?;
        engine.unify_with(args[2], |heap| heap.string(whole.as_bytes()))
    }),
    pure("$split", 3, |engine, args| {
        let (separator, whole) = (engine.heap.expect_atomic(args[1])?, engine.heap.expect_atomic(args[2])?);
        let parts = whole.split(&*separator).map(|part| engine.new_atom(part.as_bytes()));
        let parts = parts.collect::<Result<Vec<Term>>>()?;
        engine.unify_with(args[0], |heap| heap.list(&parts))
    }),
    // The arguments are those of `split_string/4`.
    pure("$split_string", 4, |engine, args| {
        let [whole, separators, padding] = [0, 1, 2].map(|at| engine.heap.expect_text(args[at]));
        let (whole, separators, padding) = (whole?, separators?, padding?);
        let (is_separator, is_padding) = (|it| separators.contains(it), |it| padding.contains(it));
        let (mut rest, mut parts) = (Some(whole.trim_matches(is_padding)), Vec::new());
        // Padding is skipped first, so a run of characters that are both counts as one separator.
        while let Some(text) = rest.map(|text| text.trim_start_matches(is_padding)) {
            let split = text.split_once(is_separator);
            parts.push(
                engine.heap.string(split.map_or(text, |it| it.0).trim_end_matches(is_padding).as_bytes()),
            );
            rest = split.map(|it| it.1);
        }
        engine.unify_with(args[3], |heap| heap.list(&parts))
    }),
    pure("$upper_string", 2, |engine, args| {
        let text = engine.heap.expect_text(args[0])?.to_uppercase();
        engine.unify_with(args[1], |heap| heap.string(text.as_bytes()))
    }),
    pure("$lower_string", 2, |engine, args| {
        let text = engine.heap.expect_text(args[0])?.to_lowercase();
        engine.unify_with(args[1], |heap| heap.string(text.as_bytes()))
    }),
    // The arguments are a text, how many characters to skip, how many to take, and the part.
    pure("$slice", 4, |engine, args| {
        slice(engine, args)?.map_or(Ok(false), |part| is_named(engine, args[3], &part))
    }),
    pure("$string_slice", 4, |engine, args| {
        slice(engine, args)?
            .map_or(Ok(false), |part| engine.unify_with(args[3], |heap| heap.string(part.as_bytes())))
    }),
    // The arguments are a text, a part, and a position at which the part must stand.
    pure("$stands_at", 3, |engine, args| {
        let (part, position) = (text(&engine.heap, args[1])?, args[2].as_count());
        with_letters(engine, args[0], |letters| {
            position
                .and_then(|it| letters.offset(it))
                .is_some_and(|at| letters.bytes[at..].starts_with(part.as_bytes()))
        })
    }),
    // The arguments are a text, a part, the position from which to look for it, and the first at which it is.
    pure("$find", 4, |engine, args| {
        let (part, from) = (text(&engine.heap, args[1])?, args[2].as_count());
        let found = with_letters(engine, args[0], |letters| {
            let start = letters.offset(from?)?;
            Some(letters.position(start + memchr::memmem::find(&letters.bytes[start..], part.as_bytes())?))
        })?;
        Ok(found.is_some_and(|position| engine.unify(args[3], Term::count(position))))
    }),
];

/// Unifies a term with the atom of this name, which is made only if it must be.
fn is_named(engine: &mut Engine, term: Term, name: &str) -> Result<bool> {
    if !term.is_var() {
        return Ok(term.as_atom().is_some_and(|atom| atom.name() == name.as_bytes()));
    }
    let atom = engine.new_atom(name.as_bytes())?;
    Ok(engine.unify(term, atom))
}

fn join(engine: &Engine, args: &[Term]) -> Result<String> {
    let (separator, mut whole) = (engine.heap.expect_atomic(args[1])?, String::new());
    for (at, part) in engine.heap.expect_list(args[0])?.into_iter().enumerate() {
        whole += if at > 0 { &separator } else { "" };
        whole += &engine.heap.expect_atomic(part)?;
        engine.check_room(whole.len() / size_of::<Term>())?;
    }
    Ok(whole)
}

/// It takes constant time for a string, and for an atom after the first.
fn with_letters<T>(engine: &mut Engine, term: Term, work: impl FnOnce(Letters) -> T) -> Result<T> {
    Ok(match (term.as_atom(), engine.heap.letters(term)) {
        (Some(atom), _) if Letters::needs_index(atom.name()) => {
            let index = engine.atom_indexes.entry(atom).or_insert_with(|| Letters::index_of(atom.name()));
            work(Letters::new(atom.name(), index))
        }
        (Some(atom), _) => work(Letters::new(atom.name(), &[])),
        (_, Some(letters)) => work(letters),
        _ => {
            let text = text(&engine.heap, term)?;
            work(Letters::new(text.as_bytes(), &Letters::index_of(text.as_bytes())))
        }
    })
}

fn slice(engine: &mut Engine, args: &[Term]) -> Result<Option<String>> {
    with_letters(engine, args[0], |letters| {
        Some(String::from_utf8_lossy(letters.slice(args[1].as_count()?, args[2].as_count()?)?).into_owned())
    })
}

/// The text of an atom. Numbers and strings are accepted too, which is more than ISO allows.
fn text(heap: &Heap, term: Term) -> Result<std::borrow::Cow<'static, str>> {
    term.as_atom().map_or_else(
        || heap.expect_atomic(term).or(Err(Exception::expected("atom", term))),
        |atom| Ok(text_of(atom)),
    )
}

impl Spelling {
    fn read(self, engine: &Engine, list: Term) -> Result<String> {
        let heap = &engine.heap;
        if engine.known.flags.is_swi
            && list.is_compound()
            && let Ok(text) = heap.expect_text(list)
        {
            return Ok(text.into_owned());
        }
        if heap.letters(list).is_some() {
            return Ok(heap.expect_atomic(list)?.into_owned());
        }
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
        return is_named(engine, args[0], &spelling.read(engine, args[1])?);
    }
    let text = text(&engine.heap, args[0])?;
    engine.check_room(text.len())?;
    engine.unify_with(args[1], |heap| spelling.spell(heap, &text))
}

fn number_and_list(engine: &mut Engine, args: &[Term], spelling: Spelling) -> Result<bool> {
    if !args[0].is_var() && engine.heap.number(args[0]).is_none() {
        return Err(Exception::Type("number", args[0]));
    }
    match spelling.read(engine, args[1]) {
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
