//! Who may do what: lists of networks, keys and other servers.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use ipnet::IpNet;
use serde::Deserialize;
use toml::{Spanned, Value};

use super::TsigKey;
use super::file::Fault;
use crate::name::Name;

/// A network, or a single address.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Network(IpNet);

impl TryFrom<String> for Network {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let network = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        network.map(Self).or(Err(format!("{text:?} isn't an address, or a network such as \"192.0.2.0/24\"")))
    }
}

impl Network {
    pub fn contains(self, client: IpAddr) -> bool {
        self.0.contains(&client.to_canonical())
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct Networks(Vec<Network>);

impl Networks {
    pub fn contains(&self, client: IpAddr) -> bool {
        self.0.iter().any(|network| network.contains(client))
    }

    /// Whether the list takes in all of IPv4 or all of IPv6.
    pub fn is_open(&self) -> bool {
        self.0.iter().any(|network| network.0.prefix_len() == 0)
    }
}

pub type Keys = foldhash::HashMap<Name, Arc<TsigKey>>;

/// Admits the clients that have all that it names.
#[derive(Clone, Debug)]
struct Grant {
    from: Option<Network>,
    key: Option<Name>,
}

/// Who may transfer or update a zone. Without entries, nobody may.
#[derive(Clone, Debug, Default)]
pub struct Grants(Vec<Grant>);

/// Another server, and the key that messages to it are signed with.
#[derive(Clone, Debug)]
pub struct Peer {
    pub address: SocketAddr,
    pub key: Option<Arc<TsigKey>>,
}

/// An entry's address and key. It is a string, or a table with `field`, `key` or both.
fn entry<'a>(
    entry: &'a Value,
    field: &str,
    keys: &Keys,
) -> Result<(Option<&'a str>, Option<Arc<TsigKey>>), String> {
    let table = match entry {
        Value::String(address) => return Ok((Some(address), None)),
        Value::Table(table)
            if !table.is_empty()
                && table
                    .iter()
                    .all(|(name, value)| [field, "key"].contains(&name.as_str()) && value.is_str()) =>
        {
            table
        }
        _ => {
            return Err(format!(
                "an entry is an address in quotes, or {{ {field} = \"...\", key = \"...\" }}"
            ));
        }
    };
    // What stands here by mistake may be the secret itself, so it isn't repeated.
    let find = |name: &str| {
        name.parse()
            .ok()
            .and_then(|name| keys.get(&name).cloned())
            .ok_or("no [keys.NAME] section has this key's name")
    };
    Ok((
        table.get(field).and_then(Value::as_str),
        table.get("key").and_then(Value::as_str).map(find).transpose()?,
    ))
}

fn each<T>(entries: &[Spanned<Value>], read: impl Fn(&Value) -> Result<T, String>) -> Result<Vec<T>, Fault> {
    entries
        .iter()
        .map(|value| read(value.get_ref()).map_err(|why| Fault::new(value.span().start, why)))
        .collect()
}

impl Grants {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn read(entries: &[Spanned<Value>], keys: &Keys) -> Result<Self, Fault> {
        let grant = |value: &Value| {
            let (from, key) = entry(value, "from", keys)?;
            Ok(Grant {
                from: from.map(|from| from.to_owned().try_into()).transpose()?,
                key: key.map(|key| key.name),
            })
        };
        each(entries, grant).map(Self)
    }

    /// `key` is the one that the request was rightly signed with.
    pub fn admit(&self, client: IpAddr, key: Option<&Name>) -> bool {
        self.0.iter().any(|grant| {
            grant.from.is_none_or(|from| from.contains(client))
                && grant.key.as_ref().is_none_or(|wanted| Some(wanted) == key)
        })
    }
}

impl Peer {
    pub fn is_at(&self, address: IpAddr) -> bool {
        self.address.ip().to_canonical() == address.to_canonical()
    }

    pub(super) fn read(entries: &[Spanned<Value>], keys: &Keys) -> Result<Vec<Self>, Fault> {
        each(entries, |value| {
            let (address, key) = entry(value, "address", keys)?;
            let address = address.ok_or("the entry has no address")?;
            Ok(Self {
                address: server_address(address).map_err(|why| format!("bad address {address:?}: {why}"))?,
                key,
            })
        })
    }
}

/// A name server's address, with port 53 unless it has one.
pub fn server_address(text: &str) -> Result<SocketAddr, &'static str> {
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(|address| (address, 53).into()))
        .or(Err("give an address such as 192.0.2.1:53 or [::1]:5300"))
}
