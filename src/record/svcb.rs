//! The parameters of SVCB and HTTPS records (RFC 9460).

use std::collections::BTreeMap;
use std::fmt;

use super::field::strings;
use super::{Field, Token};
use crate::text::{self, Cited, Quoted, decimal};

const KEYS: [&str; 7] = ["mandatory", "alpn", "no-default-alpn", "port", "ipv4hint", "ech", "ipv6hint"];
const MANDATORY: u16 = 0;
const ALPN: u16 = 1;
const NO_DEFAULT_ALPN: u16 = 2;
const PORT: u16 = 3;
const DOHPATH: u16 = 7;

/// What a key's comma-separated values are.
fn item_field(key: u16) -> Option<Field> {
    [Field::U16, Field::Ipv4, Field::Base64, Field::Ipv6].get(usize::from(key.checked_sub(PORT)?)).copied()
}

fn parse_key(text: &[u8]) -> Result<u16, String> {
    let named = KEYS.iter().position(|key| key.as_bytes() == text).map(|key| key as u16);
    named
        .or((text == b"dohpath").then_some(DOHPATH))
        .or_else(|| decimal(text.strip_prefix(b"key")?))
        .ok_or_else(|| format!("{} is no parameter", Cited(text)))
}

fn key_name(key: u16) -> String {
    KEYS.get(usize::from(key)).map_or_else(|| format!("key{key}"), |name| (*name).to_owned())
}

fn parse_value(key: u16, text: &[u8]) -> Result<Vec<u8>, String> {
    let items = text.split(|&byte| byte == b',');
    let mut value = Vec::new();
    if key == MANDATORY {
        let mut keys = items.map(parse_key).collect::<Result<Vec<_>, _>>()?;
        keys.sort_unstable();
        value.extend(keys.iter().flat_map(|key| key.to_be_bytes()));
    } else if key == ALPN {
        let mut ids = vec![Vec::new()];
        let mut bytes = text.iter();
        while let (Some(&byte), Some(id)) = (bytes.next(), ids.last_mut()) {
            match byte {
                b',' => ids.push(Vec::new()),
                b'\\' => id.extend(bytes.next()),
                _ => id.push(byte),
            }
        }
        for id in ids {
            value.push(id.len().try_into().or(Err("an alpn value is over 255 bytes"))?);
            value.extend(id);
        }
    } else if let Some(field) = item_field(key) {
        for text in items {
            field.parse(&[Token { text, quoted: false }], None, &mut value)?;
        }
    } else {
        value.extend(text);
    }
    Ok(value)
}

pub fn parse(words: &[Token], out: &mut Vec<u8>) -> Result<(), String> {
    let mut parameters = BTreeMap::new();
    for word in words {
        let mut parts = word.text.splitn(2, |&byte| byte == b'=');
        let (name, text) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
        let bare = text.strip_prefix(b"\"").and_then(|text| text.strip_suffix(b"\"")).unwrap_or(text);
        let mut value = Vec::new();
        text::unescape(bare, &mut value).map_err(|error| error.to_string())?;
        let key = parse_key(name)?;
        if !name.starts_with(b"key") {
            value = parse_value(key, &value)?;
        }
        if parameters.insert(key, value).is_some() {
            return Err(format!("{} is given twice", key_name(key)));
        }
    }
    let start = out.len();
    for (key, value) in parameters {
        out.extend(key.to_be_bytes());
        out.extend(u16::try_from(value.len()).or(Err("a value is too long"))?.to_be_bytes());
        out.extend(value);
    }
    if is_valid(&out[start..]) { Ok(()) } else { Err("the parameters break RFC 9460".into()) }
}

fn split(mut data: &[u8]) -> Option<Vec<(u16, &[u8])>> {
    let mut parameters = Vec::new();
    while let [a, b, c, d, rest @ ..] = data {
        let (value, rest) = rest.split_at_checked(usize::from(u16::from_be_bytes([*c, *d])))?;
        parameters.push((u16::from_be_bytes([*a, *b]), value));
        data = rest;
    }
    data.is_empty().then_some(parameters)
}

fn listed_keys(value: &[u8]) -> impl Iterator<Item = u16> {
    value.as_chunks().0.iter().map(|key| u16::from_be_bytes(*key))
}

pub fn is_valid(data: &[u8]) -> bool {
    let Some(parameters) = split(data) else { return false };
    let has = |key| parameters.binary_search_by_key(&key, |parameter| parameter.0).is_ok();
    let value_fits = |&(key, value): &(u16, &[u8])| match key {
        NO_DEFAULT_ALPN => value.is_empty() && has(ALPN),
        ..DOHPATH if value.is_empty() => false,
        MANDATORY => {
            value.len().is_multiple_of(2)
                && listed_keys(value).is_sorted_by(|a, b| a < b)
                && listed_keys(value).all(|key| key != MANDATORY && has(key))
        }
        ALPN => strings(value).all(|id| id.is_some_and(|id| !id.is_empty())),
        PORT => value.len() == 2,
        _ => item_field(key).is_none_or(|field| field.len(value).is_some_and(|len| value.len() % len == 0)),
    };
    parameters.is_sorted_by(|a, b| a.0 < b.0) && parameters.iter().all(value_fits)
}

/// Writes each parameter behind a space.
pub fn show(data: &[u8], out: &mut fmt::Formatter<'_>) -> fmt::Result {
    for (key, value) in split(data).unwrap_or_default() {
        write!(out, " {}{}", key_name(key), if value.is_empty() { "" } else { "=" })?;
        if key == MANDATORY {
            out.write_str(&listed_keys(value).map(key_name).collect::<Vec<_>>().join(","))?;
        } else if key == ALPN {
            let escaped = |id: &[u8]| -> Vec<u8> {
                let escape = |byte: &u8| b",\\".contains(byte).then_some(b'\\');
                id.iter().flat_map(|byte| escape(byte).into_iter().chain([*byte])).collect()
            };
            let ids: Vec<_> = strings(value).flatten().map(escaped).collect();
            write!(out, "{}", Quoted(&ids.join(&b',')))?;
        } else if let Some(field) = item_field(key) {
            for (index, item) in value.chunks(field.len(value).unwrap_or(1)).enumerate() {
                out.write_str(if index > 0 { "," } else { "" })?;
                field.show(item, out)?;
            }
        } else if !value.is_empty() {
            write!(out, "{}", Quoted(value))?;
        }
    }
    Ok(())
}
