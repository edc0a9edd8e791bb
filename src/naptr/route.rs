//! Builds a terminal record from a URI, so that nobody has to write a regexp.

use super::{DEFAULT_ORDER, Enumservice, NO_REPLACEMENT, Naptr, Services, TooLong, uri};
use crate::record::{Draft, Type};
use crate::text::Cited;

/// The services and regexp of a record that yields a URI.
#[derive(Debug, PartialEq)]
pub struct Route {
    services: String,
    regexp: String,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum RouteError {
    #[error("{0} has no scheme; a URI looks like sip:alice@example.com (rule uri-absolute)")]
    NoScheme(String),
    #[error("no Enumservice is registered for {0}: give the service yourself, such as X-example")]
    UnknownScheme(String),
    #[error("the host of {0} isn't a valid international domain name (rule ascii)")]
    Host(String),
    #[error(
        "{0} holds a backslash, which no URI does (rule uri-absolute); write {NUMBER} for the called number"
    )]
    Backslash(String),
    #[error("the URI is too long: {0}")]
    TooLong(#[from] TooLong),
}

/// The numeric fields of a NAPTR record, each of which may be left out.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rank {
    pub order: Option<u16>,
    pub preference: Option<u16>,
    pub ttl: Option<u32>,
}

impl Rank {
    pub fn draft(
        self,
        flags: &[u8],
        services: &[u8],
        regexp: &[u8],
        replacement: &[u8],
    ) -> Result<Draft, TooLong> {
        let (order, preference) = (self.order.unwrap_or(DEFAULT_ORDER), self.preference.unwrap_or(0));
        let data = Naptr { order, preference, flags, services, regexp, replacement }.to_data()?;
        Ok(Draft { has_preference: self.preference.is_some(), ..Draft::new(Type::NAPTR, data, self.ttl) })
    }
}

/// In a URI, stands for the number that was looked up. No real URI holds braces.
const NUMBER: &str = "{number}";

impl Route {
    /// `service` may come with or without `E2U+`; without any, the URI's scheme decides.
    pub fn new(uri: &str, service: Option<&str>) -> Result<Self, RouteError> {
        let cited = || Cited(uri.as_bytes()).to_string();
        let (scheme, _) = uri.split_once(':').ok_or_else(|| RouteError::NoScheme(cited()))?;
        if uri.contains('\\') {
            return Err(RouteError::Backslash(cited()));
        }
        let services = match service {
            Some(service) => Self::services(service),
            None => {
                let usual =
                    Enumservice::for_uri(scheme, uri).ok_or_else(|| RouteError::UnknownScheme(cited()))?;
                format!("E2U+{usual}")
            }
        };
        let repl = uri::to_ascii(uri).ok_or_else(|| RouteError::Host(cited()))?.replace('!', r"\!");
        let regexp = match repl.contains(NUMBER) {
            true => format!("!^(.*)$!{}!", repl.replace(NUMBER, r"\1")),
            false => format!("!^.*$!{repl}!"),
        };
        Ok(Self { services, regexp })
    }

    /// RFC 4769's record for a number that was ported to `routing_number`, or is known not to be.
    pub fn ported(routing_number: Option<&str>) -> Self {
        let rn = routing_number.map(|digits| format!(";rn=+{digits}")).unwrap_or_default();
        Self { services: "E2U+pstn:tel".into(), regexp: format!(r"!^(.*)$!tel:\1;npdi{rn}!") }
    }

    /// A services field, from one with or without its `E2U`.
    fn services(service: &str) -> String {
        match Services::parse(service.as_bytes()) {
            Some(_) => service.to_owned(),
            None => format!("E2U+{service}"),
        }
    }

    pub fn draft(&self, rank: Rank) -> Result<Draft, RouteError> {
        Ok(rank.draft(b"u", self.services.as_bytes(), self.regexp.as_bytes(), NO_REPLACEMENT)?)
    }

    /// Whether `naptr` yields `uri`, as it would be given to `new`, for the number `aus`.
    pub fn yields(naptr: &Naptr, uri: &str, aus: Option<&[u8]>) -> bool {
        let Ok(route) = Self::new(uri, Some("")) else { return false };
        let wanted = Naptr { regexp: route.regexp.as_bytes(), ..*naptr };
        naptr.regexp == wanted.regexp
            || aus.is_some_and(|aus| naptr.uri(aus).is_some_and(|uri| Some(uri) == wanted.uri(aus)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scheme_decides_the_enumservice() {
        for (uri, services) in [
            ("SIPS:a@example.com", "E2U+sip"),
            ("mailto:a@example.com", "E2U+email:mailto"),
            ("https://example.com/", "E2U+web:https"),
            ("tel:+12025550100", "E2U+voice:tel"),
            ("tel:+12025550100;npdi;rn=+12025550199", "E2U+pstn:tel"),
            ("sip:+12025550100;npdi@example.com;user=phone", "E2U+pstn:sip"),
        ] {
            assert_eq!(Route::new(uri, None).unwrap().services, services);
        }
    }

    #[test]
    fn the_regexp_yields_the_uri() {
        let data = Route::new("sip:{number}!x@example.com", None)
            .unwrap()
            .draft(Rank::default())
            .unwrap()
            .record
            .data;
        assert_eq!(Naptr::parse(&data).unwrap().uri(b"+42").unwrap(), b"sip:+42!x@example.com");
    }
}
