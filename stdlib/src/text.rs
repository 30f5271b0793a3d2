//! The module `text`, but for `format`.

use memchr::memmem;
use pim_gc::{Construct, Term};
use pim_runtime::Worker;
use pim_runtime::native::{Native, Step, illegal, int};

use crate::number::Number;
use crate::terms::{boolean, bytes, check_size, count, found, items, outcome, strings};
use crate::utf8;

/// A function that gives a string.
macro_rules! to_text {
    ($name:literal, |$worker:pat_param $(, $input:ident)*| $text:expr) => {
        function!("text", $name, |worker $(, $input)*| {
            let text = { let $worker = &*worker; Vec::<u8>::from($text) };
            worker.heap().string(&text)
        })
    };
}

pub(crate) static NATIVES: &[Native] = &[
    function!("text", "length", |_, text| Term::int(utf8::characters(&bytes(text)?).count() as i64)),
    function!("text", "to_codes", |worker, text| {
        let text = bytes(text)?;
        let codes = utf8::characters(&text).map(|(place, it)| it.unwrap_or(text[place.start].into()));
        let codes: Vec<Term> = codes.map(|code| Term::int(code as i64)).collect();
        worker.heap().list(codes, Term::NIL)
    }),
    to_text!("from_codes", |_, codes| items(codes)?.into_iter().map(character).collect::<Step<String>>()?),
    to_text!("lower", |_, text| utf8::convert(&bytes(text)?, str::to_lowercase)),
    to_text!("upper", |_, text| utf8::convert(&bytes(text)?, str::to_uppercase)),
    to_text!("trim", |_, text| utf8::trim(&bytes(text)?)),
    to_text!("trim_start", |_, text| utf8::trim_start(&bytes(text)?)),
    to_text!("trim_end", |_, text| utf8::trim_end(&bytes(text)?)),
    to_text!("take", |_, number, text| {
        let text = bytes(text)?;
        text[..utf8::offset(&text, count(number)?)].to_vec()
    }),
    to_text!("drop", |_, number, text| {
        let text = bytes(text)?;
        text[utf8::offset(&text, count(number)?)..].to_vec()
    }),
    function!("text", "split", |worker, separator, text| {
        strings(worker.heap(), split(&bytes(separator)?, &bytes(text)?), Term::NIL)
    }),
    function!("text", "lines", |worker, text| strings(worker.heap(), utf8::lines(&bytes(text)?), Term::NIL)),
    function!("text", "fields", |worker, text| strings(
        worker.heap(),
        utf8::fields(&bytes(text)?),
        Term::NIL
    )),
    function!("text", "words", |worker, text| strings(worker.heap(), utf8::words(&bytes(text)?), Term::NIL)),
    to_text!("join", |worker, separator, parts| {
        let parts = items(parts)?.into_iter().map(bytes).collect::<Step<Vec<_>>>()?;
        join(worker, &bytes(separator)?, &parts)?
    }),
    to_text!("replace", |worker, old, new, text| join(
        worker,
        &bytes(new)?,
        &split(&bytes(old)?, &bytes(text)?)
    )?),
    function!("text", "find", |worker, part, text| {
        let text = bytes(text)?;
        let before = memmem::find(&text, &bytes(part)?).map(|at| utf8::characters(&text[..at]).count());
        found(worker.heap(), before.map(|count| Term::int(count as i64)))
    }),
    function!("text", "contains", |_, part, text| boolean(
        memmem::find(&bytes(text)?, &bytes(part)?).is_some()
    )),
    function!("text", "starts_with", |_, part, text| boolean(bytes(text)?.starts_with(&bytes(part)?))),
    function!("text", "ends_with", |_, part, text| boolean(bytes(text)?.ends_with(&bytes(part)?))),
    to_text!("repeat", |worker, times, text| repeat(worker, count(times)?, &bytes(text)?)?),
    to_text!("pad_start", |worker, width, text| [
        padding(worker, count(width)?, &bytes(text)?)?,
        bytes(text)?
    ]
    .concat()),
    to_text!("pad_end", |worker, width, text| [bytes(text)?, padding(worker, count(width)?, &bytes(text)?)?]
        .concat()),
    to_text!("from_number", |_, number| Number::expect(number)?.to_string()),
    function!("text", "to_number", |worker, text| {
        let text = bytes(text)?;
        let number = Number::parse(&text).map(|number| number.term(worker.heap()));
        outcome(
            worker.heap(),
            number.ok_or_else(|| format!("'{}' is not a number", String::from_utf8_lossy(&text))),
        )
    }),
];

fn character(code: Term) -> Step<char> {
    u32::try_from(int(code)?)
        .ok()
        .and_then(char::from_u32)
        .map_or_else(|| illegal("the code of a character"), Ok)
}

/// An empty separator stands between all characters.
fn split<'a>(separator: &[u8], text: &'a [u8]) -> Vec<&'a [u8]> {
    if separator.is_empty() {
        return utf8::characters(text).map(|(place, _)| &text[place]).collect();
    }
    let mut start = 0;
    let ends = memmem::find_iter(text, separator).chain([text.len()]);
    ends.map(|end| &text[std::mem::replace(&mut start, end + separator.len())..end]).collect()
}

fn join(worker: &Worker, separator: &[u8], parts: &[impl std::borrow::Borrow<[u8]>]) -> Step<Vec<u8>> {
    check_size(worker, separator.len().saturating_mul(parts.len()))?;
    Ok(parts.join(separator))
}

fn repeat(worker: &Worker, times: usize, text: &[u8]) -> Step<Vec<u8>> {
    check_size(worker, text.len().saturating_mul(times))?;
    Ok(text.repeat(times))
}

fn padding(worker: &Worker, width: usize, text: &[u8]) -> Step<Vec<u8>> {
    repeat(worker, width.saturating_sub(utf8::width(text)), b" ")
}
