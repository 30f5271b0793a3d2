//! Reading and writing generated terms under generated operator tables. With `KLIC` set to KLIC's command, both must
//! agree with it.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::io::Write;

use fastrand::Rng;

use crate::support::Folder;

/// Each term of stdin is a command. `show` writes a term without operators, and with every name in quotes.
const PROGRAM: &str = r#":- module main.
main :- klicio:klicio([stdin(normal(In)), stdout(normal(Out))]), next(In, [], Out).
next(In, Table, Out) :- In = [gett(Command) | Rest], obey(Command, Rest, Table, Out).
obey(end_of_file, In, _, Out) :- In = [], Out = [].
obey(table(Table), In, _, Out) :- next(In, Table, Out).
obey(write(Term), In, Table, Out) :-
    append(Table, [putt(Term)], Messages), klicio:output_stream(Messages, Text),
    Out = [fwrite(Text), nl | Rest], after(Text, In, Table, Rest).
obey(read(Text), In, Table, Out) :-
    append(Table, [gett(Term)], Messages), klicio:klicio([string_input(normal(Messages), Text)]),
    show(Term, Out, [nl | Rest]), after(Term, In, Table, Rest).
after(Done, In, Table, Out) :- wait(Done) | next(In, Table, Out).
append([], Ys, Zs) :- Zs = Ys.
append([X | Xs], Ys, Zs) :- Zs = [X | Rest], append(Xs, Ys, Rest).
show(X)-Out :- atom(X) | atom_table:get_atom_string(X, Name), Out <= 39, Out <= fwrite(Name), Out <= 39.
show(X)-Out :- integer(X) | Out <= putt(X).
show(X)-Out :- float(X) | Out <= putt(X).
show(X)-Out :- string(X, _, _) | Out <= putt(X).
show([X | Y])-Out :- Out <= fwrite("'.'("), show(X)-Out, Out <= 0',, show(Y)-Out, Out <= 0').
show({X})-Out :- Out <= 0'{, show(X)-Out, Out <= 0'}.
otherwise.
show(X)-Out :- functor(X, Name, Arity) | show(Name)-Out, Out <= 0'(, arguments(1, Arity, X)-Out, Out <= 0').
arguments(N, N, X)-Out :- arg(N, X, Y) | show(Y)-Out.
arguments(I, N, X)-Out :- I < N, arg(I, X, Y) | show(Y)-Out, Out <= 0',, arguments(~(I + 1), N, X)-Out.
"#;

const PIM: &str = "\"$PIM\" run main";
/// A collection can garble the float that KLIC is writing, so its heap is large.
const PEER: &str = "./peer -h 24m";

/// What is read after a term with a syntax error has been skipped.
const UNREAD: &str = "'end_of_file'";

const TABLES: usize = 100;
const TERMS_A_TABLE: usize = 100;

/// A table may change the first of these.
const CHANGEABLE: usize = 12;
const NAMES: [&str; 22] = [
    "-", "+", "*", "mod", "=", ":", "++", "~", "p", "q", "<>", "A b", ",", ";", ":-", "\\\\+", "^", "[]",
    "a", "f", "!", "$",
];

fn table(random: &mut Rng) -> String {
    let change = |_| {
        let kind = random.choice(["fx", "fy", "xfx", "xfy", "yfx", "xf", "yf"]).unwrap();
        let (name, priority) =
            (NAMES[random.usize(..CHANGEABLE)], random.choice([9, 200, 400, 500, 700, 999, 1150]));
        if random.u8(..4) == 0 {
            format!("rmop('{name}', {kind})")
        } else {
            format!("addop('{name}', {kind}, {})", priority.unwrap())
        }
    };
    format!("table([{}]).\n", (0..6).map(change).collect::<Vec<_>>().join(", "))
}

/// As `show` writes it.
fn term(random: &mut Rng, depth: u32) -> String {
    let name = random.choice(NAMES).unwrap();
    let (kind, number) = (random.u8(..if depth == 0 { 8 } else { 24 }), random.i8(-3..20));
    let mut part = || term(random, depth - 1);
    match kind {
        0..2 => format!("'{name}'"),
        2..4 => "'a'".to_owned(),
        4..6 => number.to_string(),
        6 => format!("{number}.5"),
        7 => "\"s\"".to_owned(),
        8 => format!("'.'({},{})", part(), part()),
        9 => format!("{{{}}}", part()),
        10..15 => format!("'{name}'({})", part()),
        _ => format!("'{name}'({},{})", part(), part()),
    }
}

