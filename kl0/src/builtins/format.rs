//! `format/3`, for a stream.

use dashu_int::UBig;
use dashu_int::ops::UnsignedAbs;

use crate::arithmetic::Operands;
use crate::machine::{Builtin, Engine, effect};
use crate::term::{Exception, Number, Result, Term, Terms, atom};
use crate::text::{Language, Style, float_text};

/// No float has more digits than this that are not 0.
const FLOAT_DIGITS: usize = 1100;

pub(super) static ALL: &[Builtin] = &[effect("$format", 3, |engine, args| {
    let id = engine.output(args[0], Some(false))?;
    let (items, tail) = engine.heap.elements(args[2]);
    let items = if tail == Term::NIL { items } else { vec![args[2]] };
    let (template, column) = (engine.heap.expect_text(args[1])?, engine.streams.writer(id).column());
    let mut formatter = Formatter {
        engine,
        items: items.into_iter(),
        out: String::new(),
        stop: (0, column),
        fills: Vec::new(),
    };
    let outcome = formatter.run(&template);
    let text = formatter.out;
    engine.put(id, text.as_bytes()).and(outcome)
})];

struct Formatter<'e> {
    engine: &'e mut Engine,
    items: std::vec::IntoIter<Term>,
    out: String,
    /// The last column stop or line start: its place in the text, and its column.
    stop: (usize, usize),
    /// Where padding may go since then, and what with.
    fills: Vec<(usize, char)>,
}

impl Formatter<'_> {
    fn complaint(&mut self, text: &str) -> Exception {
        Exception::Error(self.engine.heap.compound(atom!("format"), &[Term::named(text)]))
    }

    fn item(&mut self) -> Result<Term> {
        self.items.next().ok_or_else(|| self.complaint("not enough arguments"))
    }

    fn run(&mut self, template: &str) -> Result<bool> {
        let mut letters = template.chars().peekable();
        while let Some(letter) = letters.next() {
            let start = self.out.len();
            if letter != '~' {
                self.out.push(letter);
            } else {
                let count = if letters.next_if_eq(&'*').is_some() {
                    Some(self.item().and_then(|item| self.engine.heap.expect_count(item))?)
                } else if letters.next_if_eq(&'`').is_some() {
                    letters.next().map(|fill| fill as usize)
                } else {
                    let digits: String =
                        std::iter::from_fn(|| letters.next_if(char::is_ascii_digit)).collect();
                    (!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX))
                };
                let letter = letters.next();
                let added = count.filter(|_| !matches!(letter, Some('t' | 's'))).unwrap_or(0);
                self.engine.check_room(added.saturating_add(self.out.len()) / size_of::<Term>())?;
                self.directive(letter, count)?;
            }
            if let Some(end) = self.out.get(start..).and_then(|added| added.rfind('\n')) {
                (self.stop, self.fills) = ((start + end + 1, 0), Vec::new());
            }
        }
        if self.items.len() > 0 { Err(self.complaint("too many arguments")) } else { Ok(true) }
    }

    fn column(&self) -> usize {
        self.stop.1 + self.out[self.stop.0..].chars().count()
    }

    fn directive(&mut self, letter: Option<char>, count: Option<usize>) -> Result<()> {
        let text = match letter {
            Some('~') => "~".to_owned(),
            Some('n') => "\n".repeat(count.unwrap_or(1)),
            Some('N') => "\n".repeat(usize::from(self.column() > 0)),
            Some('t') => {
                self.fills.push((
                    self.out.len(),
                    count.and_then(|code| char::from_u32(code as u32)).unwrap_or(' '),
                ));
                return Ok(());
            }
            Some(kind @ ('|' | '+')) => {
                let column = if kind == '|' {
                    count.unwrap_or(self.column())
                } else {
                    self.stop.1 + count.unwrap_or(8)
                };
                self.pad_to(column);
                return Ok(());
            }
            Some(
                letter @ ('w' | 'p' | 'q' | 'a' | 's' | 'c' | 'd' | 'D' | 'I' | 'r' | 'R' | 'e' | 'f' | 'g'
                | 'i' | 'k'),
            ) => {
                let item = self.item()?;
                self.show(letter, item, count)?
            }
            _ => return Err(self.complaint("unknown directive")),
        };
        self.out += &text;
        Ok(())
    }

    fn show(&mut self, letter: char, item: Term, count: Option<usize>) -> Result<String> {
        let engine = &mut *self.engine;
        let integer = |engine: &Engine| {
            engine.heap.number(item).and_then(|it| it.to_big()).ok_or(Exception::expected("integer", item))
        };
        Ok(match letter {
            'i' => String::new(),
            'w' => engine.text_of(item, Language::Prolog, Style::PLAIN)?,
            'p' | 'q' => engine.text_of(item, Language::Prolog, Style::QUOTED)?,
            'a' => engine.heap.expect_atomic(item).or(Err(Exception::expected("atom", item)))?.into_owned(),
            's' => engine.heap.expect_text(item)?.chars().take(count.unwrap_or(usize::MAX)).collect(),
            'k' => {
                let style = Style { ignores_operators: true, numbers_variables: false, ..Style::QUOTED };
                engine.text_of(item, Language::Prolog, style)?
            }
            'c' => engine.heap.expect_code(item)?.to_string().repeat(count.unwrap_or(1)),
            'r' | 'R' => match count {
                Some(radix @ 2..=36) if letter == 'R' => {
                    format!("{:#}", integer(engine)?.in_radix(radix as _))
                }
                Some(radix @ 2..=36) => integer(engine)?.in_radix(radix as _).to_string(),
                _ => return Err(self.complaint("~r needs a radix from 2 to 36")),
            },
            'd' | 'D' => decimal(&integer(engine)?.to_string(), count.unwrap_or(0), letter == 'D'),
            'I' => decimal(&integer(engine)?.to_string(), 0, true).replace(',', "_"),
            _ => match (letter, engine.heap.evaluate(item, Operands::Expressions)?, count) {
                (_, Number::Float(value), _) if !value.is_finite() => value.to_string(),
                ('g', number, None) => float_text(number.to_float()),
                ('g', number, Some(digits)) => shortest(&number, digits.max(1)),
                ('e', number, digits) => {
                    let (mantissa, exponent) = scientific(&number, digits.unwrap_or(6));
                    format!("{mantissa}e{exponent:+03}")
                }
                (_, number, digits) => fixed(&number, digits.unwrap_or(6)),
            },
        })
    }

    fn pad_to(&mut self, column: usize) {
        let (missing, mut fills) = (column.saturating_sub(self.column()), std::mem::take(&mut self.fills));
        if fills.is_empty() {
            fills.push((self.out.len(), ' '));
        }
        for (index, &(at, fill)) in fills.iter().rev().enumerate() {
            let share = missing / fills.len() + if index == 0 { missing % fills.len() } else { 0 };
            self.out.insert_str(at, &fill.to_string().repeat(share));
        }
        self.stop = (self.out.len(), self.column());
    }
}

