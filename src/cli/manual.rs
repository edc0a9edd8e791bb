//! `enumd manual` and `enumd completions`, which are made from the commands' own definitions.

use std::path::PathBuf;

use clap::CommandFactory;

use super::{Cli, Done, Failure, output};

/// Write a man page for each command into a folder
#[derive(clap::Args)]
pub struct Manual {
    /// Such as /usr/local/share/man/man1
    folder: PathBuf,
}

/// Print the completions for a shell
#[derive(clap::Args)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Manual {
    pub fn run(self) -> Done {
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &self.folder))
            .map_err(|error| Failure::Refused(format!("can't write into {}: {error}", self.folder.display())))
    }
}

impl Completions {
    pub fn run(self) -> Done {
        // The generator panics if it can't write.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "enumd", &mut script);
        output::print(String::from_utf8_lossy(&script))
    }
}
