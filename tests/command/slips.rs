//! How many seeded slips `pim check` finds. It runs hundreds of programs, so it is a measurement to ask for:
//! `cargo test --test command slips -- --ignored --nocapture`.

use std::ops::Range;

use pim_syntax::{Encoding, Input, Token};

use crate::analysis::warnings;
use crate::support::{Folder, repository};

const SLIPS: usize = 200;
const FILES: &str = "main.kl1 \"$ROOT\"/bench/programs/harness.kl1";

type Tokens = Vec<(Token, Range<usize>)>;

fn clauses(source: &str) -> Vec<Tokens> {
    let (mut clauses, mut start) = (Vec::new(), 0);
    loop {
        let input =
            Input { bytes: &source.as_bytes()[start..], is_complete: true, encoding: Encoding::default() };
        let tokens = pim_syntax::tokens(input).0.into_iter();
        let tokens: Tokens = tokens.map(|(token, at)| (token, start + at.start..start + at.end)).collect();
        let Some((Token::FullStop, end)) = tokens.last() else { return clauses };
        start = end.end;
        clauses.push(tokens);
    }
}

/// Where the goal that starts with these tokens ends, unless it is a guard's last.
fn end_of_goal(tokens: &[(Token, Range<usize>)]) -> Option<usize> {
    let mut depth = 0;
    for (token, at) in tokens {
        match (token, depth) {
            (Token::Punctuation(b',' | b')') | Token::FullStop, 0) => return Some(at.start),
            (Token::Name(name), 0) if name.name() == b";" => return Some(at.start),
            (Token::Name(name), 0) if name.name() == b"->" => return None,
            (Token::Punctuation(b'|'), 0) => return None,
            (Token::Punctuation(b'(' | b'[' | b'{'), _) => depth += 1,
            (Token::Punctuation(b')' | b']' | b'}'), _) => depth -= 1,
            _ => {}
        }
    }
    None
}

/// Misspells a variable, puts another in its place, swaps it with the next, or drops the unification that it starts.
fn slip(source: &str, clause: &Tokens, random: &mut fastrand::Rng) -> Option<String> {
    let is_named =
        |at: &usize| matches!(clause[*at].0, Token::Variable(_)) && &source[clause[*at].1.clone()] != "_";
    let variables: Vec<usize> = (0..clause.len()).filter(is_named).collect();
    let (text, chosen) = (|at: usize| &source[clause[at].1.clone()], *random.choice(&variables)?);
    let place = clause[chosen].1.clone();
    let (end, new) = match random.u8(0..4) {
        0 => (place.end, format!("{}x", text(chosen))),
        1 => (place.end, text(*random.choice(&variables)?).to_owned()),
        2 => {
            let next = *variables.iter().find(|&&at| at > chosen)?;
            let between = &source[place.end..clause[next].1.start];
            (clause[next].1.end, format!("{}{between}{}", text(next), text(chosen)))
        }
        _ => {
            let start =
                random.choice(variables.iter().filter(|&&at| text(at + 1) == "=").collect::<Vec<_>>())?;
            let end = end_of_goal(&clause[*start..])?;
            return Some(format!("{}true{}", &source[..clause[*start].1.start], &source[end..]));
        }
    };
    Some(format!("{}{new}{}", &source[..place.start], &source[end..]))
}

#[test]
#[ignore = "it takes a minute or two"]
fn most_slips_are_found_and_at_their_clause() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1994));
    let status = |source: &str| {
        folder.write("main.kl1", source);
        // A slip that makes a program run for ever, or out of memory, does not count.
        let run = folder.shell(&format!("timeout 2 \"$PIM\" run -j 1 --max-heap 200M {FILES} -- 4"));
        run.status.filter(|_| !run.stderr.contains("out of memory"))
    };
    let mut paths: Vec<_> =
        repository("bench/programs").read_dir().unwrap().map(|it| it.unwrap().path()).collect();
    paths.sort();
    let sources = paths.iter().map(|path| std::fs::read_to_string(path).unwrap());
    let programs: Vec<String> = sources.filter(|source| status(source) == Some(0)).collect();
    let (mut seeded, mut found, mut placed) = (0, 0, 0);
    while seeded < SLIPS {
        let source = random.choice(&programs).unwrap();
        let clause = random.choice(clauses(source)).unwrap();
        let Some(changed) = slip(source, &clause, &mut random).filter(|it| it != source) else { continue };
        if status(&changed) == Some(1) {
            let line = |at: usize| 1 + source[..at].matches('\n').count() as u64;
            let lines = line(clause[0].1.start)..=line(clause[clause.len() - 1].1.start);
            let first = warnings(&folder, FILES).into_iter().next();
            seeded += 1;
            found += usize::from(first.is_some());
            placed += usize::from(first.is_some_and(|(line, _)| lines.contains(&line)));
        }
    }
    println!(
        "of {SLIPS} slips in {} programs, {found} are found, and {placed} first at their clause",
        programs.len()
    );
    assert!(found * 100 >= SLIPS * 85 && placed * 100 >= SLIPS * 60);
}