/// Obeys a command for each case, under its table, and returns the line that each gives. KLIC's parser crashes on some
/// texts, which counts as a syntax error.
fn obey(folder: &Folder, program: &str, tables: &[String], commands: &[String]) -> Vec<String> {
    let mut lines = Vec::new();
    while lines.len() < commands.len() {
        let mut script = String::new();
        for (at, command) in commands.iter().enumerate().skip(lines.len()) {
            let is_first = at == lines.len() || at % TERMS_A_TABLE == 0;
            writeln!(script, "{}{command}.", if is_first { &tables[at / TERMS_A_TABLE] } else { "" })
                .unwrap();
        }
        folder.write("script", script);
        let run = folder.shell(&format!("{program} < script"));
        lines.extend(run.stdout.lines().map(str::to_owned));
        if run.status == Some(0) {
            assert_eq!(lines.len(), commands.len(), "{}", run.stderr);
        } else {
            assert_eq!(program, PEER, "{}", run.stderr);
            lines.push(UNREAD.to_owned());
        }
    }
    lines
}

struct Results {
    written: Vec<String>,
    /// `None` for a syntax error.
    read: Vec<Option<String>>,
}

/// Writes the terms, and reads the `texts`, or else what it has written.
fn exercise(
    folder: &Folder,
    command: &str,
    tables: &[String],
    terms: &[String],
    texts: Option<&[String]>,
) -> Results {
    let writes: Vec<String> = terms.iter().map(|term| format!("write({term})")).collect();
    let written = obey(folder, command, tables, &writes);
    let read = |text| format!("read({:?})", format!("{text} .\n"));
    let read = obey(folder, command, tables, &texts.unwrap_or(&written).iter().map(read).collect::<Vec<_>>());
    let read = read.into_iter().map(|term| (term != UNREAD).then(|| term.replace('\\', "\\\\")));
    Results { written, read: read.collect() }
}

/// Tables, and terms for each.
fn generate() -> (Vec<String>, Vec<String>) {
    let mut random = Rng::with_seed(std::env::var("SEED").ok().and_then(|it| it.parse().ok()).unwrap_or(1));
    let tables = (0..TABLES).map(|_| table(&mut random)).collect();
    (tables, (0..TABLES * TERMS_A_TABLE).map(|_| term(&mut random, 3)).collect())
}

/// What is the same for any two readings of a text: its characters, but for those that group terms, and for signs.
fn tokens(text: &str) -> Vec<char> {
    let mut characters: Vec<char> = text.chars().filter(|&it| !" (),'-".contains(it)).collect();
    characters.sort_unstable();
    characters
}

/// KLIC's format is ambiguous: `-1` may be `-(1)`, and an operator that is not in brackets may be an atom.
#[test]
fn what_is_written_is_read_as_a_term_that_is_written_alike() {
    let ((tables, terms), folder) = (generate(), Folder::with(PROGRAM));
    let first = exercise(&folder, PIM, &tables, &terms, None);
    let read = first.read.iter().zip(&first.written);
    let read: Vec<String> =
        read.map(|(term, text)| term.clone().unwrap_or_else(|| panic!("{text}"))).collect();
    let second = exercise(&folder, PIM, &tables, &read, None);
    first
        .written
        .iter()
        .zip(&second.written)
        .for_each(|(text, again)| assert_eq!(tokens(text), tokens(again)));
    let same = read.iter().zip(&terms).filter(|(read, term)| read == term).count();
    assert!(same > terms.len() * 98 / 100, "{same}");
}

#[test]
fn terms_are_read_and_written_as_by_klic() {
    let Ok(klic) = std::env::var("KLIC") else {
        return std::io::stderr()
            .write_all(b"skipping the comparison of notation: KLIC is not set\n")
            .unwrap();
    };
    let ((tables, terms), folder) = (generate(), Folder::with(PROGRAM));
    assert_eq!(folder.shell(&format!("{klic} -n -o peer main.kl1")).status, Some(0));
    let theirs = exercise(&folder, PEER, &tables, &terms, None);
    let ours = exercise(&folder, PIM, &tables, &terms, Some(&theirs.written));
    let read: Vec<String> =
        ours.read.iter().map(|term| term.as_deref().unwrap_or(UNREAD).to_owned()).collect();
    let rewritten = exercise(&folder, PIM, &tables, &read, None).written;
    let mut counts = BTreeMap::new();
    for (at, (term, text)) in terms.iter().zip(&theirs.written).enumerate() {
        let case = format!("{term} as {text} under {}", tables[at / TERMS_A_TABLE]);
        let plain =
            |text: &str| text.replace("' '[]'(", "'[](").replace("'[]'(", "[](").replace(" 'A b'", "'A b'");
        assert_eq!(plain(&ours.written[at]), plain(text), "{case}");
        let verdict = match (&theirs.read[at], &ours.read[at]) {
            (theirs, ours) if theirs == ours => "both read the same",
            (_, Some(ours)) if ours == term => "only pim reads the term that was written",
            _ if tokens(&rewritten[at]) == tokens(text) => "pim takes another reading of the text",
            (_, None) if ours.written[at] != *text => "a number runs into a quote",
            readings => panic!("{case}: {readings:?}"),
        };
        *counts.entry(verdict).or_insert(0) += 1;
    }
    println!("{counts:#?}");
}
