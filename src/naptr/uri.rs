//! What ENUM needs to know of URIs: whether one is absolute, its host, and its ASCII form.

use std::ops::Range;
use std::sync::LazyLock;

use percent_encoding::{CONTROLS, utf8_percent_encode};
use regex::bytes::Regex;

/// RFC 3986's `absolute-URI`, but never a bare scheme, and with an IPv6 literal allowed outside an
/// authority, as SIP has it.
static ABSOLUTE: LazyLock<Regex> = LazyLock::new(|| {
    let character = r"[A-Za-z0-9._~!$&'()*+,;=:@/?-]|%[0-9A-Fa-f]{2}|\[[0-9A-Fa-f:.]+\]";
    Regex::new(&format!("^[A-Za-z][A-Za-z0-9+.-]*:(?:{character})+$")).expect("a constant pattern")
});

pub fn is_absolute(uri: &[u8]) -> bool {
    ABSOLUTE.is_match(uri)
}

pub fn scheme(uri: &[u8]) -> Option<&[u8]> {
    uri.iter().position(|&byte| byte == b':').map(|colon| &uri[..colon])
}

/// Where the host stands in a URI that has one.
pub fn host(uri: &[u8]) -> Option<Range<usize>> {
    let scheme = scheme(uri)?;
    let is = |wanted: &[u8]| scheme.eq_ignore_ascii_case(wanted);
    if is(b"tel") {
        return None;
    }
    let mut start = scheme.len() + 1;
    let has_authority = uri[start..].starts_with(b"//");
    start += if has_authority { 2 } else { 0 };
    let end_of = |from: usize, is_end: fn(&u8) -> bool| {
        uri[from..].iter().position(is_end).map_or(uri.len(), |at| from + at)
    };
    // A SIP user may hold "?" and ";", but an unescaped "@" stands only before the host.
    let limit = if has_authority || is(b"xmpp") {
        end_of(start, |byte| matches!(byte, b'/' | b'?'))
    } else {
        uri.len()
    };
    match memchr::memchr(b'@', &uri[start..limit]) {
        Some(at) => start += at + 1,
        None if has_authority || is(b"sip") || is(b"sips") || is(b"iax") || is(b"xmpp") => {}
        None => return None,
    }
    let end = end_of(start, |byte| matches!(byte, b':' | b';' | b'?' | b'/' | b','));
    (start < end && uri[start] != b'[').then_some(start..end)
}

/// The value of a `;name=value` parameter in what follows a SIP URI's host.
pub fn parameter<'a>(rest: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    rest.split(|&byte| byte == b'?').next()?.split(|&byte| byte == b';').find_map(|parameter| {
        let (found, value) = parameter.split_at_checked(name.len())?;
        value.strip_prefix(b"=").filter(|_| found.eq_ignore_ascii_case(name))
    })
}

/// Encodes the host in punycode, and other characters beyond ASCII with percent signs.
pub fn to_ascii(uri: &str) -> Option<String> {
    if uri.is_ascii() {
        return Some(uri.to_owned());
    }
    let span = host(uri.as_bytes()).filter(|span| !uri[span.clone()].is_ascii()).unwrap_or(0..0);
    let host = idna::domain_to_ascii(&uri[span.clone()]).ok()?;
    let [before, after] =
        [&uri[..span.start], &uri[span.end..]].map(|part| utf8_percent_encode(part, CONTROLS));
    Some(format!("{before}{host}{after}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_host_is_found_in_each_form_of_uri() {
        for (uri, expected) in [
            ("sip:+1;npdi;rn=+2@gw.example:5060;user=phone", Some("gw.example")),
            ("SIPS:gw.example;transport=tcp", Some("gw.example")),
            ("mailto:a@example.com?subject=b", Some("example.com")),
            ("https://example.com/@a", Some("example.com")),
            ("ftp://a:b@example.com:21/", Some("example.com")),
            ("sip:a@[2001:db8::1]", None),
            ("tel:+1;isub=a@b", None),
            ("urn:example:a", None),
        ] {
            assert_eq!(host(uri.as_bytes()).map(|span| &uri[span]), expected, "{uri}");
        }
    }

    #[test]
    fn a_host_gets_punycode_and_the_rest_percent_signs() {
        assert_eq!(
            to_ascii("sip:jörg@Bücher.example;x=é").unwrap(),
            "sip:j%C3%B6rg@xn--bcher-kva.example;x=%C3%A9"
        );
    }

    #[test]
    fn an_absolute_uri_has_a_scheme_and_no_fragment() {
        assert!(is_absolute(b"sip:a@[2001:db8::1]:5060"));
        for uri in ["a@example.com", "sip:", "sip:a b", "http://example.com/#a", "sip:%2", "sip:a\n"] {
            assert!(!is_absolute(uri.as_bytes()), "{uri}");
        }
    }
}
