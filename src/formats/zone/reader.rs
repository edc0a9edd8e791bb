//! Reads a zone file's directives and records, and reports each fault with its line.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use super::generate::{GenerateError, Generator};
use super::lexer::{Entry, LexError, Lexer};
use crate::name::{self, Name, NameError};
use crate::record::{Draft, RdataError, Token, Type, parse_rdata, parse_ttl, soa_minimum};
use crate::rules::{Finding, Place, Report};
use crate::text::{self, Cited};

const DEEPEST_INCLUDE: usize = 16;
const MOST_INCLUDES: usize = 100_000;

/// A record of the file.
#[derive(Debug)]
pub struct Item {
    pub owner: Name,
    pub draft: Draft,
    pub place: Place,
}

#[derive(Debug, thiserror::Error)]
pub enum Fault {
    #[error(transparent)]
    Lex(#[from] LexError),
    #[error(transparent)]
    Rdata(#[from] RdataError),
    #[error(transparent)]
    Generate(#[from] GenerateError),
    #[error("bad name {0}: {1}")]
    Name(String, NameError),
    #[error("the line begins with a blank, but no record before it names an owner")]
    NoOwner,
    #[error("the record has no type")]
    NoType,
    #[error("{0} isn't a record type, a class or a TTL; a line that begins with a blank has no owner")]
    Type(String),
    #[error("{0} isn't a TTL: give up to 2147483647 seconds, or a time such as 1h")]
    Ttl(String),
    #[error("the class is {0}, and only IN is served")]
    Class(String),
    #[error("{0} isn't $ORIGIN NAME, $TTL TIME, $INCLUDE FILE [ORIGIN] or $GENERATE")]
    Directive(String),
    #[error("can't include {}: {}", .0.display(), .1)]
    Include(PathBuf, io::Error),
    #[error("there is more than one record")]
    Several,
    /// The sink failed, which is no fault of the file.
    #[error(transparent)]
    Sink(io::Error),
}

/// What relative names and blank owners mean. An included file has its own.
#[derive(Clone)]
struct Scope {
    /// In wire form.
    origin: Option<Vec<u8>>,
    owner: Owner,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "there is one for each open file")]
enum Owner {
    None,
    /// The owner was refused, which its further records needn't repeat.
    Bad,
    Name(Name),
}

type Sink<'a> = &'a mut dyn FnMut(Item, &mut Report) -> io::Result<()>;

pub struct Reader<'a> {
    report: &'a mut Report,
    sink: Sink<'a>,
    /// From `$TTL`, and from the last record that had one.
    default_ttl: Option<u32>,
    last_ttl: Option<u32>,
    open_files: Vec<PathBuf>,
    includes: usize,
    is_whole: bool,
    scratch: Vec<u8>,
}

impl<'a> Reader<'a> {
    pub fn new(report: &'a mut Report, sink: Sink<'a>) -> Self {
        Self {
            report,
            sink,
            default_ttl: None,
            last_ttl: None,
            open_files: Vec::new(),
            includes: 0,
            is_whole: true,
            scratch: Vec::new(),
        }
    }

    /// Reads `input`, which is the file `path`. Returns false if a fault cost more than its own
    /// record, and an error only if the sink failed.
    pub fn read(mut self, input: impl Read, path: &Path, origin: Option<&Name>) -> io::Result<bool> {
        let scope = Scope { origin: origin.map(|origin| origin.to_wire()), owner: Owner::None };
        self.read_file(&mut { input }, path, scope)?;
        Ok(self.is_whole)
    }

