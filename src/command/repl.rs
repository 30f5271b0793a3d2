//! `pim repl`

use std::io::IsTerminal;
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use clap::{Args, Parser};
use pim::kl0::{self, Engine, Leaving};
use pim::{Loader, Messages, Options, Outcome};
use pim_syntax::{Encoding, Input, Token};
use rustyline::error::ReadlineError;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::names::Names;
use super::report::{error, show, show_one, tell};
use super::sequential::{self, Language};
use super::settings::Settings;
use super::terminal::Terminal;
use super::{Cli, Source};

const HELP: &str = "\
GOAL            run it, and show its variables
:doc NAME       describe a module or a predicate; Tab completes names
:load PROG...   add files to the program
:reload         read the program's files again
:help           show this
:quit           leave; so does Ctrl-D
";

#[derive(Args)]
#[command(mut_arg("programs", |arg| arg.required(false)))]
pub struct Repl {
    #[command(flatten)]
    source: Source,
    /// The language of the goals [default: KL1 if any source is, and else that of the last]
    #[arg(long, value_enum)]
    language: Option<Language>,
    #[command(flatten)]
    settings: Settings,
}

struct Session {
    repl: Repl,
    options: Options,
    /// The program as it last was without errors.
    loader: Loader,
    /// It takes the goals, if they are not KL1.
    engine: Option<Box<Engine>>,
    engine_settings: Option<kl0::Settings>,
    terminal: Arc<Terminal>,
    is_at_prompt: Arc<AtomicBool>,
}

/// Whether a goal must go on in the next line: it has an open bracket, or ends in a comma.
fn is_unfinished(text: &str) -> bool {
    let input = Input { bytes: text.as_bytes(), is_complete: true, encoding: Encoding::default() };
    let (mut open, mut last) = (0, Token::EndOfInput);
    for (token, _) in pim_syntax::tokens(input).0.into_iter().filter(|(token, _)| *token != Token::EndOfInput)
    {
        open += match token {
            Token::Punctuation(b'(' | b'[' | b'{') => 1,
            Token::Punctuation(b')' | b']' | b'}') => -1,
            _ => 0,
        };
        last = token;
    }
    last != Token::FullStop && (open > 0 || last == Token::Punctuation(b','))
}

/// `None` at the end of the input. Ctrl-C gives an empty entry.
fn read_entry(terminal: &Terminal, prompts: [&str; 2]) -> Result<Option<String>, Messages> {
    let mut entry = String::new();
    loop {
        match terminal.read_line(prompts[usize::from(!entry.is_empty())]) {
            Ok(line) => entry += &line,
            Err(ReadlineError::Interrupted) => return Ok(Some(String::new())),
            Err(ReadlineError::Eof) => return Ok(Some(entry).filter(|entry| !entry.is_empty())),
            Err(cause) => return Err(error(format!("cannot read a goal: {cause}"))),
        }
        if entry.trim_start().starts_with(':') || !is_unfinished(&entry) {
            return Ok(Some(entry));
        }
        entry.push('\n');
    }
}

impl Repl {
    pub fn execute(self) -> Result<u8, Messages> {
        if self.settings.has_bare_h() {
            Cli::parse_from(["pim", "repl", "--help"]);
        }
        let (terminal, is_terminal) = (Arc::new(Terminal::open()?), std::io::stdin().is_terminal());
        if is_terminal {
            tell(&format!("pim {}. Type a goal, or :help.\n", env!("CARGO_PKG_VERSION")));
        }
        let mut session = Session::new(self, terminal.clone())?;
        loop {
            let entry = match session.engine.as_mut().map(|engine| engine.top_level()) {
                Some(Leaving::Command(command)) => Some(command),
                Some(Leaving::Halted(status)) => return Ok(status as u8),
                Some(Leaving::EndOfInput) => None,
                None => read_entry(&terminal, if is_terminal { ["?- ", "|  "] } else { [""; 2] })?,
            };
            if let Break(status) = entry.map_or(Break(0), |entry| session.obey(entry.trim())) {
                return Ok(status);
            }
        }
    }
}

impl Session {
    fn new(repl: Repl, terminal: Arc<Terminal>) -> Result<Session, Messages> {
        let is_at_prompt = Arc::new(AtomicBool::new(true));
        // The handler of a backtracking engine stays, and would otherwise take this for an interrupt.
        if !pim_io::is_ignored(SIGTERM) {
            let _ = signal_hook::flag::register_conditional_default(SIGTERM, is_at_prompt.clone());
        }
        let mut loader = Loader::default();
        loader.wrap_integers(repl.source.wrap);
        let (options, engine, engine_settings) = (repl.settings.options(&[])?, None, None);
        let mut session = Session { options, repl, loader, engine, engine_settings, terminal, is_at_prompt };
        session.reload();
        Ok(session)
    }

