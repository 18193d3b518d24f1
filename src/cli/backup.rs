//! `pathint backup`

use std::path::PathBuf;

use anyhow::{Context, ensure};

use super::{ConfigArgs, output};
use crate::store::Store;

const EXAMPLES: &str = "\
Examples:
  pathint backup --config desk.toml backups/monday.db

To restore, stop the service and make the copy `pathint.db` in an empty data directory.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The copy to write; it must not exist yet
    file: PathBuf,
    #[command(flatten)]
    config: ConfigArgs,
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let settings = args.config.origin().load()?.store;
    let (store, copy) = (Store::describe(&settings), args.file.display());
    ensure!(settings.url.is_none(), "the store is {store}: back it up with pg_dump");
    ensure!(Store::exists(&settings), "there is no store at {store}: give --data-dir or --config");
    ensure!(!args.file.exists(), "{copy} exists already: choose a new name");
    Store::back_up(&settings.data_dir, &args.file)
        .with_context(|| format!("cannot copy {store} to {copy}"))?;
    output::note(&format!("copied {store} to {copy}"));
    Ok(())
}
