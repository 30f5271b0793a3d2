//! The same programs in Go and in Erlang, from `bench/rivals`.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::measure::Outcome;

#[derive(Clone, Copy, Debug)]
pub enum Rival {
    Go,
    Erlang,
}

pub fn is_on_path(program: &str) -> Outcome<bool> {
    Ok(Command::new("sh").args(["-c", &format!("command -v {program}")]).output()?.status.success())
}

fn sources(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("rivals").join(name)
}

impl Rival {
    /// Those whose compilers are installed. It says which are not.
    pub fn installed() -> Outcome<Vec<Rival>> {
        let mut rivals = Vec::new();
        for (rival, compiler) in [(Rival::Go, "go"), (Rival::Erlang, "erlc")] {
            match is_on_path(compiler)? {
                true => rivals.push(rival),
                false => {
                    println!("{compiler} is not on the PATH, so the comparison with {rival:?} is skipped.")
                }
            }
        }
        Ok(rivals)
    }

    /// Builds its version of a program into a folder. Returns false if it has none.
    pub fn build(self, name: &str, folder: &Path) -> Outcome<bool> {
        if !sources(name).is_dir() {
            return Ok(false);
        }
        let status = match self {
            Rival::Go => Command::new("go")
                .args(["build", "-buildvcs=false", "-o"])
                .arg(folder.join(name))
                .current_dir(sources(name))
                .status()?,
            Rival::Erlang => Command::new("erlc")
                .arg(sources(name).join(format!("{name}.erl")))
                .current_dir(folder)
                .status()?,
        };
        if status.success() { Ok(true) } else { Err(format!("{name} does not build in {self:?}").into()) }
    }

    /// Runs what [`Rival::build`] has made.
    pub fn command(self, name: &str, folder: &Path, cores: usize, size: &str) -> Command {
        let mut command = Command::new(if let Rival::Go = self { folder.join(name) } else { "erl".into() });
        match self {
            Rival::Go => command.env("GOMAXPROCS", cores.to_string()).arg(size),
            Rival::Erlang => command.args([
                "-noshell",
                "+S",
                &cores.to_string(),
                "-run",
                name,
                "main",
                size,
                "-s",
                "erlang",
                "halt",
            ]),
        };
        command.current_dir(folder);
        command
    }
}