    /// Returns whether the program has no errors.
    fn reload(&mut self) -> bool {
        let is_sound =
            self.repl.source.load().and_then(|loader| self.take_up(loader)).unwrap_or_else(|errors| {
                show(&errors);
                false
            });
        if !is_sound {
            tell("The program is as it was before. :reload tries again.\n");
        }
        let completes = self.engine.is_none() && std::io::stdin().is_terminal();
        self.terminal.complete(completes.then(|| Names::of(&self.loader)));
        is_sound
    }

    fn take_up(&mut self, mut loader: Loader) -> Result<bool, Messages> {
        if self.repl.language.map_or(loader.is_sequential(), |language| language != Language::Kl1) {
            let mut engine = self.start_engine(&loader)?;
            let is_sound = !engine.has_errors();
            // With nothing to go back to, what did load is better than another language's prompt.
            if is_sound || self.engine.is_none() {
                self.engine.iter_mut().for_each(|old| engine.inherit_input(old));
                (self.engine, self.loader) = (Some(engine), loader);
            }
            return Ok(is_sound);
        }
        loader.find_modules()?;
        show(&loader.clone().check()?);
        loader.lint(0);
        (self.engine, self.loader) = (None, loader);
        Ok(true)
    }

    fn start_engine(&mut self, loader: &Loader) -> Result<Box<Engine>, Messages> {
        let mut settings = match &self.engine_settings {
            Some(settings) => settings.clone(),
            None => self
                .engine_settings
                .insert(sequential::engine_settings(&self.repl.settings, &[], true)?)
                .clone(),
        };
        settings.console = std::io::stdin().is_terminal().then(|| self.terminal.clone() as _);
        settings.interrupt.store(false, SeqCst);
        let mut engine = loader.engine(settings);
        if let Err(ending) = engine.start(false) {
            sequential::conclude(&engine, ending);
        }
        self.repl.language.and_then(Language::sequential).inspect(|&language| engine.use_language(language));
        Ok(engine)
    }

    fn reload_and_confirm(&mut self) {
        if self.reload() {
            let names: Vec<&str> = self.loader.texts().map(|(name, _)| name).collect();
            tell(&format!(
                "loaded {}\n",
                if names.is_empty() { "nothing".to_owned() } else { names.join(", ") }
            ));
        }
    }

    fn obey(&mut self, entry: &str) -> ControlFlow<u8> {
        match entry.trim_end_matches('.').split_whitespace().collect::<Vec<&str>>()[..] {
            [] => {}
            [":quit" | ":q" | "halt"] => return Break(0),
            [":help" | ":h" | ":?"] => tell(HELP),
            [":doc" | ":d", name] => {
                let text = Names::of(&self.loader).describe(name);
                drop(super::print(|out| std::io::Write::write_all(out, text.as_bytes())))
            }
            [":reload" | ":r"] => self.reload_and_confirm(),
            [":load" | ":l", ref paths @ ..] if !paths.is_empty() => {
                // One that cannot be read would spoil every later reload.
                match paths.iter().try_for_each(|path| Loader::default().add_path(path)) {
                    Ok(()) => {
                        self.repl.source.programs.extend(paths.iter().map(PathBuf::from));
                        self.reload_and_confirm();
                    }
                    Err(unreadable) => show(&unreadable),
                }
            }
            [first, ..] if first.starts_with(':') && first != ":-" => {
                tell("unknown command; :help lists them\n")
            }
            _ if entry.starts_with('%') => {}
            _ => return self.solve(entry),
        }
        Continue(())
    }

    fn solve(&mut self, goal: &str) -> ControlFlow<u8> {
        let mut loader = self.loader.clone();
        let compiled = loader.set_goal(goal).and_then(|()| loader.compile());
        // Those about the files were shown when they were read.
        let messages = compiled.as_ref().map_or_else(|errors| errors, |program| program.warnings());
        messages
            .iter()
            .filter(|it| it.is_error() || it.position().is_some_and(|it| it.file == "<goal>"))
            .for_each(show_one);
        let Ok(program) = compiled else { return Continue(()) };
        self.is_at_prompt.store(false, SeqCst);
        let report = program.run(self.options.clone());
        self.is_at_prompt.store(true, SeqCst);
        let status = self.repl.settings.conclude(&report);
        match report.outcome {
            Outcome::Finished if status != 0 => return Break(status),
            Outcome::Finished if report.bindings.is_empty() => {
                drop(super::print(|out| std::io::Write::write_all(out, b"yes\n")))
            }
            Outcome::Exited(status) => tell(&format!("the program exited with status {status}\n")),
            Outcome::Interrupted(SIGINT) => tell("\ninterrupted\n"),
            Outcome::Interrupted(_) => return Break(status),
            _ => {}
        }
        Continue(())
    }
}
