//! What the user can ask for at a port.

use std::str::FromStr;

use pim_gc::Goal;
use pim_runtime::{Outcome, Predicate, Worker};

use super::{Debugger, Label, Pace};

const HELP: &str = "\
Enter, c      step to the next port
s             skip this goal's subgoals
l             leap to the next spy point
r             run to the end without tracing
spy P         set a spy point on name, name/arity or module:name/arity
nospy P       remove it
depth N       hide goals with more than N ancestors
pd N, pl N    show terms to depth N, and lists to length N
ready         list the goals that can run
waiting       list the suspended goals
q             quit";

/// Some predicates, given as `name`, `name/arity`, `module:name` or `module:name/arity`.
#[derive(Clone, Debug, PartialEq)]
pub struct Spy {
    module: Option<String>,
    name: String,
    arity: Option<usize>,
}

impl FromStr for Spy {
    type Err = String;

    fn from_str(text: &str) -> Result<Spy, String> {
        let (module, rest) = text.split_once(':').map_or((None, text), |(module, rest)| (Some(module), rest));
        let (name, arity) = rest.rsplit_once('/').map_or((rest, None), |(name, arity)| (name, Some(arity)));
        let arity = arity.map(str::parse).transpose().ok().filter(|_| !name.is_empty());
        let arity = arity.ok_or("expected name, name/arity or module:name/arity")?;
        Ok(Spy { module: module.map(str::to_owned), name: name.to_owned(), arity })
    }
}

impl Spy {
    pub(super) fn matches(&self, predicate: &Predicate) -> bool {
        predicate.is_own
            && predicate.name.name() == self.name.as_bytes()
            && self.module.as_ref().is_none_or(|module| predicate.module.name() == module.as_bytes())
            && self.arity.is_none_or(|arity| predicate.arity == arity)
    }

    /// An error if it would never stop.
    pub fn check(&self, predicates: &[Predicate]) -> Result<(), String> {
        let arity = self.arity.map_or(String::new(), |arity| format!("/{arity}"));
        let module = self.module.as_ref().map_or(String::new(), |module| format!("{module}:"));
        let missing = || format!("the program has no predicate {module}{}{arity} to spy on", self.name);
        predicates.iter().any(|predicate| self.matches(predicate)).then_some(()).ok_or_else(missing)
    }
}

impl Debugger {
    /// Takes commands until one lets the program go on.
    pub(super) fn converse(&mut self, worker: &mut Worker, label: &mut Label) {
        loop {
            let line = self.trace.console.ask().unwrap_or("q".to_owned());
            match self.obey(worker, label, &line.split_whitespace().collect::<Vec<&str>>()) {
                Ok(Some(pace)) => return self.pace = pace,
                Ok(None) => {}
                Err(complaint) => self.say(worker, &complaint),
            }
        }
    }

    fn obey(
        &mut self,
        worker: &mut Worker,
        label: &mut Label,
        words: &[&str],
    ) -> Result<Option<Pace>, String> {
        let number = |text: &str| text.parse::<usize>().map_err(|_| format!("{text} is not a number"));
        match *words {
            [] | ["c"] => return Ok(Some(Pace::Step)),
            ["s"] => {
                label.is_skipped = true;
                return Ok(Some(Pace::Step));
            }
            ["l"] => return Ok(Some(Pace::Leap)),
            ["r"] => return Ok(Some(Pace::Run)),
            ["q" | "a"] => {
                worker.end_program(Outcome::Interrupted(signal_hook::consts::SIGINT));
                return Ok(Some(Pace::Run));
            }
            ["spy", text] => {
                let spy: Spy = text.parse()?;
                spy.check(&worker.program().predicates)?;
                self.trace.spies.push(spy);
            }
            ["nospy", text] => {
                let spy: Spy = text.parse()?;
                let at = self.trace.spies.iter().position(|set| *set == spy);
                self.trace.spies.remove(at.ok_or(format!("there is no spy point {text}"))?);
            }
            ["depth", most] => self.trace.max_depth = number(most)?,
            ["pd", most] => self.trace.abridgement.depth = number(most)?,
            ["pl", most] => self.trace.abridgement.length = number(most)?.max(1),
            ["ready" | "Q"] => {
                let goals = worker.ready_goals();
                self.dump(worker, &goals, "ready   ");
            }
            ["waiting" | "w"] => {
                let goals = worker.waiting_goals();
                self.dump(worker, &goals, "waiting ");
            }
            ["h" | "?" | "help"] => return Err(HELP.to_owned()),
            _ => return Err("unknown command; h lists them".to_owned()),
        }
        Ok(None)
    }

    fn dump(&mut self, worker: &mut Worker, goals: &[Goal], state: &str) {
        if goals.is_empty() {
            self.say(worker, &format!("no other goal is {}", state.trim_end()));
        }
        self.list(worker, goals, state);
    }
}
