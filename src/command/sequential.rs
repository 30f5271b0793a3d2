//! Running a program that is all Prolog, ESP or LM-Prolog.

use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::time::Duration;

use clap::ValueEnum;
use pim::kl0::{self, Ending, Engine, Step};
use pim::{Loader, Messages};
use pim_syntax::Diagnostic;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::report::{error, show};
use super::settings::Settings;
use super::{FAILED, REFUSED};

/// An engine that has not noticed a signal after this long is waiting for input, and has flushed its output.
const PATIENCE: Duration = Duration::from_millis(500);

static LAST_SIGNAL: AtomicI32 = AtomicI32::new(SIGINT);

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Language {
    Kl1,
    Prolog,
    Esp,
    LmProlog,
}

impl Language {
    pub fn sequential(self) -> Option<kl0::Language> {
        match self {
            Language::Kl1 => None,
            Language::Prolog => Some(kl0::Language::Prolog),
            Language::Esp => Some(kl0::Language::Esp),
            Language::LmProlog => Some(kl0::Language::LmProlog),
        }
    }
}

/// In a session that `survives_ctrl_c`, that ends only the running goal.
pub fn engine_settings(
    settings: &Settings,
    args: &[OsString],
    survives_ctrl_c: bool,
) -> Result<kl0::Settings, Messages> {
    let mut chosen = kl0::Settings::default();
    chosen.max_bytes = settings.max_heap.unwrap_or(chosen.max_bytes.min(pim_gc::memory_bytes() / 2));
    chosen.args = args.iter().map(|arg| arg.to_string_lossy().into_owned()).collect();
    chosen.reporter = Some(Arc::new(|sources, diagnostic| show(&Messages::about(sources, diagnostic))));
    let interrupt = chosen.interrupt.clone();
    let watch = move |mut signals: Signals| {
        for signal in signals.forever() {
            LAST_SIGNAL.store(signal, SeqCst);
            interrupt.store(true, SeqCst);
            if signal != SIGINT || !survives_ctrl_c {
                std::thread::sleep(PATIENCE);
                std::process::exit(128 + signal);
            }
        }
    };
    let started = Signals::new([SIGINT, SIGTERM].into_iter().filter(|&signal| !pim_io::is_ignored(signal)))
        .and_then(|signals| std::thread::Builder::new().spawn(move || watch(signals)));
    started.map_err(|cause| error(format!("cannot watch for signals: {cause}")))?;
    Ok(chosen)
}

/// Shows why a program ended, and returns its exit status.
pub fn conclude(engine: &Engine, ending: Ending) -> u8 {
    match ending {
        Ending::Halted(status) => status as u8,
        Ending::Interrupted => 128 + LAST_SIGNAL.load(SeqCst) as u8,
        Ending::Error(error, _) => {
            show(&Messages::about(engine.sources(), &error));
            FAILED
        }
    }
}

pub struct Goal<'g> {
    pub text: &'g str,
    pub language: Option<kl0::Language>,
    pub wants_all: bool,
}

pub fn run(
    loader: &Loader,
    settings: &Settings,
    args: &[OsString],
    goal: Option<Goal>,
) -> Result<u8, Messages> {
    if let Some((name, _)) = loader.texts().find(|(name, _)| goal.is_none() && name.ends_with(".kl1")) {
        return Err(error(format!("{name} is KL1, which --language excludes")));
    }
    // The process ends after the run, and taking the engine apart would only delay that.
    let engine = Box::leak(loader.engine(engine_settings(settings, args, false)?));
    let started = engine.start(goal.is_none());
    let status = match (started, goal) {
        _ if engine.has_errors() => return Ok(REFUSED),
        (Err(ending), _) => conclude(engine, ending),
        (Ok(()), Some(goal)) => answer(engine, &goal),
        (Ok(()), None) => u8::from(engine.has_failed_directive()) * FAILED,
    };
    settings.show_inferences(engine.inferences());
    Ok(status)
}

fn answer(engine: &mut Engine, goal: &Goal) -> u8 {
    goal.language.inspect(|&language| engine.use_language(language));
    let mut query = match engine.query(goal.text) {
        Ok(query) => query,
        Err(error) => return conclude(engine, Ending::Error(error, None)).max(REFUSED),
    };
    let failure = |message: &str| Some(Ending::Error(Diagnostic::error(message).into(), None));
    let mut has_solved = false;
    let ending = loop {
        match engine.next(&mut query, None) {
            Step::Solved => {}
            Step::Ended(ending) => break Some(ending),
            _ if has_solved => break None,
            _ => break failure("the goal has no solution"),
        }
        let lines: String =
            engine.bindings(&query).iter().map(|(name, value)| format!("{name} = {value}\n")).collect();
        let lines = if goal.wants_all && lines.is_empty() { "yes\n" } else { &lines };
        let text = format!("{}{lines}", if std::mem::replace(&mut has_solved, true) { ";\n" } else { "" });
        match if text.is_empty() { Ok(()) } else { engine.write_lines(&text) } {
            Ok(()) if goal.wants_all => {}
            written => break written.err().and_then(|cause| failure(&cause)),
        }
    };
    let late_ending = engine.close(query);
    ending.or(late_ending).map_or(0, |ending| conclude(engine, ending))
}
