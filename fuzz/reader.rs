//! Any bytes are read to their end, every term can be written, and input that arrives in pieces reads the
//! same.
#![no_main]

use std::marker::PhantomData;

use pim_syntax::{Form, Format, Input, Node, Operators, Progress, Read, Reader, Shown, Writable, decode};

/// A term is a node and, if that is a list, the number of its elements that are left behind.
struct Nodes<'t>(PhantomData<Node<'t>>);

impl<'t> Writable for Nodes<'t> {
    type Term = (Node<'t>, usize);
    type Refusal = ();

    fn show(&mut self, (node, at): Self::Term) -> Result<Shown<'_, Self::Term>, ()> {
        Ok(match node.form() {
            Form::Variable(name) => Shown::Text(name.into()),
            Form::Atom(atom) => Shown::Atom(atom),
            Form::Int(value) => Shown::Int(value),
            Form::Float(value) => Shown::Float(value),
            Form::String(bytes) => Shown::String(bytes.into()),
            Form::Functor(name, args) => Shown::Functor(name, args.len()),
            Form::Vector(items) => Shown::Vector(items.len()),
            Form::List(items, tail) => {
                Shown::Cons((items.get(at), 0), if at + 1 < items.len() { (node, at + 1) } else { (tail, 0) })
            }
        })
    }

    fn part(&mut self, (node, _): Self::Term, index: usize) -> Self::Term {
        let (Form::Functor(_, parts) | Form::Vector(parts)) = node.form() else { panic!("it has no parts") };
        (parts.get(index), 0)
    }
}

/// Each term as it is written, or the error in its place, with the position after it.
fn read_all(input: Input, operators: &Operators) -> Vec<(Result<Vec<u8>, &'static str>, usize)> {
    let (mut reader, mut position, mut terms) = (Reader::default(), 0, Vec::new());
    loop {
        let start = position;
        let term = match reader.read(input, &mut position, operators) {
            Read::Term(tree) => {
                assert!(tree.nodes().all(|node| input.bytes.get(node.range()).is_some()));
                let (mut progress, mut text) = (Progress::default(), Vec::new());
                for format in [Format::Operators(operators), Format::Plain] {
                    progress.start((tree.root(), 0));
                    progress.write(&mut Nodes(PhantomData), format, &mut text, usize::MAX).unwrap();
                    assert!(progress.is_done());
                }
                Ok(text)
            }
            Read::Error(error) => {
                assert!(input.bytes.get(error.range).is_some());
                Err(error.message)
            }
            Read::Incomplete | Read::EndOfInput => {
                assert_eq!(position, if input.is_complete { input.bytes.len() } else { start });
                return terms;
            }
        };
        assert!(position > start);
        terms.push((term, position));
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok((bytes, encoding)) = decode(data.to_vec()) else { return };
    let operators = Operators::default();
    let whole = read_all(Input { bytes: &bytes, is_complete: true, encoding }, &operators);
    let half = read_all(Input { bytes: &bytes[..bytes.len() / 2], is_complete: false, encoding }, &operators);
    assert!(whole.starts_with(&half));
});
