//! Finding the characters of a long text by their position, in constant time.

use super::Term;

/// An index has the offset of every so many characters. A text with no more bytes than this needs none.
const STRIDE: usize = 64;
const LONGEST_CHARACTER: usize = 4;

/// UTF-8 with its index. A run of bytes that is not valid counts as in `String::from_utf8_lossy`.
#[derive(Clone, Copy)]
pub(crate) struct Letters<'t> {
    pub(crate) bytes: &'t [u8],
    /// The number of characters, and then the offsets, unless each character is one byte.
    index: &'t [Term],
}

/// The offset of each character, and then of the end.
fn offsets(bytes: &[u8]) -> impl Iterator<Item = usize> {
    let widths = bytes.utf8_chunks().flat_map(|chunk| {
        let invalid = Some(chunk.invalid().len()).filter(|&width| width > 0);
        chunk.valid().chars().map(char::len_utf8).chain(invalid)
    });
    std::iter::once(0).chain(widths.scan(0, |offset, width| {
        *offset += width;
        Some(*offset)
    }))
}

fn number(entry: Term) -> usize {
    entry.as_count().expect("an index has only counts")
}

impl<'t> Letters<'t> {
    pub(crate) fn needs_index(bytes: &[u8]) -> bool {
        bytes.len() > STRIDE
    }

    pub(crate) fn index_of(bytes: &[u8]) -> Vec<Term> {
        match bytes {
            _ if !Letters::needs_index(bytes) => Vec::new(),
            _ if bytes.is_ascii() => vec![Term::count(bytes.len())],
            _ => {
                let count = offsets(bytes).count() - 1;
                [count].into_iter().chain(offsets(bytes).step_by(STRIDE)).map(Term::count).collect()
            }
        }
    }

    /// The index must be what [`Letters::index_of`] gives for the bytes.
    pub(crate) fn new(bytes: &'t [u8], index: &'t [Term]) -> Letters<'t> {
        Letters { bytes, index }
    }

    fn is_ascii(self) -> bool {
        if self.index.is_empty() { self.bytes.is_ascii() } else { self.index.len() == 1 }
    }

    pub(crate) fn count(self) -> usize {
        match self.index.first() {
            Some(&count) => number(count),
            None if self.is_ascii() => self.bytes.len(),
            None => offsets(self.bytes).count() - 1,
        }
    }

    /// The offsets from one entry of the index to the next.
    fn stride(self, entry: usize) -> impl Iterator<Item = usize> {
        let start = self.index.get(1 + entry).map_or(0, |&offset| number(offset));
        let end = self.bytes.len().min(start + STRIDE * LONGEST_CHARACTER);
        offsets(&self.bytes[start..end]).map(move |offset| start + offset)
    }

    /// Where the character at a position starts. The end counts as a position.
    pub(crate) fn offset(self, position: usize) -> Option<usize> {
        match position {
            _ if position > self.count() => None,
            _ if self.is_ascii() => Some(position),
            _ if self.index.is_empty() => self.stride(0).nth(position),
            _ => self.stride(position / STRIDE).nth(position % STRIDE),
        }
    }

    /// How many characters start before an offset.
    pub(crate) fn position(self, offset: usize) -> usize {
        if self.is_ascii() {
            return offset;
        }
        let entry = self.index.get(2..).unwrap_or_default().partition_point(|&it| number(it) <= offset);
        entry * STRIDE + self.stride(entry).take_while(|&start| start < offset).count()
    }

    pub(crate) fn slice(self, before: usize, length: usize) -> Option<&'t [u8]> {
        Some(&self.bytes[self.offset(before)?..self.offset(before.checked_add(length)?)?])
    }
}