    fn read_file(&mut self, input: &mut dyn Read, path: &Path, mut scope: Scope) -> io::Result<()> {
        // UTF-16 is decoded. Otherwise bytes stay as they are, since DNS text has no encoding.
        let decoded =
            encoding_rs_io::DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(input);
        let mut lexer = Lexer::new(BufReader::with_capacity(1 << 16, decoded));
        let (mut entry, mut place) = (Entry::default(), self.report.source(path.display(), true));
        self.open_files.push(path.canonicalize().unwrap_or_default());
        loop {
            let lexed = lexer.next(&mut entry);
            place.line = entry.line;
            let done = match lexed {
                Ok(false) => break,
                Ok(true) => self.entry(&entry, &mut scope, place, path),
                Err(error) => Err(error.into()),
            };
            match done {
                Ok(()) => {}
                Err(Fault::Sink(error)) => return Err(error),
                Err(fault) => {
                    self.report.add(place, Finding::syntax(&fault));
                    if matches!(&fault, Fault::Lex(error) if error.is_fatal()) {
                        self.is_whole = false;
                        break;
                    } else if matches!(fault, Fault::Lex(_)) && !entry.indented {
                        scope.owner = entry
                            .tokens()
                            .first()
                            .and_then(|word| self.owner(word, &scope).ok())
                            .map_or(Owner::Bad, Owner::Name);
                    }
                }
            }
        }
        self.open_files.pop();
        Ok(())
    }

    fn entry(&mut self, entry: &Entry, scope: &mut Scope, place: Place, path: &Path) -> Result<(), Fault> {
        match entry.tokens().as_slice() {
            [word, rest @ ..] if word.text.starts_with(b"$") && !word.quoted => {
                self.directive(word, rest, scope, place, path).inspect_err(|_| self.is_whole = false)
            }
            // dig prints the signatures of a transfer among its records.
            [_, _, class, rtype, ..] if class.text == b"ANY" && rtype.text == b"TSIG" && !entry.indented => {
                Ok(())
            }
            words if entry.indented => self.record(words, scope, place),
            words => self.owned_record(words, scope, place),
        }
    }

    fn directive(
        &mut self,
        word: &Token,
        rest: &[Token],
        scope: &mut Scope,
        place: Place,
        path: &Path,
    ) -> Result<(), Fault> {
        match (word.text.to_ascii_uppercase().as_slice(), rest) {
            (b"$ORIGIN", [origin]) => scope.origin = Some(self.wire_name(origin, scope)?.to_vec()),
            (b"$TTL", [ttl]) => self.default_ttl = Some(read_ttl(ttl)?),
            (b"$INCLUDE", [file]) => self.include(file, path, scope.clone())?,
            (b"$INCLUDE", [file, origin]) => {
                let origin = Some(self.wire_name(origin, scope)?.to_vec());
                self.include(file, path, Scope { origin, owner: Owner::None })?;
            }
            (b"$GENERATE", _) => {
                let (generator, mut entry, mut scope) =
                    (Generator::new(rest)?, Entry::default(), scope.clone());
                for value in generator.values.clone() {
                    Lexer::new(generator.line(value)?.as_slice()).next(&mut entry)?;
                    self.owned_record(&entry.tokens(), &mut scope, place)?;
                }
            }
            _ => return Err(Fault::Directive(Cited(word.text).to_string())),
        }
        Ok(())
    }

    /// A relative path is tried beside the including file, as Knot does, and then as BIND does, from
    /// the working directory.
    fn include(&mut self, word: &Token, from: &Path, scope: Scope) -> Result<(), Fault> {
        let mut bytes = Vec::new();
        text::unescape(word.text, &mut bytes)
            .map_err(|error| Fault::Name(Cited(word.text).to_string(), error.into()))?;
        let given = PathBuf::from(String::from_utf8_lossy(&bytes).into_owned());
        let beside = from.parent().unwrap_or(Path::new("")).join(&given);
        let path = if beside.exists() || !given.exists() { beside } else { given };
        self.includes += 1;
        let opened = if path.canonicalize().is_ok_and(|path| self.open_files.contains(&path)) {
            Err(io::Error::other("it is being read already, so this is a loop"))
        } else if self.open_files.len() > DEEPEST_INCLUDE || self.includes > MOST_INCLUDES {
            Err(io::Error::other("includes may nest 16 deep, and number 100,000"))
        } else {
            File::open(&path)
        };
        let mut file = opened.map_err(|error| Fault::Include(path.clone(), error))?;
        self.read_file(&mut file, &path, scope).map_err(Fault::Sink)
    }

