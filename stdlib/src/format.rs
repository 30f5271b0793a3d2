//! Terms as text: `text:format` and `text:show`.

use pim_gc::{Construct, Term, View};
use pim_runtime::native::{Native, Step, fail, illegal};
use pim_runtime::{FaultKind, Worker};
use pim_syntax::{Format, Operators};

use crate::number::Number;
use crate::terms::{bytes, items};
use crate::utf8;

pub(crate) static NATIVES: &[Native] = &[
    function!("text", "format", |worker, template, values| {
        let text = format(worker, &bytes(template)?, items(values)?)?;
        worker.heap().string(&text)
    }),
    Native::new("text", "show", 2, |worker, args| {
        let text = show(worker, args[0], worker.most_parts());
        let text = worker.heap().string(&text);
        worker.unify_owned(args[1], text);
        Ok(())
    })
    .impatient(),
];

/// As `putt` writes it, cut short after so many parts.
pub(crate) fn show(worker: &mut Worker, term: Term, parts: usize) -> Vec<u8> {
    let mut text = Vec::new();
    match Number::of(term) {
        Some(number) => text.extend(number.to_string().as_bytes()),
        None => worker.write_now(term, Format::Operators(&Operators::default()), parts, &mut text),
    }
    text
}

/// A string or an atom without quotes.
pub(crate) fn plain(worker: &mut Worker, term: Term) -> Vec<u8> {
    match term.view() {
        View::String(text) => text.to_bytes(),
        View::Atom(name) => name.name().to_vec(),
        _ => show(worker, term, usize::MAX),
    }
}

/// What follows a `%`.
struct Directive<'a> {
    flags: &'a [u8],
    width: usize,
    precision: Option<usize>,
    letter: u8,
}

fn take_while<'a>(text: &mut &'a [u8], keep: impl Fn(&u8) -> bool) -> &'a [u8] {
    text.split_off(..text.iter().take_while(|byte| keep(byte)).count()).unwrap_or_default()
}

impl<'a> Directive<'a> {
    fn take(text: &mut &'a [u8]) -> Option<Directive<'a>> {
        let number = |text: &mut &[u8]| {
            let digits = take_while(text, u8::is_ascii_digit);
            (digits.len() <= 4)
                .then(|| digits.iter().fold(0, |sum, digit| sum * 10 + usize::from(digit - b'0')))
        };
        let flags = take_while(text, |byte| b"-+0".contains(byte));
        let width = number(text)?;
        let precision =
            if text.starts_with(b".") { text.split_off_first().and(Some(number(text)?)) } else { None };
        Some(Directive { flags, width, precision, letter: *text.split_off_first()? })
    }

    fn number(&self, value: Term) -> Step<String> {
        let decimals = self.precision.unwrap_or(6);
        let text = match (self.letter, Number::of(value)) {
            (b'd', Some(Number::Integer(value))) => value.to_string(),
            (b'x', Some(Number::Integer(value))) => format!("{value:x}"),
            (b'd' | b'x', _) => return illegal(&format!("an integer for %{}", char::from(self.letter))),
            // A float would lose the last digits of a large one.
            (b'f', Some(Number::Integer(value))) if decimals == 0 => value.to_string(),
            (b'f', Some(Number::Integer(value))) => format!("{value}.{}", "0".repeat(decimals)),
            (b'f', Some(number)) => format!("{:.decimals$}", number.to_float()),
            (_, Some(number)) => format!("{:.decimals$e}", number.to_float()),
            (_, None) => return illegal(&format!("a number for %{}", char::from(self.letter))),
        };
        let unsigned = if self.flags.contains(&b'+') { "+" } else { "" };
        let (sign, digits) = text.strip_prefix('-').map_or((unsigned, &text[..]), |digits| ("-", digits));
        let has_zeros = self.flags.contains(&b'0') && !self.flags.contains(&b'-');
        let width = if has_zeros { self.width.saturating_sub(sign.len()) } else { 0 };
        Ok(format!("{sign}{digits:0>width$}"))
    }

    fn write(&self, worker: &mut Worker, value: Term, out: &mut Vec<u8>) -> Step {
        let mut text = match self.letter {
            b's' => plain(worker, value),
            b'q' => show(worker, value, usize::MAX),
            _ => self.number(value)?.into_bytes(),
        };
        if let (b's' | b'q', Some(most)) = (self.letter, self.precision) {
            text.truncate(utf8::offset(&text, most));
        }
        let padding =
            vec![b' '; if self.width == 0 { 0 } else { self.width.saturating_sub(utf8::width(&text)) }];
        out.extend(if self.flags.contains(&b'-') { [text, padding] } else { [padding, text] }.concat());
        Ok(())
    }
}

fn format(worker: &mut Worker, mut template: &[u8], values: Vec<Term>) -> Step<Vec<u8>> {
    let (mut out, mut values) = (Vec::new(), values.into_iter());
    while let Some(&byte) = template.split_off_first() {
        if byte != b'%' {
            out.push(byte);
            continue;
        }
        match Directive::take(&mut template) {
            Some(Directive { letter: b'%', .. }) => out.push(b'%'),
            Some(directive) if b"sqdxfe".contains(&directive.letter) => match values.next() {
                Some(value) => directive.write(worker, value, &mut out)?,
                None => return fail(FaultKind::IllegalInput, "the format has more directives than values"),
            },
            _ => return illegal("%s, %q, %d, %x, %f, %e or %%, with a width and a precision below 10000"),
        }
    }
    if values.len() > 0 {
        fail(FaultKind::IllegalInput, "the format has fewer directives than values")
    } else {
        Ok(out)
    }
}
