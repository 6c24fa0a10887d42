//! `cellfit completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, terminal};

const EXAMPLES: &str = "Examples:
  cellfit completions bash > cellfit.bash
  cellfit completions powershell

Save the script where the shell looks for it:
  bash        ~/.local/share/bash-completion/completions/cellfit
  zsh         _cellfit, in a folder of $fpath
  fish        ~/.config/fish/completions/cellfit.fish
  PowerShell  at the end of $PROFILE";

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
