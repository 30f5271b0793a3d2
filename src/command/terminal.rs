//! Reading lines with editing and history, and single keys.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Mutex;

use pim::Messages;
use pim::kl0::{Console, Interrupt};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::termios::{self, OptionalActions};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Editor};

use super::names::Names;
use super::report::{error, tell};

pub struct Terminal {
    editor: Mutex<Editor<Names, DefaultHistory>>,
    history: Option<PathBuf>,
}

fn history_file() -> Option<PathBuf> {
    let state = std::env::var_os("XDG_STATE_HOME").filter(|it| !it.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("pim");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

impl Terminal {
    /// It reads a pipe or a file too, and then keeps no history.
    pub fn open() -> Result<Terminal, Messages> {
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .max_history_size(1000)
            .map(|config| config.build());
        let mut editor = config
            .and_then(Editor::with_config)
            .map_err(|cause| error(format!("cannot read goals: {cause}")))?;
        let history = std::io::stdin().is_terminal().then(history_file).flatten();
        // There may be none yet, and one that cannot be kept is no reason to stop.
        history.iter().for_each(|file| drop(editor.load_history(file)));
        Ok(Terminal { editor: Mutex::new(editor), history })
    }

    /// Sets what Tab completes.
    pub fn complete(&self, names: Option<Names>) {
        self.editor.lock().unwrap_or_else(std::sync::PoisonError::into_inner).set_helper(names);
    }

    pub fn read_line(&self, prompt: &str) -> Result<String, ReadlineError> {
        let mut editor = self.editor.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        let line = editor.readline(prompt)?;
        if editor.add_history_entry(line.trim()).is_ok_and(|is_new| is_new) {
            self.history.iter().for_each(|file| drop(editor.append_history(file)));
        }
        Ok(line)
    }
}

/// What comes with the key in one burst, such as a line end or the rest of an escape sequence, is dropped.
fn read_key(prompt: &str) -> rustix::io::Result<Option<u8>> {
    let stdin = std::io::stdin();
    let usual = termios::tcgetattr(&stdin)?;
    let mut raw = usual.clone();
    raw.make_raw();
    termios::tcsetattr(&stdin, OptionalActions::Now, &raw)?;
    tell(prompt);
    let mut bytes = [0; 8];
    let count = rustix::io::read(&stdin, &mut bytes[..1]);
    let moment = Timespec { tv_sec: 0, tv_nsec: 5_000_000 };
    if poll(&mut [PollFd::new(&stdin, PollFlags::IN)], Some(&moment)).is_ok_and(|ready| ready > 0) {
        _ = rustix::io::read(&stdin, &mut bytes[1..]);
    }
    termios::tcsetattr(&stdin, OptionalActions::Now, &usual)?;
    Ok((count? > 0).then_some(bytes[0]))
}

impl Console for Terminal {
    fn line(&self, prompt: &str) -> Result<Option<String>, Interrupt> {
        match self.read_line(prompt) {
            Err(ReadlineError::Interrupted) => Err(Interrupt),
            line => Ok(line.ok()),
        }
    }

    fn key(&self, prompt: &str) -> Option<char> {
        const CTRL_C: u8 = 3;
        const CTRL_D: u8 = 4;
        let key =
            read_key(prompt).ok().flatten().filter(|key| ![CTRL_C, CTRL_D].contains(key)).map(char::from);
        tell(&format!("{}\n", String::from_iter(key.filter(char::is_ascii_graphic))));
        key
    }
}