    fn wire_name(&mut self, word: &Token, scope: &Scope) -> Result<&[u8], Fault> {
        self.scratch.clear();
        name::parse(word.text, scope.origin.as_deref(), &mut self.scratch)
            .map_err(|error| Fault::Name(Cited(word.text).to_string(), error))?;
        Ok(&self.scratch)
    }

    fn owner(&mut self, word: &Token, scope: &Scope) -> Result<Name, Fault> {
        Name::from_wire(self.wire_name(word, scope)?).ok_or(Fault::NoOwner)
    }

    fn owned_record(&mut self, words: &[Token], scope: &mut Scope, place: Place) -> Result<(), Fault> {
        let (owner, rest) = words.split_first().ok_or(Fault::NoType)?;
        scope.owner = Owner::Bad;
        scope.owner = Owner::Name(self.owner(owner, scope)?);
        self.record(rest, scope, place)
    }

    fn record(&mut self, words: &[Token], scope: &Scope, place: Place) -> Result<(), Fault> {
        let (ttl, rtype, data) = read_record(words, scope.origin.as_deref())?;
        let owner = match scope.owner {
            Owner::Name(owner) => owner,
            Owner::None => return Err(Fault::NoOwner),
            Owner::Bad => return Ok(()),
        };
        // Before RFC 2308 brought $TTL, the SOA's last field was the default.
        self.last_ttl =
            ttl.or(self.last_ttl).or((rtype == Type::SOA).then(|| soa_minimum(&data).min(u32::MAX >> 1)));
        let draft = Draft::new(rtype, data, ttl.or(self.default_ttl).or(self.last_ttl));
        (self.sink)(Item { owner, draft, place }, self.report).map_err(Fault::Sink)
    }
}

fn read_ttl(word: &Token) -> Result<u32, Fault> {
    parse_ttl(word.text).ok_or_else(|| Fault::Ttl(Cited(word.text).to_string()))
}

/// Reads what follows the owner: TTL and class in either order, the type, the data.
fn read_record(mut words: &[Token], origin: Option<&[u8]>) -> Result<(Option<u32>, Type, Vec<u8>), Fault> {
    let mut ttl = None;
    while let [word, rest @ ..] = words {
        let is = |text: &str| word.text.eq_ignore_ascii_case(text.as_bytes());
        words = rest;
        if is("IN") || is("CLASS1") {
            continue;
        } else if ttl.is_none() && word.text.first().is_some_and(u8::is_ascii_digit) {
            ttl = Some(read_ttl(word)?);
        } else if let Some(rtype) = Type::parse(word.text) {
            return Ok((ttl, rtype, parse_rdata(rtype, rest, origin)?));
        } else if is("CH") || is("HS") || is("CS") || word.text.to_ascii_uppercase().starts_with(b"CLASS") {
            return Err(Fault::Class(Cited(word.text).to_string()));
        } else {
            return Err(Fault::Type(Cited(word.text).to_string()));
        }
    }
    Err(Fault::NoType)
}

/// Reads a record without its owner, such as `A 192.0.2.1`. Names are absolute with or without
/// their final dot.
pub fn parse_inline(text: &str) -> Result<Draft, Fault> {
    let (mut lexer, mut entry) = (Lexer::new(text.as_bytes()), Entry::default());
    lexer.next(&mut entry)?;
    let (ttl, rtype, data) = read_record(&entry.tokens(), Some(&[0]))?;
    match lexer.next(&mut entry)? {
        true => Err(Fault::Several),
        false => Ok(Draft::new(rtype, data, ttl)),
    }
}
