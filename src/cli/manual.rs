//! `enumd manual` and `enumd completions`, which are made from the commands' own definitions.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::{Command, CommandFactory};

use super::{Cli, Done, Failure, output};

const FILES: &str = r".SH FILES
.TP
\fI./enumd.toml\fR, or else \fI/etc/enumd/enumd.toml\fR
The configuration. Without one, the database is \fI./enumd.db\fR.
.TP
\fI/usr/share/doc/enumd\fR
The whole manual, where the Debian package is installed.
";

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

/// A section whose lines stay as they are.
fn verbatim(title: &str, text: &str, page: &mut Vec<u8>) -> io::Result<()> {
    writeln!(page, ".SH {title}\n.nf")?;
    for line in
        text.lines().map(|line| line.trim().replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq"))
    {
        writeln!(page, r"\&{line}")?;
    }
    writeln!(page, ".fi")
}

fn write_pages(command: &Command, folder: &Path) -> io::Result<()> {
    let (man, mut page) = (
        clap_mangen::Man::new(command.clone()).source(concat!("enumd ", env!("CARGO_PKG_VERSION"))),
        Vec::new(),
    );
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    verbatim("SYNOPSIS", command.clone().render_usage().to_string().trim_start_matches("Usage:"), &mut page)?;
    man.render_description_section(&mut page)?;
    man.render_options_section(&mut page)?;
    if command.has_subcommands() {
        man.render_subcommands_section(&mut page)?;
    }
    let after = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    match after.strip_prefix("Examples:\n") {
        Some(examples) => verbatim("EXAMPLES", examples, &mut page)?,
        None if command.get_name() == "enumd" => write!(page, ".SH \"EXIT STATUS\"\n{after}\n{FILES}")?,
        None => {}
    }
    std::fs::write(folder.join(man.get_filename()), page)?;
    command.get_subcommands().try_for_each(|command| write_pages(command, folder))
}

impl Manual {
    pub fn run(self) -> Done {
        let mut command = Cli::command().disable_help_subcommand(true);
        command.build();
        std::fs::create_dir_all(&self.folder)
            .and_then(|()| write_pages(&command, &self.folder))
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
