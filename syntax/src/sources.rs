//! The source files of a program, and positions in them.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use crate::{Diagnostic, Encoding, decode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Span {
    file: FileId,
    start: u32,
    end: u32,
}

impl FileId {
    pub fn span(self, bytes: Range<usize>) -> Span {
        Span { file: self, start: bytes.start as u32, end: bytes.end as u32 }
    }
}

struct File {
    name: String,
    bytes: Vec<u8>,
    encoding: Encoding,
}

impl File {
    /// The line that a span starts on: its number, its text, and the part of that text in the span.
    fn line(&self, span: Span) -> (usize, String, Range<usize>) {
        let (before, after) = self.bytes.split_at(span.start as usize);
        let number = 1 + before.iter().filter(|&&byte| byte == b'\n').count();
        let before = before.rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        let after = after.split(|&byte| byte == b'\n').next().unwrap_or_default();
        let (inside, after) = after.split_at(after.len().min((span.end - span.start) as usize));
        let [before, inside, after] = [before, inside, after].map(String::from_utf8_lossy);
        (number, format!("{before}{inside}{after}"), before.len()..before.len() + inside.len())
    }
}

#[derive(Default)]
pub struct Sources {
    files: Vec<File>,
}

impl Sources {
    pub fn add(&mut self, name: String, bytes: Vec<u8>) -> Result<FileId, Diagnostic> {
        let fits = |decoded: (Vec<u8>, _)| {
            u32::try_from(decoded.0.len()).map(|_| decoded).or(Err("it is over 4 GiB"))
        };
        let (bytes, encoding) = decode(bytes)
            .and_then(fits)
            .map_err(|cause| Diagnostic::error(format!("cannot read {name}: {cause}")))?;
        self.files.push(File { name, bytes, encoding });
        Ok(FileId(self.files.len() as u32 - 1))
    }

    fn file(&self, id: FileId) -> &File {
        &self.files[id.0 as usize]
    }

    pub fn content(&self, id: FileId) -> (&[u8], Encoding) {
        (&self.file(id).bytes, self.file(id).encoding)
    }

    /// `file:line:column`
    pub fn position(&self, span: Span) -> String {
        let file = self.file(span.file);
        let (line, text, inside) = file.line(span);
        format!("{}:{line}:{}", file.name, 1 + text[..inside.start].chars().count())
    }

    pub fn render(&self, diagnostic: &Diagnostic, colour: bool) -> String {
        let level = if diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(&diagnostic.message));
        let primary = diagnostic.span.map(|span| (span, AnnotationKind::Primary, None));
        let others =
            diagnostic.labels.iter().map(|(span, text)| (*span, AnnotationKind::Context, Some(text)));
        for (span, kind, label) in primary.into_iter().chain(others) {
            let file = self.file(span.file);
            let (line, text, inside) = file.line(span);
            let annotation = kind.span(inside).label(label);
            group =
                group.element(Snippet::source(text).path(&file.name).line_start(line).annotation(annotation));
        }
        group = group.elements(diagnostic.hints.iter().map(|hint| Level::HELP.message(hint)));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}
