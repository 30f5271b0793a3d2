//! The `pim` command.

mod command;

use std::process::ExitCode;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: command::Allocator = command::Allocator;

fn main() -> ExitCode {
    command::Cli::parse().execute()
}
