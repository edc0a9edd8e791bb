//! Finds a DCHK server: IRIS URIs (RFC 3981 section 7), S-NAPTR (RFC 3958), and the `bottom` and
//! `top` methods (RFC 3982 section 6).

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use crate::dns::client;
use crate::name::Name;
use crate::naptr::{MAX_CHAIN, Naptr};
use crate::record::{Record, Type};

const WELL_KNOWN_PORT: u16 = 715;
const MOST_QUERIES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Method {
    /// Look at the authority's name alone
    Direct,
    /// Begin at the name, and go up
    Bottom,
    /// Begin at the root, and go down
    Top,
}

/// What is asked, and of whom.
#[derive(Debug, PartialEq)]
pub struct Uri {
    pub method: Method,
    /// A domain name or an address.
    pub host: String,
    pub port: Option<u16>,
    pub class: String,
    pub name: String,
}

impl FromStr for Uri {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "an IRIS URI is iris:dchk1/[bottom|top]/AUTHORITY[/CLASS/NAME]";
        let (scheme, rest) = text.split_once(':').ok_or(FORM)?;
        if !["iris", "iris.lwz"].iter().any(|known| known.eq_ignore_ascii_case(scheme)) {
            return Err("only the schemes iris and iris.lwz are supported");
        }
        let decode = |part: &str| {
            percent_encoding::percent_decode_str(&part.replace('+', " ")).decode_utf8_lossy().into_owned()
        };
        let (registry, method, authority, class, name) = match rest.split('/').collect::<Vec<_>>()[..] {
            [registry, method, authority] => (registry, method, authority, "iris", "id"),
            [registry, method, authority, class, name] => (registry, method, authority, class, name),
            _ => return Err(FORM),
        };
        if !super::is_dchk(registry) {
            return Err("only the registry type dchk1 is supported");
        }
        let method = if method.is_empty() {
            Method::Direct
        } else {
            clap::ValueEnum::from_str(&decode(method), true).or(Err(FORM))?
        };
        let (host, port) = match authority.rsplit_once(':').filter(|_| !authority.ends_with(']')) {
            Some((host, port)) => (host, Some(port.parse().or(Err("the URI's port isn't a number"))?)),
            None => (authority, None),
        };
        Ok(Self {
            method,
            host: host.trim_matches(['[', ']']).to_owned(),
            port,
            class: decode(class),
            name: decode(name),
        })
    }
}

impl Method {
    /// The authorities to try for `name`, in order.
    pub fn authorities(self, name: Name) -> Vec<Name> {
        let mut names: Vec<_> =
            name.ancestry().take(if self == Self::Direct { 1 } else { usize::MAX }).collect();
        if self == Self::Top {
            names.reverse();
        }
        names
    }
}

pub struct Finder {
    resolver: SocketAddr,
    queries: usize,
}

impl Finder {
    pub fn new(resolver: SocketAddr) -> Self {
        Self { resolver, queries: 0 }
    }

    /// A name that the resolver refuses or fails for has no records.
    fn records(&mut self, name: &Name, rtype: Type) -> std::io::Result<Vec<Record>> {
        self.queries += 1;
        if self.queries > MOST_QUERIES {
            return Err(std::io::Error::other("finding a server has taken 200 queries"));
        }
        let answers = client::ask(self.resolver, name, rtype)?.answers;
        Ok(answers.into_iter().map(|rr| rr.record).filter(|record| record.rtype == rtype).collect())
    }

    /// The direct method: the servers of an authority, the best first.
    pub fn servers(&mut self, authority: &Name, port: Option<u16>) -> std::io::Result<Vec<SocketAddr>> {
        let found = if port.is_none() { self.follow(authority, 0)? } else { Vec::new() };
        if found.is_empty() { self.addresses(authority, port.unwrap_or(WELL_KNOWN_PORT)) } else { Ok(found) }
    }

    fn addresses(&mut self, host: &Name, port: u16) -> std::io::Result<Vec<SocketAddr>> {
        let address = |data: &[u8]| {
            <[u8; 4]>::try_from(data)
                .map(IpAddr::from)
                .or_else(|_| <[u8; 16]>::try_from(data).map(IpAddr::from))
                .ok()
        };
        let records = [self.records(host, Type::A)?, self.records(host, Type::AAAA)?].concat();
        Ok(records
            .iter()
            .filter_map(|record| address(&record.data))
            .map(|address| (address, port).into())
            .collect())
    }

    fn follow(&mut self, name: &Name, links: usize) -> std::io::Result<Vec<SocketAddr>> {
        let (records, mut servers) = (self.records(name, Type::NAPTR)?, Vec::new());
        let is_ours = |naptr: &Naptr| {
            let mut tags = naptr.services.split(|&byte| byte == b':');
            tags.next().is_some_and(|service| service.eq_ignore_ascii_case(b"DCHK1"))
                && tags.any(|protocol| protocol.eq_ignore_ascii_case(b"iris.lwz"))
        };
        let mut naptrs: Vec<_> = records.iter().filter_map(Naptr::of).filter(is_ours).collect();
        naptrs.sort_by_key(Naptr::priority);
        for (naptr, target) in naptrs.iter().filter_map(|naptr| Some((naptr, naptr.target()?))) {
            if naptr.is_non_terminal() && links < MAX_CHAIN {
                servers.extend(self.follow(&target, links + 1)?);
            } else if naptr.has_flag(b'a') {
                servers.extend(self.addresses(&target, WELL_KNOWN_PORT)?);
            } else if naptr.has_flag(b's') {
                let services = self.records(&target, Type::SRV)?;
                let mut services: Vec<_> = services
                    .iter()
                    .filter_map(|srv| Some((*srv.data.first_chunk::<6>()?, srv.target()?)))
                    .collect();
                // By priority, and then the heaviest first.
                services.sort_by_key(|([p0, p1, w0, w1, ..], _)| [*p0, *p1, !w0, !w1]);
                for ([.., high, low], host) in services.into_iter().filter(|(_, host)| !host.is_root()) {
                    servers.extend(self.addresses(&host, u16::from_be_bytes([high, low]))?);
                }
            }
        }
        Ok(servers)
    }
}

pub fn well_known(address: IpAddr, port: Option<u16>) -> SocketAddr {
    (address, port.unwrap_or(WELL_KNOWN_PORT)).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uris_have_defaults_and_escapes() {
        let parts = |text: &str| {
            text.parse::<Uri>()
                .map(|uri| format!("{:?} {} {:?} {} {}", uri.method, uri.host, uri.port, uri.class, uri.name))
        };
        assert_eq!(parts("iris:dchk1//example").unwrap(), "Direct example None iris id");
        assert_eq!(
            parts("IRIS.lwz:urn:ietf:params:xml:ns:DCHK1/top/[::1]:7/idn/b%C3%BC").unwrap(),
            "Top ::1 Some(7) idn bü"
        );
        assert!(
            ["iris.beep:dchk1//a", "iris:dreg1//a", "iris:dchk1/up/a", "iris:dchk1//a/b"]
                .iter()
                .all(|text| parts(text).is_err())
        );
    }
}
