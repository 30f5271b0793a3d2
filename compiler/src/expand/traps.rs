//! Warning of what is legal and looks right, but gives a wrong answer in silence.

use pim_syntax::{Diagnostic, FileId, Form, Node, Span, Tree};

pub fn shallow_inequality(span: Span) -> Diagnostic {
    Diagnostic::warning(
        "`\\=` looks only at the principal functor, so it never holds between two strings, floats or lists",
    )
    .at(span)
    .hint("to compare whole terms, write `compare(X, Y, Order), Order =\\= 0`")
}

/// `text` is the whole file's, and `pairs` are the names of the argument pairs in the clause's head.
pub fn warnings(clause: &Tree, file: FileId, text: &[u8], pairs: &[&[u8]]) -> Vec<Diagnostic> {
    let (mut warnings, own_text) = (Vec::new(), &text[clause.root().range()]);
    // Most clauses have none of the signs, and this is done before every run.
    let is_arrow = |at: usize| own_text[at - 1] == b'<' || own_text.get(at + 1) == Some(&b'>');
    let mut equals = own_text.iter().enumerate().skip(1).filter(|(_, byte)| **byte == b'=');
    if !own_text.contains(&b'\\') && !equals.any(|(at, _)| is_arrow(at)) {
        return warnings;
    }
    for node in clause.nodes() {
        match (node.form(), node.functor()) {
            (Form::String(_) | Form::Atom(_), _) => warnings.extend(unknown_escape(node, file, text)),
            (_, Some((b"|" | b"->", [guard, _]))) => {
                let mut pending = vec![guard];
                while let Some(test) = pending.pop() {
                    match test.functor() {
                        Some((b"," | b";", parts @ [_, _])) => pending.extend(parts),
                        _ => warnings.extend(in_guard(test, clause, file.span(test.range()), pairs)),
                    }
                }
            }
            _ => {}
        }
    }
    warnings
}

fn in_guard(test: Node, clause: &Tree, span: Span, pairs: &[&[u8]]) -> Option<Diagnostic> {
    let (operator, [left, right]) = test.functor()?;
    let (pair, operand, meant) = match operator {
        b"<=" => (left, right, "=<"),
        b"=>" => (right, left, ">="),
        b"\\=" => return [left, right].into_iter().any(is_value).then(|| shallow_inequality(span)),
        _ => return None,
    };
    // A message that is taken off a stream is a pattern or a new variable.
    let is_earlier = |name: &[u8]| {
        let mut earlier = clause.nodes().filter(|node| node.range().end <= test.range().start);
        name != b"_" && earlier.any(|node| matches!(node.form(), Form::Variable(other) if other == name))
    };
    let is_number = match operand.form() {
        Form::Int(_) | Form::Float(_) => true,
        Form::Variable(name) => is_earlier(name),
        _ => matches!(operand.functor(), Some((b"+" | b"-" | b"*" | b"/" | b"mod", [_, _]))),
    };
    let message = format!("`{}` is no comparison: it works on a list", String::from_utf8_lossy(operator));
    (is_number && matches!(pair.form(), Form::Variable(name) if !pairs.contains(&name)))
        .then(|| Diagnostic::warning(message).at(span).hint(format!("numbers are compared by `{meant}`")))
}

/// Whether a term is spelt out further than `\=` looks.
fn is_value(node: Node) -> bool {
    match node.form() {
        Form::String(_) | Form::Float(_) => true,
        Form::List(_, tail) => matches!(tail.functor(), Some((b"[]", []))),
        _ => false,
    }
}

fn unknown_escape(node: Node, file: FileId, text: &[u8]) -> Option<Diagnostic> {
    let Some([b'"' | b'\'', quoted @ ..]) = text.get(node.range()) else { return None };
    let mut at = 0;
    while let Some(offset) = quoted.get(at..)?.iter().position(|&byte| byte == b'\\') {
        at += offset;
        // After another byte, it may be the second half of a Japanese character.
        let is_plain = quoted[..at].last().is_none_or(u8::is_ascii) && !quoted[..at].contains(&0x1b);
        match quoted[at + 1..] {
            [b'x', digit, ..] if digit.is_ascii_hexdigit() => {}
            [b'a' | b'b' | b't' | b'n' | b'v' | b'f' | b'r' | b'0'..=b'7', ..] => {}
            [letter, ..] if letter.is_ascii_alphanumeric() && is_plain => {
                let (letter, start) = (char::from(letter), node.range().start + 1 + at);
                let warning =
                    Diagnostic::warning(format!("`\\{letter}` is no escape, and stands for `{letter}`"));
                let hint =
                    "a byte is `\\xHH` or `\\OOO`, such as `\\033` for escape, and a backslash is `\\\\`";
                return Some(warning.at(file.span(start..start + 2)).hint(hint));
            }
            _ => {}
        }
        at += 2;
    }
    None
}
