//! The `pim` command.

mod command;

#[global_allocator]
static ALLOCATOR: command::Allocator = command::Allocator;

fn main() {
    command::main()
}
