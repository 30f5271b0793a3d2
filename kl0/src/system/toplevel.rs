//! The top level: reading goals, showing their answers, and nested break levels.

use pim_syntax::{Atom, Diagnostic};

use crate::machine::{Builtin, Engine, Next, Query, Step, control, effect};
use crate::session::{Ending, Interrupt, StreamId};
use crate::term::{Exception, Heap, Result, Term, atom};
use crate::text::{Kind, Language, LispReader, Parser};

/// Why the top level has returned.
#[derive(Debug, PartialEq, Eq)]
pub enum Leaving {
    EndOfInput,
    Halted(i32),
    /// A line such as `:reload`, which is for whoever called the top level.
    Command(String),
}

pub(super) static BUILTINS: &[Builtin] = &[
    control("$break", 0, |engine| match engine.nested_level(None) {
        Some(status) => Err(Exception::Halt(status)),
        None => Ok(Next::Proceed),
    }),
    effect("$ask", 2, |engine, args| {
        let prompt = engine.heap.expect_text(args[0])?;
        let key = match engine.known.settings.console.clone() {
            Some(console) => engine.flush_prompt().map(|()| console.key(&prompt))?,
            None => engine.read_line()?.map(|line| line.chars().next().unwrap_or('\n')),
        };
        Ok(engine.unify(args[1], key.map_or(atom!("end_of_file").into(), Term::character)))
    }),
];

/// In ESP a goal can start with a colon too, but it then has brackets.
fn is_command(entry: &str) -> bool {
    let word = entry.strip_prefix(':').and_then(|rest| rest.split_whitespace().next()).unwrap_or("(");
    word.trim_end_matches('.').chars().all(|letter| letter.is_alphabetic() || letter == '?')
        && !entry.contains('(')
}

impl Engine {
    /// Reads and proves goals, in the language of the last file that was loaded.
    pub fn top_level(&mut self) -> Leaving {
        self.level(None)
    }

    fn level(&mut self, accepted: Option<&Query>) -> Leaving {
        loop {
            let entry = match self.read_entry() {
                Ok(Some(entry)) => entry,
                Ok(None) => return Leaving::EndOfInput,
                Err(_) => return Leaving::Halted(1),
            };
            let status = match entry.trim() {
                command if is_command(command) => return Leaving::Command(command.to_owned()),
                // The last answer left nothing to retry.
                ";" => self.say("no\n"),
                goal if self.is_blank(goal) => None,
                goal => match self.query_within(goal, accepted) {
                    Ok(query) => self.converse(query),
                    Err(error) => {
                        self.notify(*error);
                        None
                    }
                },
            };
            if let Some(status) = status {
                return Leaving::Halted(status);
            }
        }
    }

    /// Returns a status if the whole program is to end.
    fn nested_level(&mut self, accepted: Option<&Query>) -> Option<i32> {
        self.break_level += 1;
        let status = loop {
            match self.level(accepted) {
                Leaving::Halted(status) => break Some(status),
                Leaving::Command(command) if !matches!(&*command, ":quit" | ":q") => self
                    .notify(Diagnostic::error("within a level, the only command is :quit, which leaves it")),
                _ => break None,
            }
        };
        self.break_level -= 1;
        status
    }

    /// Shows solutions for as long as the user asks for more. Returns a status if the program is to end.
    fn converse(&mut self, mut query: Query) -> Option<i32> {
        let status = loop {
            match self.next(&mut query, None) {
                Step::Solved => {}
                Step::Failed | Step::Paused => break self.say("no\n"),
                Step::Ended(ending) => break self.announce(ending),
            }
            let bindings = self.bindings(&query);
            let lines: String = bindings.iter().map(|(name, value)| format!("{name} = {value}\n")).collect();
            if let Some(status) = self.say(if lines.is_empty() { "yes\n" } else { &lines }) {
                break Some(status);
            }
            let has_choice = self.has_alternatives(&query)
                || self.loading.language == Language::LmProlog && !bindings.is_empty();
            let mut choice = Ok(self.read_choice(has_choice));
            while choice == Ok('+') {
                choice = self.nested_level(Some(&query)).map_or_else(|| Ok(self.read_choice(true)), Err);
            }
            if choice != Ok(';') {
                break choice.err();
            }
        };
        self.close(query).and_then(|ending| self.announce(ending)).or(status)
    }

