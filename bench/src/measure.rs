//! Timing one process.

use std::fmt;
use std::io::Read;
use std::process::{Command, Stdio};
use std::time::Instant;

pub type Outcome<T> = Result<T, Box<dyn std::error::Error>>;

#[derive(Clone, Copy)]
pub struct Figures {
    pub seconds: f64,
    cpu_seconds: f64,
    megabytes: f64,
}

pub fn median(samples: impl Iterator<Item = f64>) -> f64 {
    let mut sorted: Vec<f64> = samples.collect();
    sorted.sort_by(f64::total_cmp);
    sorted[sorted.len() / 2]
}

impl Figures {
    pub fn median(samples: &[Figures]) -> Figures {
        let of = |figure: fn(&Figures) -> f64| median(samples.iter().map(figure));
        Figures {
            seconds: of(|it| it.seconds),
            cpu_seconds: of(|it| it.cpu_seconds),
            megabytes: of(|it| it.megabytes),
        }
    }
}

impl fmt::Display for Figures {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:6.3} {:6.3} {:5.0}", self.seconds, self.cpu_seconds, self.megabytes)
    }
}

/// Fails unless the command succeeds and prints the answer.
pub fn measure(command: &mut Command, answer: &str) -> Outcome<Figures> {
    let start = Instant::now();
    let mut child = command.stdout(Stdio::piped()).spawn()?;
    let (mut output, mut status) = (String::new(), -1);
    child.stdout.take().ok_or("no pipe")?.read_to_string(&mut output)?;
    // SAFETY: all zeros is a valid `rusage`, and the call only fills it in along with the status.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage);
        usage
    };
    let seconds = start.elapsed().as_secs_f64();
    if status != 0 || output.trim_end() != answer {
        return Err(format!(
            "{command:?} printed {output:?} instead of {answer:?}, with wait status {status}"
        )
        .into());
    }
    let cpu_seconds = [usage.ru_utime, usage.ru_stime]
        .iter()
        .map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6)
        .sum();
    Ok(Figures { seconds, cpu_seconds, megabytes: usage.ru_maxrss as f64 / 1024.0 })
}
