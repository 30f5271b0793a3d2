//! Places as the protocol gives them: URIs, lines from 0, and columns in UTF-16 code units.

use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use pim::Position;
use serde_json::{Value, json};

const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

pub fn path_of(uri: &str) -> Option<PathBuf> {
    Some(percent_decode_str(uri.strip_prefix("file://")?).decode_utf8().ok()?.into_owned().into())
}

pub fn uri_of(path: &Path) -> String {
    format!("file://{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED))
}

/// A source as the compiler reads it, so that offsets agree.
#[derive(Clone)]
pub struct Document {
    pub uri: String,
    pub text: String,
    line_starts: Vec<usize>,
}

impl Document {
    pub fn new(uri: String, bytes: Vec<u8>) -> Document {
        let decoded = pim_syntax::decode(bytes.clone()).map_or(bytes, |(decoded, _)| decoded);
        // A NUL would make the compiler refuse the whole text, with no place to show.
        let text = String::from_utf8_lossy(&decoded).replace('\0', "\u{1}");
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        Document { uri, text, line_starts }
    }

    /// Where a line starts, and its text. Those past the end are empty.
    fn line(&self, index: usize) -> (usize, &str) {
        let start = self.line_starts.get(index).copied().unwrap_or(self.text.len());
        (start, self.text[start..].lines().next().unwrap_or_default())
    }

    pub fn offset(&self, position: &Value) -> Option<usize> {
        let (start, line) = self.line(position["line"].as_u64()? as usize);
        let (column, mut units) = (position["character"].as_u64()? as usize, 0);
        let at = line.char_indices().find(|(_, character)| {
            units += character.len_utf16();
            units > column
        });
        Some(start + at.map_or(line.len(), |(at, _)| at))
    }

    pub fn range(&self, place: &Position) -> Value {
        let point = |line: usize, column: usize| {
            let units: usize = self.line(line - 1).1.chars().take(column - 1).map(char::len_utf16).sum();
            json!({ "line": line - 1, "character": units })
        };
        json!({ "start": point(place.line, place.column), "end": point(place.end_line, place.end_column) })
    }
}
