//! The module `csv`. The usual crate takes a quote that is never closed without a word, so this has its own parser.

use std::borrow::Cow;

use pim_gc::{Construct, Heap, Term, View};
use pim_runtime::Worker;
use pim_runtime::native::{Native, Step, illegal};

use crate::format::plain;
use crate::number::Number;
use crate::terms::{as_functor, bytes, items, outcome, strings};
use crate::utf8;

/// The later wins a draw: a file with semicolons may have as many decimal commas.
const SEPARATORS: [u8; 3] = *b",;\t";
/// So many rows decide which is the separator.
const SAMPLE_ROWS: usize = 50;

pub(crate) static NATIVES: &[Native] = &[
    function!("csv", "parse", |worker, text| {
        let (text, heap) = (bytes(text)?, worker.heap());
        let rows = Rows::of(&text).map(|row| Ok(strings(heap, row?.fields, Term::NIL)));
        let rows = rows.collect::<Result<Vec<Term>, String>>().map(|rows| heap.list(rows, Term::NIL));
        outcome(heap, rows)
    }),
    function!("csv", "parse", |worker, columns, text| {
        let columns = items(columns)?.into_iter().map(Column::of).collect::<Step<Vec<Column>>>()?;
        let rows = select(worker.heap(), columns, Rows::of(&bytes(text)?));
        outcome(worker.heap(), rows)
    }),
    function!("csv", "format", |worker, rows| {
        let text = format(worker, rows)?;
        worker.heap().string(&text)
    }),
];

struct Row<'a> {
    line: usize,
    fields: Vec<Cow<'a, [u8]>>,
}

/// The rows that have something in them.
#[derive(Clone, Copy)]
struct Rows<'a> {
    rest: &'a [u8],
    separator: u8,
    line: usize,
}

impl<'a> Rows<'a> {
    fn of(text: &'a [u8]) -> Rows<'a> {
        let rest = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text);
        // This is how a file tells Excel.
        if let [b's', b'e', b'p', b'=', separator, after @ ..] = rest
            && matches!(after, [b'\r' | b'\n', ..])
        {
            return Rows { rest: after, separator: *separator, line: 1 };
        }
        let candidates = SEPARATORS.map(|separator| Rows { rest, separator, line: 1 });
        candidates.into_iter().max_by_key(|rows| rows.plausibility()).expect("there are three")
    }

    /// The right separator gives many rows the same number of fields, and leaves no quote in the middle of one.
    fn plausibility(self) -> impl Ord {
        let (mut widths, mut is_clean) = (Vec::new(), true);
        for row in self.take(SAMPLE_ROWS) {
            let Ok(Row { fields, .. }) = row.inspect_err(|_| is_clean = false) else { break };
            is_clean &=
                !fields.iter().any(|field| matches!(field, Cow::Borrowed(bare) if bare.contains(&b'"')));
            widths.push(fields.len());
        }
        let rows_like = |width: &usize| widths.iter().filter(|&other| other == width).count();
        let alike = widths.iter().filter(|&&width| width > 1).map(rows_like).max().unwrap_or(0);
        (is_clean && 2 * alike >= widths.len(), alike, alike == 0 && self.separator == b',')
    }

    fn is_end_of_field(self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n' || byte == b'\r'
    }

    fn skip_spaces(&mut self) {
        self.rest = &self.rest[self.rest.iter().take_while(|&&byte| byte == b' ').count()..];
    }

    fn field(&mut self) -> Result<Cow<'a, [u8]>, String> {
        let start = self.rest;
        self.skip_spaces();
        let Some(mut rest) = self.rest.strip_prefix(b"\"") else {
            let field;
            (field, self.rest) =
                start.split_at(start.iter().take_while(|&&it| !self.is_end_of_field(it)).count());
            return Ok(field.into());
        };
        let mut field = Vec::new();
        loop {
            let end = memchr::memchr(b'"', rest)
                .ok_or_else(|| format!("line {}: a quote is never closed", self.line))?;
            field.extend(&rest[..end]);
            rest = &rest[end + 1..];
            let Some(after) = rest.strip_prefix(b"\"") else { break };
            field.push(b'"');
            rest = after;
        }
        let opened = self.line;
        self.line += utf8::lines(&self.rest[..self.rest.len() - rest.len()]).count() - 1;
        self.rest = rest;
        self.skip_spaces();
        if self.rest.first().is_some_and(|&byte| !self.is_end_of_field(byte)) {
            return Err(format!(
                "line {opened}: a quoted field goes on after its closing quote; write \"\" for a quote"
            ));
        }
        Ok(field.into())
    }

    fn row(&mut self) -> Result<Row<'a>, String> {
        let mut row = Row { line: self.line, fields: vec![self.field()?] };
        while let Some(rest) = self.rest.strip_prefix(&[self.separator]) {
            self.rest = rest;
            row.fields.push(self.field()?);
        }
        self.rest = self.rest.strip_prefix(b"\r\n").or(self.rest.get(1..)).unwrap_or_default();
        self.line += 1;
        Ok(row)
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>, String>;

    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            match self.row() {
                Ok(row) if row.fields.iter().all(|field| field.trim_ascii().is_empty()) => {}
                row => return Some(row),
            }
        }
        None
    }
}

struct Column {
    name: String,
    is_numeric: bool,
    position: usize,
}

fn folded(name: &[u8]) -> String {
    String::from_utf8_lossy(name).trim().to_lowercase()
}

