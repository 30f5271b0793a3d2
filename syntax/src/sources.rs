//! The source files of a program, and positions in them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use serde::{Deserialize, Serialize};

use crate::{Diagnostic, Encoding, decode};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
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

impl Span {
    pub fn file(self) -> FileId {
        self.file
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The empty span at its beginning.
    pub fn start(self) -> Span {
        Span { end: self.start, ..self }
    }

    pub fn contains(self, other: Span) -> bool {
        self.file == other.file && self.start <= other.start && other.end <= self.end
    }

    /// Other bytes of the same file, if they lie within this span.
    pub fn within(self, bytes: Range<usize>) -> Span {
        let is_inside =
            self.start as usize <= bytes.start && bytes.start <= bytes.end && bytes.end <= self.end as usize;
        if is_inside { self.file.span(bytes) } else { self }
    }
}

/// Where a span is. Lines and columns count from 1, columns in characters, and the end is just past it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub end_line: usize,
    pub end_column: usize,
}

impl fmt::Display for Position {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}:{}", self.file, self.line, self.column)
    }
}

#[derive(Clone)]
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

#[derive(Clone, Default)]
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

    /// The name and text of each file from this index on.
    pub fn files_from(&self, index: usize) -> impl Iterator<Item = (&str, &[u8])> {
        self.files[index..].iter().map(|file| (file.name.as_str(), file.bytes.as_slice()))
    }

    fn file(&self, id: FileId) -> &File {
        &self.files[id.0 as usize]
    }

    /// That of the file that a span is in.
    pub fn name(&self, span: Span) -> &str {
        &self.file(span.file).name
    }

    pub fn content(&self, id: FileId) -> (&[u8], Encoding) {
        (&self.file(id).bytes, self.file(id).encoding)
    }

    /// The comment lines directly above the line that a span starts on, without their `%`.
    pub fn comment_above(&self, span: Span) -> String {
        let lines = self.file(span.file).bytes[..span.start as usize].rsplit(|&byte| byte == b'\n').skip(1);
        let comments = lines.map(String::from_utf8_lossy).map_while(|line| {
            Some(line.trim().strip_prefix('%')?.trim_start_matches('%').trim_start().to_owned())
        });
        let mut comments: Vec<String> = comments.collect();
        comments.reverse();
        comments.join("\n")
    }

    pub fn text(&self, span: Span) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.file(span.file).bytes[span.start as usize..span.end as usize])
    }

    pub fn position(&self, span: Span) -> Position {
        let file = self.file(span.file);
        let place = |offset: u32| {
            let (line, text, inside) = file.line(Span { start: offset, end: offset, ..span });
            (line, 1 + text[..inside.start].chars().count())
        };
        let ((line, column), (end_line, end_column)) = (place(span.start), place(span.end));
        Position { file: file.name.clone(), line, column, end_line, end_column }
    }

    pub fn render(&self, diagnostic: &Diagnostic, colour: bool) -> String {
        let level = if diagnostic.is_error() { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(&diagnostic.message));
        let primary = diagnostic.span.map(|span| (span, AnnotationKind::Primary, None));
        let others =
            diagnostic.labels.iter().map(|(span, text)| (*span, AnnotationKind::Context, Some(text)));
        let mut snippets: Vec<(_, _, Vec<_>)> = Vec::new();
        for (span, kind, label) in primary.into_iter().chain(others) {
            let (line, text, inside) = self.file(span.file).line(span);
            let annotation = kind.span(inside).label(label);
            match snippets.iter_mut().find(|(place, ..)| *place == (span.file, line)) {
                Some((.., annotations)) => annotations.push(annotation),
                None => snippets.push(((span.file, line), text, vec![annotation])),
            }
        }
        for ((file, line), text, annotations) in snippets {
            group = group.element(
                Snippet::source(text).path(&self.file(file).name).line_start(line).annotations(annotations),
            );
        }
        group = group.elements(diagnostic.hints.iter().map(|hint| Level::HELP.message(hint)));
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&[group])
    }
}
