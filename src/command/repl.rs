//! `pim repl`

use std::io::IsTerminal;
use std::ops::ControlFlow::{self, Break, Continue};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use clap::{Args, Parser};
use pim::{Loader, Messages, Options, Outcome};
use pim_syntax::{Encoding, Input, Token};
use rustyline::error::ReadlineError;
use rustyline::{Config, DefaultEditor};
use signal_hook::consts::{SIGINT, SIGTERM};

use super::report::{error, show, show_one, tell};
use super::settings::Settings;
use super::{Cli, Source};

const HELP: &str = "\
GOAL            run it, and show its variables: X := 6 * 7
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
    #[command(flatten)]
    settings: Settings,
}

struct Session {
    repl: Repl,
    options: Options,
    /// The program as it last was without errors.
    loader: Loader,
    is_at_prompt: Arc<AtomicBool>,
}

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").filter(|it| !it.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("pim");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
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
fn read_entry(editor: &mut DefaultEditor, prompts: [&str; 2]) -> Result<Option<String>, Messages> {
    let mut entry = String::new();
    loop {
        match editor.readline(prompts[usize::from(!entry.is_empty())]) {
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
        let config = Config::builder().max_history_size(1000).map(|config| config.build());
        let mut editor = config
            .and_then(DefaultEditor::with_config)
            .map_err(|cause| error(format!("cannot read goals: {cause}")))?;
        let is_terminal = std::io::stdin().is_terminal();
        let history = is_terminal.then(history_file).flatten();
        // There may be none yet, and one that cannot be kept is no reason to stop.
        history.iter().for_each(|file| drop(editor.load_history(file)));
        if is_terminal {
            tell(&format!("pim {}. Type a goal, or :help.\n", env!("CARGO_PKG_VERSION")));
        }
        let mut session = Session::new(self)?;
        while let Some(entry) = read_entry(&mut editor, if is_terminal { ["?- ", "|  "] } else { [""; 2] })? {
            if editor.add_history_entry(entry.trim()).is_ok_and(|is_new| is_new) {
                history.iter().for_each(|file| drop(editor.append_history(file)));
            }
            if let Break(status) = session.obey(entry.trim()) {
                return Ok(status);
            }
        }
        Ok(0)
    }
}

impl Session {
    fn new(repl: Repl) -> Result<Session, Messages> {
        let is_at_prompt = Arc::new(AtomicBool::new(true));
        // A run's handler outlives it, and would otherwise make the process deaf to this.
        let _ = signal_hook::flag::register_conditional_default(SIGTERM, is_at_prompt.clone());
        let mut loader = Loader::default();
        loader.wrap_integers(repl.source.wrap);
        let mut session = Session { options: repl.settings.options(&[])?, repl, loader, is_at_prompt };
        session.reload();
        Ok(session)
    }

    /// Returns whether the program has no errors.
    fn reload(&mut self) -> bool {
        let checked = self.repl.source.load().and_then(|loader| Ok((loader.clone().check()?, loader)));
        match checked {
            Ok((warnings, loader)) => {
                show(&warnings);
                self.loader = loader;
                self.loader.lint(0);
                true
            }
            Err(errors) => {
                show(&errors);
                tell("The program is as it was before. :reload tries again.\n");
                false
            }
        }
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