impl Column {
    fn of(term: Term) -> Step<Column> {
        let number = as_functor(term, "number", 1);
        let View::String(name) = number.map_or(term, |it| it.arg(0)).view() else {
            return illegal("a column: a string, or number(String)");
        };
        Ok(Column { name: folded(&name.to_bytes()), is_numeric: number.is_some(), position: 0 })
    }

    fn value(&self, heap: &mut Heap, row: &Row, numbers: &mut Numbers) -> Result<Term, String> {
        let (line, name) = (row.line, &self.name);
        let field = row.fields.get(self.position);
        let field = utf8::trim(field.ok_or_else(|| format!("line {line}: the row ends before '{name}'"))?);
        if !self.is_numeric {
            return Ok(heap.string(field));
        }
        let place = || format!("line {line}: '{}' in the column '{name}'", String::from_utf8_lossy(field));
        numbers.read(field, place).map(|number| number.term(heap))
    }
}

/// Reads the numbers of one file, and refuses those that could mean two things.
struct Numbers {
    /// Only a file with semicolons can: in any other, 1,234 is as likely to be over a thousand.
    may_have_commas: bool,
    /// The decimal mark that has been seen.
    mark: Option<u8>,
    /// Where a point stands that may group thousands, until another number shows that points are decimal here.
    doubt: Option<String>,
}

impl Numbers {
    fn read(&mut self, field: &[u8], place: impl Fn() -> String) -> Result<Number, String> {
        let point = |&byte: &u8| if byte == b',' && self.may_have_commas { b'.' } else { byte };
        let number = Number::parse(&field.iter().map(point).collect::<Vec<u8>>());
        let number = number.ok_or_else(|| format!("{} is not a number such as 1234.5", place()))?;
        let Some(at) = field.iter().position(|byte| b".,".contains(byte)) else { return Ok(number) };
        let may_group =
            field[at] == b'.' && field.len() - at == 4 && (1.0..1000.0).contains(&number.to_float().abs());
        match self.mark.replace(field[at]) {
            Some(earlier) if earlier != field[at] => {
                return Err(format!("{} has another decimal mark than a number before it", place()));
            }
            None if may_group && self.may_have_commas => self.doubt = Some(place()),
            _ if !may_group => self.doubt = None,
            _ => {}
        }
        Ok(number)
    }

    fn finish(self) -> Result<(), String> {
        let advice = "may have a decimal point or group thousands; write a decimal comma, and no grouping";
        self.doubt.map_or(Ok(()), |place| Err(format!("{place} {advice}")))
    }
}

/// Finds the first row that names all the columns, since a title may stand above it. Returns its width.
fn find_header(columns: &mut [Column], rows: &mut Rows) -> Result<usize, String> {
    // For the row that names the most: how many it lacks, and what to say of it.
    let mut nearest = None;
    for row in rows {
        let Row { line, fields } = row?;
        let names: Vec<String> = fields.iter().map(|field| folded(field)).collect();
        let lacking: Vec<&Column> = columns.iter().filter(|column| !names.contains(&column.name)).collect();
        if let Some(column) = lacking.first() {
            if nearest.as_ref().is_none_or(|(fewest, _)| lacking.len() < *fewest) {
                nearest = Some((lacking.len(), format!("line {line}: there is no column '{}'", column.name)));
            }
            continue;
        }
        for column in columns {
            let positions: Vec<usize> = (0..names.len()).filter(|&at| names[at] == column.name).collect();
            let [position] = positions[..] else {
                return Err(format!("line {line}: there is more than one column '{}'", column.name));
            };
            column.position = position;
        }
        return Ok(names.len());
    }
    Err(nearest.map_or_else(|| "line 1: there is no header".to_owned(), |(_, reason)| reason))
}

fn select(heap: &mut Heap, mut columns: Vec<Column>, mut rows: Rows) -> Result<Term, String> {
    let (width, mut selected) = (find_header(&mut columns, &mut rows)?, Vec::new());
    let mut numbers = Numbers { may_have_commas: rows.separator == b';', mark: None, doubt: None };
    for row in rows {
        let row = row?;
        // A separator that should have been quoted has moved the fields after it.
        if row.fields.iter().skip(width).any(|field| !field.trim_ascii().is_empty()) {
            return Err(format!(
                "line {}: the row has {} fields, and the header {width}",
                row.line,
                row.fields.len()
            ));
        }
        let values = columns.iter().map(|column| column.value(heap, &row, &mut numbers));
        let values = values.collect::<Result<Vec<Term>, String>>()?;
        selected.push(heap.list(values, Term::NIL));
    }
    numbers.finish().map(|()| heap.list(selected, Term::NIL))
}

fn format(worker: &mut Worker, rows: Term) -> Step<Vec<u8>> {
    let mut out = Vec::new();
    for row in items(rows)? {
        for (at, field) in items(row)?.into_iter().enumerate() {
            let field = plain(worker, field);
            let is_special = |byte: &u8| SEPARATORS.contains(byte) || b"\"\r\n".contains(byte);
            let looks_like_mark =
                out.is_empty() && (field.starts_with(b"sep=") || field.starts_with(b"\xef\xbb\xbf"));
            out.extend((at > 0).then_some(b','));
            if looks_like_mark || field.iter().any(is_special) {
                out.push(b'"');
                out.extend(field.split(|&byte| byte == b'"').collect::<Vec<_>>().join(&b"\"\""[..]));
                out.push(b'"');
            } else {
                out.extend(field);
            }
        }
        out.push(b'\n');
    }
    Ok(out)
}
