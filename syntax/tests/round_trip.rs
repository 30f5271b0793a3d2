//! Reading undoes writing, and no input upsets the reader.

use fastrand::Rng;
use pim_syntax::{
    Atom, Encoding, Form, Format, Input, Node, Operators, Progress, Read, Reader, Shown, Writable,
};

#[derive(Clone, Debug, PartialEq)]
enum Term {
    Atom(Atom),
    Int(i64),
    Float(f64),
    String(Vec<u8>),
    Cons(Box<[Term; 2]>),
    Functor(Atom, Vec<Term>),
    Vector(Vec<Term>),
}

struct Terms<'t>(std::marker::PhantomData<&'t Term>);

impl<'t> Writable for Terms<'t> {
    type Term = &'t Term;
    type Refusal = ();

    fn show(&mut self, term: &'t Term) -> Result<Shown<'_, &'t Term>, ()> {
        Ok(match term {
            Term::Atom(atom) => Shown::Atom(*atom),
            Term::Int(value) => Shown::Int(*value),
            Term::Float(value) => Shown::Float(*value),
            Term::String(bytes) => Shown::String(bytes.into()),
            Term::Cons(cell) => Shown::Cons(&cell[0], &cell[1]),
            Term::Functor(name, args) => Shown::Functor(*name, args.len()),
            Term::Vector(items) => Shown::Vector(items.len()),
        })
    }

    fn part(&mut self, term: &'t Term, index: usize) -> &'t Term {
        let (Term::Functor(_, parts) | Term::Vector(parts)) = term else { panic!("{term:?} has no parts") };
        &parts[index]
    }
}

fn write(term: &Term) -> Vec<u8> {
    let (mut progress, mut text) = (Progress::default(), Vec::new());
    progress.start(term);
    progress
        .write(
            &mut Terms(Default::default()),
            Format::Operators(&Operators::default()),
            &mut text,
            usize::MAX,
        )
        .unwrap();
    text
}

fn convert(node: Node) -> Term {
    match node.form() {
        Form::Variable(name) => Term::Atom(Atom::from_bytes(name)),
        Form::Atom(atom) => Term::Atom(atom),
        Form::Int(value) => Term::Int(value),
        Form::Float(value) => Term::Float(value),
        Form::String(bytes) => Term::String(bytes.to_vec()),
        Form::Functor(name, args) => Term::Functor(name, args.iter().map(convert).collect()),
        Form::Vector(items) => Term::Vector(items.iter().map(convert).collect()),
        Form::List(items, tail) => {
            items.iter().rfold(convert(tail), |tail, head| Term::Cons([convert(head), tail].into()))
        }
    }
}

fn read(bytes: &[u8], is_complete: bool) -> Result<Term, &'static str> {
    match Reader::default().read(
        Input { bytes, is_complete, encoding: Encoding::of(bytes) },
        &mut 0,
        &Operators::default(),
    ) {
        Read::Term(tree) => Ok(convert(tree.root())),
        Read::Error(error) => Err(error.message),
        Read::Incomplete => Err("incomplete"),
        Read::EndOfInput => Err("end"),
    }
}

/// Operators are never operands, and prefix ones never apply to numbers: KLIC's format cannot show those.
fn generate(random: &mut Rng, depth: u32) -> Term {
    let name = |random: &mut Rng, names: &[&str]| Atom::new(random.choice(names).unwrap());
    let parts = |random: &mut Rng, count: usize| {
        (0..count).map(|_| generate(random, depth - 1)).collect::<Vec<Term>>()
    };
    let count = random.usize(1..4);
    match random.u8(..if depth == 0 { 4 } else { 10 }) {
        0 => Term::Atom(name(random, &["a", "[]", "A b", "it's", "", "\\n", "é", "{}", ".", "!"])),
        1 => Term::Int(random.i64(-(1 << 59)..1 << 59) >> random.u32(..60)),
        2 => Term::Float(f64::from(random.i16(..)) / 8.0),
        3 => Term::String((0..count).map(|_| random.u8(..128)).collect()),
        4 => Term::Cons(parts(random, 2).try_into().unwrap()),
        5 => Term::Vector(parts(random, count - 1)),
        6 => Term::Functor(name(random, &["f", "G", "[]"]), parts(random, count)),
        7 => Term::Functor(
            name(random, &["\\+", "spy", "~"]),
            vec![Term::Functor(Atom::new("f"), parts(random, 1))],
        ),
        _ => Term::Functor(
            name(random, &[",", ";", "|", ":-", "=", "+", "-", "*", "mod", "^", ":", "is"]),
            parts(random, 2),
        ),
    }
}

#[test]
fn reading_undoes_writing() {
    let mut random = Rng::with_seed(1);
    for _ in 0..20_000 {
        let term = generate(&mut random, 4);
        let text = [write(&term), b" .\n".to_vec()].concat();
        assert_eq!(read(&text, true), Ok(term), "{}", String::from_utf8_lossy(&text));
        assert_eq!(read(&text[..random.usize(..text.len() - 1)], false), Err("incomplete"));
    }
}

#[test]
fn operators_and_tokens_are_klics() {
    for (text, meaning) in [
        ("A * B mod C", "*(A, mod(B, C))"),
        ("- A * B", "-(*(A, B))"),
        ("2 * -X", "*(2, -(X))"),
        ("X -1", "-(X, 1)"),
        ("[- 1, -(1), +1, -0.0]", "[-1, '-'(1), +(1), 0.0]"),
        ("[0'', 0'\\, 16'fF, 1.0E2]", "[39, 92, 255, 100.0]"),
        ("'.'(a, [ ])", "[a]"),
        ("f(- , mode = 1)", "f('-', =('mode', 1))"),
        ("a | b ; c", "'|'(a, ;(b, c))"),
        ("\"a\"\"b\" \"\\q\\\n\"", "\"a\\\"bq\""),
    ] {
        let [read_text, read_meaning] =
            [text, meaning].map(|text| read(format!("{text} .").as_bytes(), true));
        assert_eq!(read_text, Ok(read_meaning.unwrap()), "{text}");
    }
    for wrong in ["A mod B mod C.", "f(a :- b).", "1e5.", "576460752303423488.", "f(,).", "\"\\777\"."] {
        assert!(read(wrong.as_bytes(), true).is_err(), "{wrong}");
    }
}

#[test]
fn any_bytes_are_read_to_their_end() {
    let pieces: Vec<&[u8]> = b"( ) [ ] { } , | . .\n - mod :- ++ a X 1 0' ' \" \\ /* */ % \n \x95 \x1b$ 1.0e"
        .split(|&byte| byte == b' ')
        .collect();
    let (mut random, mut reader, operators) = (Rng::with_seed(2), Reader::default(), Operators::default());
    for _ in 0..100_000 {
        let bytes: Vec<u8> =
            (0..random.usize(..12)).flat_map(|_| pieces[random.usize(..pieces.len())]).copied().collect();
        let (input, mut position) =
            (Input { bytes: &bytes, is_complete: true, encoding: Encoding::of(&bytes) }, 0);
        let reaches_end = (0..=bytes.len())
            .any(|_| matches!(reader.read(input, &mut position, &operators), Read::EndOfInput));
        assert!(reaches_end && position == bytes.len(), "{bytes:?}");
    }
}
