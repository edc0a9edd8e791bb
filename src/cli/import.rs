//! `enumd import`

use std::fs::File;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::session::{ChangeArgs, Manner, Suffix, progress};
use super::{Done, Failure, Session, output};
use crate::formats::table;
use crate::name::Name;
use crate::provision::{self, Batch, Catalogue, Format, ImportOptions};
use crate::store::Store;

/// Load zone files or tables, as one change
///
/// A zone file with an SOA record creates its zone, or adds to it. A table (CSV, TSV or xlsx) has a
/// "number" column and "uri", "rn" or the raw NAPTR fields; its rows for a target replace that
/// target's NAPTR records. After any error, nothing is imported.
#[derive(clap::Args)]
pub struct Import {
    /// The files; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
    /// Make the zone become the file; with a table, the zone's NAPTR records
    #[arg(long)]
    replace: bool,
    /// Leave out what has errors, and import the rest
    #[arg(long)]
    skip_invalid: bool,
    #[command(flatten)]
    change: ChangeArgs,
}

/// How files are read.
#[derive(clap::Args)]
pub struct InputArgs {
    /// What relative names in a zone file end in, until its first $ORIGIN
    #[arg(long, value_name = "NAME")]
    pub origin: Option<Name>,
    #[command(flatten)]
    pub suffix: Suffix,
    /// [default: by each file's name and content]
    #[arg(long)]
    format: Option<Format>,
    /// Turn each wildcard below digits into a block, which ported numbers don't hide
    #[arg(long)]
    wildcards_as_blocks: bool,
    /// The encoding of a table that isn't UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// The sheet of a workbook that has several tables
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("that is no encoding; try windows-1252, iso-8859-2 or shift_jis")
}

impl InputArgs {
    pub fn options(&self, strict: bool) -> ImportOptions<'_> {
        let table = table::Options { encoding: self.encoding, sheet: self.sheet.as_deref(), strict };
        let Self { origin, format, wildcards_as_blocks, .. } = *self;
        ImportOptions {
            origin,
            suffix: self.suffix.suffix,
            format,
            wildcards_as_blocks,
            table,
            ..ImportOptions::default()
        }
    }
}

pub fn read_files(
    session: &Session,
    store: Option<&mut Store>,
    files: &[PathBuf],
    options: ImportOptions,
) -> Result<Batch, Failure> {
    if files.iter().filter(|file| *file == "-").count() > 1 {
        return Err(Failure::Usage("standard input can be read only once".into()));
    }
    let catalogue = store.map(|store| Catalogue::load(&store.read()?, &session.config)).transpose()?;
    let mut import = provision::Import::new(catalogue.unwrap_or_default(), &session.config, options);
    let sizes = files
        .iter()
        .map(|file| file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len()));
    let bar = match sizes.sum::<Option<u64>>() {
        Some(..0x10_0000) => indicatif::ProgressBar::hidden(),
        Some(total) => progress(total, "reading {wide_bar} {bytes}/{total_bytes}"),
        None => progress(u64::MAX, "reading {bytes}"),
    };
    for path in files {
        let read = match File::open(path) {
            _ if path == "-" => import.read(bar.wrap_read(std::io::stdin().lock()), Path::new("<stdin>")),
            Ok(file) => import.read(bar.wrap_read(file), path),
            Err(error) => {
                import.unreadable(path, &error);
                Ok(())
            }
        };
        read.map_err(provision::ProvisionError::from)?;
    }
    Ok(import.finish().map_err(provision::ProvisionError::from)?)
}

impl Import {
    pub fn run(self, session: &Session) -> Done {
        let mut store = session.existing()?;
        let options = ImportOptions {
            replace_zones: self.replace,
            replace_naptrs: self.replace,
            ..self.input.options(self.change.strict)
        };
        let batch = read_files(session, store.as_mut(), &self.files, options)?;
        let manner = Manner {
            front_end: "import",
            args: self.change,
            skip_invalid: self.skip_invalid,
            lists: self.change.dry_run,
        };
        let outcome = session.apply(store, batch, manner)?;
        if outcome.zones.is_empty() && !outcome.refused {
            output::note("there were no records to import\n");
        }
        session.conclude(&outcome, manner)
    }
}
