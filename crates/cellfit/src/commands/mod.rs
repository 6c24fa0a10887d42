//! The commands, one module each.

mod completions;
mod convert;
mod demo;
mod eis;
mod export;
mod fit;
mod import;
mod init;
mod inspect;
mod ird;
mod pack;
mod simulate;
mod track;
mod validate;

#[derive(clap::Subcommand)]
pub enum Command {
    Inspect(inspect::Args),
    Convert(convert::Args),
    Init(init::Args),
    Fit(fit::Args),
    Simulate(simulate::Args),
    Validate(validate::Args),
    Eis(eis::Args),
    Ird(ird::Args),
    Track(track::Args),
    Pack(pack::Args),
    Export(export::Args),
    Import(import::Args),
    Demo(demo::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn run(self) -> anyhow::Result<()> {
        match self {
            Self::Inspect(args) => inspect::run(&args),
            Self::Convert(args) => convert::run(&args),
            Self::Init(args) => init::run(&args),
            Self::Fit(args) => fit::run(&args),
            Self::Simulate(args) => simulate::run(&args),
            Self::Validate(args) => validate::run(&args),
            Self::Eis(args) => eis::run(&args),
            Self::Ird(args) => ird::run(&args),
            Self::Track(args) => track::run(&args),
            Self::Pack(args) => pack::run(&args),
            Self::Export(args) => export::run(&args),
            Self::Import(args) => import::run(&args),
            Self::Demo(args) => demo::run(&args),
            Self::Completions(args) => completions::run(&args),
        }
    }
}
