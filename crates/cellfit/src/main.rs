//! The `cellfit` command line.

mod commands;
mod distributions;
mod exporting;
mod files;
mod manifest;
mod reading;
mod running;
mod sheets;
mod terminal;
mod tidy;
mod toml_file;

use std::process::ExitCode;

use clap::Parser;

/// Turns a battery lab's files into a cell model that others can run.
#[derive(Parser)]
#[command(name = "cellfit", version)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    match Cli::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::note(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}
