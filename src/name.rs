//! Domain names: the canonical form that owners are kept in, and the wire and text forms.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use crate::text::{self, EscapeError};

const MAX_LABEL: usize = 63;
const MAX_PATH: usize = 254;

/// The label `*` as it stands in a path.
pub const WILDCARD: &[u8] = b"\x01*";

/// An absolute name, kept as its *path*: the labels in lower case from the root down, each behind
/// its length. An ancestor's path is a prefix of its descendants', so a subtree sorts together.
#[derive(Clone, Copy)]
pub struct Name {
    len: u8,
    path: [u8; MAX_PATH],
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum NameError {
    #[error("it has an empty label")]
    EmptyLabel,
    #[error("it has a label of over 63 bytes")]
    LongLabel,
    #[error("it is over 255 bytes long")]
    Long,
    #[error("it is relative, and there is no origin: end it with a dot, or give $ORIGIN or --origin")]
    NoOrigin,
    #[error("it isn't ASCII: write it in punycode (xn--), or its bytes as \\DDD")]
    NotAscii,
    #[error("it holds a space or a control character")]
    Blank,
    #[error(transparent)]
    Escape(#[from] EscapeError),
}

impl Name {
    pub const ROOT: Self = Self { len: 0, path: [0; MAX_PATH] };

    pub fn from_path(path: &[u8]) -> Option<Self> {
        let whole = labels(path).map(|label| label.len() + 1).sum::<usize>() == path.len();
        Self::ROOT.join(path).filter(|_| whole)
    }

    /// Reads the uncompressed name that `wire` begins with.
    pub fn from_wire(wire: &[u8]) -> Option<Self> {
        let len = wire_len(wire)? - 1;
        let mut name = Self::ROOT;
        name.len = len as u8;
        reverse_labels(&wire[..len], &mut name.path[..len]);
        name.path[..len].make_ascii_lowercase();
        Some(name)
    }

    /// Reads a host name as a URI spells it: no escapes, the final dot optional.
    pub fn from_host(host: &[u8]) -> Option<Self> {
        let host = host.strip_suffix(b".").unwrap_or(host);
        let mut name = Self::ROOT;
        for label in host.rsplit(|&byte| byte == b'.') {
            name.push(label)?;
        }
        Some(name)
    }

    pub fn path(&self) -> &[u8] {
        &self.path[..usize::from(self.len)]
    }

    pub fn is_root(&self) -> bool {
        self.len == 0
    }

    pub fn wire_len(&self) -> usize {
        usize::from(self.len) + 1
    }

    /// The wire form, written into `buffer`.
    pub fn wire<'a>(&self, buffer: &'a mut [u8; 255]) -> &'a [u8] {
        let len = usize::from(self.len);
        reverse_labels(self.path(), &mut buffer[..len]);
        buffer[len] = 0;
        &buffer[..=len]
    }

    pub fn to_wire(self) -> Vec<u8> {
        self.wire(&mut [0; 255]).to_vec()
    }

    /// Whether this is `ancestor` or a name below it.
    pub fn is_within(&self, ancestor: &Self) -> bool {
        self.path().starts_with(ancestor.path())
    }

    /// The ancestor whose path has `len` bytes, which must end at a label.
    pub fn truncated(mut self, len: usize) -> Self {
        self.len = self.len.min(len as u8);
        self
    }

    pub fn parent(&self) -> Option<Self> {
        let last = labels(self.path()).last()?;
        Some(self.truncated(self.path().len() - last.len() - 1))
    }

    /// This name, then each name above it up to the root.
    pub fn ancestry(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), Self::parent)
    }

    /// The name that lies the labels of `path` below this one, unless it is too long.
    pub fn join(mut self, path: &[u8]) -> Option<Self> {
        let start = usize::from(self.len);
        self.path.get_mut(start..start + path.len())?.copy_from_slice(path);
        self.len += path.len() as u8;
        Some(self)
    }

    /// Descends to the child `label`, unless that is no valid name.
    pub fn push(&mut self, label: &[u8]) -> Option<()> {
        if !(1..=MAX_LABEL).contains(&label.len()) {
            return None;
        }
        let start = usize::from(self.len);
        let room = self.path.get_mut(start..=start + label.len())?;
        room[0] = label.len() as u8;
        for (to, from) in room[1..].iter_mut().zip(label) {
            *to = from.to_ascii_lowercase();
        }
        self.len += label.len() as u8 + 1;
        Some(())
    }

    /// The name without its final dot, as EPP and IRIS write it.
    pub fn plain(&self) -> String {
        let text = self.to_string();
        text[..text.len() - 1].to_owned()
    }

    /// Whether it has only letters, digits and inner hyphens.
    pub fn is_host_name(&self) -> bool {
        let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'-';
        !self.is_root()
            && labels(self.path())
                .all(|label| label.iter().all(is_plain) && !label.starts_with(b"-") && !label.ends_with(b"-"))
    }

    pub fn is_wildcard(&self) -> bool {
        labels(self.path()).last() == Some(b"*")
    }

    /// This name with its ancestor `from` replaced by `to`, as a DNAME does it.
    pub fn rebased(&self, from: &Self, to: &Self) -> Option<Self> {
        to.join(self.path().strip_prefix(from.path())?)
    }
}

/// The labels of a path, or of a name in wire form.
pub fn labels(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (&len, rest) = bytes.split_first().filter(|(len, _)| **len > 0)?;
        let (label, rest) = rest.split_at_checked(usize::from(len))?;
        bytes = rest;
        Some(label)
    })
}

