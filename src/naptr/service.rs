//! The services field (RFC 6116 section 3.4.3), and the Enumservices that IANA has registered.

use std::fmt;

/// A type with its subtypes, such as `email:mailto`.
#[derive(Clone, Copy, Debug)]
pub struct Enumservice<'a>(&'a str);

/// A services field that names ENUM.
#[derive(Clone, Copy, Debug)]
pub struct Services<'a> {
    list: &'a str,
    /// Whether `E2U` came last, as in RFC 2916.
    pub is_obsolete: bool,
}

/// Each Enumservice with the URI schemes that it allows, as registered on 2022-01-28. A scheme's
/// first row is what that scheme usually means.
#[rustfmt::skip]
const REGISTERED: &[(&str, &[&str])] = &[
    ("sip", &["sip", "sips"]), ("voice:tel", &["tel"]), ("email:mailto", &["mailto"]),
    ("web:http", &["http"]), ("web:https", &["https"]), ("ft:ftp", &["ftp"]), ("h323", &["h323"]),
    ("iax", &["iax"]), ("im", &["im"]), ("pres", &["pres"]), ("xmpp", &["xmpp"]), ("acct", &["acct"]),
    ("pstn:tel", &["tel"]), ("pstn:sip", &["sip"]), ("fax:tel", &["tel"]), ("ifax:mailto", &["mailto"]),
    ("sms:tel", &["tel"]), ("ems:tel", &["tel"]), ("mms:tel", &["tel"]),
    ("sms:mailto", &["mailto"]), ("ems:mailto", &["mailto"]), ("mms:mailto", &["mailto"]),
    ("vpim:ldap", &["ldap"]), ("vpim:mailto", &["mailto"]), ("vcard", &["http", "https"]),
    ("ical-access:http", &["http"]), ("ical-access:https", &["https"]), ("ical-sched:mailto", &["mailto"]),
    ("voicemsg:sip", &["sip"]), ("voicemsg:sips", &["sips"]), ("voicemsg:tel", &["tel"]),
    ("voicemsg:http", &["http"]), ("voicemsg:https", &["https"]),
    ("videomsg:sip", &["sip"]), ("videomsg:sips", &["sips"]),
    ("videomsg:http", &["http"]), ("videomsg:https", &["https"]),
    ("unifmsg:sip", &["sip"]), ("unifmsg:sips", &["sips"]),
    ("unifmsg:http", &["http"]), ("unifmsg:https", &["https"]),
];

impl<'a> Services<'a> {
    /// Finds the list of Enumservices, without judging them.
    pub fn parse(field: &'a [u8]) -> Option<Self> {
        let field = str::from_utf8(field).ok()?;
        let is_e2u = |word: &str| word.eq_ignore_ascii_case("E2U");
        match (field.split_once('+')?, field.rsplit_once('+')?) {
            ((first, list), _) if is_e2u(first) => Some(Self { list, is_obsolete: false }),
            (_, (list, last)) if is_e2u(last) => Some(Self { list, is_obsolete: true }),
            _ => None,
        }
    }

    pub fn iter(self) -> impl Iterator<Item = Enumservice<'a>> {
        self.list.split('+').map(Enumservice)
    }

    pub fn offers(self, wanted: &str) -> bool {
        self.iter().any(|service| service.is(wanted))
    }

    pub fn to_current_syntax(self) -> String {
        format!("E2U+{}", self.list)
    }
}

impl<'a> Enumservice<'a> {
    /// The Enumservice that a URI usually stands for.
    pub fn for_uri(scheme: &str, uri: &str) -> Option<Enumservice<'static>> {
        let ported = uri.split([';', '@', '=']).skip(1).any(|word| word.eq_ignore_ascii_case("npdi"));
        let mut rows = REGISTERED.iter().filter(|(_, schemes)| allows(schemes, scheme)).map(|row| row.0);
        let pstn = rows.clone().find(|name| ported && name.starts_with("pstn:"));
        pstn.or_else(|| rows.next()).map(Enumservice)
    }

    pub fn is_well_formed(self) -> bool {
        self.0.split(':').all(|word| {
            (1..=32).contains(&word.len())
                && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        })
    }

    pub fn kind(self) -> &'a str {
        self.0.split(':').next().unwrap_or_default()
    }

    fn has_facet(self, facet: &str) -> bool {
        self.0.get(..2).is_some_and(|start| start.eq_ignore_ascii_case(facet))
    }

    pub fn is_private(self) -> bool {
        self.has_facet("P-")
    }

    pub fn is_experimental(self) -> bool {
        self.has_facet("X-")
    }

    /// Whether this is `wanted`, which may begin with `E2U+`, or a subtype of it.
    pub fn is(self, wanted: &str) -> bool {
        let wanted = Services::parse(wanted.as_bytes()).map_or(wanted, |services| services.list);
        self.0.get(..wanted.len()).is_some_and(|start| start.eq_ignore_ascii_case(wanted))
            && matches!(self.0.as_bytes().get(wanted.len()), None | Some(b':'))
    }

    /// The schemes that this allows; none if its type isn't registered. An unknown or missing
    /// subtype allows what any subtype does.
    pub fn schemes(self) -> Vec<&'static str> {
        match REGISTERED.iter().find(|(name, _)| name.eq_ignore_ascii_case(self.0)) {
            Some((_, schemes)) => schemes.to_vec(),
            None => {
                let rows = REGISTERED.iter().filter(|(name, _)| Enumservice(name).is(self.kind()));
                rows.flat_map(|(_, schemes)| *schemes).copied().collect()
            }
        }
    }
}

fn allows(schemes: &[&str], scheme: &str) -> bool {
    schemes.iter().any(|allowed| allowed.eq_ignore_ascii_case(scheme))
}

impl fmt::Display for Enumservice<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.0)
    }
}
