//! Runs KL1 inside a Rust program: `cargo run --example embed`.
//!
//! Words go to a KL1 process in a stream. It measures each with a Rust function, and sends back those
//! that are longer than any before.

use std::sync::mpsc::channel;

use pim::{Argument, Loader, Messages, Options, Term};

const SOURCE: &str = "
    :- module words.

    records([], Longest, Best, Out) :- Out = [], Best = Longest.
    records([Word | Words], Longest, Best, Out) :-
        text:letters(Word, Length),
        (   Length > Longest -> Out = [record(Word, Length) | Rest], records(Words, Length, Best, Rest)
        ;   Length =< Longest -> records(Words, Longest, Best, Out)
        ).
";

fn main() -> Result<(), Messages> {
    let mut loader = Loader::default();
    loader.add_text("words.kl1", SOURCE)?;
    loader.add_function("text", "letters", |[word]| match word {
        Term::String(bytes) => Ok([Term::Int(String::from_utf8_lossy(bytes).chars().count() as i64)]),
        _ => Err("expected a string".to_owned()),
    });
    let program = loader.compile_library()?;

    let words = ["a", "guard", "is", "naïve", "concurrent", "logic"].map(Term::string);
    let (sender, records) = channel();
    let output = Argument::output(move |record| drop(sender.send(record)));
    let args = [Argument::input(words), 0.into(), Term::variable("Longest").into(), output];
    let report = std::thread::scope(|scope| {
        scope.spawn(|| records.into_iter().for_each(|record| println!("{record}")));
        program.call("words", "records", args, Options::default())
    });
    println!("the longest has {} letters", report.value("Longest")?);
    Ok(())
}