/// The length of the path of the nearest name that both paths are within.
pub fn shared_len(a: &[u8], b: &[u8]) -> usize {
    let same = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let mut end = 0;
    while end < same && end + usize::from(a[end]) < same {
        end += usize::from(a[end]) + 1;
    }
    end
}

/// The length of the uncompressed name that `wire` begins with.
pub fn wire_len(wire: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        match usize::from(*wire.get(at)?) {
            _ if at > MAX_PATH => return None,
            0 => return Some(at + 1),
            len @ ..=MAX_LABEL => at += len + 1,
            _ => return None,
        }
    }
}

fn reverse_labels(from: &[u8], to: &mut [u8]) {
    let (mut at, mut end) = (0, from.len());
    while end > 0 {
        let size = usize::from(from[at]) + 1;
        if size == 2 {
            // Most labels are one digit, too short to be worth a call to memcpy.
            (to[end - 2], to[end - 1]) = (1, from[at + 1]);
        } else {
            to[end - size..end].copy_from_slice(&from[at..at + size]);
        }
        at += size;
        end -= size;
    }
}

/// Appends the wire form of a name in zone file form, keeping its letter case.
pub fn parse(text: &[u8], origin: Option<&[u8]>, wire: &mut Vec<u8>) -> Result<(), NameError> {
    let start = wire.len();
    let mut rest = if matches!(text, b"@" | b".") { &[] } else { text };
    let mut absolute = text == b".";
    if text.is_empty() {
        return Err(NameError::EmptyLabel);
    }
    while !rest.is_empty() {
        let head = wire.len();
        wire.push(0);
        absolute = false;
        while let Some((&byte, after)) = rest.split_first() {
            rest = after;
            match byte {
                b'.' => {
                    absolute = true;
                    break;
                }
                b'\\' => wire.push(text::unescape_one(&mut rest)?),
                0x80.. => return Err(NameError::NotAscii),
                ..=b' ' | 0x7f => return Err(NameError::Blank),
                _ => wire.push(byte),
            }
        }
        wire[head] = match wire.len() - head - 1 {
            0 => return Err(NameError::EmptyLabel),
            len @ ..=MAX_LABEL => len as u8,
            _ => return Err(NameError::LongLabel),
        };
    }
    wire.extend_from_slice(if absolute { &[0] } else { origin.ok_or(NameError::NoOrigin)? });
    if wire.len() - start > MAX_PATH + 1 { Err(NameError::Long) } else { Ok(()) }
}

/// Shows a name in wire form as a zone file has it, in its own letter case.
pub struct WireName<'a>(pub &'a [u8]);

impl fmt::Display for WireName<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        use fmt::Write;
        if labels(self.0).next().is_none() {
            return out.write_char('.');
        }
        for label in labels(self.0) {
            for &byte in label {
                match byte {
                    b'-' | b'_' | b'*' | b'/' => out.write_char(char::from(byte))?,
                    _ if byte.is_ascii_alphanumeric() => out.write_char(char::from(byte))?,
                    b'.' => out.write_str("\\.")?,
                    // Knot reads no other punctuation unescaped.
                    _ => write!(out, "\\{byte:03}")?,
                }
            }
            out.write_char('.')?;
        }
        Ok(())
    }
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        WireName(self.wire(&mut [0; 255])).fmt(out)
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// A name as a person types it: absolute with or without the final dot, in Unicode or punycode.
impl FromStr for Name {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        let mut wire = Vec::new();
        if text.is_ascii() {
            parse(text.as_bytes(), (text != "@").then_some(&[0]), &mut wire)?;
        } else {
            let ascii = idna::domain_to_ascii(text).map_err(|_| NameError::NotAscii)?;
            parse(ascii.as_bytes(), Some(&[0]), &mut wire)?;
        }
        Self::from_wire(&wire).ok_or(NameError::Long)
    }
}

impl<'de> serde::Deserialize<'de> for Name {
    fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input)?.parse().map_err(serde::de::Error::custom)
    }
}

impl serde::Serialize for Name {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl PartialEq for Name {
    fn eq(&self, other: &Self) -> bool {
        self.path() == other.path()
    }
}

impl Eq for Name {}

impl Ord for Name {
    fn cmp(&self, other: &Self) -> Ordering {
        self.path().cmp(other.path())
    }
}

impl PartialOrd for Name {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Name {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.path().hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::testing::name;

    #[test]
    fn case_and_the_final_dot_make_no_difference() {
        assert_eq!(name("SIP.Example.NET"), name("sip.example.net."));
        assert_eq!(name("bücher.example").to_string(), "xn--bcher-kva.example.");
    }

    #[test]
    fn a_name_is_within_its_ancestors_only() {
        assert!(name("a.example").is_within(&name("example")));
        assert!(name("a.example").is_within(&Name::ROOT));
        assert!(!name("aexample").is_within(&name("example")));
        assert_eq!(shared_len(name("ab.x").path(), name("ac.x").path()), 2);
    }

    #[test]
    fn limits_are_those_of_rfc_1035() {
        let label = "a".repeat(63);
        let longest = format!("{label}.{label}.{label}.{}", "a".repeat(61));
        assert_eq!(name(&longest).wire_len(), 255);
        assert_eq!(format!("{longest}a").parse::<Name>(), Err(NameError::Long));
        assert_eq!(format!("{label}a").parse::<Name>(), Err(NameError::LongLabel));
        assert_eq!("a..b".parse::<Name>(), Err(NameError::EmptyLabel));
    }
}
