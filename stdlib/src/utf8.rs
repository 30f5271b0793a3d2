//! Strings as text. A byte that is not part of a UTF-8 character counts as one character, and is never changed.

use std::ops::Range;

use unicode_width::UnicodeWidthChar;

/// The first character, which is `None` for a stray byte, and its length.
#[inline]
fn first(text: &[u8]) -> Option<(Option<char>, usize)> {
    let &lead = text.first()?;
    if lead.is_ascii() {
        return Some((Some(lead.into()), 1));
    }
    let encoded = text.get(..lead.leading_ones() as usize).and_then(|bytes| str::from_utf8(bytes).ok());
    let character = encoded.and_then(|encoded| encoded.chars().next());
    Some((character, character.map_or(1, char::len_utf8)))
}

#[inline]
pub(crate) fn characters(text: &[u8]) -> impl Iterator<Item = (Range<usize>, Option<char>)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (character, length) = first(&text[at..])?;
        at += length;
        Some((at - length..at, character))
    })
}

/// Where the character with this number starts, or the end.
pub(crate) fn offset(text: &[u8], number: usize) -> usize {
    characters(text).nth(number).map_or(text.len(), |(place, _)| place.start)
}

/// In the columns of a terminal.
pub(crate) fn width(text: &[u8]) -> usize {
    characters(text).map(|(_, character)| character.and_then(char::width).unwrap_or(1)).sum()
}

pub(crate) fn convert(text: &[u8], convert: fn(&str) -> String) -> Vec<u8> {
    let mut converted = Vec::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        converted.extend(convert(chunk.valid()).as_bytes());
        converted.extend(chunk.invalid());
    }
    converted
}

pub(crate) fn trim_start(text: &[u8]) -> &[u8] {
    let valid = text.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    &text[valid.len() - valid.trim_start().len()..]
}

pub(crate) fn trim_end(text: &[u8]) -> &[u8] {
    let last = text.utf8_chunks().last().filter(|chunk| chunk.invalid().is_empty());
    let valid = last.map_or("", |chunk| chunk.valid());
    &text[..text.len() - (valid.len() - valid.trim_end().len())]
}

pub(crate) fn trim(text: &[u8]) -> &[u8] {
    trim_end(trim_start(text))
}

/// The longest runs of characters that `is_part` accepts. It is also given what follows, and whether a run has begun.
#[inline]
fn runs(text: &[u8], is_part: impl Fn(char, &[u8], bool) -> bool) -> Vec<&[u8]> {
    let (mut runs, mut start) = (Vec::new(), None);
    for (place, character) in characters(text) {
        if character.is_none_or(|character| is_part(character, &text[place.end..], start.is_some())) {
            start.get_or_insert(place.start);
        } else if let Some(start) = start.take() {
            runs.push(&text[start..place.start]);
        }
    }
    runs.extend(start.map(|start| &text[start..]));
    runs
}

pub(crate) fn fields(text: &[u8]) -> Vec<&[u8]> {
    runs(text, |character, _, _| !character.is_whitespace())
}

pub(crate) fn words(text: &[u8]) -> Vec<&[u8]> {
    runs(text, |character, rest, is_inside| match character {
        _ if character.is_alphanumeric() => true,
        '\'' | '\u{2019}' => {
            is_inside && first(rest).is_some_and(|(next, _)| next.is_none_or(char::is_alphanumeric))
        }
        '\0'..='\x7f' | '\u{200b}' | '\u{feff}' => false,
        // Accents and other marks take no room of their own.
        _ => is_inside && character.width() == Some(0),
    })
}

/// Without their ends, which are LF, CRLF or CR.
pub(crate) fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let (line, rest) = text.split_at(memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len()));
        text = rest.strip_prefix(b"\r\n").or(rest.get(1..)).unwrap_or(rest);
        Some(line)
    })
}
