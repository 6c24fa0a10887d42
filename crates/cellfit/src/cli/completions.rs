//! `cellfit completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, terminal};

const EXAMPLES: &str = "Examples:
  cellfit completions bash > ~/.local/share/bash-completion/completions/cellfit
  cellfit completions zsh > ~/.zfunc/_cellfit
  cellfit completions fish > ~/.config/fish/completions/cellfit.fish
  cellfit completions powershell >> $PROFILE";

/// Print a script that completes cellfit's commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell
    shell: Shell,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "cellfit", &mut script);
    terminal::print(String::from_utf8(script)?.trim_end())
}
