//! Passing text on as it is written. The text of a term with shared parts can be larger than any memory.

const CHUNK_BYTES: usize = 16 << 10;

/// Takes the next piece of a text, and returns whether it wants more.
pub(crate) type Sink<'s> = &'s mut dyn FnMut(&str) -> bool;

/// What is written to a sink. If that is more than `max_bytes`, the error has the start of it.
pub(crate) fn collect(max_bytes: usize, write: impl FnOnce(Sink)) -> Result<String, String> {
    let mut text = String::new();
    write(&mut |piece| {
        text += piece;
        text.len() <= max_bytes
    });
    if text.len() <= max_bytes { Ok(text) } else { Err(text) }
}

pub(super) struct Buffered<'s> {
    sink: Sink<'s>,
    text: String,
    last: Option<u8>,
    is_refused: bool,
}

impl<'s> Buffered<'s> {
    pub(super) fn new(sink: Sink<'s>) -> Buffered<'s> {
        Buffered { sink, text: String::new(), last: None, is_refused: false }
    }

    pub(super) fn push(&mut self, text: &str) {
        self.text += text;
        self.last = text.bytes().next_back().or(self.last);
        if self.text.len() >= CHUNK_BYTES {
            self.flush();
        }
    }

    pub(super) fn flush(&mut self) {
        self.is_refused = self.is_refused || !(self.sink)(&self.text);
        self.text.clear();
    }

    pub(super) fn last(&self) -> Option<u8> {
        self.last
    }

    /// Whether the sink wants no more.
    pub(super) fn is_refused(&self) -> bool {
        self.is_refused
    }
}