    fn announce(&mut self, ending: Ending) -> Option<i32> {
        match ending {
            Ending::Halted(status) => Some(status),
            Ending::Interrupted => self.say("interrupted\n"),
            Ending::Error(error, _) => {
                let status = self.say("");
                self.notify(*error);
                status
            }
        }
    }

    /// Starts on a line of its own. Returns a status if nothing can be written any more.
    fn say(&mut self, text: &str) -> Option<i32> {
        let error = self.write_lines(text).err()?;
        self.notify(Diagnostic::error(error));
        Some(1)
    }

    fn flush_prompt(&mut self) -> Result<()> {
        self.streams.flush(StreamId::OUTPUT).map_err(|error| self.io_error(&error))
    }

    /// From the standard input, without its line end.
    fn read_line(&mut self) -> Result<Option<String>> {
        let length = self.next_line_length()?;
        let input = self.streams.reader(StreamId::INPUT);
        let line =
            String::from_utf8_lossy(&input.unread()[..length]).trim_end_matches(['\r', '\n']).to_owned();
        input.consume(length);
        Ok((length > 0).then_some(line))
    }

    fn next_line_length(&mut self) -> Result<usize> {
        loop {
            if let Some(end) =
                self.streams.reader(StreamId::INPUT).unread().iter().position(|&byte| byte == b'\n')
            {
                return Ok(end + 1);
            }
            if !self.read_more(StreamId::INPUT)? {
                return Ok(self.streams.reader(StreamId::INPUT).unread().len());
            }
        }
    }

    /// `;` for another answer, `+` to accept this one, and anything else to stop.
    fn read_choice(&mut self, has_choice: bool) -> char {
        if let Some(console) = self.known.settings.console.clone() {
            return has_choice
                .then(|| console.key("; more, + accept, Enter stop: "))
                .flatten()
                .unwrap_or('\n');
        }
        // Any other line is the next goal.
        let length = self.next_line_length().unwrap_or(0);
        let input = self.streams.reader(StreamId::INPUT);
        let key = match input.unread()[..length].trim_ascii() {
            [key @ (b';' | b'+')] => char::from(*key),
            _ => return '\n',
        };
        input.consume(length);
        key
    }

    fn read_entry(&mut self) -> Result<Option<String>> {
        let mut entry = String::new();
        loop {
            let level =
                if self.break_level == 0 { String::new() } else { format!("[{}] ", self.break_level) };
            let line = match self.known.settings.console.clone() {
                Some(console) => {
                    self.flush_prompt()?;
                    console.line(&(level + if entry.is_empty() { "?- " } else { "|  " }))
                }
                None => Ok(self.read_line()?),
            };
            match line {
                Ok(Some(line)) => entry += &line,
                Ok(None) => return Ok(Some(entry).filter(|entry| !entry.is_empty())),
                Err(Interrupt) => return Ok(Some(String::new())),
            }
            if !self.is_unfinished(&entry) {
                return Ok(Some(entry));
            }
            entry.push('\n');
        }
    }

    fn is_blank(&self, text: &str) -> bool {
        let (text, mut heap) = (text.as_bytes(), Heap::default());
        match self.loading.language {
            Language::LmProlog => LispReader::new(text, 0, &mut heap).start() == text.len(),
            _ => *Parser::new(text, 0, self.query_syntax(), &mut heap).peek() == Kind::EndOfInput,
        }
    }

    /// Whether a goal has an open bracket, or ends in a comma.
    fn is_unfinished(&self, text: &str) -> bool {
        let (text, mut heap) = (text.as_bytes(), Heap::default());
        if self.loading.language == Language::LmProlog {
            let mut reader = LispReader::new(text, usize::from(text.starts_with(b",")), &mut heap);
            return reader.form().is_err_and(|error| error.message.ends_with("never closed"));
        }
        let (mut parser, mut last) = (Parser::new(text, 0, self.query_syntax(), &mut heap), Kind::FullStop);
        while *parser.peek() != Kind::EndOfInput {
            last = parser.advance().kind;
        }
        last != Kind::FullStop
            && (parser.open_brackets > 0
                || last == Kind::Punctuation(b',')
                || last == Kind::Name(Atom::new(":-")))
    }
}