/// An integer with a point before its last digits, and perhaps with its thousands set apart.
fn decimal(text: &str, decimals: usize, is_grouped: bool) -> String {
    let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
    let digits = "0".repeat((decimals + 1).saturating_sub(digits.len())) + digits;
    let (whole, fraction) = digits.split_at(digits.len() - decimals);
    let groups: Vec<_> = whole
        .as_bytes()
        .rchunks(if is_grouped { 3 } else { whole.len() })
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    format!("{sign}{}{}{fraction}", groups.join(","), if decimals > 0 { "." } else { "" })
}

fn fixed(number: &Number, decimals: usize) -> String {
    match number.to_big() {
        Some(integer) => decimal(&(integer.to_string() + &"0".repeat(decimals)), decimals, false),
        None => {
            let exact = decimals.min(FLOAT_DIGITS);
            format!("{:.exact$}", number.to_float()) + &"0".repeat(decimals - exact)
        }
    }
}

/// A mantissa with this many decimals, and its power of ten. A half is rounded to the even digit.
fn scientific(number: &Number, decimals: usize) -> (String, i64) {
    let Some(integer) = number.to_big() else {
        let exact = decimals.min(FLOAT_DIGITS);
        let text = format!("{:.exact$e}", number.to_float());
        let (mantissa, exponent) = text.split_once('e').expect("a finite float has an exponent");
        return (
            mantissa.to_owned() + &"0".repeat(decimals - exact),
            exponent.parse().expect("it is a number"),
        );
    };
    let (sign, size) = (if integer < 0.into() { "-" } else { "" }, integer.unsigned_abs());
    let dropped = size.to_string().len().saturating_sub(decimals + 1);
    let unit = UBig::from(10u8).pow(dropped);
    let (kept, twice_rest) = (&size / &unit, &size % &unit * 2u8);
    let rounds_up = twice_rest > unit || twice_rest == unit && &kept % 2u8 == 1;
    let digits = (kept + u8::from(rounds_up)).to_string();
    let padded: String = digits.chars().chain(std::iter::repeat('0')).take(decimals + 1).collect();
    (decimal(&format!("{sign}{padded}"), decimals, false), (digits.len() + dropped) as i64 - 1)
}

/// C's `%g`, with this many significant digits.
fn shortest(number: &Number, digits: usize) -> String {
    let trimmed = |text: String| {
        if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
    };
    match scientific(number, digits - 1) {
        (_, exponent) if (-4..digits as i64).contains(&exponent) => {
            trimmed(fixed(number, (digits as i64 - 1 - exponent) as usize))
        }
        (mantissa, exponent) => format!("{}e{exponent:+03}", trimmed(mantissa)),
    }
}
